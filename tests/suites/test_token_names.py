"""The log and the events say whose token did what."""

import contextlib
import json

from client import ACROSS, PASSAGE, connect, event_stream, events_up_to

TOKEN = "t" * 32
NAME = 'Night shift "B" <ü>'
HEADERS = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}


def call(run, method, path, body=None):
    with contextlib.closing(connect(run)) as connection:
        connection.request(method, path, body and json.dumps(body), HEADERS)
        response = connection.getresponse()
        answer = json.load(response)
    assert response.status in (200, 201), answer
    return answer


def test_each_action_is_logged_and_told_with_the_name_of_its_token(rooms):
    door = "[gates.door]\ncells = [{ row = 1, col = 4 }]\npatience_s = 3600\n"
    flags = "--gates", "external", "--log-json"
    run = rooms(*flags, profile=door, tokens={"operator": f"{TOKEN} {NAME}"})
    call(run, "POST", "/v1/tasks", {"id": "a", "stops": [ACROSS[0] | {"confirm": True}, ACROSS[1]]})
    run.until(lambda: call(run, "GET", "/v1/tasks/a")["awaits_confirmation"])
    call(run, "PATCH", "/v1/tasks/a", {"priority": 1})
    call(run, "POST", "/v1/tasks/a/confirm")
    [request] = run.until(lambda: call(run, "GET", "/v1/gates/door")["requests"])
    call(run, "POST", "/v1/gates/door/grant", {"request": request["id"]})
    call(run, "POST", "/v1/gates/door/status", {"status": "out_of_order"})
    call(run, "PUT", "/v1/areas/passage", {"cells": [PASSAGE], "most_robots": 1})
    call(run, "POST", "/v1/areas/passage/clear")
    call(run, "POST", "/v1/fleet/stop")
    call(run, "POST", "/v1/tasks", {"id": "last", "stops": ACROSS})

    with event_stream(connect(run), "?after=0", HEADERS) as blocks:
        events = events_up_to(blocks, "last")
    named = [event["type"] for event in events if event.get("by") == NAME]
    assert named == ["change", "confirm", "gate", "gate_status", *["operator"] * 3]

    def logged():
        lines = map(json.loads, run.log)
        return [line["message"] for line in lines if line.get("token") == NAME]

    actions = {f"an operator {event['action']}" for event in events if "action" in event}
    run.until(lambda: actions <= set(logged()), 10)
    assert TOKEN not in "".join(run.log) + json.dumps(events)
