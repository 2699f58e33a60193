use std::collections::HashSet;
use std::sync::Arc;

use clap::ValueEnum;
use proptest::prelude::*;
use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::errands::Backlog;
use super::grand::Matcher;
use super::guidance::{self, Guidance};
use super::{
    BatterySettings, Chargers, Errands, Parking, Scheduler, SchedulerInput, SchedulerKind,
    SchedulerSettings, Staffing,
};
use crate::model::floor::{Cell, Region};
use crate::model::{
    Allowance, Atlas, Capacity, Goal, Goals, Pacing, Precedence, RobotId, Slot, Snapshot, Urgency,
};
use crate::support::Random;
use crate::support::id::Table;

fn plain(kind: SchedulerKind) -> SchedulerSettings {
    SchedulerSettings {
        kind,
        polish: false,
        length_weight: 0.0,
        keep_bonus: 0.0,
        lookahead: 0,
        ..SchedulerSettings::default()
    }
}

fn schedule_with(
    settings: &SchedulerSettings,
    atlas: &Arc<Atlas>,
    (snapshot, capacity): &(Snapshot, Capacity),
    guidance: Box<dyn Guidance>,
) -> Goals {
    let mut goals = Goals::filled(capacity.robots, Goal::default());
    Scheduler::new(
        settings,
        atlas.clone(),
        (*capacity, Pacing::Lockstep),
        1800.0,
        guidance,
        Errands::none(atlas, capacity.robots),
    )
    .schedule(snapshot, &mut 0, &mut goals);
    goals
}

fn schedule(
    settings: &SchedulerSettings,
    atlas: &Arc<Atlas>,
    fleet: &(Snapshot, Capacity),
) -> Goals {
    schedule_with(settings, atlas, fleet, guidance::unlearned(settings.guidance, atlas, fleet.1, 0))
}

/// One row of 24 cells, with robots and two-stop tasks at these columns.
fn aisle(robots: &[u32], tasks: &[[u32; 2]]) -> (Arc<Atlas>, (Snapshot, Capacity)) {
    let atlas = Atlas::draw(&".".repeat(24));
    let robots: Vec<Cell> = robots.iter().copied().map(Cell).collect();
    let tasks: Vec<[Cell; 2]> = tasks.iter().map(|task| task.map(Cell)).collect();
    let fleet = Snapshot::of(
        &atlas.floor,
        &robots,
        &tasks.iter().map(|task| &task[..]).collect::<Vec<_>>(),
    );
    (atlas, fleet)
}

#[test]
fn a_robot_is_given_only_a_task_that_its_battery_will_last() {
    let given = |charge| {
        let (atlas, (mut snapshot, capacity)) = aisle(&[0], &[[1, 20], [4, 6]]);
        snapshot.robots[RobotId(0)].as_mut().unwrap().charge = Some(charge);
        // A thousandth of the battery is good for 4.8 steps, and 900 are the reserve.
        let battery = BatterySettings { reserve: 0.9, low: 0.9, ..BatterySettings::default() };
        let chargers = Chargers::new(battery, &[], &atlas, 1);
        let errands = Errands::new(&atlas, chargers, Parking::new(&[], 1), 1, Staffing::Fixed(1));
        let guidance = guidance::unlearned(guidance::GuidanceKind::Heuristic, &atlas, capacity, 0);
        let mut goals = Goals::filled(1, Goal::default());
        Scheduler::new(
            &plain(SchedulerKind::Grand),
            atlas,
            (capacity, Pacing::Lockstep),
            1800.0,
            guidance,
            errands,
        )
        .schedule(&snapshot, &mut 0, &mut goals);
        goals[RobotId(0)].task
    };
    assert_eq!([1000, 903, 901].map(given), [Some(Slot(0)), Some(Slot(1)), None]);
}

#[test]
fn a_live_robot_drives_farther_for_a_task_that_does_not_lead_through_a_jam() {
    let given = |work_s| {
        let atlas = Atlas::draw(&format!("{} ", ".".repeat(120)).repeat(4));
        let jam = || (0..4).flat_map(|row| (80..92).map(move |col| 120 * row + col));
        let robots = Vec::from_iter([60].into_iter().chain(jam()).map(Cell));
        let mut tasks = vec![[Cell(62), Cell(100)], [Cell(58), Cell(20)]];
        tasks.extend(jam().map(|cell| [Cell(cell), Cell(cell + 25)]));
        let tasks = Vec::from_iter(tasks.iter().map(|task| &task[..]));
        let (mut snapshot, capacity) = Snapshot::of(&atlas.floor, &robots, &tasks);
        for robot in 1..=48 {
            give(&mut snapshot, robot, robot + 1, 1);
            snapshot.robots[RobotId(robot)].as_mut().unwrap().work_s = work_s;
        }
        let mut scheduler = Scheduler::new(
            &plain(SchedulerKind::Grand),
            atlas.clone(),
            (capacity, Pacing::Live),
            1800.0,
            guidance::unlearned(guidance::GuidanceKind::Heuristic, &atlas, capacity, 0),
            Errands::none(&atlas, capacity.robots),
        );
        let mut goals = Goals::filled(capacity.robots, Goal::default());
        for _ in 0..200 {
            snapshot.now_ms += 1000;
            scheduler.schedule(&snapshot, &mut 0, &mut goals);
        }
        goals[RobotId(0)].task
    };
    assert_eq!([1.0, 0.0].map(given), [Some(Slot(0)), Some(Slot(1))]);
}

