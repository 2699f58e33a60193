use std::collections::VecDeque;

use super::*;
use crate::model::floor::{Floor, GridCell, GridPose, Heading, Pose};
use crate::model::{Goal, Slot, Stops, Task, TaskId, Vehicle, VehicleId};
use crate::support::id::Id;

/// A controller on one row of cells, with robots that move only when a test says so.
struct Bench {
    controller: Controller,
    snapshot: Snapshot,
    robots: Vec<(Report, VecDeque<Step>)>,
    silent: Option<usize>,
    now_ms: u64,
    /// From one step of a plan to the next.
    step_s: f32,
}

fn east(col: u32) -> Pose {
    Cell(col).facing(Heading::East)
}

impl Bench {
    fn new(cols: &[u32]) -> Self {
        Self::with(cols, Vehicle::plain(), RobotSettings::default())
    }

    fn following(cols: &[u32]) -> Self {
        Self::with(cols, Vehicle { follows: true, ..Vehicle::plain() }, RobotSettings::default())
    }

    fn with(cols: &[u32], vehicle: Vehicle, settings: RobotSettings) -> Self {
        let roadmap =
            Arc::new(Roadmap::of_grid(Arc::new(Floor::draw(&".".repeat(16))), 1.0, vec![vehicle]));
        Self::on(roadmap, &Vec::from_iter(cols.iter().copied().map(east)), settings)
    }

    fn on(roadmap: Arc<Roadmap>, starts: &[Pose], settings: RobotSettings) -> Self {
        let capacity = Capacity { robots: starts.len(), tasks: 1 };
        let execution = Execution::Holds {
            step_ms: 1000,
            lead_ms: 4000,
            expected_robots: starts.len(),
            journalled: false,
        };
        let report = |(&start, id): (&Pose, u32)| {
            let place = Place::exactly(start);
            (
                Report {
                    robot: RobotId(id),
                    boot: 1,
                    route: 0,
                    known: 0,
                    done: 0,
                    served: 0,
                    place,
                    condition: Condition::default(),
                },
                VecDeque::new(),
            )
        };
        let mut bench = Self {
            snapshot: Snapshot::new(&roadmap.floor, capacity),
            controller: Controller::new(roadmap, capacity, settings, execution),
            robots: starts.iter().zip(0..).map(report).collect(),
            silent: None,
            now_ms: 0,
            step_s: 0.5,
        };
        // They are heard in one second, and the tick of the next already plans for them.
        bench.wait(2);
        assert_eq!(bench.snapshot.robots.iter().flatten().count(), starts.len());
        bench
    }

    fn tell(&mut self, event: Event) {
        self.controller.hear(self.now_ms, &event);
        while let Some(command) = self.controller.command() {
            let (report, steps) = &mut self.robots[command.robot.index()];
            if command.route > report.route {
                report.route = command.route;
                report.known = 0;
                report.done = 0;
                steps.clear();
            }
            steps.extend(&command.steps[(report.known - command.first) as usize..]);
            report.known = report.done + steps.len() as u32;
        }
    }

    fn report(&mut self) {
        for nth in
            (0..3 * self.robots.len()).map(|turn| turn % self.robots.len()).collect::<Vec<_>>()
        {
            if self.silent != Some(nth) {
                self.tell(Event::Report(self.robots[nth].0.clone()));
            }
        }
    }

