//! Measures a scheme by a short simulation, on demand that is made up to be like the site's.

use std::sync::{Arc, OnceLock};

use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::engine::plan;
use crate::engine::schedule::{self, first_in_lockstep, guidance, unparked};
use crate::hil::Scenario;
use crate::model::floor::{
    Cell, Costs, Floor, GridCell, GridPose, Pockets, Pose, all_spots, expected_traffic,
};
use crate::model::{Atlas, Capacity, Demand, Pacing, Stops};
use crate::sim::league::Problem;
use crate::sim::starts::with_room_for_vehicles;
use crate::sim::stepped::SteppedRun;
use crate::site::{LaneScheme, Profile, Site, live_capacity};
use crate::support::Random;

/// The tasks from which the mean length is taken, and about how far a robot comes to begin one.
const TASKS_MEASURED: usize = 1000;
const APPROACH_STEPS: i64 = 5;
/// With fewer known tasks than this, stops are expected anywhere.
const FEWEST_TASKS: usize = 32;
/// The length of a trial that counts finished tasks, in ticks and in ticks of all robots together.
const LIVE_TICKS: std::ops::RangeInclusive<usize> = 600..=3600;
const LIVE_ROBOT_TICKS: usize = 40_000;

/// What trials are run on. It knows only the tasks in the pool at the start, never later ones.
pub(super) struct Trials<'a> {
    pub profile: &'a Profile,
    pub floor: &'a Arc<Floor>,
    pub pockets: Pockets,
    pub robots: usize,
    /// Where stops are expected.
    pub stops: Vec<Cell>,
    known: &'a [Stops],
    quiet_spots: OnceLock<usize>,
    /// Whose robots are tried, in place of lockstep.
    pub scenario: Option<&'a Scenario>,
}

#[derive(Clone, Copy)]
pub(super) struct TrialSize {
    pub steps: usize,
    pub window: Option<usize>,
    pub rounds: u32,
    pub seed: u64,
}

impl<'a> Trials<'a> {
    pub(super) fn new(profile: &'a Profile, problem: &'a Problem) -> Self {
        let floor = &problem.floor;
        let known = &problem.demand.tasks[..problem.demand.pool.min(problem.demand.tasks.len())];
        let stops = match known.len() < FEWEST_TASKS {
            true => floor.cells().collect(),
            false => known.iter().flatten().copied().collect(),
        };
        Self {
            profile,
            floor,
            pockets: Pockets::new(floor),
            robots: problem.starts.len(),
            stops,
            known,
            quiet_spots: OnceLock::new(),
            scenario: None,
        }
    }

    /// How many robots work at first. A trial keeps to that, since it ends before others would have parked.
    pub(super) fn working(&self, scheme: &LaneScheme) -> usize {
        let first = || {
            let clearance = self.profile.planner.clearance;
            let first = first_in_lockstep(self.floor.cell_count(), clearance);
            match scheme.park && self.robots > first {
                true => first.max(unparked(self.robots, clearance, || self.quiet_spots())),
                false => first,
            }
        };
        scheme.most_working.unwrap_or_else(first).min(self.robots)
    }

    fn quiet_spots(&self) -> usize {
        *self.quiet_spots.get_or_init(|| {
            let traffic = expected_traffic(self.floor, &Costs::plain(self.floor, true));
            all_spots(self.floor, &traffic, &[]).iter().filter(|spot| !spot.is_last_resort).count()
        })
    }

    /// The tasks a step, once the fleet has had time to get into its stride, or to jam.
    pub(super) fn try_out(&self, scheme: &LaneScheme, size: TrialSize) -> f64 {
        self.measure(scheme, size).unwrap_or(0.0)
    }

    /// `None` if the scheme cannot be run.
    fn measure(&self, scheme: &LaneScheme, size: TrialSize) -> Option<f64> {
        let problem = Arc::new(match self.scenario {
            Some(_) => with_room_for_vehicles(self.problem(size.seed), self.profile).ok()?,
            None => self.problem(size.seed),
        });
        let site = match self.scenario {
            Some(_) => self.live_site(scheme, size, &problem)?,
            None => self.site(scheme, size, &problem)?,
        };
        let mut run =
            SteppedRun::new(&site, problem.clone(), self.scenario, site.guidance()).ok()?;
        let measured = size.steps - size.steps / 3;
        for _ in measured..size.steps {
            run.step(drop).ok()?;
        }
        // Few tasks end in so short a time, so it counts the steps by which robots came nearer to
        // stops.
        let steps_to = |stop, pose| steps_between(&site.atlas, pose, stop);
        let mut trips = vec![None; self.robots];
        let mut progress = 0;
        for step in (0..=measured).rev() {
            let snapshot = run.snapshot();
            for ((_, view), trip) in snapshot.active().zip(&mut trips) {
                let stop =
                    snapshot.task_of(view).filter(|_| step > 0).map(|task| task.stops_left()[0]);
                if let Some((old, at_start)) = trip.take_if(|&mut (old, _)| Some(old) != stop) {
                    progress += at_start - steps_to(old, view.pose);
                }
                *trip = trip.or_else(|| stop.map(|stop| (stop, steps_to(stop, view.pose))));
            }
            run.step(drop).ok()?;
        }
        let sample = || {
            problem
                .demand
                .tasks
                .iter()
                .take(TASKS_MEASURED)
                .filter_map(|task| task.first().zip(task.last()))
        };
        let length: i64 =
            sample().map(|(first, &last)| steps_to(last, first.poses()[0]) + APPROACH_STEPS).sum();
        Some(
            (progress * sample().count() as i64) as f64
                / (length.max(1) * measured.max(1) as i64) as f64,
        )
    }

