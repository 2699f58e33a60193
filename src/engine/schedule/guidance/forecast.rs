//! Says where spare robots should wait for tasks that have yet to come.
//!
//! Without a network that is where tasks have begun of late, by a blend of moving averages. Robots
//! that have a task to take are left to the heuristic. Never allocates after `new`.

use super::arrivals::{Arrivals, SPANS, SPANS_S};
use super::learned::features::DemandFeatures;
use super::learned::{Adviser, Policy};
use super::{Guidance, Heuristic};
use crate::engine::schedule::SchedulerInput;
use crate::model::floor::Region;
use crate::model::{Allowance, Atlas, Capacity, Snapshot};
use crate::support::id::Table;

/// What a task counts for in each span. More on the short ones follows a hot spot sooner, and moves
/// robots for what was only chance.
const SPAN_WEIGHTS: [f32; SPANS] = [1.0, 0.5, 0.01, 0.002];

/// With tasks of this much weight to go by, half of the spare robots stay where they are.
const DOUBT: f32 = 0.3;
/// With fewer tasks than this in the longest span, nothing is forecast.
const FEWEST_TASKS: f32 = 6.0;
/// What is left in the shortest span of a task that came three minutes ago.
const LULL: f32 = 0.02;

pub(crate) struct Forecast {
    heuristic: Heuristic,
    arrivals: Arrivals,
    network: Option<(Adviser, DemandFeatures)>,
    fell_back: bool,
}

impl Forecast {
    pub(crate) fn new(atlas: &Atlas, capacity: Capacity, policy: Option<Box<dyn Policy>>) -> Self {
        let network = policy.map(|policy| {
            (Adviser::new(policy, atlas), DemandFeatures::new(atlas, capacity.robots))
        });
        Self {
            heuristic: Heuristic::new(atlas, capacity),
            arrivals: Arrivals::new(&atlas.regions, capacity.tasks),
            network,
            fell_back: false,
        }
    }

    /// Comes in every tick.
    pub(crate) fn watch(&mut self, atlas: &Atlas, snapshot: &Snapshot, now_s: f64) {
        self.fell_back = false;
        self.arrivals.update(atlas, snapshot, now_s);
        if let Some((_, features)) = &mut self.network {
            features.watch(atlas, snapshot);
        }
    }

    /// Whether no task has come for minutes, so that there is nothing new to move robots for.
    pub(crate) fn is_lull(&self) -> bool {
        self.arrivals.totals[0] < LULL
    }

    /// Over the last few minutes.
    pub(crate) fn tasks_per_s(&self) -> f32 {
        self.arrivals.totals[1] / SPANS_S[1]
    }

    /// Writes each region's share of the `spare` robots, and then the share that should stay where
    /// they are, in any scale. False if too little is known.
    pub(crate) fn distribute(
        &mut self,
        input: &SchedulerInput<'_>,
        spare: &Table<Region, u32>,
        allowance: &mut dyn Allowance,
        shares: &mut [f32],
    ) -> bool {
        if self.arrivals.totals[SPANS - 1] < FEWEST_TASKS {
            return false;
        }
        self.average(shares);
        if let Some((adviser, features)) = &mut self.network {
            let advice =
                adviser.ask(|| features.observe(input, &self.arrivals, spare, shares), allowance);
            self.fell_back = advice.is_none();
            if let Some(advice) = advice {
                shares.copy_from_slice(advice);
            }
        }
        true
    }

    /// The shares add up to 1.
    fn average(&self, shares: &mut [f32]) {
        let weigh = |counts: [f32; SPANS]| {
            counts.iter().zip(SPAN_WEIGHTS).map(|(count, weight)| count * weight).sum::<f32>()
        };
        let total = weigh(self.arrivals.totals) + DOUBT;
        let weights =
            self.arrivals.regions.iter().map(|spans| weigh(spans.map(|recent| recent.here)));
        for (share, weight) in shares.iter_mut().zip(weights.chain([DOUBT])) {
            *share = weight / total;
        }
    }
}

impl Guidance for Forecast {
    fn guide(
        &mut self,
        input: &SchedulerInput<'_>,
        allowance: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        self.heuristic.guide(input, allowance, shares);
    }

    fn warm_up(&mut self) {
        if let Some((adviser, features)) = &mut self.network {
            adviser.warm_up(features.observation());
        }
    }

    fn fell_back(&self) -> bool {
        self.fell_back
    }

    fn follows_costs(&self) -> bool {
        true
    }

    fn forecast(&mut self) -> Option<&mut Forecast> {
        Some(self)
    }
}
