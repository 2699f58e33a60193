"""Brokers that fail, and controllers that are unwell or set up wrongly, on the real clock."""

import json

from client import alarms_with, await_state, fleet, on_broker, submit
from scripted import Link
from site_trials import broker

RIVAL = "another controller"


def health(run):
    status, answer = run.get("/healthz")
    return "ok" if status == 200 else f"{status}: {answer['error']}"


def test_a_connection_that_died_silently_is_replaced(site, broker_port, robot):
    with Link(broker_port) as link:
        # A controller that is quiet pings the broker, and would notice by that alone. This one
        # waits so long for its robot that it never stops sending to it.
        run = site(*on_broker(link.port), profile="vda5050.silence_s = 3600", speed=10)
        robot(run, broker_port)
        link.go_dead()
        submit(run, "a")
        run.until(lambda: link.connections > 1, 40)
        await_state(run, "a", "done")
    assert "stopped answering" in "".join(run.log)


def test_the_health_check_fails_while_the_broker_is_down(site, tmp_path):
    with Link(target=None) as link:
        with broker(tmp_path) as link.target:
            run = site(*on_broker(link.port))
            run.until(lambda: "INFO connected to" in "".join(run.log) and health(run) == "ok")
        run.until(lambda: health(run) == "503: the broker cannot be reached", 30)
        assert alarms_with(run, f"No connection to mqtt://127.0.0.1:{link.port}")
        with broker(tmp_path) as link.target:
            run.until(lambda: health(run) == "ok")


def test_one_refused_subscription_is_survived_and_named(site, robot, tmp_path):
    # Mosquitto's plain ACL file grants every subscription, and only withholds the messages.
    only_uagv = {"acltype": "subscribePattern", "topic": "uagv/#", "allow": True}
    rules = {
        "defaultACLAccess": {
            "publishClientSend": True,
            "publishClientReceive": True,
            "subscribe": False,
        },
        "anonymousGroup": "site",
        "groups": [{"groupname": "site", "roles": [{"rolename": "uagv"}]}],
        "roles": [{"rolename": "uagv", "acls": [only_uagv]}],
    }
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    settings = f"""allow_anonymous true
plugin mosquitto_dynamic_security.so
plugin_opt_config_file {tmp_path / "rules.json"}"""
    with broker(tmp_path, settings) as port:
        run = site(*on_broker(port))
        [alarm] = run.until(lambda: alarms_with(run, "vda5050/"), 30)
        assert "uagv" not in alarm["text"]
        robot(run, port)
        submit(run, "a")
        await_state(run, "a", "done")
        run.until(lambda: health(run) == "ok")


def test_the_watchdog_is_fed_in_time_when_ticks_are_long(site, systemd, monkeypatch):
    limit_s = 10
    monkeypatch.setenv("WATCHDOG_USEC", str(limit_s * 10**6))
    run = site("--rounds", 5, profile="tick.period_ms = 60000", speed=1)
    assert systemd.recv(99).strip() == b"READY=1"
    systemd.settimeout(limit_s)
    assert [systemd.recv(99).strip() for _ in range(4)] == [b"WATCHDOG=1"] * 4
    assert run.metric("ticks_total") <= 1


def test_a_controller_that_makes_no_plans_is_not_healthy(site):
    starved = site("--budget-ms", 0.001)
    sound = site("--rounds", 5)
    for run in (starved, sound):
        submit(run, "a")
    starved.until(lambda: health(starved) == "503: no plan is ready in time", 40)
    assert starved.metric("deadline_misses_total") > 0
    sound.until(lambda: health(sound) == "ok")


def test_real_robots_serve_sample_tasks_only_under_an_alarm(site, broker_port, robot):
    run = site(*on_broker(broker_port), tasks=None)
    real = robot(run, broker_port)
    run.until(lambda: real.handled)
    assert alarms_with(run, "--tasks none")


def test_sample_tasks_raise_no_alarm_if_they_are_asked_for_or_simulated(site, broker_port):
    for run in (site(*on_broker(broker_port), tasks="generated"), site("--rounds", 5, tasks=None)):
        run.until(lambda run=run: fleet(run)["tick"] > 2)
        assert not alarms_with(run, "--tasks")


def test_two_controllers_of_one_robot_both_raise_an_alarm(site, broker_port, robot):
    first = site(*on_broker(broker_port))
    shared = robot(first, broker_port)
    submit(first, "alone")
    await_state(first, "alone", "done")
    assert not alarms_with(first, RIVAL)

    second = site(*on_broker(broker_port))
    # Just after a start, a strange command is put down to the controller that ran before.
    second.until(lambda: fleet(second)["time_s"] > 10)
    for run in (first, second):
        submit(run, "contested")
    for run in (first, second):
        [alarm] = run.until(lambda run=run: alarms_with(run, RIVAL), 40)
        assert alarm["text"].startswith(shared.name)
        assert alarm["robot"] == 0
