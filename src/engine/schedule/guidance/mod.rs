//! Says where free robots should be (GRAND, stage I).

mod arrivals;
mod backpressure;
mod forecast;
mod heuristic;
pub(crate) mod learned;

use rand::SeedableRng;
use rand_distr::{Distribution, Gamma};
use serde::{Deserialize, Serialize};

pub(crate) use self::forecast::Forecast;
pub(crate) use self::heuristic::Heuristic;
use super::SchedulerInput;
use crate::model::floor::Region;
use crate::model::{Allowance, Atlas, Capacity};
use crate::support::Random;
use crate::support::id::Table;

/// The concentration of the paper's random ablation.
const RANDOM_CONCENTRATION: f32 = 0.1;

/// Never allocates after it is built.
pub(crate) trait Guidance: Send {
    /// Writes each region's desired share of the free robots, in any positive scale.
    fn guide(
        &mut self,
        input: &SchedulerInput<'_>,
        allowance: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    );

    /// Does whatever must be done on the scheduler's own thread before the first tick.
    fn warm_up(&mut self) {}

    /// Whether its last answer had to come from the heuristic.
    fn fell_back(&self) -> bool {
        false
    }

    /// Whether it wants robots where the cheapest tasks are.
    fn follows_costs(&self) -> bool {
        false
    }

    /// What says where spare robots should wait, if anything does.
    fn forecast(&mut self) -> Option<&mut Forecast> {
        None
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GuidanceKind {
    /// A graph network sends spare robots to where tasks are about to come
    #[default]
    Learned,
    /// Moving averages of where tasks have come do the same
    Forecast,
    /// Where one matching of the whole floor would send them
    Heuristic,
    /// The same share for every region
    Uniform,
    /// In proportion to the free tasks
    Demand,
    /// A fresh draw from a Dirichlet distribution
    Random,
}

/// The learned guidance needs a model, and without one is the heuristic.
pub(crate) fn unlearned(
    kind: GuidanceKind,
    atlas: &Atlas,
    capacity: Capacity,
    seed: u64,
) -> Box<dyn Guidance> {
    match kind {
        GuidanceKind::Learned | GuidanceKind::Heuristic => {
            Box::new(Heuristic::new(atlas, capacity))
        }
        GuidanceKind::Forecast => Box::new(Forecast::new(atlas, capacity, None)),
        GuidanceKind::Uniform => Box::new(Uniform),
        GuidanceKind::Demand => Box::new(Demand),
        GuidanceKind::Random => Box::new(Dirichlet(Random::seed_from_u64(seed))),
    }
}

struct Uniform;

impl Guidance for Uniform {
    fn guide(
        &mut self,
        _: &SchedulerInput<'_>,
        _: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        shares.fill(1.0);
    }
}

struct Demand;

impl Guidance for Demand {
    fn guide(
        &mut self,
        input: &SchedulerInput<'_>,
        _: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        for region in shares.ids() {
            shares[region] = input.market.tasks_in.get(region).len() as f32;
        }
    }
}

struct Dirichlet(Random);

impl Guidance for Dirichlet {
    fn guide(
        &mut self,
        _: &SchedulerInput<'_>,
        _: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        let gamma = Gamma::new(RANDOM_CONCENTRATION, 1.0).expect("the parameters are positive");
        shares.fill_with(|| gamma.sample(&mut self.0));
    }
}