    fn wait(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.now_ms += 1000;
            self.report();
            self.controller.snapshot(self.now_ms, &mut self.snapshot);
        }
    }

    /// Commits a plan of four steps, in which the first robot has the task if there is one.
    fn plan(&mut self, cols: &[[u32; 5]]) {
        self.controller.snapshot(self.now_ms, &mut self.snapshot);
        let mut plan = Plan::new(cols.len());
        let mut goals = Goals::filled(cols.len(), Goal::default());
        let task = self.snapshot.tasks[Slot(0)].as_ref();
        let mut stops = task.map_or(&[][..], |task| task.stops_left()).iter().peekable();
        for step in 1..5 {
            for (cols, robot) in cols.iter().zip(goals.ids()) {
                let [from, to] = [cols[step - 1], cols[step]].map(east);
                let serves = robot.0 == 0 && stops.next_if_eq(&&to.cell()).is_some();
                // A jump becomes the move that ends there.
                let from = if from == to { from } else { east(cols[step] - 1) };
                let way = self.controller.roadmap.between(VehicleId(0), from, to).unwrap();
                let step = PlannedStep {
                    robot,
                    way,
                    serves,
                    is_pinned: false,
                    start_s: step as f32 * self.step_s,
                };
                plan.steps.extend((serves || from != to).then_some(step));
            }
        }
        goals[RobotId(0)].task = Some(Slot(0));
        self.controller.commit(self.now_ms, &goals, &plan);
        self.report();
    }

    fn add_task(&mut self, stops: [u32; 2]) {
        self.tell(Event::Task(Task::new(TaskId(7), Stops::from_array(stops.map(Cell)))));
    }

    fn drive(&mut self, nth: usize) {
        let (report, steps) = &mut self.robots[nth];
        let step = steps.pop_front().unwrap();
        report.done += 1;
        report.place = Place::exactly(step.to);
        report.served = step.serve.map_or(report.served, |serve| serve.number);
        self.report();
    }

    fn told(&self, nth: usize) -> Vec<u32> {
        self.robots[nth].1.iter().map(|step| step.cell.0).collect()
    }

    fn task_holder(&self) -> Option<RobotId> {
        self.snapshot.tasks[Slot(0)].as_ref().unwrap().robot
    }

    fn active(&self) -> Vec<u32> {
        self.snapshot.active().map(|(robot, _)| robot.0).collect()
    }
}

#[test]
fn a_robot_is_sent_several_cells_ahead_and_its_follower_only_into_cells_that_it_has_left() {
    let mut bench = Bench::new(&[1, 0]);
    bench.plan(&[[1, 2, 3, 4, 5], [0, 0, 1, 2, 3]]);
    assert_eq!((bench.told(0), bench.told(1)), (vec![2, 3, 4, 5], vec![]));
    bench.drive(0);
    assert_eq!(bench.told(1), [1]);
}

#[test]
fn a_robot_goes_on_along_the_last_plan_while_no_other_comes() {
    let mut bench = Bench::new(&[0]);
    bench.step_s = 2.5;
    bench.plan(&[[0, 1, 2, 3, 4]]);
    assert_eq!(bench.told(0), [1]);
    bench.wait(4);
    assert_eq!(bench.told(0), [1]);
    bench.controller.miss(bench.now_ms);
    bench.report();
    assert_eq!(bench.told(0), [1, 2, 3]);
}

#[test]
fn a_robot_at_its_stop_gives_up_the_cell_behind_it_before_it_has_served_that() {
    let mut bench = Bench::new(&[1, 0]);
    bench.add_task([2, 9]);
    bench.plan(&[[1, 2, 2, 2, 2], [0, 0, 1, 1, 1]]);
    assert!(bench.told(1).is_empty());
    bench.robots[0].0.place = Place::exactly(east(2));
    bench.report();
    assert_eq!(bench.told(1), [1]);
}

#[test]
fn a_cell_stays_held_while_the_robot_may_still_be_over_its_edge() {
    let mut bench = Bench::new(&[1, 0]);
    bench.plan(&[[1, 2, 2, 2, 2], [0, 0, 1, 1, 1]]);
    bench.robots[0].0.done = 1;
    bench.robots[0].1.clear();
    bench.robots[0].0.place =
        Place { grazes: TilesUnder::from_array([Tile(1), Tile(2)]), ..Place::exactly(east(2)) };
    bench.report();
    assert!(bench.told(1).is_empty());
}

#[test]
fn a_plan_that_drives_into_a_robot_or_jumps_is_cut_short() {
    let mut bench = Bench::new(&[0, 2, 8]);
    bench.plan(&[[0, 1, 2, 3, 4], [2; 5], [8, 9, 12, 13, 14]]);
    assert_eq!((bench.told(0), bench.told(2)), (vec![1], vec![9]));
}

#[test]
fn a_silent_robot_keeps_its_cells_for_ever_and_loses_a_task_that_it_has_not_begun() {
    let mut bench = Bench::new(&[0]);
    bench.add_task([9, 10]);
    bench.plan(&[[0, 1, 2, 2, 2]]);
    bench.silent = Some(0);
    bench.wait(1000);
    assert_eq!(
        [0, 1, 2, 3].map(|col| bench.snapshot.blocked[Cell(col)]),
        [true, true, true, false]
    );
    assert_eq!(bench.task_holder(), None);
}

