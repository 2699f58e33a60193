"""A running site under crashes, load, a full disk, systemd and schemathesis."""

import json
import os
import random
import resource
import subprocess
from pathlib import Path

import jsonschema_rs
import plant_site
import site_trials
from client import (
    await_state,
    connect,
    event_stream,
    events_up_to,
    on_broker,
    submit,
    submit_for_later,
)
from running import UNPINNED

SCHEMATHESIS = Path(__file__).with_name("schemathesis.toml")


def test_every_acknowledged_task_is_done_once_across_kills(program, tmp_path):
    found = site_trials.crashes(program, tmp_path, kills=5)
    assert found["all_done"] and found["first_incident"] is None
    assert found["tasks_delivered"] == found["acknowledged"]


def test_a_stream_that_is_never_read_keeps_no_event_from_the_others(program, tmp_path):
    found = site_trials.load(program, tmp_path, seconds=3, robots=20, profile=UNPINNED)
    assert found["heard"] >= found["submitted"] > 100


def test_a_full_disk_refuses_tasks_and_loses_none(site, tmp_path):
    run = site("--data-dir", tmp_path / "data")
    stream, taken = site_trials.tasks(run, random.Random(1)), []
    limit = (tmp_path / "data/journal").stat().st_size + 3000
    resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    while (status := run.post("/v1/tasks", task := next(stream))[0]) == 201:
        taken.append(task["id"])
    assert status == 507
    run.until(lambda: run.get("/healthz")[0] == 503)
    resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    run.until(lambda: run.get("/v1/fleet")[1]["tasks"]["done"] >= 3)
    assert run.stop()["collisions"] == 0
    listed = site("--data-dir", tmp_path / "data").get("/v1/tasks?limit=1000")[1]["tasks"]
    assert [task["id"] for task in listed] == taken


def test_systemd_hears_that_it_is_ready_and_alive_and_the_log_is_json(site, systemd):
    run = site("--log-json")
    assert [systemd.recv(99).strip() for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
    assert all({"timestamp", "level", "message"} <= set(json.loads(line)) for line in run.log)


def test_what_is_said_of_a_doubtful_load_suits_the_document(site, broker_port, robot):
    """Schemathesis reads no events, and its simulated robots lose no loads."""
    run = site(*on_broker(broker_port), profile="robots.stall_s = 3600")
    components = run.get("/openapi.json")[1]["components"]

    def is_of_kind(value, kind):
        return value["type"] == kind["properties"]["type"]["const"]

    def checked(name, value):
        schema = {"$ref": f"#/components/schemas/{name}", "components": components}
        jsonschema_rs.validate(schema, value)
        whole = components["schemas"][name]
        kinds = [kind for kind in whole.get("oneOf", []) if is_of_kind(value, kind)]
        assert set(value) <= {field for part in [whole, *kinds] for field in part["properties"]}
        return value

    carrier = robot(run, broker_port)
    carrier.holds_when_loaded = True
    submit(run, "a")
    await_state(run, "a", "underway")
    carrier.loaded = False
    run.until(lambda: checked("Task", run.get("/v1/tasks/a")[1])["load_in_doubt"])
    checked("Fleet", run.get("/v1/fleet")[1])
    alarms = checked("Alarms", run.get("/v1/alarms")[1])["alarms"]
    [alarm] = [alarm for alarm in alarms if alarm["task"] == "a"]
    assert checked("Alarm", run.post(f"/v1/alarms/{alarm['id']}/acknowledge")[1])["acknowledged"]
    assert run.post("/v1/tasks/a/cancel")[0] == 409
    assert checked("Task", run.post("/v1/tasks/a/load", {"at": "destination"})[1])["finished_at"]
    assert run.post("/v1/tasks/a/load", {"at": "destination"})[0] == 409
    assert run.post("/v1/tasks/a/abort")[0] == 409

    submit_for_later(run, "last")
    with event_stream(connect(run), "?after=0") as blocks:
        types = {checked("Event", event)["type"] for event in events_up_to(blocks, "last")}
    assert types == {"task", "doubt", "operator"}


def test_schemathesis_finds_no_departure_from_the_document(site, tmp_path):
    run = site("--rounds", 5, profile=plant_site.PROFILE, floor=plant_site.problem(tmp_path))
    # An event stream never ends.
    flags = "--checks all --exclude-path /v1/events --seed 1"
    examples = os.environ.get("GRAND_EXAMPLES", "15")
    command = ["schemathesis", "--config-file", SCHEMATHESIS, "run", f"{run.url}/openapi.json"]
    done = subprocess.run(
        [*command, *flags.split(), "--max-examples", examples],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-6000:]
