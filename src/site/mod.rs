//! A site: a floor and a profile, and the controller that is built from them.

mod areas;
pub(crate) mod files;
mod gates;
mod guidance_model;
mod invalid;
mod layout_lanes;
pub(crate) mod layouts;
mod orders;
mod places;
mod profile;
mod scheme;
mod settings;
#[cfg(test)]
mod tests;
mod vehicles;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

pub(crate) use self::areas::{AREA_SPEEDS_M_S, Area, Rectangle};
pub(crate) use self::gates::{gate_cells, gates_of};
pub(crate) use self::guidance_model::read_model;
pub(crate) use self::invalid::Invalid;
pub(crate) use self::layout_lanes::{lanes_to_toml, load_lanes};
pub(crate) use self::orders::{Order, OrderStop, Orders};
pub(crate) use self::places::{CellRef, GroundRef, Kinds, Places};
pub(crate) use self::profile::Profile;
pub(crate) use self::scheme::LaneScheme;
pub(crate) use self::settings::{ApiSettings, PlantSettings};
pub(crate) use self::vehicles::VehicleSettings;
use crate::engine::control::{Controller, Execution, SPARE_MS, View};
use crate::engine::plan::{self, PlannerKind, TimedPlanner};
use crate::engine::schedule::guidance::learned::features::{TrafficFeatures, Version};
use crate::engine::schedule::guidance::learned::{Model, Policy, Reaches};
use crate::engine::schedule::guidance::{self, Guidance};
use crate::engine::schedule::{Chargers, Errands, Parking, Scheduler, Staffing};
use crate::model::LaneSet;
use crate::model::floor::network::LayoutLanes;
use crate::model::floor::{Cell, Costs, DistanceError, Floor, GridCell, Pockets};
use crate::model::roadmap::{Gates, Roadmap};
use crate::model::{Atlas, Capacity, MAX_AREAS, Pacing};
use crate::robots::frames::{FrameTranslator, Key};
use crate::robots::{ActionDefaults, StopBook};
use crate::runtime::allocator::Recycling;
use crate::runtime::{Core, Job, PlanningStage, Stages};
use crate::support::input::InputError;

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
    /// Those of the profile, by name.
    pub areas: Arc<BTreeMap<String, Area>>,
    pub capacity: Capacity,
    pub pacing: Pacing,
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

/// With through traffic kept off the profile's chargers and parking.
pub(crate) fn scheme_costs(
    scheme: &LaneScheme,
    floor: &Floor,
    profile: &Profile,
) -> Result<Costs, Invalid> {
    let mut costs = match profile.floor.lanes {
        true => scheme.costs(floor, &Pockets::new(floor)),
        false => Costs::plain(floor, profile.floor.turns),
    };
    let Places { chargers, parking, .. } = Places::new(&profile.places, floor)?;
    let entries = chargers.into_iter().chain(parking).flat_map(|cell| cell.poses());
    for arc in entries.filter_map(|pose| floor.backward(pose)) {
        costs.set_forward(arc, BAY_COST.max(costs.forward(arc) as u8));
    }
    Ok(costs)
}

impl Site {
    /// `model` is what [`read_model`] gave.
    pub(crate) fn with_lanes(
        mut profile: Profile,
        floor: Arc<Floor>,
        scheme: &LaneScheme,
        model: Option<&[u8]>,
        (capacity, pacing): (Capacity, Pacing),
        seed: u64,
    ) -> Result<Self, SetupError> {
        if pacing == Pacing::Lockstep && profile.planner.kind == PlannerKind::Fast {
            profile.planner.crowded = profile.planner.crowded.or(scheme.crowded);
            profile.scheduler.park &= scheme.park;
            profile.scheduler.most_working = profile.scheduler.most_working.or(scheme.most_working);
        }
        let costs = scheme_costs(scheme, &floor, &profile)?;
        Self::new(profile, floor, (costs, LayoutLanes::default()), model, (capacity, pacing), seed)
    }

