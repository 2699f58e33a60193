use std::sync::Arc;

use proptest::prelude::*;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use super::{
    Assistant, FastPlanner, Subproblem, TickContext, Timetable, candidates, group, search,
};
use crate::engine::plan::{Planner, PlannerSettings};
use crate::model::floor::{Cell, GridPose};
use crate::model::{Allowance, Atlas, Goal, Goals, Plan, RobotId, Snapshot};
use crate::support::Random;
use crate::support::id::Table;

/// A planner whose robots take the first step of each plan.
struct Trial {
    atlas: Arc<Atlas>,
    planner: FastPlanner,
    subproblem: Option<Box<Subproblem>>,
    clearance: bool,
    snapshot: Snapshot,
    goals: Goals,
    plan: Plan,
}

/// An assistant on the same thread, with its rounds.
struct Beside<'a>(Option<&'a mut Subproblem>, u32);

impl Assistant for Beside<'_> {
    fn subproblem(&mut self) -> Option<&mut Subproblem> {
        self.0.as_deref_mut()
    }

    fn work_beside(&mut self, own: &mut dyn FnMut(&mut dyn Allowance)) -> Option<&Subproblem> {
        own(&mut { self.1 });
        self.0.as_mut()?.refine(&mut self.1);
        self.0.as_deref()
    }
}

impl Trial {
    fn new(atlas: Arc<Atlas>, starts: &[Cell], clearance: bool, seed: u64) -> Self {
        let settings = PlannerSettings { clearance, ..PlannerSettings::default() };
        let planner = FastPlanner::new(&settings, atlas.clone(), starts.len(), seed);

        Self {
            subproblem: planner.subproblem(),
            planner,
            snapshot: Snapshot::of(&atlas.floor, starts, &[]).0,
            goals: Goals::filled(starts.len(), Goal::default()),
            plan: Plan::new(starts.len()),
            atlas,
            clearance,
        }
    }

    fn step(&mut self, mut rounds: u32) {
        self.snapshot.tick += 1;
        let mut beside = Beside(
            self.subproblem.as_deref_mut().filter(|_| self.snapshot.tick.is_multiple_of(2)),
            rounds,
        );
        self.planner.plan(
            &self.snapshot,
            &self.goals,
            &mut rounds,
            Some(&mut beside),
            &mut self.plan,
        );
        self.assert_valid();
        for robot in self.goals.ids() {
            let view = self.snapshot.robots[robot].as_mut().unwrap();
            view.pose = self.plan.paths[robot][1];
            view.cell = view.pose.cell();
            view.advanced = 1;
            self.goals[robot].stops[0].take_if(|stop| *stop == view.cell);
        }
    }

    fn assert_valid(&self) {
        for (robot, view) in self.snapshot.active() {
            let path = &self.plan.paths[robot];
            assert_eq!(path[0], view.pose);
            for step in 1..=self.plan.window {
                let from = path[step - 1];
                let to = path[step];
                let ahead =
                    self.atlas.floor.forward(from).filter(|to| !self.snapshot.blocked[to.cell()]);
                assert!(
                    [from, from.clockwise(), from.anticlockwise()].contains(&to)
                        || ahead == Some(to)
                );
                for (_, other) in self.plan.paths.entries().filter(|&(other, _)| other != robot) {
                    assert_ne!(to.cell(), other[step].cell());
                    let follows = to.cell() == other[step - 1].cell();
                    assert!(!(follows && (self.clearance || from.cell() == other[step].cell())));
                }
            }
        }
    }
}

/// Trips are from one row and column to another. `#` is a cell that is blocked for now.
fn assert_all_arrive(picture: &str, trips: &[[(u32, u32); 2]], idle: &[(u32, u32)]) {
    let atlas = Atlas::draw(picture);
    let at = |(row, col)| atlas.floor.at(row, col);
    let starts: Vec<Cell> =
        trips.iter().map(|trip| trip[0]).chain(idle.iter().copied()).map(at).collect();
    for (clearance, rounds, seed) in [(false, 0, 1), (false, 20, 2), (true, 0, 3), (true, 20, 4)] {
        let mut trial = Trial::new(atlas.clone(), &starts, clearance, seed);
        for (goal, trip) in trial.goals.iter_mut().zip(trips) {
            goal.stops[0] = Some(at(trip[1]));
        }
        for (row, line) in picture.split_whitespace().enumerate() {
            for (col, _) in line.match_indices('#') {
                trial.snapshot.blocked[at((row as u32, col as u32))] = true;
            }
        }
        for _ in 0..300 {
            trial.step(rounds);
        }
        let left: Vec<_> = trial
            .goals
            .entries()
            .filter(|(_, goal)| goal.stops[0].is_some())
            .map(|(robot, _)| robot)
            .collect();
        assert_eq!(left, [], "with clearance {clearance} and {rounds} rounds");
    }
}

