//! The commands and the API on a site's own layout.

use std::time::Duration;

use serde_json::{Value, json};

use crate::client::Site;
use crate::workdir::Workdir;

const SITE: &str = "--layout depot.json --config site.toml --guidance heuristic";

fn workdir() -> Workdir {
    let workdir = Workdir::new();
    workdir.write("depot.json", include_str!("../../examples/depot.lif.json"));
    workdir
}

fn until(site: &Site, id: &str, key: &str, words: &str) {
    let holds = |_| {
        std::thread::sleep(Duration::from_millis(50));
        site.get(&format!("/v1/tasks/{id}"))[key].as_str().is_some_and(|text| text.contains(words))
    };
    assert!((0..2400).any(holds), "{}", site.get(&format!("/v1/tasks/{id}")));
}

#[test]
fn layout_says_what_it_read_and_draws_and_writes_it() {
    let workdir = workdir();
    let facts = workdir.json("layout depot.json --svg plan.svg --output again.json");
    let counts = ["nodes", "usable_nodes", "stations", "chargers"].map(|key| &facts[key]);
    assert_eq!(
        (counts, &facts["format"]),
        ([76, 76, 14, 3].map(Value::from).each_ref(), &json!("lif"))
    );
    assert_eq!(workdir.json("layout again.json"), facts);
    assert!(workdir.read("plan.svg").contains("pack-1"));
    workdir.write("mixed.toml", "[vehicles.forklift]\nrobots = [0]\nlength_m = 2.2\nwidth_m = 1");
    let summary = workdir.succeed("layout depot.json --config mixed.toml");
    assert!(
        summary.contains("`forklift` reaches 56 nodes, and not the stations `pack-1`"),
        "{summary}"
    );
    assert!(workdir.fail("layout small.json").contains("give it as --problem"));
    assert!(
        workdir.fail("hil site --layout depot.json --robots 76").contains("cannot hold 76 robots")
    );
}

#[test]
fn a_run_on_a_layout_is_traced_in_its_metres_and_replays() {
    let workdir = workdir();
    let flags = "--robots 4 --seconds 200 --trace t.csv --record r.bin --report r.html";
    assert!(workdir.json(&format!("hil site {SITE} {flags}"))["stops_served"].as_u64() > Some(3));
    let trace = workdir.read("t.csv");
    let mut xs = trace.lines().skip(1).map(|line| line.split(',').nth(2).unwrap().parse().unwrap());
    assert!(xs.all(|x: f64| (-3.5..=39.5).contains(&x)));
    std::fs::remove_file(workdir.path().join("depot.json")).unwrap();
    workdir.succeed("replay r.bin");
}

#[test]
fn compare_and_tune_run_on_a_layout_and_the_lanes_are_used() {
    let workdir = workdir();
    let runs = workdir.json(
        "compare --layout depot.json --robots 2,4 --seeds 1 --seconds 60 --schedulers matching",
    );
    assert_eq!(runs["runs"].as_array().unwrap().len(), 2);
    workdir.succeed("tune --layout depot.json --robots 4 --seconds 1 --output lanes.toml");
    workdir.write("site.toml", "floor.lanes_file = 'lanes.toml'");
    workdir.succeed(&format!("hil site {SITE} --robots 4 --seconds 60"));
}

#[test]
fn tasks_name_nodes_and_wait_behind_a_closed_edge_over_a_restart() {
    let workdir = workdir();
    let run = format!("run {SITE} --robots 2 --tasks none --speed 20 --data-dir data");
    let site = Site::start(&workdir, &run);
    let door = json!({"cells": [{"edge": "S2-A1"}]});
    assert_eq!(site.post("/v1/cells/close", &door).0, 200);
    let task = json!({"id": "a", "stops": [{"node": "N6"}, {"station": "dock-1"}]});
    assert_eq!(site.post("/v1/tasks", &task).1["stops"], task["stops"]);
    for stop in [json!({"node": "Z9"}), json!({"row": 1, "col": 1})] {
        let (status, error) = site.post("/v1/tasks", &json!({"id": "b", "stops": [stop]}));
        assert!(
            status == 422 && error["field"].as_str().unwrap().starts_with("stops[0]"),
            "{error}"
        );
    }
    drop(site);

    let site = Site::start(&workdir, &run);
    until(&site, "a", "reason", "closed");
    assert_eq!(site.get("/v1/fleet")["closed"], door["cells"]);
    assert_eq!(site.post("/v1/cells/open", &door).0, 200);
    until(&site, "a", "state", "done");
    assert!(site.get("/v1/robots/0")["position"]["x_m"].is_number());
}
