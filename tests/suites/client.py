"""What several suites ask of a running site."""

import contextlib
import http.client
import json
from urllib.parse import quote

# Cells of the small floor, in a row along its northern edge.
START, PICKUP, DESTINATION = ({"row": 0, "col": col} for col in (0, 2, 8))
PATIENCE_S = 60
FAR_AHEAD = "2999-01-01T00:00:00Z"

ROOMS = """
    R..@@@..E
    .........
    E..@@@..E
"""
ROOMS_PROFILE = """
[places.stations]
rack = { row = 2, col = 0 }
pack-1 = { row = 0, col = 8 }
pack-2 = { row = 2, col = 8 }
[places.groups]
packing = ["pack-1", "pack-2"]
"""
# The middle of the passage between the rooms, and a task's stops on either side of that.
PASSAGE = {"row": 1, "col": 4}
ACROSS = [{"station": "rack"}, {"station": "pack-1"}]


def on_broker(port):
    """The flags for a fleet behind that broker."""
    return "--fleet", f"mqtt://127.0.0.1:{port}", "--rounds", 5


def fleet(run):
    return run.get("/v1/fleet")[1]


def alarms_with(run, words):
    return [alarm for alarm in fleet(run)["alarms"] if words in alarm["text"]]


def submit(run, task_id, **fields):
    task = {"id": task_id, "stops": [PICKUP, DESTINATION]} | fields
    assert run.post("/v1/tasks", task)[0] == 201


def submit_for_later(run, task_id):
    """The task stays queued, and so makes exactly one event."""
    submit(run, task_id, earliest_start=FAR_AHEAD)


def path_of(kind, name):
    return f"/v1/{kind}/{quote(name, safe='')}"


def read(run, kind, name):
    """One of the `tasks`, `gates` or `areas`."""
    status, answer = run.get(path_of(kind, name))
    assert status == 200, answer
    return answer


def await_state(run, task_id, state):
    run.until(lambda: read(run, "tasks", task_id)["state"] == state)


def let_pass(run, site_seconds):
    end_s = fleet(run)["time_s"] + site_seconds
    run.until(lambda: fleet(run)["time_s"] >= end_s)


def column_of_robot(run):
    return run.get("/v1/robots/0")[1]["col"]


def connect(run):
    return http.client.HTTPConnection(run.url.removeprefix("http://"), timeout=PATIENCE_S)


@contextlib.contextmanager
def event_stream(connection, query="", headers=None):
    """Gives each block of the stream as a dictionary of its fields. A comment's name is empty."""
    with contextlib.closing(connection):
        connection.request("GET", f"/v1/events{query}", headers=headers or {})
        with connection.getresponse() as response:
            assert response.status == 200
            yield blocks_of(response)


def blocks_of(response):
    block = {}
    for line in response:
        if line := line.decode().rstrip("\n"):
            name, _, value = line.partition(":")
            block[name] = json.loads(value) if name == "data" else value.strip()
        else:
            yield block
            block = {}


def events_up_to(blocks, task_id):
    """The data of each event, as far as the first about that task."""
    events = []
    for block in blocks:
        # Only the opening may be empty. After that it is the keep-alive of a stream that is idle.
        assert "data" in block or block[""] == "open", f"no event of {task_id} after {events}"
        if "data" in block:
            events.append(block["data"])
            if block["data"].get("task") == task_id:
                return events
    raise AssertionError(f"the stream ended after {events}")


def events_so_far(run, *types):
    """Those of these types. It can be asked once of each journal."""
    submit_for_later(run, "last")
    with event_stream(connect(run), "?after=0") as blocks:
        return [event for event in events_up_to(blocks, "last") if event["type"] in types]
