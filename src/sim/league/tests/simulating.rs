use std::sync::Arc;
use std::time::Duration;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::*;
use crate::engine::control::{Command, Event, Report, Step};
use crate::model::floor::{GridPose, Pose};
use crate::model::{RobotId, TaskId};
use crate::sim::league::foul::Foul;
use crate::sim::league::simulator::Simulator;
use crate::support::Random;

/// Drives a simulator by the league's letters, knowing only what its events say.
struct Run {
    problem: Arc<Problem>,
    simulator: Simulator,
    poses: Vec<Pose>,
    events: Vec<Event>,
}

impl Run {
    fn new(site: &Site, rules: Rules) -> Self {
        let problem = Arc::new(site.load());
        let mut events = Vec::new();
        let mut simulator = Simulator::new(Arc::clone(&problem), rules, true);
        simulator.start(|event| events.push(event));
        let poses = reports(&events).map(|report| report.place.pose.unwrap()).collect();
        Self { problem, simulator, poses, events }
    }

    /// Takes a letter and a task for each robot. The letter `-` sends no command.
    fn step(&mut self, letters: &str, tasks: &[i64]) -> Result<(), Foul> {
        for (robot, (letter, &task)) in letters.chars().zip(tasks).enumerate() {
            let pose = self.poses[robot];
            let to = match letter {
                '-' => continue,
                'F' => self.problem.floor.forward(pose).unwrap_or(Pose(u32::MAX)),
                'R' => pose.clockwise(),
                'C' => pose.anticlockwise(),
                _ => pose,
            };
            let robot = RobotId(robot as u32);
            let task = task.try_into().ok().map(TaskId);
            let steps = heapless::Vec::from_array([Step::to(to, None)]);
            self.simulator.command(&Command {
                robot,
                boot: 1,
                route: 1,
                first: 0,
                steps,
                task,
                ..Command::default()
            });
        }
        self.events.clear();
        self.simulator.step(Duration::from_millis(5), |event| self.events.push(event))?;
        for report in reports(&self.events) {
            self.poses[report.robot.0 as usize] = report.place.pose.unwrap();
        }
        Ok(())
    }

    fn result(&self) -> String {
        let mut text = Vec::new();
        self.simulator.write_result(&mut text).unwrap();
        String::from_utf8(text).unwrap()
    }
}

fn reports(events: &[Event]) -> impl Iterator<Item = &Report> {
    events.iter().filter_map(|event| if let Event::Report(r) = event { Some(r) } else { None })
}

#[test]
fn a_finished_task_is_replaced_and_the_result_tells_the_story() {
    let site = Site::new("... ...", "0 3", "1,2 5,4");
    let mut run = Run::new(&site, LEAGUE);
    assert_eq!(run.events.len(), 4);
    run.step("F-", &[0, -1]).unwrap();
    run.simulator.time_out(Duration::from_secs(2));
    run.step("FC", &[0, 1]).unwrap();
    let counts: Vec<_> = reports(&run.events).map(|r| (r.known, r.done, r.served)).collect();
    assert_eq!(counts, [(2, 2, 2), (1, 1, 0)]);
    let Event::Task(task) = &run.events[2] else { panic!("no task in {:?}", run.events) };
    assert_eq!((task.id, &task.stops), (TaskId(2), &run.problem.demand.tasks[0]));
    run.step("R-", &[-1, -1]).unwrap();

    let paths = ["F,T,F,R", "W,T,C,W"];
    let schedules = ["1:0,4:-1", "1:-1,3:1"];
    let expected = json!({
        "actionModel": "MAPF_T", "version": "2024 LoRR", "teamSize": 2, "makespan": 4,
        "numTaskFinished": 1, "numPlannerErrors": 0, "numScheduleErrors": 0, "numEntryTimeouts": 1,
        "start": [[0, 0, "E"], [1, 0, "E"]], "actualPaths": paths, "plannerPaths": paths,
        "actualSchedule": schedules, "plannerSchedule": schedules,
        "plannerTimes": [0.005, 2.0, 0.005, 0.005], "errors": [], "scheduleErrors": [],
        "events": [[1, 0, 0, 1], [3, 0, 0, 2]],
        "tasks": [[0, 0, [0, 1, 0, 2]], [1, 0, [1, 2, 1, 1]], [2, 3, [0, 1, 0, 2]]],
    });
    assert_eq!(serde_json::from_str::<Value>(&run.result()).unwrap(), expected);
}