#[test]
fn a_task_whose_pick_may_have_happened_stays_with_a_silent_robot_until_it_says_otherwise() {
    let mut bench = Bench::new(&[0]);
    bench.add_task([2, 10]);
    bench.plan(&[[0, 1, 2, 2, 2]]);
    bench.silent = Some(0);
    bench.wait(10);
    assert_eq!(bench.task_holder(), Some(RobotId(0)));
    bench.silent = None;
    bench.wait(1);
    assert_eq!(bench.task_holder(), None);
}

#[test]
fn a_robot_that_reboots_loaded_keeps_its_task_and_does_not_pick_again() {
    let mut bench = Bench::new(&[0]);
    bench.add_task([1, 3]);
    bench.plan(&[[0, 1, 2, 2, 2]]);
    let report = &mut bench.robots[0].0;
    *report = Report {
        boot: 2,
        route: 0,
        known: 0,
        served: 1,
        place: Place::exactly(east(1)),
        ..report.clone()
    };
    bench.wait(1);
    bench.plan(&[[1, 1, 2, 3, 3]]);
    let stops: Vec<_> = bench.robots[0]
        .1
        .iter()
        .filter_map(|step| step.serve)
        .map(|serve| (serve.number, serve.stop))
        .collect();
    assert_eq!(stops, [(2, 1)]);
    for _ in 0..2 {
        bench.drive(0);
    }
    assert_eq!(bench.controller.counts().tasks_finished, 1);
}

#[test]
fn a_stalled_robot_is_an_obstacle_until_it_shows_that_it_can_move() {
    let mut bench = Bench::new(&[0]);
    bench.plan(&[[0, 1, 2, 3, 4]]);
    bench.wait(60);
    assert_eq!([0, 1].map(|col| bench.snapshot.blocked[Cell(col)]), [true, false]);
    bench.drive(0);
    bench.wait(1);
    assert_eq!(bench.active(), [0]);
}

#[test]
fn a_robot_found_in_another_s_cell_stops_those_near_it_until_it_is_out() {
    let mut bench = Bench::new(&[0, 5, 7, 12]);
    bench.robots[0].0.place = Place::exactly(east(5));
    bench.wait(5);
    assert_eq!(bench.active(), [3]);
    bench.robots[0].0.place = Place::exactly(east(4));
    bench.wait(2);
    assert_eq!(bench.active(), [0, 1, 2, 3]);
    assert_eq!(bench.snapshot.robots[RobotId(0)].unwrap().pose, east(4));
}

#[test]
fn steps_that_wait_behind_a_halted_robot_are_taken_back() {
    let mut bench = Bench::new(&[2, 1, 0]);
    bench.plan(&[[2, 3, 4, 5, 6], [1, 1, 2, 3, 4], [0, 0, 0, 1, 2]]);
    bench.silent = Some(0);
    bench.wait(5);
    let ends: Vec<Pose> = bench.snapshot.active().map(|(_, view)| view.pose).collect();
    assert_eq!(ends, [east(1), east(0)]);
}

#[test]
fn a_fleet_wide_stop_takes_every_step_away_until_it_is_lifted() {
    let mut bench = Bench::new(&[0, 8]);
    bench.plan(&[[0, 1, 2, 3, 4], [8, 9, 10, 11, 12]]);
    bench.tell(Event::Stop);
    bench.wait(20);
    bench.plan(&[[0, 1, 2, 3, 4], [8, 9, 10, 11, 12]]);
    assert_eq!((bench.told(0), bench.told(1)), (vec![], vec![]));
    bench.tell(Event::Resume);
    bench.wait(1);
    assert_eq!(bench.active(), [0, 1]);
}

#[test]
fn a_robot_that_leaves_frees_its_cells_and_a_load_that_it_has_is_not_lost() {
    let mut bench = Bench::new(&[0]);
    bench.add_task([1, 9]);
    bench.plan(&[[0, 1, 2, 3, 4]]);
    bench.silent = Some(0);
    bench.tell(Event::Left { robot: RobotId(0), served: 1 });
    bench.wait(1);
    assert!(bench.snapshot.blocked.iter().all(|&blocked| !blocked));
    assert_eq!(
        (bench.controller.counts().tasks_stranded, bench.task_holder()),
        (1, Some(RobotId(0)))
    );
}

