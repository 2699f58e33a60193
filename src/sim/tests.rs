use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use super::lanes::survey;
use super::league::{Problem, Warehouse};
use super::lockstep::{InlineRun, ThreadedRun};
use super::{live_site, lockstep_site};
use crate::model::Demand;
use crate::model::floor::{Floor, GridCell, Heading};
use crate::runtime::{Budget, Job, Limit, Stage};
use crate::site::{LaneScheme, Profile, SetupError, Site};

impl Site {
    /// A profile that leaves the cores to the other tests, after these dotted keys.
    pub(crate) fn profile(keys: &str) -> Profile {
        let mut profile =
            Profile::parse(&format!("{keys}\n[realtime]\npin = false\npriority = false")).unwrap();
        // tract is not optimised in tests, which would make it most of their time.
        profile.scheduler.guidance = crate::engine::schedule::guidance::GuidanceKind::Heuristic;
        profile.validate().unwrap();
        profile
    }

    /// A warehouse of 3 by 2 blocks.
    pub(crate) fn small(robots: usize, keys: &str) -> (Self, Arc<Problem>) {
        Self::small_by(lockstep_site, robots, keys)
    }

    pub(crate) fn small_live(robots: usize, keys: &str) -> (Self, Arc<Problem>) {
        Self::small_by(live_site, robots, &format!("{keys}\nplanner.clearance = true"))
    }

    fn small_by(
        build: fn(Profile, &Problem, u64) -> Result<Self, SetupError>,
        robots: usize,
        keys: &str,
    ) -> (Self, Arc<Problem>) {
        let profile = Self::profile(keys);
        let problem = Warehouse {
            columns: 3,
            rows: 2,
            robots: Some(robots),
            tasks: 500,
            ..Warehouse::default()
        }
        .problem();
        let problem = problem.unwrap().with_one_way(&profile.floor.one_way).unwrap();
        (build(profile, &problem, 0).unwrap(), Arc::new(problem))
    }
}

/// The simulator checks each step against the rules.
fn tasks_in_200_steps((site, problem): (Site, Arc<Problem>)) -> u64 {
    let mut run = InlineRun::new(&site, site.stages(site.lockstep()), problem);
    for _ in 0..200 {
        run.step(Limit::Rounds(10), drop);
        assert!(!run.job.failed);
    }
    run.simulator.score().tasks_finished
}

#[test]
fn every_scheduler_finishes_tasks_with_either_planner() {
    for planner in ["fast", "tfgp"] {
        for scheduler in ["grand", "matching", "priority", "greedy"] {
            let keys = format!(
                "floor.lanes = false\nplanner.kind = '{planner}'\nscheduler.kind = '{scheduler}'"
            );
            assert!(tasks_in_200_steps(Site::small(12, &keys)) > 50, "{keys}");
        }
    }
}

#[test]
fn lanes_get_more_work_out_of_a_crowded_floor() {
    let problem = Arc::new(
        Warehouse { columns: 6, rows: 5, robots: Some(110), ..Warehouse::default() }
            .problem()
            .unwrap(),
    );
    let [with, without] = [true, false].map(|lanes| {
        let site =
            lockstep_site(Site::profile(&format!("floor.lanes = {lanes}")), &problem, 0).unwrap();
        tasks_in_200_steps((site, problem.clone()))
    });
    assert!(10 * with > 11 * without, "{with} against {without}");
}

#[test]
fn a_floor_that_is_three_quarters_full_does_most_of_the_work_of_its_best_fleet() {
    let cells = Site::small(1, "floor.lanes = false").0.atlas.floor.cell_count();
    let [best, full] =
        [cells * 2 / 5, cells * 3 / 4].map(|robots| tasks_in_200_steps(Site::small(robots, "")));
    assert!(4 * full > 3 * best, "{full} against {best}");
}

#[test]
fn saved_lanes_come_back_the_same_but_not_on_another_floor() {
    let (site, problem) = Site::small(12, "");
    let scheme = survey(&site.profile, &problem);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, scheme.to_toml(&problem.floor)).unwrap();
    assert_eq!(LaneScheme::load(file.path(), &problem.floor), Ok(scheme));
    assert!(
        LaneScheme::load(file.path(), &Floor::draw("..."))
            .unwrap_err()
            .to_string()
            .contains("3 x 1")
    );
}

#[test]
fn on_a_large_floor_only_as_many_work_as_its_doors_can_pass() {
    let row = |middle: &str| format!("{0}{middle}{0} ", ".".repeat(45));
    let floor = Arc::new(Floor::draw(
        &[row("@").repeat(22), row(".").repeat(2), row("@").repeat(22)].concat(),
    ));
    let [few, many] = [50, 1000].map(|robots| {
        let starts = floor.cells().take(robots).collect();
        survey(
            &Site::profile(""),
            &Problem {
                floor: floor.clone(),
                starts,
                demand: Arc::new(Demand { tasks: Vec::new(), pool: 1 }),
            },
        )
    });
    assert_eq!(few.most_working, None);
    // Half of all trips, of about 55 steps, pass two cells that each take 0.85 robots a step.
    assert!((150..230).contains(&many.most_working.unwrap()), "{:?}", many.most_working);
}

#[test]
fn robots_keep_to_one_way_aisles() {
    let aisle = "floor.one_way = [{ from = { row = 4, col = 2 }, to = { row = 4, col = 12 } }]";
    let (site, problem) = Site::small(12, aisle);
    assert_eq!(site.atlas.floor.forward(site.atlas.floor.at(4, 7).facing(Heading::West)), None);
    assert!(tasks_in_200_steps((site, problem)) > 50);
}

/// A stage that is held up, or panics, in its third tick.
struct Faulty {
    stage: Box<dyn Stage>,
    held_until: Option<Receiver<()>>,
}

impl Stage for Faulty {
    fn work(&mut self, job: &mut Job) {
        if job.snapshot.tick == 3 {
            self.held_until.as_ref().expect("this stage fails on purpose").recv().unwrap();
        }
        self.stage.work(job);
    }
}

#[test]
fn a_panicking_stage_costs_one_counted_tick() {
    let (site, problem) = Site::small(12, "floor.lanes = false");
    for in_planner in [false, true] {
        let mut stages = site.stages(site.lockstep());
        match in_planner {
            true => stages.planner = Box::new(Faulty { stage: stages.planner, held_until: None }),
            false => {
                stages.scheduler = Box::new(Faulty { stage: stages.scheduler, held_until: None })
            }
        }
        let mut run =
            ThreadedRun::new(&site, stages, problem.clone(), Budget::Rounds(0), false).unwrap();
        let failed: Vec<u32> = (1..=60)
            .filter(|_| run.step().map(|tick| tick.missed && tick.failed).unwrap())
            .collect();
        assert_eq!(failed, [3]);
        assert!(run.simulator.score().tasks_finished > 0);
    }
}

#[test]
fn robots_wait_for_as_long_as_a_stage_is_late_and_then_go_on() {
    let (site, problem) = Site::small(12, "floor.lanes = false");
    let (release, held) = channel();
    let mut stages = site.stages(site.lockstep());
    stages.planner = Box::new(Faulty { stage: stages.planner, held_until: Some(held) });
    let mut run =
        ThreadedRun::new(&site, stages, problem, Budget::Time(Duration::from_millis(20)), false)
            .unwrap();
    let missed: Vec<bool> = (0..12).map(|_| run.step().unwrap().missed).collect();
    assert_eq!(missed[2..], [true; 10]);
    release.send(()).unwrap();
    assert!((0..2000).any(|_| run.step().unwrap().counts.tasks_finished > 0));
}
