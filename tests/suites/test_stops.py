"""Stops that say what to do, and tasks that change, on a running site."""

from client import (
    ACROSS,
    DESTINATION,
    FAR_AHEAD,
    PICKUP,
    await_state,
    column_of_robot,
    events_so_far,
    let_pass,
    on_broker,
    read,
    submit,
)

DEFAULTS = """
[vda5050]
pick = { stationType = "floor", loadType = "EPAL", side = "left", height = 0.1 }
[actions.pick]
loadType = "tote"
height = 0.2
depth = 0.2
[actions.scan]
lamp = true
[places.stations]
rack = { row = 0, col = 2 }
[places.parameters.rack.pick]
height = 0.3
depth = 0.3
"""


def change(run, task_id, **fields):
    return run.request("PATCH", f"/v1/tasks/{task_id}", fields)


def test_a_stops_parameters_reach_a_vda_5050_robot_over_the_defaults(site, broker_port, robot):
    run = site(*on_broker(broker_port), profile=DEFAULTS)
    carrier = robot(run, broker_port)
    text = '=1+1 "ü" \\ </script> \n \0 {{x}}'
    own = {"height": 0.8, "side": None, "loadId": text, text: [1, {"a": 2.0}]}
    pick = {"station": "rack", "action": "pick", "parameters": own}
    scan = PICKUP | {"col": 5, "action": "scan", "parameters": {"code": 7}}
    submit(run, "a", stops=[pick, scan, DESTINATION])
    await_state(run, "a", "done")
    assert carrier.handled == ["pick", "scan", "drop"]
    picking = {"stationType": "floor", "loadType": "tote", "depth": 0.3} | own
    del picking["side"]
    assert carrier.parameters == [picking, {"lamp": True, "code": 7}, {}]
    assert read(run, "tasks", "a")["stops"] == [pick, scan, DESTINATION]


def test_a_robot_stays_until_its_stop_is_confirmed_and_later_stops_can_change(rooms):
    run = rooms()
    pick = ACROSS[0] | {"confirm": True}
    submit(run, "a", stops=[pick, {"row": 0, "col": 2}])
    run.until(lambda: read(run, "tasks", "a")["awaits_confirmation"])
    let_pass(run, 10)
    assert (read(run, "tasks", "a")["state"], column_of_robot(run)) == ("underway", 0)
    assert run.metric("tasks_awaiting_confirmation") == 1

    drop = {"group": "packing", "confirm": True}
    assert change(run, "a", stops=[PICKUP, drop])[0] == 409
    assert change(run, "a", only_robot=1)[0] == 409
    assert [change(run, "a", stops=[pick, drop], priority=9)[0] for _ in range(2)] == [200, 200]
    assert run.post("/v1/tasks/a/confirm?stop=1")[0] == 409
    assert run.post("/v1/tasks/a/confirm")[1]["stops_served"] == 1

    run.until(lambda: read(run, "tasks", "a")["awaits_confirmation"])
    status, task = run.post("/v1/tasks/a/confirm?stop=0")
    assert (status, task["awaits_confirmation"], column_of_robot(run)) == (200, True, 8)
    assert task["stops"][1]["station"] in ("pack-1", "pack-2")
    assert run.post("/v1/tasks/a/confirm?stop=1")[1]["state"] == "done"
    assert change(run, "a", priority=1)[0] == 409
    events = events_so_far(run, "change", "confirm")
    assert [event.get("fields", event.get("stop")) for event in events] == [
        ["stops", "priority"],
        0,
        1,
    ]


def test_a_task_starts_after_others_or_ends_with_them_as_it_says(rooms):
    run = rooms()
    visit = [{"station": "rack"}]
    for task_id in ("first", "dropped"):
        submit(run, task_id, stops=visit, earliest_start=FAR_AHEAD)
    submit(run, "second", stops=visit, after=["first"], priority=100)
    for policy in ("fail", "cancel", "start"):
        submit(run, policy, stops=visit, after=["dropped"], if_failed=policy)
    assert run.post("/v1/tasks/dropped/cancel")[0] == 200
    for task_id, state in [("fail", "failed"), ("cancel", "cancelled"), ("start", "done")]:
        await_state(run, task_id, state)
    second = read(run, "tasks", "second")
    assert second["state"] == "queued" and "first" in second["reason"]
    assert change(run, "first", earliest_start=None)[0] == 200
    await_state(run, "second", "done")
    assert read(run, "tasks", "first")["state"] == "done"
