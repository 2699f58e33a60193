"""Robots of two independent VDA 5050 libraries, driven through mosquitto.

Needs mosquitto, node and npm, and from PyPI vda5050-sdk, paho-mqtt and jsonschema-rs.
GRAND_SHARED names the folder that holds `data/vda5050`.
"""

import json
import os
from pathlib import Path

import pytest
import trial
from observer import Observer, Schemas, closest_approach

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("GRAND_SHARED", ROOT.parent / "shared"))
SCHEMAS = SHARED / "data/vda5050"


def test_a_mixed_fleet_works_through_restarts_of_the_broker_and_the_controller(program, tmp_path):
    report = trial.run(program, tmp_path, robots=12, seconds=60, speed=3, schemas=SCHEMAS)
    assert not report["failures"], f"logs are in {tmp_path}\n{json.dumps(report)}"


def test_robots_work_on_the_opentcs_demo_by_its_own_ids_through_restarts(program, tmp_path):
    layout = SHARED / "data/layouts/opentcs/demo-01-v7.0.0.xml"
    report = trial.run(program, tmp_path, 20, 90, speed=8, schemas=SCHEMAS, layout=layout)
    assert not report["failures"], f"logs are in {tmp_path}\n{json.dumps(report)}"


def test_the_observer_is_not_alarmed_by_a_leader_that_reports_between_its_follower():
    leader = [(t / 2, t / 2 + 1, 0) for t in range(9)]
    follower = [(t / 2 + 0.4, t / 2 + 0.4, 0) for t in range(8)]
    assert closest_approach({"a": leader, "b": follower}, 1)["least_distance_m"] == 1


def test_the_observer_sees_robots_meet_between_their_reports():
    east = [(0, -0.3, 0), (0.6, 0.3, 0)]
    north = [(0, 0, -0.3), (0.6, 0, 0.3)]
    assert closest_approach({"a": east, "b": north}, 1)["least_distance_m"] == 0


def test_the_observer_does_not_cut_a_corner_that_was_driven_unseen():
    parked = [(0, 0, 1), (2.5, 0, 1)]
    passing = [(0, 0, 0), (0.25, 0, 0), (2.25, 1, 1), (2.5, 1, 1)]
    seen = closest_approach({"a": parked, "b": passing}, 1)
    assert seen["least_distance_m"] == 1
    assert seen["coverage"] == pytest.approx(0.6, abs=0.05)


def test_the_observer_counts_a_pick_once_for_each_time_that_it_ran():
    observer = Observer("mqtt://127.0.0.1:0")
    for status in ("RUNNING", "FINISHED", "FINISHED", "RUNNING", "FINISHED"):
        action = {"actionId": "7-0", "actionType": "pick", "actionStatus": status}
        observer.watch("a", {"timestamp": "2026-01-01T00:00:00Z", "actionStates": [action]})
    assert observer.count("pick") == {"7": 2}


@pytest.mark.parametrize("version", ["2.0.0", "2.1.0", "3.0.0"])
def test_the_observer_refuses_an_order_that_is_only_a_version(version):
    assert "required" in Schemas(SCHEMAS).violation("order", {"version": version})
