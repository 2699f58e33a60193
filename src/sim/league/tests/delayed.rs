//! Whole runs under the rules of 2026, and what the checker makes of results.

use std::sync::Arc;

use serde_json::{Value, json};

use super::Site;
use crate::runtime::Budget;
use crate::sim::league::delayed::{Claim, DelayedRun, check, describe_fleet};
use crate::sim::league::{Problem, Score};
use crate::sim::live_site;
use crate::site::files::ProblemFiles;

const ROOMS: &str = "....@.... ....@.... ......... ....@.... ......... ....@....";

fn keys(robots: usize, action_ticks: u32, chance: f64) -> String {
    format!(
        r#""teamSize": {robots}, "numTasksReveal": 1.5, "agentCounter": {action_ticks},
        "delayConfig": {{"seed": 0, "minDelay": 2, "maxDelay": 30, "eventModel": "bernoulli",
        "pDelay": {chance}, "durationModel": "uniform", "gaussMeanRatio": 0, "gaussStdRatio": 0}}"#
    )
}

fn rooms(keys: &str) -> Site {
    Site::new(ROOMS, "0 1 2 9 45 8 17 53", "0,53 8,45 20,24,20 46,7 3,3 52,10 38,6,47")
        .with_keys(keys)
}

impl Site {
    fn run_2026(&self, period_ticks: u64, ticks: u64) -> (Score, String) {
        let (files, rules) = ProblemFiles::read_2026(&self.path(), None).unwrap();
        let problem = Arc::new(Problem::of_files(files, &[]).unwrap());
        let mut profile = crate::site::Site::profile("floor.lanes = false");
        describe_fleet(&mut profile, &rules, period_ticks);
        let site = live_site(profile, &problem, 0).unwrap();
        let mut run =
            DelayedRun::new(&site, (problem, &rules), (period_ticks, Budget::Rounds(8)), true);
        while run.simulator.ticks() < ticks {
            let report = run.run_period(ticks).unwrap();
            assert_eq!((report.missed, report.counts.halts), (false, 0));
        }
        let mut result = Vec::new();
        run.simulator.write_result(&mut result).unwrap();
        (run.simulator.score(), String::from_utf8(result).unwrap())
    }

    fn check_2026(&self, result: &str, period_ticks: u64) -> Result<Score, String> {
        let claim = Claim::parse("r.json".as_ref(), result).map_err(|error| error.to_string())?;
        let (files, rules) = ProblemFiles::read_2026(&self.path(), None).unwrap();
        check(&files, &rules, &claim, period_ticks).map_err(|broken| broken.to_string())
    }
}

fn result(runs: [&str; 2], schedules: [&str; 2], finished: u64) -> Value {
    let paths = runs.map(|runs| format!("[(0,0,0,0,0):({runs})]"));
    json!({"actualPaths": paths, "actualSchedule": schedules, "numTaskFinished": finished})
}

#[test]
fn the_controller_keeps_the_rules_at_any_period_and_the_checker_counts_the_same() {
    for (action_ticks, period_ticks, size) in
        [(3, 6, 1.0), (5, 3, 1.0), (2, 40, 1.0), (1, 1, 1.0), (4, 5, 0.5)]
    {
        let site = rooms(&format!(r#""agentSize": {size}, {}"#, keys(8, action_ticks, 0.005)));
        let (score, result) = site.run_2026(period_ticks, 250 * u64::from(action_ticks));
        assert!(Claim::is_in(&result) && score.tasks_finished > 15, "{score:?} at {period_ticks}");
        assert_eq!(site.check_2026(&result, period_ticks), Ok(score));
    }
}

#[test]
fn a_run_is_the_same_again_and_is_refused_for_other_delays_or_a_longer_period() {
    let site = rooms(&keys(8, 3, 0.01));
    let (_, result) = site.run_2026(6, 300);
    assert_eq!(site.run_2026(6, 300).1, result);
    assert!(site.check_2026(&result, 7).unwrap_err().contains("less than 7 ticks"));
    let error = rooms(&keys(8, 3, 0.02)).check_2026(&result, 6).unwrap_err();
    assert!(error.contains("while it is delayed"), "{error}");
}

#[test]
fn the_checker_allows_a_line_and_names_each_broken_rule() {
    let site = Site::new(".... ....", "0 1", "1,2").with_keys(&keys(2, 2, 0.0));
    let check =
        |result: Value| site.check_2026(&result.to_string(), 1).map(|score| score.tasks_finished);
    let in_line = result(["F 4", "F 4"], ["-7:0", "-7:-1"], 1);
    assert_eq!(check(in_line.clone()), Ok(1));
    let with = |key: &str, value: Value| {
        let mut result = in_line.clone();
        result[key] = value;
        result
    };
    for (result, cause) in [
        (result(["F 4", "W 1,F 3"], ["", ""], 0), "tick 0: robots 0 and 1 collide"),
        (result(["W 2,F 2", "R 2,F 2"], ["", ""], 0), "tick 2: robots 0 and 1 collide"),
        (result(["C 2,F 1", "W 3"], ["", ""], 0), "robot 0 drives off the floor"),
        (result(["F 4", "F 4"], ["0:0,3:1", ""], 0), "gives up task 0 after its first stop"),
        (result(["F 4", "F 4"], ["0:0", "0:0"], 0), "both hold task 0"),
        (result(["F 4", "F 4"], ["0:0", "9:1"], 1), "after the run"),
        (result(["F 4", "F 3"], ["", ""], 0), "robot 1 has 3 ticks"),
        (result(["F 4", "X 4"], ["", ""], 0), "not an action"),
        (with("numTaskFinished", json!(2)), "claims 2 tasks"),
        (with("makespan", json!(5)), "the paths last 4"),
        (with("events", json!([[2, 0, 0, 1]])), "events differs"),
        (with("delayIntervals", json!([[[0, 1]], []])), "delayIntervals differs"),
        (with("plannerPaths", json!(["[(0,0,0,0,0):(T 4)]"])), "the executor is late"),
    ] {
        let error = check(result).unwrap_err();
        assert!(error.contains(cause), "{error} lacks {cause}");
    }
}

#[test]
fn a_problem_of_2026_is_refused_with_its_cause() {
    let good = keys(8, 3, 0.5);
    for (from, to, cause) in [
        ("delayConfig", "delays", "has no delayConfig"),
        (r#""seed": 0,"#, "", "missing field `seed`"),
        ("bernoulli", "often", "eventModel: unknown variant"),
        ("0.5", "1.5", "pDelay is 1.5"),
        (r#""minDelay": 2"#, r#""minDelay": 31"#, "must be in order"),
        (r#""agentCounter": 3"#, r#""agentCounter": 0"#, "agentCounter is `0`"),
        (r#""agentCounter": 3"#, r#""agentSize": 2"#, "at most 1"),
    ] {
        let error = ProblemFiles::read_2026(&rooms(&good.replace(from, to)).path(), None)
            .unwrap_err()
            .to_string();
        assert!(error.contains(cause), "{error} lacks {cause}");
    }
}
