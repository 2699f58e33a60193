//! `grand init`, and `grand run` as clients meet it over HTTP.

use std::io::{BufRead, BufReader};

use crate::client::{JSON, Site};
use crate::workdir::{Signal, Workdir, finish, signal};
use serde_json::{Value, json};

const RUN: &str =
    "run --problem small.json --config site.toml --tasks none --speed 10 --guidance heuristic";

fn start(workdir: &Workdir) -> Site {
    Site::start(workdir, &format!("{RUN} --data-dir data"))
}

fn task(id: &str) -> Value {
    json!({"id": id, "stops": [{"row": 1, "col": 4}, {"station": "station-1"}]})
}

#[test]
fn tasks_and_events_outlast_a_kill_and_the_site_stops_cleanly() {
    let workdir = Workdir::new();
    let site = start(&workdir);
    assert_eq!(site.post("/v1/fleet/stop", &json!({})).0, 200);
    assert_eq!(["a", "a", "b/c"].map(|id| site.post("/v1/tasks", &task(id)).0), [201, 200, 201]);
    assert!(workdir.fail(&format!("{RUN} --data-dir data")).contains("another controller"));
    drop(site);

    let mut site = start(&workdir);
    let page = site.get("/v1/tasks?limit=1");
    assert_eq!(
        [&page["tasks"][0]["id"], &page["tasks"][0]["reason"]],
        ["a", "the fleet is stopped"]
    );
    assert_eq!(site.get(&format!("/v1/tasks?after={}", page["next"]))["tasks"][0]["id"], "b/c");
    assert_eq!(site.post("/v1/tasks/b%2Fc/cancel", &json!({})).1["state"], "cancelled");
    site.post("/v1/fleet/resume", &json!({}));
    let lines = BufReader::new(site.open("GET /v1/events", "Last-Event-ID: 2\r\n", "")).lines();
    let mut events = lines.filter_map(|line| {
        serde_json::from_str::<Value>(line.unwrap().strip_prefix("data: ")?).ok()
    });
    let first = events.next().unwrap();
    assert!(first["id"] == 3 && first["task"] == "b/c");
    assert_eq!(events.find(|event| event["state"] == "done").unwrap()["task"], "a");
    assert!(
        site.get("/metrics")
            .as_str()
            .unwrap()
            .contains("grand_tasks_ended_total{state=\"done\"} 1\n")
    );
    let metrics = site.get("/metrics");
    for line in
        ["grand_task_wait_seconds_count 1\n", "grand_stage_duration_seconds_bucket{stage=\"plan\""]
    {
        assert!(metrics.as_str().unwrap().contains(line), "{line}");
    }
    assert_eq!(site.get("/healthz")["status"], "ok");

    let process = site.process.take().unwrap();
    signal(&process, Signal::TERM);
    finish(process);
    assert_eq!(start(&workdir).get("/v1/fleet")["stopped"], false);
}

#[test]
fn a_bad_request_is_refused_with_its_field() {
    let workdir = Workdir::new();
    let site = start(&workdir);
    site.post("/v1/tasks", &task("taken"));
    for (key, value, status, field) in [
        ("id", json!(""), 422, "id"),
        ("id", json!("generated-1"), 422, "id"),
        ("stops", json!([]), 422, "stops"),
        ("stops", json!([{"row": 1, "col": -1}]), 422, "stops[0].col"),
        ("stops", json!([{"row": 1, "col": 4}, {"row": 99, "col": 0}]), 422, "stops[1]"),
        ("stops", json!([{"station": "nowhere"}]), 422, "stops[0].station"),
        ("stops", json!([[1, 4]]), 422, "stops[0]"),
        ("due", json!("2027-01-01T08:00:00"), 422, "due"),
        ("kind", json!("tall"), 422, "kind"),
        ("priorty", json!(1), 422, "priorty"),
        ("priority", json!(1), 409, "id"),
    ] {
        let mut task = task("taken");
        task[key] = value;
        let alone = site.post("/v1/tasks", &task);
        let batched = site.post("/v1/batches", &json!({"tasks": [task]}));
        assert_eq!((alone.0, &alone.1["field"]), (status, &json!(field)), "{}", alone.1);
        assert_eq!((batched.0, &batched.1["field"]), (status, &json!(format!("tasks[0].{field}"))));
    }
    assert_eq!(site.post("/v1/tasks", &json!({"id": "x"})).1["field"], "stops");
    assert_eq!(site.get("/v1/tasks?state=lost")["field"], "state");
    assert_eq!(site.ask("POST /v1/tasks", JSON, "{").0, 400);
    assert_eq!(site.ask("POST /v1/tasks", JSON, &" ".repeat((2 << 20) + 1)).0, 413);
}

#[test]
fn another_page_cannot_act_through_a_browser() {
    let workdir = Workdir::new();
    let site = start(&workdir);
    for headers in [
        "Origin: https://shop.example",
        "Origin: null",
        "Sec-Fetch-Site: same-site",
        "Host: rebound.example",
    ] {
        assert_eq!(
            site.ask("POST /v1/fleet/stop", &format!("{headers}\r\n"), "").0,
            403,
            "{headers}"
        );
    }
    assert_eq!(
        site.ask("POST /v1/tasks", "Content-Type: text/plain\r\n", &task("a").to_string()).0,
        415
    );
    assert_eq!(site.get("/v1/fleet")["stopped"], false);
    assert_eq!(
        site.ask("POST /v1/fleet/stop", &format!("Origin: http://{}\r\n", site.address), "").0,
        200
    );
}

#[test]
fn tokens_are_needed_off_loopback_and_a_read_only_one_cannot_act() {
    let workdir = Workdir::new();
    assert!(workdir.fail(&format!("{RUN} --listen 0.0.0.0:0")).contains("needs tokens"));
    workdir.write("site.toml", workdir.read("site.toml") + "[api]\ntokens_file = 'tokens'");
    workdir.write("tokens", "operator hush");
    let refusal = workdir.fail(RUN);
    assert!(refusal.contains("tokens:1: a token is at least") && !refusal.contains("hush"));
    workdir.write(
        "tokens",
        "# the gate\nread rrrrrrrrrrrrrrrr\noperator oooooooooooooooo # night shift",
    );
    let site = start(&workdir);
    let statuses = ["x", "r", "o"].map(|letter| {
        let bearer = format!("Authorization: Bearer {}\r\n", letter.repeat(16));
        ["GET /healthz", "GET /metrics", "POST /v1/fleet/stop"]
            .map(|request| site.ask(request, &bearer, "").0)
    });
    assert_eq!(statuses, [[200, 401, 401], [200, 200, 403], [200, 200, 200]]);
}

#[test]
fn init_writes_a_profile_that_keeps_a_journal_and_overwrites_nothing() {
    let workdir = Workdir::new();
    assert!(workdir.fail("init").contains("exists"));
    workdir.succeed("init mine.toml");
    workdir.write(
        "mine.toml",
        workdir.read("mine.toml").replace("priority = true", "priority = false"),
    );
    workdir.json("run --problem small.json --config mine.toml --seconds 0.1 --listen 127.0.0.1:0");
    assert!(workdir.path().join("data/journal").exists());
}