#[test]
fn a_plan_for_a_task_that_was_withdrawn_does_not_give_the_robot_the_one_in_its_place() {
    let mut bench = Bench::new(&[0]);
    bench.add_task([9, 10]);
    bench.wait(1);
    bench.tell(Event::Withdraw(TaskId(7)));
    bench.add_task([3, 4]);
    bench.controller.commit(
        bench.now_ms,
        &Goals::filled(1, Goal { task: Some(Slot(0)), ..Goal::default() }),
        &Plan::new(1),
    );
    bench.wait(1);
    assert_eq!(bench.task_holder(), None);
}

fn between(centre: u32, other: u32) -> Place {
    let under = TilesUnder::from_array([Tile(centre), Tile(other)]);
    Place {
        pose: Some(east(centre)),
        exact: false,
        covers: under.clone(),
        grazes: under,
        squares_by: None,
        position: None,
    }
}

#[test]
fn a_robot_that_is_moved_again_on_its_way_back_to_its_cell_is_not_left_to_drive_there() {
    let mut bench = Bench::new(&[5, 6]);
    bench.robots[0].0.place = between(5, 6);
    bench.wait(1);
    assert_eq!(bench.told(0), [5]);
    bench.robots[0].0.place = Place::exactly(east(12));
    bench.wait(1);
    assert!(bench.told(0).is_empty());
}

#[test]
fn of_two_robots_with_their_centres_in_one_cell_one_backs_out() {
    let mut bench = Bench::new(&[1, 2]);
    bench.robots[0].0.place = between(2, 1);
    bench.robots[1].0.place = between(2, 3);
    bench.wait(1);
    for nth in [0, 1] {
        bench.drive(nth);
    }
    bench.wait(2);
    assert_eq!(bench.active(), [0, 1]);
}

#[test]
fn a_robot_that_does_not_know_where_it_is_keeps_its_cells() {
    let mut bench = Bench::new(&[3]);
    bench.robots[0].0.place = Place::default();
    bench.wait(5);
    assert!(bench.snapshot.blocked[Cell(3)]);
}

#[test]
fn counts_that_cannot_be_true_halt_the_robot_and_free_or_finish_nothing() {
    let lies: [fn(&mut Report); 3] =
        [|report| report.done = 1, |report| report.served = 9, |report| report.route = u32::MAX];
    for lie in lies {
        let mut bench = Bench::new(&[0]);
        bench.add_task([2, 3]);
        bench.plan(&[[0, 1, 2, 3, 3]]);
        let mut report = bench.robots[0].0.clone();
        lie(&mut report);
        bench.controller.hear(bench.now_ms, &Event::Report(report));
        bench.controller.snapshot(bench.now_ms, &mut bench.snapshot);
        assert!((0..4).all(|col| bench.snapshot.blocked[Cell(col)]));
        assert_eq!(bench.controller.counts().stops_confirmed, 0);
    }
}

#[test]
fn a_robot_that_stops_short_of_its_cell_s_centre_is_moved_onto_it() {
    let mut bench = Bench::new(&[0]);
    bench.plan(&[[0, 1, 1, 1, 1]]);
    let (report, steps) = &mut bench.robots[0];
    steps.clear();
    report.done = 1;
    report.place = Place { covers: TilesUnder::from_array([Tile(1)]), ..between(1, 0) };
    bench.wait(12);
    assert_eq!(bench.told(0), [1]);
}

#[test]
fn in_lockstep_an_unsafe_step_is_refused_whole() {
    let accepted = |clearance, moves: [[Pose; 2]; 2]| {
        let capacity = Capacity { robots: 2, tasks: 0 };
        let mut controller = Controller::new(
            Roadmap::draw("...."),
            capacity,
            RobotSettings::default(),
            Execution::Lockstep { clearance },
        );
        let mut plan = Plan::new(2);
        for (poses, robot) in moves.iter().zip(plan.paths.ids()) {
            let place = Place::exactly(poses[0]);
            controller.hear(
                0,
                &Event::Report(Report {
                    robot,
                    boot: 1,
                    route: 1,
                    known: 0,
                    done: 0,
                    served: 0,
                    place,
                    condition: Condition::default(),
                }),
            );
            plan.paths[robot][..2].copy_from_slice(poses);
        }
        let accepted = controller.commit(0, &Goals::filled(2, Goal::default()), &plan);
        assert_eq!(controller.command().is_some(), accepted);
        accepted
    };
    let west = |col| east(col).reversed();
    assert!(accepted(false, [[east(0), east(1)], [east(1), east(2)]]));
    assert!(!accepted(true, [[east(0), east(1)], [east(1), east(2)]]));
    assert!(!accepted(false, [[east(0), east(1)], [west(1), west(0)]]));
    assert!(!accepted(false, [[east(0), east(1)], [west(2), west(1)]]));
    assert!(!accepted(false, [[east(0), east(2)], [east(3), east(3)]]));
}

