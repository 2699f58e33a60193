"""What several suites ask of a running site."""

import contextlib
import http.client
import json

# Cells of the small floor, in a row along its northern edge.
START, PICKUP, DESTINATION = ({"row": 0, "col": col} for col in (0, 2, 8))
PATIENCE_S = 60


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
    submit(run, task_id, earliest_start="2999-01-01T00:00:00Z")


def await_state(run, task_id, state):
    run.until(lambda: run.get(f"/v1/tasks/{task_id}")[1]["state"] == state)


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