#[test]
fn a_robot_serves_one_stop_a_step_even_without_a_command() {
    let mut run = Run::new(&Site::new("..", "0", "0,0"), LEAGUE);
    run.step("W", &[0]).unwrap();
    assert_eq!(run.simulator.score().tasks_finished, 0);
    run.step("-", &[-1]).unwrap();
    assert_eq!(reports(&run.events).map(|r| (r.done, r.served)).collect::<Vec<_>>(), [(1, 2)]);
    assert_eq!(run.simulator.score().tasks_finished, 1);
}

#[test]
fn each_broken_rule_is_a_foul_that_ends_the_run() {
    let a = RobotId(0);
    let b = RobotId(1);
    let none = [-1, -1];
    let cases: [(_, &[(_, [i64; 2])], _); 9] = [
        (LEAGUE, &[("FW", none)], Foul::Collision(a, b)),
        (LEAGUE, &[("WF", none), ("WR", none), ("WR", none), ("FF", none)], Foul::Collision(a, b)),
        (LEAGUE, &[("WR", none), ("WR", none), ("FF", none)], Foul::Swap(a, b)),
        (CLEARANCE, &[("FF", none)], Foul::NoClearance(a, b)),
        (LEAGUE, &[("WF", none), ("WF", none)], Foul::Impossible(b)),
        (LEAGUE, &[("WW", [0, -1]), ("WW", [1, -1])], Foul::GivenUp(a, TaskId(0))),
        (NO_REASSIGN, &[("WW", [1, -1]), ("WW", none)], Foul::GivenUp(a, TaskId(1))),
        (LEAGUE, &[("WW", [2, -1])], Foul::NotInPool(a, TaskId(2))),
        (LEAGUE, &[("WW", [1, 1])], Foul::Taken(b, TaskId(1))),
    ];
    let site = Site::new("...", "0 1", "0,2 2,0");
    for (rules, steps, foul) in cases {
        let mut run = Run::new(&site, rules);
        assert_eq!(steps.iter().try_for_each(|(acts, tasks)| run.step(acts, tasks)), Err(foul));
        assert_eq!(run.step("--", &none), Err(foul));
        assert_eq!(site.check(&run.result(), rules).unwrap().steps, steps.len() as u64 - 1);
    }
}

#[test]
fn the_simulator_and_the_checker_agree_on_random_runs() {
    let site = Site::new("... ...", "0 2 4", "0,1 4 2,2 1,4,3 5");
    let mut random = Random::seed_from_u64(1);
    let mut finished = 0;
    let mut fouls = 0;
    for rules in [LEAGUE, CLEARANCE, NO_REASSIGN].repeat(300) {
        let mut run = Run::new(&site, rules);
        let mut tasks = [0, 1, 2];
        for step in 1..=30 {
            let before: Value = serde_json::from_str(&run.result()).unwrap();
            let letter = |&pose: &Pose| match run.problem.floor.forward(pose) {
                Some(_) if random.random_ratio(1, 3) => 'F',
                _ => *['R', 'C', 'W'].choose(&mut random).unwrap(),
            };
            let letters: String = run.poses.iter().map(letter).collect();
            if random.random_ratio(1, 10) {
                tasks.swap(0, random.random_range(1..3));
            }
            if run.step(&letters, &tasks).is_err() {
                let error = site.check(&with_step(before, &letters, &tasks), rules).unwrap_err();
                assert!(error.starts_with(&format!("step {step}: ")), "{error}");
                fouls += 1;
                break;
            }
            // A robot that has finished takes the task that replaces its own.
            let result: Value = serde_json::from_str(&run.result()).unwrap();
            let served = result["events"].as_array().unwrap().iter().filter(|e| e[0] == step);
            let stops =
                |task: &Value| run.problem.demand.stops(TaskId(task.as_u64().unwrap())).len();
            let new = run.events.iter().filter_map(|event| match event {
                Event::Task(task) => Some(task.id.0 as i64),
                _ => None,
            });
            for (event, task) in served.filter(|e| e[3] == stops(&e[2])).zip(new) {
                tasks[event[1].as_u64().unwrap() as usize] = task;
            }
        }
        assert_eq!(site.check(&run.result(), rules), Ok(run.simulator.score()));
        finished += run.simulator.score().tasks_finished;
    }
    assert!(finished > 100 && fouls > 100, "{finished} tasks and {fouls} fouls prove little");
}

/// The result with one more step, whether or not that keeps to the rules.
fn with_step(mut result: Value, letters: &str, tasks: &[i64]) -> String {
    let step = result["makespan"].as_u64().unwrap() + 1;
    let append =
        |list: &mut Value, item| *list = format!("{},{item}", list.as_str().unwrap()).into();
    for (robot, (letter, task)) in letters.chars().zip(tasks).enumerate() {
        append(&mut result["actualPaths"][robot], letter.to_string());
        append(&mut result["actualSchedule"][robot], format!("{step}:{task}"));
    }
    result.to_string()
}
