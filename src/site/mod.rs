//! A site: a floor and a profile, and the controller that is built from them.

mod places;
mod profile;
mod scheme;
mod survey;
#[cfg(test)]
mod tests;
mod trial;
mod tuning;

use std::path::Path;
use std::sync::Arc;

pub(crate) use self::places::{Kinds, Places};
pub(crate) use self::profile::{Invalid, Profile};
pub(crate) use self::scheme::LaneScheme;
pub(crate) use self::survey::survey;
pub(crate) use self::tuning::Tuning;
use crate::control::{Controller, Execution, View};
use crate::fleet::Capacity;
use crate::floor::{Atlas, Costs, DistanceError, Floor, Pockets, quiet_spots};
use crate::input::{InputError, read_bytes};
use crate::league::Problem;
use crate::plan;
use crate::runtime::{Core, Job, PlanningStage, Stages};
use crate::schedule::guidance::learned::features::Features;
use crate::schedule::guidance::learned::{BUILT_IN, Learned, Model, Policy};
use crate::schedule::guidance::{self, Guidance};
use crate::schedule::{self, Chargers, Errands, Parking, Scheduler};

/// Of the tasks that are urgent or not for just any robot: one to do, and one to choose next.
pub(crate) const SPECIAL_PER_ROBOT: usize = 2;
/// What entering a charger or a parking cell costs, which keeps through traffic off them.
const BAY_COST: u8 = 8;
/// Even the smallest live fleet has this many tasks to choose from.
const SMALLEST_POOL: usize = 32;