    pub(crate) fn new(
        profile: Profile,
        floor: Arc<Floor>,
        (costs, lanes): (Costs, LayoutLanes),
        model: Option<&[u8]>,
        (capacity, pacing): (Capacity, Pacing),
        seed: u64,
    ) -> Result<Self, SetupError> {
        let places = Arc::new(Places::new(&profile.places, &floor)?);
        let memory_bytes = profile.floor.distance_memory_mib << 20;
        let atlas = Arc::new(match pacing {
            Pacing::Lockstep => Atlas::new(floor, costs, memory_bytes)?,
            Pacing::Live => {
                let mut roadmap =
                    Roadmap::new(floor.clone(), profile.layout.pitch_m, profile.vehicles());
                roadmap.gates = Gates::new(&floor, gates_of(&profile.gates, &floor)?);
                roadmap.round_trip_s = profile.robots.round_trip_s;
                gates::check_gates(&roadmap, &places)?;
                Atlas::live(roadmap, (costs, lanes), memory_bytes)?
            }
        });
        let areas = Arc::new(areas::areas_of(&profile.areas, &atlas.floor)?);
        if areas.len() + atlas.roadmap.gates.chambers().count() > MAX_AREAS {
            return Err(Invalid::new(
                "areas",
                format!("there may be {MAX_AREAS}, with the interlocks and airlocks"),
            )
            .into());
        }
        let model = model.map(|bytes| Model::new(bytes, atlas.regions.count())).transpose();
        let model = model
            .map_err(|error| InputError::new(&profile.scheduler.model, None, error.to_string()))?;
        Ok(Self { profile, atlas, places, areas, capacity, pacing, seed, model })
    }

    /// That of a live site, with other lanes.
    pub(crate) fn atlas_with(&self, lanes: &LaneSet) -> Result<Arc<Atlas>, DistanceError> {
        let lanes = lanes.on(&self.atlas.floor, self.atlas.costs.turn() > 0);
        Atlas::live(self.atlas.roadmap.clone(), lanes, self.profile.floor.distance_memory_mib << 20)
            .map(Arc::new)
    }