#[test]
fn robots_meeting_head_on_in_a_long_single_lane_all_arrive() {
    let picture = "
        ...@@@@@@@@@@@@@@@@@@@@...
        ..........................
        ...@@@@@@@@@@@@@@@@@@@@...";
    let trips = [[(1, 9), (0, 25)], [(1, 8), (2, 25)], [(1, 16), (0, 0)], [(1, 17), (2, 0)]];
    assert_all_arrive(picture, &trips, &[]);
}

#[test]
fn robots_change_order_in_a_dead_end_aisle() {
    let picture = "
        ...@@@@@@@@@@@
        ..............
        ...@@@@@@@@@@@";
    assert_all_arrive(picture, &[[(1, 5), (1, 13)], [(1, 12), (1, 4)], [(1, 13), (0, 0)]], &[]);
}

#[test]
fn a_line_of_robots_is_pushed_back_out_of_a_dead_end_only_if_there_is_no_siding() {
    let atlas = Atlas::draw(
        "...@@@@@@@@@@@@.@@@@
         ....................
         ...@@@@@@@@@@@@@@@@@",
    );
    let at = |(row, col)| atlas.floor.at(row, col);
    let trips = [[(1, 6), (1, 19)], [(1, 5), (1, 18)], [(1, 4), (1, 17)], [(1, 7), (0, 0)]];
    let backs_out = |has_siding: bool| {
        let mut trial = Trial::new(atlas.clone(), &trips.map(|trip| at(trip[0])), false, 1);
        trial.snapshot.blocked[at((0, 15))] = !has_siding;
        for (goal, trip) in trial.goals.iter_mut().zip(trips) {
            goal.stops[0] = Some(at(trip[1]));
        }
        let mut backs_out = false;
        for _ in 0..200 {
            trial.step(20);
            let mut line = trial.snapshot.active().take(3);
            backs_out |= line.any(|(robot, view)| {
                trial.goals[robot].stops[0].is_some() && atlas.pockets.depth(view.cell) == 0
            });
        }
        assert!(trial.goals.iter().all(|goal| goal.stops[0].is_none()));
        backs_out
    };
    assert_eq!([true, false].map(backs_out), [false, true]);
}

#[test]
fn idle_robots_leave_a_dead_end_that_another_must_enter() {
    let picture = "
        ...@@@@@@
        .........
        ...@@@@@@";
    assert_all_arrive(picture, &[[(1, 3), (1, 8)]], &[(1, 7), (1, 8)]);
}

#[test]
fn crowds_pass_through_one_doorway_both_ways() {
    let picture = "
        ...@...
        .......
        ...@...";
    let rightwards =
        [(0, 1), (0, 2), (1, 2), (2, 2)].map(|(row, col)| [(row, col), (row, col + 4)]);
    let leftwards = [(0, 4), (1, 4), (2, 4), (2, 5)].map(|(row, col)| [(row, col), (row, col - 4)]);
    assert_all_arrive(picture, &[rightwards, leftwards].concat(), &[]);
}

#[test]
fn robots_swap_branches_of_a_floor_with_no_loop() {
    let picture = "
        .........
        @@@@.@@@@
        @@@@.@@@@";
    assert_all_arrive(picture, &[[(0, 0), (0, 8)], [(0, 8), (0, 0)]], &[]);
}

#[test]
fn a_crowd_keeps_working_on_a_single_lane_with_dead_ends_off_it() {
    let teeth = ".@.@.@.@.@.@.@.@. ".repeat(5);
    let atlas = Atlas::draw(&format!("{teeth} ................. {teeth}"));
    for (clearance, seed) in [(false, 1), (true, 2), (true, 3), (true, 4)] {
        let random = &mut Random::seed_from_u64(seed);
        let cells = Vec::from_iter(atlas.floor.cells());
        let starts: Vec<Cell> = cells.sample(random, 12).copied().collect();
        let mut trial = Trial::new(atlas.clone(), &starts, clearance, seed);
        let mut arrivals_late_on = 0;
        for step in 0..2000 {
            for goal in trial.goals.iter_mut().filter(|goal| goal.stops[0].is_none()) {
                goal.stops[0] = cells.choose(random).copied();
                arrivals_late_on += u32::from(step > 1600);
            }
            trial.step(5);
        }
        assert!(arrivals_late_on > 10, "with clearance {clearance} and seed {seed}");
    }
}

#[test]
fn a_robot_takes_a_long_way_round_a_blocked_cell() {
    let picture = "
        ......#......
        .@@@@@@@@@@@.
        .@@@@@@@@@@@.
        .............";
    assert_all_arrive(picture, &[[(0, 5), (0, 7)]], &[]);
}

