//! A site: a floor and a profile, and the controller that is built from them.

mod profile;
mod survey;

use std::sync::Arc;

pub(crate) use self::profile::{Invalid, Profile};
use crate::control::{Controller, Execution};
use crate::fleet::{Capacity, Stops};
use crate::floor::{Atlas, Costs, Floor, RouteTooLong};
use crate::plan;
use crate::runtime::{Core, Job, Stages};
use crate::schedule::{Scheduler, guidance};

#[derive(Clone)]
pub(crate) struct Site {
    pub profile: Profile,
    pub atlas: Arc<Atlas>,
    pub capacity: Capacity,
    pub seed: u64,
}

/// What a site is built for.
#[derive(Clone, Copy)]
pub(crate) struct Demand<'a> {
    pub robots: usize,
    /// The tasks in the pool at the start. No later ones may be looked at.
    pub tasks: &'a [Stops],
}

impl Site {
    /// Derives lanes, distances and regions. This is most of the set-up time.
    pub(crate) fn new(
        profile: Profile,
        floor: Arc<Floor>,
        demand: Demand<'_>,
        capacity: Capacity,
        seed: u64,
    ) -> Result<Self, RouteTooLong> {
        let costs = match profile.floor.lanes {
            true => survey::best_lanes(&profile, &floor, demand),
            false => Costs::plain(&floor, profile.floor.turns),
        };
        let atlas = Arc::new(Atlas::new(floor, costs, profile.floor.distance_memory_mib << 20)?);
        Ok(Self { profile, atlas, capacity, seed })
    }

    pub(crate) fn core(&self, execution: Execution) -> Core {
        Core::new(Controller::new(
            self.atlas.floor.clone(),
            self.capacity,
            self.profile.robots,
            execution,
        ))
    }

    pub(crate) fn lockstep(&self) -> Execution {
        Execution::Lockstep { clearance: self.profile.planner.clearance }
    }

    pub(crate) fn job(&self) -> Box<Job> {
        Box::new(Job::new(&self.atlas.floor, self.capacity))
    }

    pub(crate) fn stages(&self, execution: Execution) -> Stages {
        let Self { profile, atlas, capacity, seed } = self;
        let guidance = guidance::build(profile.scheduler.guidance, atlas, *capacity, *seed);
        let dwell = match execution {
            Execution::Lockstep { .. } => 0,
            Execution::Holds { step_ms, .. } => {
                (profile.robots.handling_s * 1e3 / step_ms as f64).round() as u8
            }
        };
        Stages {
            scheduler: Box::new(Scheduler::new(
                &profile.scheduler,
                atlas.clone(),
                *capacity,
                guidance,
            )),
            planner: Box::new(plan::build(
                &profile.planner,
                atlas.clone(),
                capacity.robots,
                dwell,
                *seed,
            )),
        }
    }
}