    pub(crate) fn core(&self, execution: Execution) -> Core {
        Core::new(Controller::new(
            self.atlas.roadmap.clone(),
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
        let lead_ms = self.profile.tick.live_budget_ms() as u64 + step_ms + SPARE_MS;
        Execution::Holds { step_ms, lead_ms, expected_robots: fleet_size, journalled }
    }

    /// With the defaults of the profile, over those of a layout's nodes.
    pub(crate) fn stop_book(&self) -> StopBook {
        let floor = &self.atlas.floor;
        let offered = |cell: Cell| {
            let actions = floor.network()?.node(cell)?.rules.iter().flat_map(|rule| &rule.offered);
            let defaults = ActionDefaults::from_iter(
                actions.map(|action| (action.kind.clone(), action.parameter_values().collect())),
            );
            (!defaults.is_empty()).then_some((cell, defaults))
        };
        let mut of_cells = HashMap::from_iter(floor.nodes().filter_map(offered));
        for (station, defaults) in &self.profile.places.parameters {
            for &cell in self.places.cells_of(station) {
                for (action, parameters) in defaults {
                    let known: &mut ActionDefaults = of_cells.entry(cell).or_default();
                    known.entry(action.clone()).or_default().extend(parameters.clone());
                }
            }
        }
        StopBook::new(self.profile.actions.clone(), of_cells)
    }

    pub(crate) fn frame_translator(
        &self,
        key: Option<Key>,
        stop_book: StopBook,
    ) -> FrameTranslator {
        let layout = self.profile.layout.clone();
        let mut translator =
            FrameTranslator::new(self.atlas.roadmap.clone(), layout, self.capacity.robots, key);
        translator.stop_book = stop_book;
        translator
    }

    pub(crate) fn job(&self) -> Box<Job> {
        Box::new(Job::new(&self.atlas, self.capacity))
    }

    pub(crate) fn view(&self) -> Box<View> {
        Box::new(View::new(self.capacity, &self.atlas.roadmap, self.atlas.regions.count()))
    }

    pub(crate) fn stages(&self, execution: Execution) -> Stages {
        self.stages_with(execution, self.guidance())
    }

    pub(crate) fn guidance(&self) -> Box<dyn Guidance> {
        match &self.model {
            Some(model) => self.learned(model.version, Box::new(Recycling(model.clone()))),
            None => guidance::unlearned(
                self.profile.scheduler.guidance,
                &self.atlas,
                self.capacity,
                self.seed,
            ),
        }
    }

    pub(crate) fn learned(&self, version: Version, policy: Box<dyn Policy>) -> Box<dyn Guidance> {
        let Self { profile, atlas, capacity, .. } = self;
        match version {
            Version::Reaches => {
                let features = TrafficFeatures::new(
                    atlas,
                    capacity.robots,
                    profile.scheduler.reassign,
                    profile.planner.clearance,
                );
                Box::new(Reaches::new(policy, features, atlas, *capacity))
            }
            Version::Distribution => {
                Box::new(guidance::Forecast::new(atlas, *capacity, Some(policy)))
            }
        }
    }

    pub(crate) fn chargers(&self) -> Chargers {
        let Self { profile, atlas, places, capacity, .. } = self;
        Chargers::new(profile.battery, &places.chargers, atlas, capacity.robots)
    }

    pub(crate) fn errands(&self) -> Errands {
        let Self { profile, atlas, places, capacity: Capacity { robots, .. }, .. } = self;
        let stations = places.stations.values().chain(places.station_nodes.values().flatten());
        let named = places.chargers.iter().chain(&places.parking);
        let gates = atlas.roadmap.gates.tiles().iter().map(|tile| tile.cell());
        let reserved = Vec::from_iter(named.copied().chain(gates));
        let stations = Vec::from_iter(stations.copied().filter(|cell| !reserved.contains(cell)));
        let parking = if profile.scheduler.park {
            let (spots, traffic) = atlas.spots(&[&stations[..], &reserved].concat());
            let bays = atlas.floor.network().map(|network| network.bays(&stations, &spots));
            Parking::ranked(&places.parking, &spots, &bays.unwrap_or_default(), traffic, *robots)
        } else {
            Parking::new(&places.parking, *robots)
        };
        let clearance = profile.planner.clearance;
        let staffing = match (profile.scheduler.most_working, self.pacing) {
            (Some(most), _) => Staffing::Fixed(most),
            (None, Pacing::Live) => Staffing::Live,
            _ if profile.planner.kind != PlannerKind::Fast => Staffing::Fixed(*robots),
            _ => Staffing::Lockstep { clearance, parks: profile.scheduler.park },
        };
        Errands::new(atlas, self.chargers(), parking, *robots, staffing)
    }

    pub(crate) fn stages_with(&self, execution: Execution, guidance: Box<dyn Guidance>) -> Stages {
        let Self { profile, atlas, capacity, seed, .. } = self;
        let planner = match execution {
            Execution::Lockstep { .. } => {
                plan::build(&profile.planner, atlas.clone(), capacity.robots, *seed)
            }
            Execution::Holds { .. } => {
                let opens_s = profile.tick.live_budget_ms() as f32 / 1e3;
                Box::new(TimedPlanner::new(atlas.clone(), capacity.robots, opens_s, *seed))
            }
        };
        Stages {
            scheduler: Box::new(Scheduler::new(
                &profile.scheduler,
                atlas.clone(),
                (*capacity, self.pacing),
                profile.tasks.max_wait_s,
                guidance,
                self.errands(),
            )),
            planner: Box::new(PlanningStage::new(planner)),
        }
    }
}
