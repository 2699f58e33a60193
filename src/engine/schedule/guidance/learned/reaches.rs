//! The guidance of a model of version 1, which corrects the heuristic by keeping robots out of traffic.
//!
//! The network's Dirichlet has a share for each region and one for work. The larger a region's
//! share against that, the nearer a task must be for its free robots to leave for it. The desired
//! distribution is where one matching within those reaches sends them, and the rest stay put.

use super::features::TrafficFeatures;
use super::{Adviser, Policy};
use crate::engine::schedule::SchedulerInput;
use crate::engine::schedule::guidance::{Guidance, Heuristic};
use crate::model::floor::Region;
use crate::model::{Allowance, Atlas, Capacity};
use crate::support::id::{Id, Table};

/// The reach, in steps, of a region whose share equals that of work.
pub(crate) const EVEN_REACH: f32 = 8.0;

pub(crate) struct Reaches {
    adviser: Adviser,
    features: TrafficFeatures,
    heuristic: Heuristic,
    fell_back: bool,
}

impl Reaches {
    pub(crate) fn new(
        policy: Box<dyn Policy>,
        features: TrafficFeatures,
        atlas: &Atlas,
        capacity: Capacity,
    ) -> Self {
        Self {
            adviser: Adviser::new(policy, atlas),
            features,
            heuristic: Heuristic::new(atlas, capacity),
            fell_back: false,
        }
    }
}

impl Guidance for Reaches {
    fn warm_up(&mut self) {
        self.adviser.warm_up(self.features.observation());
    }

    fn guide(
        &mut self,
        input: &SchedulerInput<'_>,
        allowance: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        let matches = Heuristic::is_exact_for(input.market);
        let advice =
            matches.then(|| self.adviser.ask(|| self.features.observe(input), allowance)).flatten();
        self.fell_back = matches && advice.is_none();
        // With half the fleet idle there is no traffic to keep out of, and no task may be left
        // waiting.
        let snapshot = input.snapshot;
        let is_busy = 2 * snapshot.active().filter(|(_, view)| view.task.is_some()).count()
            >= snapshot.active().count();
        let reach = |region: Region| match advice {
            Some([shares @ .., work]) if is_busy => EVEN_REACH * work / shares[region.index()],
            _ => f32::INFINITY,
        };
        self.heuristic.guide_within(input, reach, shares);
    }

    fn fell_back(&self) -> bool {
        self.fell_back
    }
}