    fn live_site(&self, scheme: &LaneScheme, size: TrialSize, problem: &Problem) -> Option<Site> {
        let mut profile = self.profile.clone();
        profile.scheduler.guidance = guidance::GuidanceKind::Heuristic;
        profile.tick.set_budget(None, Some(size.rounds));
        let capacity = live_capacity(&profile, self.robots, problem.demand.pool);
        Site::with_lanes(
            profile,
            self.floor.clone(),
            scheme,
            None,
            (capacity, Pacing::Live),
            size.seed,
        )
        .ok()
    }

    fn site(&self, scheme: &LaneScheme, size: TrialSize, problem: &Problem) -> Option<Site> {
        let working = self.working(scheme);
        let mut profile = Profile {
            scheduler: schedule::SchedulerSettings {
                guidance: guidance::GuidanceKind::Heuristic,
                // One matching is the quicker for a small fleet, and takes too few of a large one.
                kind: if self.robots <= 1000 {
                    schedule::SchedulerKind::Matching
                } else {
                    schedule::SchedulerKind::Grand
                },
                most_working: Some(working),
                park: scheme.park && working < self.robots,
                ..Default::default()
            },
            planner: plan::PlannerSettings {
                clearance: self.profile.planner.clearance,
                window: size.window,
                crowded: scheme.crowded,

                ..Default::default()
            },
            ..Profile::default()
        };
        profile.tick.set_budget(None, Some(size.rounds));
        let costs = scheme.costs(self.floor, &self.pockets);
        let memory_bytes = self.profile.floor.distance_memory_mib << 20;
        let atlas = Arc::new(Atlas::new(self.floor.clone(), costs, memory_bytes).ok()?);
        let capacity = Capacity { robots: self.robots, tasks: problem.demand.pool };
        Some(Site {
            areas: Arc::default(),
            profile,
            atlas,
            places: Arc::default(),
            capacity,
            pacing: Pacing::Lockstep,
            seed: size.seed,
            model: None,
        })
    }

    /// Random starts, and tasks between the expected stops.
    fn problem(&self, seed: u64) -> Problem {
        let random = &mut Random::seed_from_u64(seed);
        let mut starts: Vec<Cell> = self.floor.cells().collect();
        starts.shuffle(random);
        starts.truncate(self.robots);
        let task = |_| match self.known.len() < FEWEST_TASKS {
            true => Stops::from_iter(self.stops.sample(random, 2).copied()),
            // Each stop comes from the same place in some known task, which keeps the direction of
            // trade.
            false => (0..2)
                .filter_map(|nth| {
                    self.known.choose(random)?.iter().take(nth + 1).next_back().copied()
                })
                .collect(),
        };
        let pool = self.known.len().clamp(1, 2 * starts.len().max(1));
        Problem {
            floor: self.floor.clone(),
            demand: Arc::new(Demand { tasks: (0..16 * pool).map(task).collect(), pool }),
            starts,
        }
    }
}

/// The tasks that a live site's fleet finishes. `None` if it cannot be run.
pub(super) fn tasks_in_live_trial(
    site: &Site,
    problem: Arc<Problem>,
    scenario: &Scenario,
) -> Option<u32> {
    let ticks =
        (LIVE_ROBOT_TICKS / problem.starts.len()).clamp(*LIVE_TICKS.start(), *LIVE_TICKS.end());
    let mut run = SteppedRun::new(site, problem, Some(scenario), site.guidance()).ok()?;
    let mut tasks = 0;
    for _ in 0..ticks {
        run.step(|_| tasks += 1).ok()?;
    }
    Some(tasks)
}

/// The moves and turns of the best route, whatever they cost.
fn steps_between(atlas: &Atlas, mut pose: Pose, stop: Cell) -> i64 {
    let route = atlas.route(atlas.distances.to(stop), pose);
    route.map(|next| i64::from(1 + std::mem::replace(&mut pose, next).turns_to(next))).sum()
}
