//! Learned guidance: a graph network corrects the heuristic, by keeping robots out of traffic.
//!
//! The network's Dirichlet has a share for each region and one for work. The larger a region's
//! share against that, the nearer a task must be for its free robots to leave for it. The desired
//! distribution is where one matching within those reaches sends them, and the rest stay put.

pub(crate) mod features;
mod kernels;
mod model;
#[cfg(test)]
mod tests;

use self::features::{Features, Observation};
pub(crate) use self::model::{BUILT_IN, Model};
use super::{Guidance, Heuristic};
use crate::engine::schedule::SchedulerInput;
use crate::model::floor::Region;
use crate::model::{Allowance, Atlas, Capacity};
use crate::support::id::Table;

/// The reach, in steps, of a region whose share equals that of work.
pub(crate) const EVEN_REACH: f32 = 8.0;
/// After a late output the network rests for this many ticks, since more would be late too.
const TICKS_TO_REST: u32 = 20;
/// tract keeps some buffers from run to run, and has asked for all that it needs after this many.
const WARM_UP_RUNS: usize = 3;

/// The network, or the trainer in its place.
pub(crate) trait Policy: Send {
    /// Writes a share for each region and then one for work, in any scale. False if it failed.
    fn act(&mut self, observation: &Observation, shares: &mut [f32]) -> bool;
}

pub(crate) struct Learned {
    policy: Box<dyn Policy>,
    features: Features,
    heuristic: Heuristic,
    action: Vec<f32>,
    resting: u32,
    fell_back: bool,
}

impl Learned {
    pub(crate) fn new(
        policy: Box<dyn Policy>,
        features: Features,
        atlas: &Atlas,
        capacity: Capacity,
    ) -> Self {
        let action = vec![0.0; atlas.regions.count() + 1];
        Self {
            policy,
            features,
            heuristic: Heuristic::new(atlas, capacity),
            action,
            resting: 0,
            fell_back: false,
        }
    }

    /// Returns whether the action can be used.
    fn consult(&mut self, input: &SchedulerInput<'_>, allowance: &mut dyn Allowance) -> bool {
        if self.resting > 0 {
            self.resting -= 1;
            return false;
        }
        let acted = self.policy.act(self.features.observe(input), &mut self.action);
        self.resting = if allowance.in_time() { 0 } else { TICKS_TO_REST };
        acted
            && self.resting == 0
            && self.action.iter().all(|share| share.is_finite() && *share > 0.0)
    }
}

impl Guidance for Learned {
    fn warm_up(&mut self) {
        let blank = Observation::blank(self.action.len() - 1);
        for _ in 0..WARM_UP_RUNS {
            _ = self.policy.act(&blank, &mut self.action);
        }
    }

    fn guide(
        &mut self,
        input: &SchedulerInput<'_>,
        allowance: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        let matches = Heuristic::is_exact_for(input.market);
        let consulted = matches && self.consult(input, allowance);
        self.fell_back = matches && !consulted;
        // With half the fleet idle there is no traffic to keep out of, and no task may be left
        // waiting.
        let snapshot = input.snapshot;
        let is_busy = 2 * snapshot.active().filter(|(_, view)| view.task.is_some()).count()
            >= snapshot.active().count();
        let work = self.action[shares.len()];
        let reach = |region: Region| {
            if consulted && is_busy {
                EVEN_REACH * work / self.action[region.0 as usize]
            } else {
                f32::INFINITY
            }
        };
        self.heuristic.guide_within(input, reach, shares);
    }

    fn fell_back(&self) -> bool {
        self.fell_back
    }
}
