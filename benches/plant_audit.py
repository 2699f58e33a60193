"""Compares what the controller says with what it has acknowledged, and yields each breach."""

import json
import time
from collections import Counter
from collections.abc import Iterable, Iterator

from plant_client import AREA, Client, Json
from running import DIRECT, Running


def as_ordered(stops: list[Json]) -> list[Json]:
    """Without the station that has been chosen of a group."""
    return [
        {key: value for key, value in stop.items() if key != "station" or "group" not in stop}
        for stop in stops
    ]


def of_tasks(client: Client, task_ids: Iterable[str]) -> Iterator[str]:
    for task_id in task_ids:
        promise = client.promises[task_id]
        task = client.read_task(task_id)
        if "error" in task:
            yield f"{task_id} is lost"
            continue
        passed = enumerate(task["stops"][: task["stops_served"]])
        confirmed = {nth for nth, stop in passed if "confirm" in stop}
        earlier = {client.read_task(other).get("state") for other in promise.after}
        is_cancelled = task["state"] == "cancelled"
        holds = {
            "stops": as_ordered(task["stops"]) == promise.stops,
            "priority": task["priority"] == promise.priority,
            "dependencies": task["after"] == promise.after,
            "confirmations": confirmed == promise.confirmed,
            "cancellation": is_cancelled == promise.is_cancelled or "cancelled" in earlier,
            "turn": task["state"] in ("queued", "cancelled") or earlier <= {"done"},
            "outcome": task["state"] != "failed" and not task["load_in_doubt"],
        }
        yield from (f"the {what} of {task}" for what, held in holds.items() if not held)


def of_plant(client: Client) -> Iterator[str]:
    for gate in client.site.get("/v1/gates")[1]["gates"]:
        if (gate["state"] == "out_of_order") != client.out_of_order[gate["id"]]:
            yield f"the status of {gate}"
        for request in gate["requests"]:
            grant = client.grants.get(request["id"])
            if request["granted"] != (grant is not None and grant.is_acknowledged):
                yield f"the grant of {request} at {gate['id']}"
            if grant and (grant.robot != request["robot"] or grant.closed < time.time()):
                yield f"the id of {request} at {gate['id']}, which is used again"
    area = client.site.get(AREA)[1]
    if area.get("speed_m_s") != client.area.get("speed_m_s"):
        yield f"the speed limit of {area}"


def all_events(site: Running) -> list[Json]:
    """It stops the fleet, whose event ends the list."""
    site.post("/v1/fleet/stop")
    events: list[Json] = []
    with DIRECT.open(f"{site.url}/v1/events?after=0", timeout=10) as stream:
        for line in stream:
            if line.startswith(b"data:"):
                events.append(json.loads(line.removeprefix(b"data:")))
                if events[-1].get("action") == "stopped the fleet":
                    break
    return events


def of_events(client: Client) -> Iterator[str]:
    """Each call is in them once, however often it was sent, and no task starts out of its turn."""
    promised: Counter[tuple[object, ...]] = Counter()
    for task_id, promise in client.promises.items():
        promised["change", task_id] = promise.changes
        promised.update(("confirm", task_id, stop) for stop in promise.confirmed)
    promised.update(("grant", n) for n, grant in client.grants.items() if grant.is_acknowledged)

    told: Counter[tuple[object, ...]] = Counter()
    done = set()
    for event in all_events(client.site):
        match event:
            case {"type": "change", "task": task_id}:
                told["change", task_id] += 1
            case {"type": "confirm", "task": task_id, "stop": stop}:
                told["confirm", task_id, stop] += 1
            case {"type": "gate", "change": "granted", "request": number}:
                # A repeat is refused once the robot is through, though the first call held.
                if number not in client.grants or client.grants[number].is_acknowledged:
                    told["grant", number] += 1
            case {"type": "task", "task": task_id, "state": "done"}:
                done.add(task_id)
            case {"type": "task", "task": task_id, "state": "assigned" | "underway"}:
                if not done.issuperset(client.promises[task_id].after):
                    yield f"{task_id} began out of its turn"
    for call in (promised - told) + (told - promised):
        yield f"{call} has {told[call]} events, and was acknowledged {promised[call]} times"
