//! The real simulator, scheduler and planner, with a trainer in the network's place.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::engine::schedule::guidance::learned::features::Version;
use crate::engine::schedule::guidance::learned::features::{self, Observation};
use crate::engine::schedule::guidance::learned::{self, Model, Policy};
use crate::engine::schedule::guidance::{self};
use crate::engine::schedule::{self};
use crate::hil::Scenario;
use crate::sim::league::{Problem, Warehouse};
use crate::sim::stepped::SteppedRun;
use crate::sim::{
    layout_floor, layout_problem, live_site, load_scenario, lockstep_site, with_room_for_vehicles,
};
use crate::site::{Profile, Site};

pub const FEATURE_VERSION: u32 = Version::Reaches as u32;
pub const PER_REGION: usize = Version::Reaches.per_region();
pub const PER_EDGE: usize = features::PER_EDGE;
pub const NEIGHBOURS: usize = features::NEIGHBOURS;
pub const EVEN_REACH: f32 = learned::reaches::EVEN_REACH;

pub type Failure = Box<dyn Error + Send + Sync>;

/// A floor, a fleet and a profile, set up once for any number of episodes.
pub struct Venue {
    pub(super) site: Site,
    pub(super) problem: Problem,
    pub(super) scenario: Option<Scenario>,
}

/// What differs from the problem and the profile.
#[derive(Clone, Debug, Default)]
pub struct Overrides {
    /// A scenario's name or file, whose robots are used in place of lockstep.
    pub scenario: Option<PathBuf>,
    /// It takes the place of the problem.
    pub layout: Option<PathBuf>,
    pub robots: Option<usize>,
    pub clearance: bool,
    pub no_reassign: bool,
}

impl Venue {
    /// Without a problem, it is the built-in warehouse.
    pub fn new(
        problem: Option<&Path>,
        profile: Option<&Path>,
        overrides: Overrides,
    ) -> Result<Self, Failure> {
        let layout = overrides.layout.as_deref();
        let mut profile =
            profile.map(|path| Profile::load(path, layout)).transpose()?.unwrap_or_default();
        profile.layout.file = profile.layout.file.or(overrides.layout.clone());
        let usual = profile.layout.file.as_ref().map(|_| Path::new("site"));
        let scenario = overrides.scenario.as_deref().or(usual).map(load_scenario).transpose()?;
        profile.planner.clearance |= overrides.clearance || scenario.is_some();
        profile.scheduler.reassign &= !overrides.no_reassign;
        profile.scheduler.kind = schedule::SchedulerKind::Grand;
        profile.scheduler.guidance = guidance::GuidanceKind::Heuristic;
        profile.validate()?;
        let problem = match problem {
            _ if let Some(file) = &profile.layout.file => {
                layout_problem(layout_floor(&profile, file)?, &profile, overrides.robots, 0)?
            }
            Some(path) => Problem::load(path, overrides.robots, &profile.floor.one_way)?,
            None => Warehouse::built_in(overrides.robots)
                .problem()?
                .with_one_way(&profile.floor.one_way)?,
        };
        let site = match scenario {
            Some(_) => live_site(profile, &problem, 0)?,
            None => lockstep_site(profile, &problem, 0)?,
        };
        Ok(Self { site, problem, scenario })
    }

    pub fn regions(&self) -> usize {
        self.site.atlas.regions.count()
    }

    pub fn robots(&self) -> usize {
        self.problem.starts.len()
    }

    /// A run from fresh starts, with the tasks in a fresh order.
    pub fn episode(&self, seed: u64) -> Result<Episode, Failure> {
        let site = Site { seed, ..self.site.clone() };
        let trainer = Trainer(Arc::new(Mutex::new((
            Observation::blank(Version::Reaches, self.regions()),
            Vec::new(),
        ))));
        let floor = &self.problem.floor;
        let mut problem = match floor.network() {
            Some(_) => layout_problem(floor.clone(), &site.profile, Some(self.robots()), seed)?,
            None => self.problem.reseeded(seed),
        };
        if self.scenario.is_some() {
            problem = with_room_for_vehicles(problem, &site.profile)?;
        }
        let guidance = site.learned(Version::Reaches, Box::new(trainer.clone()));
        let run = SteppedRun::new(&site, Arc::new(problem), self.scenario.as_ref(), guidance)?;
        Ok(Episode { run, trainer, steps: 0 })
    }
}

/// The last observation, and the action that stands until the next one is given.
#[derive(Clone)]
struct Trainer(Arc<Mutex<(Observation, Vec<f32>)>>);

impl Trainer {
    fn lock(&self) -> MutexGuard<'_, (Observation, Vec<f32>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Policy for Trainer {
    fn act(&mut self, observation: &Observation, shares: &mut [f32]) -> bool {
        let (seen, action) = &mut *self.lock();
        seen.clone_from(observation);
        let is_given = action.len() == shares.len();
        if is_given {
            shares.copy_from_slice(action);
        }
        is_given
    }
}

pub struct Episode {
    run: SteppedRun,
    trainer: Trainer,
    steps: u64,
}

impl Episode {
    /// Runs `ticks` with one action, or with the heuristic if that is empty. Returns the step and
    /// the robot of each task that was finished.
    pub fn advance(&mut self, action: Vec<f32>, ticks: u32) -> Result<Vec<(u64, u32)>, Failure> {
        self.trainer.lock().1 = action;
        let mut finished = Vec::new();
        for _ in 0..ticks {
            self.steps += 1;
            self.run.step(|robot| finished.push((self.steps, robot.0)))?;
        }
        Ok(finished)
    }

    /// The robots that have a task.
    pub fn working(&self) -> Vec<u32> {
        self.run
            .snapshot()
            .active()
            .filter(|(_, view)| view.task.is_some())
            .map(|(robot, _)| robot.0)
            .collect()
    }

    pub fn observation(&self) -> Inputs {
        flat(&self.trainer.lock().0)
    }

    /// What the controller's own inference makes of the last observation with this ONNX model.
    pub fn infer(&self, model: &[u8]) -> Result<Vec<f32>, Failure> {
        infer(model, &self.trainer.lock().0)
    }
}

/// The network's four inputs, flat and row by row.
pub type Inputs = (Vec<f32>, Vec<i64>, Vec<f32>, Vec<f32>);

pub(super) fn flat(observation: &Observation) -> Inputs {
    let Observation { regions, neighbours, edges, mask } = observation.clone();
    (
        regions,
        neighbours.into_flattened(),
        edges.into_flattened().into_flattened(),
        mask.into_flattened(),
    )
}

pub(super) fn infer(model: &[u8], observation: &Observation) -> Result<Vec<f32>, Failure> {
    let regions = observation.mask.len();
    let mut shares = vec![0.0; regions + 1];
    Model::new(model, regions)?.run(observation, &mut shares)?;
    Ok(shares)
}
