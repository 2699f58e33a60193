//! `grand sim`, `check` and `generate`.

use std::io::{BufRead, BufReader};

use crate::workdir::{Signal, Workdir, finish, signal};
use serde_json::Value;

const SIM: &str = "sim small.json --config site.toml --steps 80 --rounds 10";

#[test]
fn a_run_reports_its_figures_and_its_result_passes_the_check() {
    let workdir = Workdir::new();
    for rules in ["", " --clearance --no-reassign"] {
        let run = workdir.json(&format!("{SIM} --output result.json{rules}"));
        assert!(run["tasks_finished"].as_u64().unwrap() > 10);
        assert_eq!([&run["steps"], &run["deadline_misses"]], [80, 0]);
        for field in ["time_to_task", "time_in_task", "conflicts", "setup_s"] {
            assert!(run[field].is_number(), "{field}");
        }
        for field in ["schedule_ms", "plan_ms", "tick_ms"] {
            assert!(run[field]["p50"].as_f64().unwrap() <= run[field]["max"].as_f64().unwrap());
        }
        let checked = workdir.json(&format!("check small.json result.json{rules}"));
        assert_eq!(checked["tasks_finished"], run["tasks_finished"]);
    }
}

#[test]
fn with_rounds_one_seed_always_gives_the_same_run_however_the_files_were_saved() {
    let workdir = Workdir::new();
    let paths = |seed: u32| {
        workdir.succeed(&format!("{SIM} --seed {seed} --output result.json"));
        serde_json::from_str::<Value>(&workdir.read("result.json")).unwrap()["actualPaths"].take()
    };
    let clean = paths(1);
    assert_ne!(paths(2), clean);
    for name in ["small.json", "small.map", "small.agents", "small.tasks", "site.toml"] {
        let text = format!("\u{feff}{}\n\n", workdir.read(name)).replace('\n', "\r\n");
        workdir.write(name, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    }
    assert_eq!(paths(1), clean);
}

#[test]
fn bad_input_is_named_and_leaves_an_earlier_result_alone() {
    let workdir = Workdir::new();
    workdir.write("result.json", "earlier");
    workdir.write("typo.toml", "[planner]\nwindw = 5\n");
    workdir.write(
        "aisle.toml",
        "[floor]\none_way = [\n{ from = { row = 2, col = 0 }, to = { row = 2, col = 9 } }]",
    );
    workdir.write("junk.onnx", "junk");
    for (flags, expected) in [
        ("--config typo.toml", "typo.toml:2: unknown field `windw`"),
        (
            "--config aisle.toml",
            "aisle.toml:3: floor.one_way: a one-way aisle crosses row 2, column 2",
        ),
        ("--model junk.onnx", "junk.onnx: not an ONNX model"),
        ("--robots 5000", "small.agents:1:"),
        ("--budget-ms 0", "budget_ms: is 0"),
        ("--budget-ms 5 --rounds 5", "cannot be used with"),
    ] {
        let said = workdir.fail(&format!("sim small.json --output result.json {flags}"));
        assert!(said.contains(expected), "{said}");
    }
    assert_eq!(workdir.read("result.json"), "earlier");
    assert!(workdir.fail("sim small.json --output nowhere/result.json").contains("cannot write"));
}

#[test]
fn a_core_that_cannot_be_had_is_a_warning_unless_the_profile_requires_it() {
    let workdir = Workdir::new();
    workdir.write("site.toml", "[realtime]\nplanner_core = 5000\npriority = false");
    let output = workdir.start(SIM).wait_with_output().unwrap();
    assert!(output.status.success());
    assert_eq!(String::from_utf8(output.stderr).unwrap().matches("running anyway").count(), 1);
    workdir.write("site.toml", workdir.read("site.toml") + "\nrequired = true");
    assert!(workdir.fail(SIM).contains("realtime.required"));
}

#[test]
fn ctrl_c_still_writes_the_result_so_far() {
    let workdir = Workdir::new();
    // The warning about this core comes at the end of set-up.
    workdir.write("site.toml", "[realtime]\nplanner_core = 5000\npriority = false");
    let mut child = workdir.start(
        "sim small.json --config site.toml --steps 10000000 --rounds 5 --output result.json --json",
    );
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    signal(&child, Signal::INT);
    let run: Value = serde_json::from_str(&finish(child)).unwrap();
    assert_eq!(workdir.json("check small.json result.json")["steps"], run["steps"]);
}

#[test]
fn tuned_lanes_are_saved_for_a_profile_to_name() {
    let workdir = Workdir::new();
    let tuned = workdir.json("tune small.json --seconds 3 --output mine.toml");
    assert!(tuned["gain"].as_f64().unwrap() > 0.5);
    workdir.write(
        "site.toml",
        format!("floor.lanes_file = 'mine.toml'\n{}", workdir.read("site.toml")),
    );
    let sim = "sim --config site.toml --steps 50 --rounds 1";
    assert!(workdir.json(&format!("{sim} small.json"))["tasks_finished"].as_u64().unwrap() > 0);
    assert!(workdir.fail(sim).contains("these lanes are not for a map of"));
}

#[test]
fn compare_gives_the_runs_that_sim_would_as_a_table_a_csv_and_a_plot() {
    let workdir = Workdir::new();
    let flags = "small.json --config site.toml --steps 40 --rounds 2";
    let table = workdir.succeed(&format!(
        "compare {flags} --robots 4,10 --schedulers greedy,matching --seeds 2 --csv a.csv --plot a.svg"
    ));
    assert!(table.contains("With matching, 10 robots"), "{table}");
    let alone = workdir.json(&format!("sim {flags} --robots 4 --scheduler greedy --seed 1"));
    let csv = workdir.read("a.csv");
    assert!(
        csv.lines().count() == 9
            && csv.contains(&format!("\ngreedy,4,1,40,{},", alone["tasks_finished"]))
    );
    assert_eq!(workdir.read("a.svg").matches("<circle").count(), 4);
}

#[test]
fn a_report_holds_the_whole_run_and_a_problem_s_name_stays_text() {
    let workdir = Workdir::new();
    workdir.write("<b>.json", workdir.read("small.json"));
    let run = workdir.json("sim <b>.json --config site.toml --steps 30 --rounds 1 --report r.html");
    let page = workdir.read("r.html");
    let data = page.split_once(r#"id="data">"#).unwrap().1.split_once("</script>").unwrap().0;
    assert!(!data.contains('<'));
    let data: serde_json::Value = serde_json::from_str(data).unwrap();
    assert_eq!(data["series"][29]["tasks_finished"], run["tasks_finished"]);
    let conflicts =
        data["conflicts"].as_array().unwrap().iter().map(|cell| cell[2].as_u64().unwrap());
    assert_eq!(conflicts.sum::<u64>(), run["conflicts"]);
    assert_eq!(data["replay"]["actions"][9].as_str().unwrap().len(), 30);
}

#[test]
fn compare_and_tune_run_a_scenario_as_hil_does() {
    let workdir = Workdir::new();
    let flags = "--config site.toml --robots 4 --seconds 90";
    let compared = workdir
        .json(&format!("compare small.json --scenario site {flags} --schedulers greedy --seeds 1"));
    let alone = workdir.json(&format!("hil site --problem small.json {flags} --scheduler greedy"));
    let run = &compared["runs"][0];
    assert_eq!(run["tasks_finished"], alone["tasks_finished"]);
    assert_eq!(run["tasks_per_s"].as_f64(), alone["tasks_finished"].as_f64().map(|n| n / 90.0));
    workdir.succeed("tune small.json --scenario site --robots 4 --seconds 1 --output mine.toml");
    assert!(workdir.read("mine.toml").contains("version"));
    assert!(workdir.fail("compare small.json --scenario sight").contains("site-storm"));
}

#[test]
fn a_hil_run_accounts_for_all_of_its_robots_time_and_its_report_shows_that() {
    let workdir = Workdir::new();
    let run = workdir.json(
        "hil site --problem small.json --config site.toml --robots 4 --seconds 90 --report r.html",
    );
    let times = run["robot_time_s"].as_object().unwrap();
    let total_s: f64 = times.values().map(|time| time.as_f64().unwrap()).sum();
    assert!((total_s - 4.0 * 90.0).abs() < 6.0 && times["handling"].as_f64() > Some(10.0), "{run}");
    let page = workdir.read("r.html");
    let (_, bar) = page.split_once(r#""label":"Picking and dropping""#).unwrap();
    let (_, share) = bar.split_once(r#""share":"#).unwrap();
    let share: f64 = share.split([',', '}']).next().unwrap().parse().unwrap();
    assert!((share * total_s - times["handling"].as_f64().unwrap()).abs() < 0.5);
}

#[test]
fn a_run_under_the_rules_of_2026_passes_the_check_and_other_years_flags_are_refused() {
    let workdir = Workdir::new();
    let mut problem: Value = serde_json::from_str(&workdir.read("small.json")).unwrap();
    problem["agentCounter"] = 3.into();
    problem["delayConfig"] = serde_json::json!({
        "seed": 1, "minDelay": 1, "maxDelay": 9, "eventModel": "poisson", "pDelay": 0.01,
        "durationModel": "gaussian", "gaussMeanRatio": 0.5, "gaussStdRatio": 0.2,
    });
    workdir.write("late.json", problem.to_string());
    let sim = "sim late.json --rules 2026 --steps 300 --period-ms 450";
    let run = workdir.json(&format!("{sim} --budget-ms 30 --output result.json"));
    assert!(run["steps"] == 300 && run["tasks_finished"].as_u64().unwrap() > 10, "{run}");
    let checked = workdir.json("check late.json result.json --period-ms 450");
    assert_eq!(checked["tasks_finished"], run["tasks_finished"]);
    for (line, cause) in [
        (format!("{sim} --budget-ms 451"), "longer than the period"),
        (format!("{sim} --clearance"), "--clearance is only for the rules of 2024"),
        (sim.replace("late", "small"), "has no delayConfig"),
        (sim.replace(" --rules 2026", ""), "--period-ms needs --rules 2026"),
        (sim.replace(" late.json", ""), "needs a problem"),
    ] {
        assert!(workdir.fail(&line).contains(cause), "{line}");
    }
}
