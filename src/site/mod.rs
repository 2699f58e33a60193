//! A site: a floor and a profile, and the controller that is built from them.

pub(crate) mod files;
mod guidance_model;
mod invalid;
mod places;
mod profile;
mod scheme;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use self::guidance_model::read_model;
pub(crate) use self::invalid::Invalid;
pub(crate) use self::places::{Kinds, Places};
pub(crate) use self::profile::Profile;
pub(crate) use self::scheme::LaneScheme;
pub(crate) use self::settings::ApiSettings;
use crate::engine::control::{Controller, Execution, View};
use crate::engine::plan::{self, PlannerKind};
use crate::engine::schedule::guidance::learned::features::Features;
use crate::engine::schedule::guidance::learned::{Learned, Model, Policy};
use crate::engine::schedule::guidance::{self, Guidance};
use crate::engine::schedule::{Chargers, Errands, Parking, Scheduler};
use crate::model::Capacity;
use crate::model::floor::{Atlas, Costs, DistanceError, Floor, Pockets, quiet_spots};
use crate::robots::frames::{FrameTranslator, Key};
use crate::runtime::allocator::Recycling;
use crate::runtime::{Core, Job, PlanningStage, Stages};
use crate::support::input::InputError;

/// Of the tasks that are urgent or not for just any robot: one to do, and one to choose next.
pub(crate) const SPECIAL_PER_ROBOT: usize = 2;
/// What entering a charger or a parking cell costs, which keeps through traffic off them.
const BAY_COST: u8 = 8;
/// Even the smallest live fleet has this many tasks to choose from.
const SMALLEST_POOL: usize = 32;
/// Routes are settled this many ticks past the arrival of the next plan. More lets robots keep
/// their speed when a plan is late, and makes the fleet slower to react.
const SPARE_TICKS: f64 = 1.25;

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

/// With room for spare robots, and for [`SPECIAL_PER_ROBOT`] tasks on top of a full pool.
pub(crate) fn live_capacity(profile: &Profile, fleet_size: usize, pool: usize) -> Capacity {
    let robots = fleet_size + profile.robots.spare;
    let ordinary = pool.max(robots * 3 / 2).max(SMALLEST_POOL);
    Capacity { robots, tasks: ordinary + SPECIAL_PER_ROBOT * robots }
}

impl Site {
    /// `model` is what [`read_model`] gave.
    pub(crate) fn with_lanes(
        mut profile: Profile,
        floor: Arc<Floor>,
        scheme: &LaneScheme,
        model: Option<&[u8]>,
        capacity: Capacity,
        seed: u64,
    ) -> Result<Self, SetupError> {
        if profile.planner.kind == PlannerKind::Fast {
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
        Self::new(profile, floor, costs, model, capacity, seed)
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

    /// For robots that go at their own pace. If `journalled`, a step is sent only once it is on
    /// disk.
    pub(crate) fn live(&self, fleet_size: usize, journalled: bool) -> Execution {
        let step_ms = self.profile.tick.period_ms;
        let lead_ms = (self.profile.tick.live_budget_ms() + SPARE_TICKS * step_ms as f64) as u64;
        Execution::Holds { step_ms, lead_ms, expected_robots: fleet_size, journalled }
    }

    pub(crate) fn frame_translator(&self, key: Option<Key>) -> FrameTranslator {
        let layout = self.profile.layout.clone();
        FrameTranslator::new(self.atlas.floor.clone(), layout, self.capacity.robots, key)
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
            Some(model) => self.learned(Box::new(Recycling(model.clone()))),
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