#[test]
fn a_line_of_robots_that_keep_their_distance_is_sent_off_at_once_and_halted_with_its_leader() {
    let mut bench = Bench::following(&[2, 1, 0]);
    bench.plan(&[[2, 3, 4, 4, 4], [1, 2, 3, 3, 3], [0, 1, 2, 2, 2]]);
    assert_eq!([0, 1, 2].map(|nth| bench.told(nth)), [[3, 4], [2, 3], [1, 2]]);
    bench.tell(Event::Direct(RobotId(1), crate::model::Directive::Pause));
    assert_eq!([0, 1, 2].map(|nth| bench.told(nth).len()), [2, 0, 0]);
}

#[test]
fn nobody_follows_a_robot_through_a_stop_that_it_has_yet_to_serve() {
    let mut bench = Bench::following(&[1, 0]);
    bench.add_task([2, 9]);
    bench.plan(&[[1, 2, 3, 4, 5], [0, 1, 2, 3, 4]]);
    assert_eq!(bench.told(1), [1]);
    bench.drive(0);
    assert_eq!(bench.told(1), [1, 2, 3, 4]);
}

#[test]
fn only_the_leader_of_a_line_that_stands_is_taken_to_have_stalled() {
    let mut bench = Bench::following(&[1, 0]);
    bench.plan(&[[1, 2, 2, 2, 2], [0, 1, 1, 1, 1]]);
    bench.wait(11);
    assert_eq!([0, 1].map(|id| bench.controller.robots[RobotId(id)].stalled), [true, false]);
}

#[test]
fn a_robot_can_be_sent_one_step_at_a_time() {
    let settings = RobotSettings { send_ahead_s: Some(0.0), ..RobotSettings::default() };
    let mut bench = Bench::with(&[0], Vehicle::plain(), settings);
    bench.plan(&[[0, 1, 2, 3, 4]]);
    assert_eq!(bench.told(0), [1]);
    bench.drive(0);
    assert_eq!(bench.told(0), [2]);
}

#[test]
fn steps_that_wait_for_a_robot_which_will_be_late_for_long_go_back_to_the_planner() {
    let mut bench = Bench::new(&[3, 0]);
    bench.plan(&[[3, 4, 5, 5, 5], [0, 1, 2, 3, 4]]);
    let end_and_planned = |bench: &Bench| {
        (bench.snapshot.robots[RobotId(1)].unwrap().cell.0, bench.snapshot.planned.len())
    };
    bench.wait(2);
    assert_eq!(end_and_planned(&bench), (4, 0));
    bench.wait(5);
    assert_eq!(end_and_planned(&bench), (2, 2));
    assert_eq!(bench.active(), [0, 1]);
}

#[test]
fn a_robot_crosses_out_of_turn_if_it_will_be_through_before_a_late_one_can_come() {
    let roadmap = Roadmap::draw("@@@@@@.@ ........ @@@@@@.@");
    let pose = |row, col, heading| roadmap.floor.at(row, col).facing(heading);
    let along = Vec::from_iter((0..8).map(|col| pose(1, col, Heading::East)));
    let across = Vec::from_iter((0..3).map(|row| pose(row, 6, Heading::South)));
    let told_across = |start: usize| {
        let settings = RobotSettings { send_ahead_s: Some(0.0), ..RobotSettings::default() };
        let mut bench = Bench::on(roadmap.clone(), &[along[start], across[0]], settings);
        let mut plan = Plan::new(2);
        for (robot, poses) in [(RobotId(0), &along[start..]), (RobotId(1), &across[..])] {
            plan.steps.extend(poses.windows(2).map(|pair| {
                let way = roadmap.between(VehicleId(0), pair[0], pair[1]).unwrap();
                PlannedStep { robot, way, serves: false, is_pinned: false, start_s: 0.0 }
            }));
        }
        bench.controller.commit(bench.now_ms, &Goals::filled(2, Goal::default()), &plan);
        bench.report();
        bench.told(1).len()
    };
    assert_eq!([told_across(0), told_across(5)], [2, 0]);
}
