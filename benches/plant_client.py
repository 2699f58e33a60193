"""A warehouse system and three gates that call at random, and remember what was acknowledged."""

import functools
import math
import random
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from plant_site import RACKS, THRESHOLDS
from running import Running

Json = dict[str, Any]

CALLS = ("tasks", "changes", "cancellations", "confirmations", "grants", "gate statuses", "areas")
ENDED = ("done", "cancelled", "failed")
MOST_UNFINISHED = 16
GATES = sorted({gate for gate, _ in THRESHOLDS.values()})
AREA = "/v1/areas/aisle"


@dataclass
class Promise:
    """A task as the controller has agreed to do it."""

    stops: list[Json]
    after: list[str]
    priority: int = 0
    changes: int = 0
    is_cancelled: bool = False
    confirmed: set[int] = field(default_factory=set)


@dataclass
class Grant:
    """The gate is open from before the first call until the request is seen to be gone."""

    gate: str
    entrance: str | None
    robot: int
    opened: float
    closed: float = math.inf
    is_acknowledged: bool = False


@dataclass
class Call:
    kind: str
    method: str
    path: str
    body: Json | None
    remember: Callable[[], object]


class Client:
    def __init__(self, site: Running, chance: random.Random) -> None:
        self.site = site
        self.chance = chance
        self.promises: dict[str, Promise] = {}
        self.unfinished: list[str] = []
        self.grants: dict[int, Grant] = {}
        self.out_of_order = dict.fromkeys(GATES, False)
        self.area: Json = {}
        self.acknowledged: Counter[str] = Counter()
        # A call that a kill has left without an answer. It may or may not have taken effect.
        self.unanswered: Call | None = None
        self.on_acknowledgement: Callable[[str], None] = lambda kind: None

    def call(self, call: Call) -> None:
        self.unanswered = call
        status, answer = self.site.request(call.method, call.path, call.body)
        self.unanswered = None
        if status in (200, 201):
            call.remember()
            self.acknowledged[call.kind] += 1
            self.on_acknowledgement(call.kind)
        elif status != 409:
            raise RuntimeError(f"{call.method} {call.path}: {status} {answer}")

    def read_task(self, task_id: str) -> Json:
        return dict(self.site.get(f"/v1/tasks/{task_id}")[1])

    def stop_at(self, place: Json, action: str) -> Json:
        stop = place | {"action": action, "parameters": {"mark": self.chance.randrange(10**9)}}
        return stop | {"confirm": True} if self.chance.random() < 0.4 else stop

    def last_stops(self, served: list[Json]) -> list[Json]:
        """Perhaps a visit to another rack, and then a drop at a rack or at any packing station."""
        taken = [stop.get("station") for stop in served]
        visit, drop = self.chance.sample([rack for rack in RACKS if rack not in taken], 2)
        visits = [self.stop_at({"station": visit}, "visit")] * self.chance.randrange(2)
        place = {"group": "packing"} if self.chance.random() < 0.7 else {"station": drop}
        return [*visits, self.stop_at(place, "drop")]

    def submit(self) -> None:
        task_id = f"t{len(self.promises)}"
        pick = self.stop_at({"station": self.chance.choice(list(RACKS))}, "pick")
        is_dependent = self.unfinished and self.chance.random() < 0.3
        after = [self.chance.choice(self.unfinished)] if is_dependent else []
        promise = Promise([pick, *self.last_stops([pick])], after)

        def remember() -> None:
            self.promises[task_id] = promise
            self.unfinished.append(task_id)

        body = {"id": task_id, "stops": promise.stops, "after": after, "if_failed": "cancel"}
        self.call(Call("tasks", "POST", "/v1/tasks", body, remember))

    def change(self, task_id: str, stops_served: int) -> None:
        """It is refused if the robot has been sent to one of the stops in the meantime."""
        promise = self.promises[task_id]
        body: Json = {"priority": (promise.priority + 1) % 3}
        kept = promise.stops[: max(1, stops_served)]
        if len(kept) < min(len(promise.stops), 4) and self.chance.random() < 0.7:
            body["stops"] = [*kept, *self.last_stops(kept)]

        def remember() -> None:
            promise.priority = body["priority"]
            promise.stops = body.get("stops", promise.stops)
            promise.changes += 1

        self.call(Call("changes", "PATCH", f"/v1/tasks/{task_id}", body, remember))

    def cancel(self, task_id: str) -> None:
        remember = functools.partial(setattr, self.promises[task_id], "is_cancelled", True)
        self.call(Call("cancellations", "POST", f"/v1/tasks/{task_id}/cancel", None, remember))

    def confirm(self, task_id: str, stop: int) -> None:
        remember = functools.partial(self.promises[task_id].confirmed.add, stop)
        path = f"/v1/tasks/{task_id}/confirm?stop={stop}"
        self.call(Call("confirmations", "POST", path, None, remember))

    def set_status(self, gate: str, is_out_of_order: bool) -> None:
        body = {"status": "out_of_order" if is_out_of_order else "working"}
        remember = functools.partial(self.out_of_order.update, {gate: is_out_of_order})
        self.call(Call("gate statuses", "POST", f"/v1/gates/{gate}/status", body, remember))

    def limit_speed(self) -> None:
        limit = {"speed_m_s": self.chance.randrange(8, 16) / 16}
        body = limit | {"within": {"rows": [0, 10], "cols": [7, 7]}}
        self.call(Call("areas", "PUT", AREA, body, functools.partial(self.area.update, limit)))

    def play_gates(self) -> None:
        gates = self.site.get("/v1/gates")[1]["gates"]
        requests = {each["id"]: (gate["id"], each) for gate in gates for each in gate["requests"]}
        for number, grant in self.grants.items():
            if number not in requests:
                grant.closed = min(grant.closed, time.time())
        for number, (gate, request) in requests.items():
            if not (request["granted"] or self.out_of_order[gate]) and self.chance.random() < 0.3:
                new = Grant(gate, request["entrance"], request["robot"], time.time())
                grant = self.grants.setdefault(number, new)
                remember = functools.partial(setattr, grant, "is_acknowledged", True)
                path = f"/v1/gates/{gate}/grant"
                self.call(Call("grants", "POST", path, {"request": number}, remember))
        for gate in GATES:
            if self.out_of_order[gate] and self.chance.random() < 0.05:
                self.set_status(gate, False)

    def see_to_tasks(self) -> None:
        """A few at a time, as a picker takes a while to come."""
        for task_id in self.chance.sample(self.unfinished, min(4, len(self.unfinished))):
            task = self.read_task(task_id)
            if task["state"] in ENDED:
                self.unfinished.remove(task_id)
            elif task["awaits_confirmation"]:
                self.confirm(task_id, task["stops_served"])

    def meddle(self) -> None:
        if len(self.unfinished) < MOST_UNFINISHED:
            self.submit()
        task_id = self.chance.choice(self.unfinished)
        if self.chance.random() < 0.25:
            self.change(task_id, self.read_task(task_id)["stops_served"])
        if self.chance.random() < 0.03:
            self.cancel(task_id)
        if self.chance.random() < 0.02:
            self.set_status(self.chance.choice(GATES), True)
        if self.chance.random() < 0.03:
            self.limit_speed()