#[test]
fn a_robot_on_an_empty_floor_takes_a_shortest_path_through_two_stops() {
    let atlas = Atlas::draw(".... .@@. ....");
    let mut trial = Trial::new(atlas.clone(), &[atlas.floor.at(0, 0)], false, 0);
    trial.goals[RobotId(0)].stops = [Some(atlas.floor.at(0, 3)), Some(atlas.floor.at(2, 2))];
    trial.step(0);
    let path = trial.plan.paths[RobotId(0)];
    assert_eq!([path[3].cell(), path[8].cell()], [atlas.floor.at(0, 3), atlas.floor.at(2, 2)]);
    assert_eq!(trial.plan.held_up, []);
}

/// In how many of 150 steps a fleet on an open floor of 144 cells is taken for a crowd.
fn crowded_steps(robots: usize) -> usize {
    let atlas = Atlas::draw(&"............ ".repeat(12));
    let random = &mut Random::seed_from_u64(1);
    let mut cells: Vec<Cell> = atlas.floor.cells().collect();
    cells.shuffle(random);
    let mut trial = Trial::new(atlas, &cells[..robots], false, 1);
    let step = |_: &usize| {
        for goal in trial.goals.iter_mut() {
            goal.stops[0] = goal.stops[0].or(cells.choose(random).copied());
        }
        trial.step(2);
        trial.plan.window == candidates::WINDOW
    };
    (0..150).filter(step).count()
}

#[test]
fn a_floor_is_planned_as_a_crowd_only_once_it_is_seen_to_be_one() {
    let [few, many] = [10, 110].map(crowded_steps);
    assert!(few == 0 && (130..150).contains(&many), "{few}, {many}");
}

#[test]
fn a_group_saves_what_it_says_and_leaves_a_valid_plan() {
    let atlas = Atlas::draw("@@@.@@@ @@@.@@@ ....... @@@.@@@ @@@.@@@");
    let at = |(row, col)| atlas.floor.at(row, col);
    let trips = [[(2, 2), (2, 6)], [(2, 1), (4, 3)], [(1, 3), (2, 0)]];
    let mut trial = Trial::new(atlas.clone(), &trips.map(|trip| at(trip[0])), false, 1);
    for (goal, trip) in trial.goals.iter_mut().zip(trips) {
        goal.stops[0] = Some(at(trip[1]));
    }
    // All robots begin by standing still.
    let planner = &mut trial.planner;
    planner.form_intents(&trial.snapshot, &trial.goals, false);
    let FastPlanner { tables, timetable, intents, order, .. } = planner;
    timetable.carry_over(&trial.snapshot);
    timetable.play(&trial.snapshot, order.iter().copied());
    let tick = TickContext::new(tables, &trial.snapshot.blocked, intents, None);
    let costs_of = |timetable: &Timetable| -> Table<RobotId, u32> {
        timetable.paths.entries().map(|(robot, path)| tick.objective(robot).cost(path, 0)).collect()
    };
    let mut costs = costs_of(timetable);
    let before: u32 = costs.iter().sum();
    let (memo, random) = (&mut search::Memo::new(), &mut Random::seed_from_u64(1));
    let mut saved = 0;
    for &robot in order.iter().cycle().take(30) {
        let group = group::Group::around(&tick, timetable, &costs, robot, random);
        saved += group.replan(&tick, timetable, &mut costs, (memo, random), 0);
        assert_eq!(timetable.check(&trial.snapshot), Ok(()));
    }
    let after: u32 = costs_of(timetable).iter().sum();
    assert!(saved > 0 && saved == i64::from(before - after), "{saved}, {before}, {after}");
}

proptest! {
    #![proptest_config(crate::support::seeded_cases(40))]

    #[test]
    fn plans_are_valid_whoever_is_late_whatever_is_blocked_and_whichever_way_they_are_made(seed: u64, clearance: bool, robots in 1..24_usize) {
        let random = &mut Random::seed_from_u64(seed);
        let atlas = Atlas::draw("....... .@.@@.. ......@ .@@.@.. .......");
        let mut cells: Vec<Cell> = atlas.floor.cells().collect();
        cells.shuffle(random);
        let mut trial = Trial::new(atlas, &cells[..robots], clearance, seed);
        for _ in 0..20 {
            for (goal, view) in trial.goals.iter_mut().zip(trial.snapshot.robots.iter_mut().flatten()) {
                goal.stops[0] = goal.stops[0].or(cells.choose(random).copied());
                view.advanced = u8::from(random.random_bool(0.9));
            }
            trial.snapshot.blocked.fill_with(|| random.random_bool(0.1));
            trial.planner.crowded = Some(!clearance && random.random());
            trial.step(10);
        }
    }
}
