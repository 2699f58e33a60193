#!/usr/bin/env python3
"""A small warehouse system on top of grand, for the site of warehouse.toml.

It submits orders, confirms picks, plays a door, and ends once every task has. Kill it or the
controller at any moment, and start that again: every call that it makes can safely be repeated.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

Json = dict[str, Any]

# The totes of each order, with the rack and the height in metres at which each stands.
ORDERS = {
    "order-1": [("T-11", "rack-1", 0.4), ("T-12", "rack-5", 1.6)],
    "order-2": [("T-21", "rack-3", 0.8)],
    "order-3": [("T-31", "rack-4", 1.2), ("T-32", "rack-2", 0.4)],
}
DOOR = "/v1/gates/store-door"
DOOR_TRAVEL_S = 0.5
# A stream that is idle still carries a keep-alive every 15 s.
TIMEOUT_S = 30


def tasks_of(order: str) -> list[Json]:
    """Each tote goes to any packing station, and after that the parcel goes to the dock."""
    totes: list[Json] = [
        {
            "id": f"{order}/{tote}",
            "stops": [
                {
                    "station": rack,
                    "action": "pick",
                    "parameters": {"loadId": tote, "height": height_m},
                    "confirm": True,
                },
                {"group": "packing", "action": "drop"},
            ],
        }
        for tote, rack, height_m in ORDERS[order]
    ]
    parcel = {
        "id": f"{order}/parcel",
        "after": [task["id"] for task in totes],
        "stops": [{"station": "parcels", "action": "pick"}, {"station": "dock", "action": "drop"}],
    }
    return [*totes, parcel]


TASK_IDS = [task["id"] for order in ORDERS for task in tasks_of(order)]


def path_of(task_id: str) -> str:
    return f"/v1/tasks/{quote(task_id, safe='')}"


class Controller:
    def __init__(self, url: str, token: str | None) -> None:
        self.url = url
        self.headers = {"Content-Type": "application/json"}
        if token:
            self.headers["Authorization"] = f"Bearer {token}"

    def open(self, path: str, body: Json | None = None) -> HTTPResponse:
        data = None if body is None else json.dumps(body).encode()
        request = Request(self.url + path, data, self.headers)
        response: HTTPResponse = build_opener(ProxyHandler({})).open(request, timeout=TIMEOUT_S)
        return response

    def call(self, path: str, body: Json | None = None) -> Json:
        """A POST if there is a body, and otherwise a GET."""
        with self.open(path, body) as response:
            return dict(json.load(response))

    def answer(self, path: str, body: Json) -> bool:
        """Returns whether the controller still waited for this answer."""
        try:
            self.call(path, body)
        except HTTPError as refusal:
            if refusal.code != 409:
                raise
            return False
        return True

    def events(self, after: int) -> Iterator[Json]:
        with self.open(f"/v1/events?after={after}") as stream:
            for line in stream:
                if line.startswith(b"data:") and line.endswith(b"\n"):
                    yield json.loads(line.removeprefix(b"data:"))


@dataclass
class Books:
    """What outlasts a restart. An event's id is saved together with what the event changed."""

    last_event: int = 0
    outcomes: dict[str, str] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        draft = path.with_name(path.name + ".new")
        draft.write_text(json.dumps(asdict(self)))
        draft.replace(path)


class Warehouse:
    def __init__(self, controller: Controller, path: Path) -> None:
        self.controller = controller
        self.path = path
        self.books = Books(**json.loads(path.read_text())) if path.exists() else Books()
        # After a restart it is not known, so the door is driven again.
        self.is_door_open: bool | None = None

    def is_finished(self) -> bool:
        return all(task_id in self.books.outcomes for task_id in TASK_IDS)

    def work(self) -> None:
        """Until it is finished, or the connection is lost."""
        for order in ORDERS:
            self.controller.call("/v1/batches", {"tasks": tasks_of(order)})
        print(f"following events after {self.books.last_event}", flush=True)
        for event in self.controller.events(self.books.last_event):
            self.handle(event)
            self.books.last_event = event.get("id", self.books.last_event)
            self.books.save(self.path)
            if self.is_finished():
                return

    def handle(self, event: Json) -> None:
        match event["type"]:
            case "task" if event["task"] in TASK_IDS:
                self.follow_task(event["task"], event)
            case "gate":
                self.play_door()
            case "gap":
                for task_id in TASK_IDS:
                    self.follow_task(task_id, self.controller.call(path_of(task_id)))
                self.play_door()

    def follow_task(self, task_id: str, progress: Json) -> None:
        if progress["awaits_confirmation"]:
            # A real system would wait for the picker's scan. Naming the stop makes a repeat safe.
            stop = progress["stops_served"]
            if self.controller.answer(f"{path_of(task_id)}/confirm?stop={stop}", {}):
                print(f"{task_id}: pick confirmed", flush=True)
        elif progress["state"] in ("done", "cancelled", "failed"):
            self.books.outcomes[task_id] = progress["state"]
            print(f"{task_id}: {progress['state']}", flush=True)

    def play_door(self) -> None:
        """The door is open before any grant, and stays so for as long as any request is listed."""
        requests = self.controller.call(DOOR)["requests"]
        if bool(requests) != self.is_door_open:
            print("door opens" if requests else "door closes", flush=True)
            time.sleep(DOOR_TRAVEL_S)
            self.is_door_open = bool(requests)
        for request in requests:
            if not request["granted"]:
                self.controller.answer(f"{DOOR}/grant", {"request": request["id"]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="GRAND_TOKEN may hold a token.")
    parser.add_argument("--url", default="http://127.0.0.1:7480")
    parser.add_argument("--books", type=Path, default=Path("books.json"), help="its own state")
    args = parser.parse_args()
    warehouse = Warehouse(Controller(args.url, os.environ.get("GRAND_TOKEN")), args.books)
    while not warehouse.is_finished():
        try:
            warehouse.work()
        except (OSError, HTTPException) as error:
            if isinstance(error, HTTPError) and error.code < 500 and error.code != 429:
                sys.exit(f"{error.url}: {error.code} {error.read().decode()}")
            print(f"trying again: {error}", flush=True)
            time.sleep(1)
    print("every task has ended")


if __name__ == "__main__":
    main()
