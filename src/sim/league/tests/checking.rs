use serde_json::json;

use super::*;

/// Two robots side by side, facing east.
fn site() -> Site {
    Site::new("...@ ....", "0 1", "1,2 5,6")
}

fn result(paths: [&str; 2], schedules: [&str; 2], finished: u64) -> String {
    json!({"actualPaths": paths, "actualSchedule": schedules, "numTaskFinished": finished})
        .to_string()
}

#[test]
fn a_valid_result_is_counted_and_a_timed_out_step_serves_no_stop() {
    let result = result(["W,W,F,T,F", "R,F,W,T,W"], ["1:0", "4:1"], 1);
    let score = Score { steps: 5, tasks_finished: 1, time_to_task: 3.0, time_in_task: 2.0 };
    assert_eq!(site().check(&result, CLEARANCE), Ok(score));
}

#[test]
fn the_first_bad_move_is_named() {
    for (paths, rules, foul) in [
        (["C,F", "W,W"], LEAGUE, "step 2: robot 0 drives off the floor from row 0, column 0"),
        (["W,W", "F,F"], LEAGUE, "step 2: robot 1 drives off the floor from row 0, column 2"),
        (["F", "R"], LEAGUE, "step 1: robots 0 and 1 collide at row 0, column 1"),
        (["W,W,W", "R,R,F"], CLEARANCE, "step 3: robots 0 and 1 collide at row 0, column 0"),
        (["W,W,F", "R,R,F"], LEAGUE, "step 3: robots 0 and 1 swap row 0, column 0 and row 0,"),
        (["F", "F"], CLEARANCE, "step 1: robot 0 enters row 0, column 1 as robot 1 leaves it"),
        (["T", "F"], LEAGUE, "step 1: the step timed out for only one of robots 0 and 1"),
    ] {
        let error = site().check(&result(paths, ["", ""], 0), rules).unwrap_err();
        assert!(error.starts_with(foul), "{error}");
    }
    assert!(site().check(&result(["F", "F"], ["", ""], 0), LEAGUE).is_ok());
}

#[test]
fn the_first_bad_assignment_is_named() {
    let check = |schedules, rules| site().check(&result(["W,W"; 2], schedules, 0), rules);
    for (schedules, rules, foul) in [
        (["", "1:0,2:1"], LEAGUE, "step 2: robot 1 gives up task 0 after its first stop"),
        (["1:0,2:-1", ""], NO_REASSIGN, "step 2: robot 0 gives up task 0"),
        (["1:2", ""], LEAGUE, "step 1: robot 0 takes task 2, which is not in the pool"),
        (["2:1", "1:1"], LEAGUE, "step 2: robots 0 and 1 both hold task 1"),
    ] {
        assert_eq!(check(schedules, rules).unwrap_err(), foul);
    }
    assert!(check(["1:0,2:1", "1:1,2:0"], LEAGUE).is_ok());
}

#[test]
fn a_false_count_or_another_problems_fleet_is_refused() {
    let error = |result: &str| site().check(result, LEAGUE).unwrap_err();
    assert_eq!(error(&result(["W", "W"], ["", ""], 3)), "it claims 3 tasks, but finishes 0");
    let elsewhere = result(["W", "W"], ["", ""], 0).replace('{', r#"{"start": [[1, 0, "E"]],"#);
    assert!(error(&elsewhere).starts_with("robot 0 starts at row 1, column 0, but the problem"));
    let alone = r#"{"actualPaths": [""], "actualSchedule": [""], "numTaskFinished": 0}"#;
    assert_eq!(error(alone), "it has 1 robots, but the problem has 2");
}

#[test]
fn a_malformed_result_is_refused_with_its_line() {
    let nobody = r#"{"actualPaths": [], "actualSchedule": [], "numTaskFinished": 0}"#;
    for (result, cause) in [
        ("{}".to_owned(), "missing field `actualPaths`"),
        (nobody.to_owned(), "there are 0 paths"),
        (result(["W", "W"], ["", ""], 0).replace('{', r#"{"teamSize":3,"#), "2 paths for 3 robots"),
        (result(["W", "W,W"], ["", ""], 0), "robot 1 has 2 actions, but robot 0 has 1"),
        (result(["W,W", "W,é"], ["", ""], 0), "robot 1 has the unknown action `é` at step 2"),
        (result(["W", "W"], ["", "1:-2"], 0), "robot 1 has `1:-2`, not `step:task`"),
    ] {
        let error = site().check(&format!("\n{result}"), LEAGUE).unwrap_err();
        assert!(error.starts_with("r.json:2: ") && error.contains(cause), "{error}");
    }
}