#[test]
fn a_robot_that_is_cut_off_from_its_last_stop_is_not_counted_on_for_the_next_task() {
    let (atlas, mut fleet) = aisle(&[4, 20], &[[3, 5], [6, 9]]);
    give(&mut fleet.0, 0, 0, 1);
    fleet.0.blocked[Cell(5)] = true;
    assert_eq!(
        schedule(&SchedulerSettings::default(), &atlas, &fleet)[RobotId(1)].task,
        Some(Slot(1))
    );
}

#[test]
fn a_low_robot_takes_a_charger_that_it_can_reach_even_if_it_was_sent_elsewhere() {
    let (atlas, (mut snapshot, capacity)) = aisle(&[4], &[]);
    let view = snapshot.robots[RobotId(0)].as_mut().unwrap();
    view.charge = Some(150);
    view.takes_tasks = false;
    view.sent_to = Some(Cell(4));
    snapshot.blocked[Cell(2)] = true;
    let chargers = Chargers::new(BatterySettings::default(), &[Cell(0), Cell(23)], &atlas, 1);
    let mut errands = Errands::new(&atlas, chargers, Parking::new(&[], 1), 1, Staffing::Fixed(1));
    let mut goals = Goals::filled(capacity.robots, Goal::default());
    errands.assign_roles(&atlas, &snapshot);
    errands.send(&atlas, &snapshot, Backlog::None, |_| None, &mut goals);
    assert_eq!(goals[RobotId(0)].stops[0], Some(Cell(23)));
}

#[test]
fn a_surplus_robot_takes_a_task_for_its_kind_but_not_one_that_is_only_urgent() {
    let (atlas, (mut snapshot, capacity)) = aisle(&[0, 10, 20], &[[11, 12], [21, 22]]);
    let kind = Some(crate::model::RobotKind(0));
    snapshot.robots[RobotId(2)].as_mut().unwrap().kind = kind;
    snapshot.tasks[Slot(0)].as_mut().unwrap().task.urgency =
        Urgency::Ranked { priority: 9, tie: Precedence::Ordinary };
    snapshot.tasks[Slot(1)].as_mut().unwrap().task.kind = kind;
    let chargers = Chargers::new(BatterySettings::default(), &[], &atlas, 3);
    let errands = Errands::new(&atlas, chargers, Parking::new(&[], 3), 3, Staffing::Fixed(1));
    let guidance = guidance::unlearned(guidance::GuidanceKind::Heuristic, &atlas, capacity, 0);
    let mut goals = Goals::filled(3, Goal::default());
    Scheduler::new(
        &plain(SchedulerKind::Grand),
        atlas,
        (capacity, Pacing::Lockstep),
        1800.0,
        guidance,
        errands,
    )
    .schedule(&snapshot, &mut 0, &mut goals);
    assert!(goals.iter().map(|goal| goal.task).eq([Some(Slot(0)), None, Some(Slot(1))]));
}

fn give(snapshot: &mut Snapshot, robot: u32, slot: u32, committed: u8) {
    snapshot.robots[RobotId(robot)].as_mut().unwrap().task = Some(Slot(slot));
    let task = snapshot.tasks[Slot(slot)].as_mut().unwrap();
    task.robot = Some(RobotId(robot));
    task.committed = committed;
}

fn tasks(goals: &Goals) -> Vec<Option<u32>> {
    goals.iter().map(|goal| goal.task.map(|slot| slot.0)).collect()
}

struct AllIn(Region);

impl Guidance for AllIn {
    fn guide(
        &mut self,
        _: &SchedulerInput<'_>,
        _: &mut dyn Allowance,
        shares: &mut Table<Region, f32>,
    ) {
        for region in shares.ids() {
            shares[region] = (region == self.0).into();
        }
    }
}

#[test]
fn each_baseline_weighs_distance_and_length_by_its_own_rule() {
    // Distance and length are 1 and 20, 2 and 12, and 6 and 1.
    let (atlas, fleet) = aisle(&[0], &[[1, 21], [2, 14], [6, 7]]);
    let choice = |kind| tasks(&schedule(&plain(kind), &atlas, &fleet))[0];
    assert_eq!(
        [SchedulerKind::Matching, SchedulerKind::Priority, SchedulerKind::Greedy].map(choice),
        [Some(0), Some(1), Some(2)]
    );
}