#[derive(Clone)]
pub(crate) struct Site {
    pub profile: Profile,
    pub atlas: Arc<Atlas>,
    pub places: Arc<Places>,
    pub capacity: Capacity,
    pub seed: u64,
    /// The network, if the guidance is learned.
    pub model: Option<Model>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum SetupError {
    #[error(transparent)]
    Floor(#[from] DistanceError),
    #[error(transparent)]
    File(#[from] InputError),
    #[error(transparent)]
    Profile(#[from] Invalid),
}

fn built_in_model(name: &Path) -> Option<&'static [u8]> {
    BUILT_IN.iter().find(|(built_in, _)| name == Path::new(built_in)).map(|&(_, bytes)| bytes)
}

/// The model that the profile calls for, if any, checked as far as it can be without a floor, so
/// that a bad one is refused before the survey.
pub(crate) fn read_model(profile: &Profile) -> Result<Option<Vec<u8>>, InputError> {
    let schedule::SchedulerSettings { kind, guidance, ref model, .. } = profile.scheduler;
    if (kind, guidance) != (schedule::SchedulerKind::Grand, guidance::GuidanceKind::Learned) {
        return Ok(None);
    }
    let bytes =
        built_in_model(model).map_or_else(|| read_bytes(model), |bytes| Ok(bytes.to_vec()))?;
    Model::check(&bytes).map_err(|error| InputError::new(model, None, error.to_string()))?;
    Ok(Some(bytes))
}

impl Site {
    /// For lockstep runs, with exactly the problem's fleet and pool.
    pub(crate) fn for_problem(
        profile: Profile,
        problem: &Problem,
        seed: u64,
    ) -> Result<Self, SetupError> {
        let capacity = Capacity { robots: problem.starts.len(), tasks: problem.pool };
        Self::surveyed(profile, problem, capacity, seed)
    }

    /// With room for spare robots, and for [`SPECIAL_PER_ROBOT`] tasks on top of a full pool.
    pub(crate) fn live(profile: Profile, problem: &Problem, seed: u64) -> Result<Self, SetupError> {
        let robots = problem.starts.len() + profile.robots.spare;
        let ordinary = problem.pool.max(robots * 3 / 2).max(SMALLEST_POOL);
        let tasks = ordinary + SPECIAL_PER_ROBOT * robots;
        Self::surveyed(profile, problem, Capacity { robots, tasks }, seed)
    }

    fn surveyed(
        mut profile: Profile,
        problem: &Problem,
        capacity: Capacity,
        seed: u64,
    ) -> Result<Self, SetupError> {
        let model = read_model(&profile)?;

        let floor = problem.floor.clone();
        let scheme = match &profile.floor.lanes_file {
            Some(file) => LaneScheme::load(file, &floor)?,
            None => survey(&profile, problem),
        };
        if profile.planner.kind == plan::PlannerKind::Fast {
            profile.planner.crowded.get_or_insert(scheme.crowded);
            profile.scheduler.park &= scheme.park;
            profile.scheduler.most_working = profile.scheduler.most_working.or(scheme.most_working);
        }
        let mut costs = match profile.floor.lanes {
            true => scheme.costs(&floor, &Pockets::new(&floor)),
            false => Costs::plain(&floor, profile.floor.turns),
        };
        let Places { chargers, parking, .. } = Places::new(&profile.places, &floor)?;
        let entries = chargers.into_iter().chain(parking).flat_map(|cell| cell.poses());
        for arc in entries.filter_map(|pose| floor.backward(pose)) {
            costs.set_forward(arc, BAY_COST.max(costs.forward(arc) as u8));
        }
        Self::new(profile, floor, costs, model.as_deref(), capacity, seed)
    }

    pub(crate) fn new(
        profile: Profile,
        floor: Arc<Floor>,
        costs: Costs,
        model: Option<&[u8]>,
        capacity: Capacity,
        seed: u64,
    ) -> Result<Self, SetupError> {
        let places = Arc::new(Places::new(&profile.places, &floor)?);
        let atlas = Arc::new(Atlas::new(floor, costs, profile.floor.distance_memory_mib << 20)?);
        let model = model.map(|bytes| Model::new(bytes, atlas.regions.count())).transpose();
        let model = model
            .map_err(|error| InputError::new(&profile.scheduler.model, None, error.to_string()))?;
        Ok(Self { profile, atlas, places, capacity, seed, model })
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
        Box::new(Job::new(&self.atlas, self.capacity))
    }

    pub(crate) fn view(&self) -> Box<View> {
        Box::new(View::new(
            self.capacity,
            self.atlas.floor.cell_count(),
            self.atlas.regions.count(),
        ))
    }

    pub(crate) fn stages(&self, execution: Execution) -> Stages {
        self.stages_with(execution, self.guidance())
    }

    pub(crate) fn guidance(&self) -> Box<dyn Guidance> {
        match &self.model {
            Some(model) => self.learned(Box::new(model.clone())),
            None => guidance::unlearned(
                self.profile.scheduler.guidance,
                &self.atlas,
                self.capacity,
                self.seed,
            ),
        }
    }

    pub(crate) fn learned(&self, policy: Box<dyn Policy>) -> Box<dyn Guidance> {
        let Self { profile, atlas, capacity, .. } = self;
        let features = Features::new(
            atlas,
            capacity.robots,
            profile.scheduler.reassign,
            profile.planner.clearance,
        );
        Box::new(Learned::new(policy, features, atlas, *capacity))
    }

    pub(crate) fn chargers(&self) -> Chargers {
        let Self { profile, atlas, places, capacity, .. } = self;
        let step_s = profile.tick.period_ms as f64 / 1e3;
        Chargers::new(profile.battery, step_s, &places.chargers, atlas, capacity.robots)
    }

    pub(crate) fn errands(&self) -> Errands {
        let Self { profile, atlas, places, capacity: Capacity { robots, .. }, .. } = self;
        let named = places.stations.values().chain(&places.chargers).chain(&places.parking);
        let quiet = match profile.scheduler.park {
            true => quiet_spots(atlas, &Vec::from_iter(named.copied())),
            false => Vec::new(),
        };

        Errands::new(
            atlas,
            self.chargers(),
            Parking::new(&places.parking, &quiet, *robots),
            *robots,
            profile.scheduler.most_working.unwrap_or(*robots),
        )
    }

    pub(crate) fn stages_with(&self, execution: Execution, guidance: Box<dyn Guidance>) -> Stages {
        let Self { profile, atlas, capacity, seed, .. } = self;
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
                self.errands(),
            )),
            planner: Box::new(PlanningStage::new(plan::build(
                &profile.planner,
                atlas.clone(),
                capacity.robots,
                dwell,
                *seed,
            ))),
        }
    }
}
