//! `grand run`, `hil`, `replay` and `latency`.

use std::io::{BufRead, BufReader};

use crate::workdir::{Signal, Workdir, finish, signal};
use serde_json::Value;

const SITE: &str = "--problem small.json --config site.toml";

#[test]
fn robots_in_another_process_work_and_the_deadline_limited_run_replays() {
    let workdir = Workdir::new();
    for transport in ["udp", "tcp"] {
        let mut run = workdir.start(&format!(
            "run {SITE} --fleet {transport}://127.0.0.1:0 --speed 10 --record run.bin --json"
        ));
        let mut log = BufReader::new(run.stderr.take().unwrap()).lines().map(Result::unwrap);
        let address = log
            .find_map(|line| Some(line.split_once("robots on ")?.1.split(';').next()?.to_owned()))
            .unwrap();
        let robots =
            workdir.json(&format!("hil {SITE} --connect {address} --speed 10 --seconds 50"));
        assert_eq!(robots["collisions"], 0);
        assert!(robots["stops_served"].as_u64().unwrap() > 0);

        // A controller that is suspended for five periods owns up to the ticks that it lost.
        signal(&run, Signal::STOP);
        std::thread::sleep(std::time::Duration::from_millis(500));
        signal(&run, Signal::CONT);
        std::thread::sleep(std::time::Duration::from_millis(1000));
        signal(&run, Signal::USR1);
        assert!(log.any(|line| line.contains("stopped the fleet")));
        signal(&run, Signal::TERM);
        let run: Value = serde_json::from_str(&finish(run)).unwrap();
        assert_eq!(run["robots_present"], 10);
        assert!(run["deadline_misses"].as_u64().unwrap() >= 3);
        assert!(workdir.json("replay run.bin")["commands"].as_u64().unwrap() > 50);
    }
}

#[test]
fn a_scenario_writes_a_trace_and_fails_when_an_expectation_does() {
    let workdir = Workdir::new();
    let run = workdir.json(&format!("hil ideal {SITE} --seconds 40 --trace trace.csv"));
    assert_eq!([&run["seconds"], &run["collisions"]], [40.0, 0.0]);
    assert!(run["stops_served"].as_u64().unwrap() > run["tasks_finished"].as_u64().unwrap());
    let trace = workdir.read("trace.csv");
    assert!(
        trace.starts_with("time_s,robot,x_m,y_m,heading_rad\n")
            && trace.lines().count() > 5 * 40 * 10
    );

    workdir.write("hard.toml", "seconds = 20\n[expect]\nmin_tasks = 1000");
    assert!(workdir.fail(&format!("hil hard.toml {SITE}")).contains("expected 1000"));
    assert!(workdir.fail("hil strom").contains("the shipped scenarios are"));
}

#[test]
fn latency_gives_its_measurements_and_a_verdict() {
    let workdir = Workdir::new();
    workdir.write("site.toml", workdir.read("site.toml") + "[tick]\nperiod_ms = 100\n");
    let output =
        workdir.start(&format!("latency {SITE} --ticks 5 --json")).wait_with_output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(output.status.success(), report["verdict"] == "pass");
    assert!(report["ticks"].as_u64().unwrap() >= 5);
    assert_eq!(report["host"].as_array().unwrap().len(), 5);
    for field in ["schedule_ms", "plan_ms", "tick_ms", "wake_jitter_ms", "telemetry_to_command_ms"]
    {
        assert!(report[field]["p99"].is_number(), "{field}");
    }
}