#[test]
fn matching_gives_up_the_best_pair_for_a_better_sum() {
    let (atlas, fleet) = aisle(&[6, 0], &[[5, 5], [12, 12]]);
    assert_eq!(
        tasks(&schedule(&plain(SchedulerKind::Priority), &atlas, &fleet)),
        [Some(0), Some(1)]
    );
    assert_eq!(
        tasks(&schedule(&plain(SchedulerKind::Matching), &atlas, &fleet)),
        [Some(1), Some(0)]
    );
    assert_eq!(tasks(&schedule(&plain(SchedulerKind::Grand), &atlas, &fleet)), [Some(1), Some(0)]);
}

#[test]
fn a_robot_changes_to_a_nearer_task_only_with_reassignment_and_before_it_begins() {
    for (reassign, committed, expected) in [(true, 0, 1), (false, 0, 0), (true, 1, 0)] {
        let (atlas, mut fleet) = aisle(&[0], &[[20, 23], [1, 2]]);
        give(&mut fleet.0, 0, 0, committed);
        let goals = schedule(
            &SchedulerSettings { reassign, ..SchedulerSettings::default() },
            &atlas,
            &fleet,
        );
        assert_eq!(tasks(&goals), [Some(expected)]);
    }
}

#[test]
fn a_robot_about_to_finish_is_told_its_next_stop_and_keeps_its_task() {
    let (atlas, mut fleet) = aisle(&[8], &[[0, 10], [12, 20], [3, 20]]);
    give(&mut fleet.0, 0, 0, 1);
    let goal = schedule(&SchedulerSettings::default(), &atlas, &fleet)[RobotId(0)];
    assert_eq!((goal.task, goal.stops), (Some(Slot(0)), [Some(Cell(10)), Some(Cell(12))]));
}

#[test]
fn guidance_sends_robots_past_nearer_tasks_and_those_left_over_get_waypoints() {
    let (atlas, fleet) = aisle(&[0, 1, 2], &[[3, 4], [22, 4]]);
    let far = atlas.regions.of(Cell(22));
    let goals = schedule_with(&plain(SchedulerKind::Grand), &atlas, &fleet, Box::new(AllIn(far)));
    assert_eq!(tasks(&goals).into_iter().flatten().collect::<Vec<_>>(), [1]);
    let waypoints: HashSet<Cell> = goals.iter().filter_map(|goal| goal.waypoint).collect();
    assert_eq!(waypoints.len(), 2);
    assert!(waypoints.iter().all(|&cell| atlas.regions.of(cell) == far && cell != Cell(22)));
}

#[test]
fn a_task_with_a_blocked_stop_is_given_to_nobody() {
    let (atlas, mut fleet) = aisle(&[0], &[[1, 9]]);
    fleet.0.blocked[Cell(9)] = true;
    assert_eq!(tasks(&schedule(&SchedulerSettings::default(), &atlas, &fleet)), [None]);
}

proptest! {
    #![proptest_config(crate::support::seeded_cases(60))]

    #[test]
    fn every_free_robot_gets_a_goal_of_its_own(seed: u64, robots in 1..40_usize, task_count in 0..60_usize, polish: bool, exact: bool) {
        let random = &mut Random::seed_from_u64(seed);
        let atlas = Atlas::draw(&"............ .@@@.@@@.@@. ".repeat(4));
        let mut cells: Vec<Cell> = atlas.floor.cells().collect();
        let stops: Vec<Vec<Cell>> = (0..task_count).map(|_| cells[..20].sample(random, 2).copied().collect()).collect();
        cells.shuffle(random);
        let fleet = Snapshot::of(&atlas.floor, &cells[..robots], &stops.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let local_matching = if exact { Matcher::Exact } else { Matcher::Greedy };
        for &guidance in guidance::GuidanceKind::value_variants() {
            let goals = schedule(&SchedulerSettings { guidance, polish, local_matching, ..SchedulerSettings::default() }, &atlas, &fleet);
            let given: HashSet<Slot> = goals.iter().filter_map(|goal| goal.task).collect();
            let waypoints: HashSet<Cell> = goals.iter().filter_map(|goal| goal.waypoint).collect();
            prop_assert_eq!(given.len() + waypoints.len(), robots);
            prop_assert!(goals.iter().filter_map(|goal| goal.stops[0]).all(|stop| !waypoints.contains(&stop)));
            if guidance == guidance::GuidanceKind::Heuristic {
                prop_assert_eq!(given.len(), robots.min(task_count));
            }
        }
    }
}
