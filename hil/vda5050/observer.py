#!/usr/bin/env python3
"""Judges a VDA 5050 fleet by its MQTT traffic alone, and prints what it saw as JSON.

Robots report at different moments, so their latest positions are not comparable: a follower's
fresh one may lie close to its leader's stale one. Each track is instead interpolated to common
instants, by the robots' own timestamps, which must come from one clock. Where a robot moved
unseen, as while the broker was down, nothing is guessed, and `coverage` falls below 1.
"""

import argparse
import contextlib
import json
import math
import threading
import time
from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import jsonschema_rs
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

# Both are for robots at 1 m/s. A shorter step finds the least distance more exactly, and more
# slowly. A longer gap covers more of a track, but may cut a corner that the robot drove round.
STEP_S = 0.1
LONGEST_GAP_S = 0.75
# Short enough to be back on a restarted broker before the robots are.
RECONNECT_S = 0.01
EXAMPLES = 10

REJECTIONS = {
    "validationError",
    "orderError",
    "orderUpdateError",
    "noRouteError",
    "mapError",
    "VALIDATION_FAILURE",
    "UNSUPPORTED_PARAMETER",
    "INVALID_ORDER_ACTION",
    "OUTDATED_ORDER_UPDATE",
    "SAME_ORDER_UPDATE_ID",
    "ORDER_UPDATE_FOLLOWING_CANCEL",
    "INSUFFICIENT_MEMORY",
    "OTHER_ORDER_ACTIVE",
    "START_NODE_OUT_OF_RANGE",
    "NO_ROUTE_TO_TARGET",
    "MOBILE_ROBOT_NOT_AVAILABLE",
    "UNKNOWN_MAP_ID",
}

Json = dict[str, Any]
Sample = tuple[float, float, float]  # time, x, y


@dataclass(frozen=True)
class Handling:
    """One finished pick or drop. Its id is TASK-STOP, or TASK-STOP-ATTEMPT."""

    robot: str
    kind: str
    action_id: str
    ordered_at: float
    finished_at: float

    @property
    def task(self) -> str:
        return self.action_id.partition("-")[0]


class Schemas:
    """The official schemas, as FOLDER/VERSION/TOPIC.schema."""

    def __init__(self, folder: Path) -> None:
        self.validators = {
            (path.parent.name, topic): jsonschema_rs.validator_for(
                json.loads(path.read_text()), validate_formats=True
            )
            for topic in ("order", "instantActions")
            for path in sorted(folder.glob(f"*/{topic}.schema"))
        }
        if not self.validators:
            raise FileNotFoundError(f"{folder}: has no VERSION/order.schema")
        self.checked: Counter[str] = Counter()

    def violation(self, topic: str, message: Json) -> str | None:
        """A version without schemas is judged by the oldest that has the same major number."""
        version = str(message.get("version"))
        major = version.partition(".")[0] + "."
        kin = [known for known, name in self.validators if name == topic]
        judge = version if version in kin else next((v for v in kin if v.startswith(major)), None)
        if judge is None:
            return f"no schema for version {version}"
        self.checked[f"{version} {topic} by {judge}"] += 1
        error = next(self.validators[judge, topic].iter_errors(message), None)
        return None if error is None else f"{error.instance_path}: {error.message[:200]}"


def resample(track: list[Sample], step_s: float, gap_s: float) -> Iterator[tuple[int, Sample]]:
    """Yields the robot's position at each numbered instant at which it is known."""
    for (t0, x0, y0), (t1, x1, y1) in pairwise(track):
        if t1 - t0 <= gap_s or (x0, y0) == (x1, y1):
            for instant in range(math.ceil(t0 / step_s), math.ceil(t1 / step_s)):
                t = instant * step_s
                share = (t - t0) / (t1 - t0)
                yield instant, (t, x0 + share * (x1 - x0), y0 + share * (y1 - y0))


def closest_approach(tracks: dict[str, list[Sample]], speed: float) -> Json:
    step_s = STEP_S / speed
    frames: defaultdict[int, list[tuple[float, float, str]]] = defaultdict(list)
    for robot, track in tracks.items():
        for instant, (_, x, y) in resample(track, step_s, LONGEST_GAP_S / speed):
            frames[instant].append((x, y, robot))
    least, closest = math.inf, None
    for instant, frame in frames.items():
        frame.sort()
        for index, (x, y, robot) in enumerate(frame):
            for other_x, other_y, other in frame[index + 1 :]:
                if other_x - x >= least:
                    break
                if (distance := math.hypot(other_x - x, other_y - y)) < least:
                    least = distance
                    closest = {"at": instant * step_s, robot: [x, y], other: [other_x, other_y]}
    possible = (max(frames) - min(frames) + 1) * len(tracks) if frames else 1
    return {
        "least_distance_m": round(least, 3) if closest else None,
        "closest": closest,
        "coverage": round(sum(map(len, frames.values())) / possible, 3),
    }


class Observer:
    """Listens inside a `with` block. `report` is for afterwards."""

    def __init__(self, broker: str, schemas: Path | None = None, speed: float = 1.0) -> None:
        self.broker = urlsplit(broker)
        self.schemas = Schemas(schemas) if schemas else None
        self.speed = speed
        self.tracks: defaultdict[str, list[Sample]] = defaultdict(list)
        self.handlings: list[Handling] = []
        self.ordered_at: dict[tuple[str, str], float] = {}
        self.finished: set[tuple[str, str]] = set()
        self.errors: dict[str, Json] = {}
        self.violations: list[str] = []
        self.ordered_ids: set[str] = set()
        self.subscribed = threading.Event()
        self.closing = threading.Event()
        self.thread = threading.Thread(target=self.listen, daemon=True)

    def __enter__(self) -> Self:
        self.thread.start()
        if not self.subscribed.wait(10):
            self.__exit__()
            raise ConnectionError("the broker did not answer in 10 s")
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        self.thread.join()

    def listen(self) -> None:
        mqtt = Client(CallbackAPIVersion.VERSION2)

        def subscribe(*_: object) -> None:
            mqtt.subscribe("#")

        mqtt.on_connect = subscribe
        mqtt.on_subscribe = lambda *_: self.subscribed.set()
        mqtt.on_message = self.receive
        while not self.closing.wait(RECONNECT_S):
            with contextlib.suppress(OSError):
                mqtt.connect(self.broker.hostname or "", self.broker.port or 1883)
                while not self.closing.is_set():
                    if mqtt.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                        break
        mqtt.disconnect()

    def receive(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        *path, topic = message.topic.split("/")
        robot = "/".join(path[-2:])
        try:
            if topic in ("state", "visualization"):
                self.watch(robot, json.loads(message.payload))
            elif topic in ("order", "instantActions") and self.schemas:
                body = json.loads(message.payload)
                self.ordered_ids.update(node["nodeId"] for node in body.get("nodes", []))
                self.ordered_ids.update(edge["edgeId"] for edge in body.get("edges", []))
                violation = self.schemas.violation(topic, body)
                if violation:
                    self.violations.append(f"{message.topic}: {violation}")
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            self.violations.append(f"{message.topic}: unreadable: {error!r}")

    def watch(self, robot: str, state: Json) -> None:
        at = datetime.fromisoformat(state["timestamp"]).timestamp()
        if position := state.get("agvPosition") or state.get("mobileRobotPosition"):
            sample = (at, float(position["x"]), float(position["y"]))
            insort(self.tracks[robot], sample, key=lambda sample: sample[0])
        for error in state.get("errors", []):
            # A robot repeats an error in every state until it clears.
            key = f"{robot} {error['errorType']} {error.get('errorReferences')}"
            self.errors.setdefault(key, {"robot": robot, "at": at, **error})
        for action in state.get("actionStates", []):
            if action.get("actionType") not in ("pick", "drop"):
                continue
            run = robot, action["actionId"]
            ordered_at = self.ordered_at.setdefault(run, at)
            if action["actionStatus"] != "FINISHED":
                # If this id has finished before, it is being run again and will count again.
                self.finished.discard(run)
            elif run not in self.finished:
                self.finished.add(run)
                self.handlings.append(Handling(robot, action["actionType"], run[1], ordered_at, at))

    def count(self, kind: str) -> Counter[str]:
        """Finished picks, or drops, by task number."""
        return Counter(handling.task for handling in self.handlings if handling.kind == kind)

    def report(self) -> Json:
        rejections = [error for error in self.errors.values() if error["errorType"] in REJECTIONS]
        return {
            "robots": len(self.tracks),
            **closest_approach(self.tracks, self.speed),
            "rejections": len(rejections),
            "first_rejections": rejections[:EXAMPLES],
            "errors": Counter(error["errorType"] for error in self.errors.values()),
            "schema_checks": self.schemas.checked if self.schemas else {},
            "schema_violations": len(self.violations),
            "first_schema_violations": self.violations[:EXAMPLES],
            "picks": self.count("pick"),
            "drops": self.count("drop"),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--broker", required=True, help="mqtt://HOST:PORT")
    parser.add_argument("--schemas", type=Path, help="holds VERSION/order.schema")
    parser.add_argument("--seconds", type=float, default=60.0, help="Ctrl-C ends it sooner")
    parser.add_argument("--speed", type=float, default=1.0, help="the robots' speed, in m/s")
    args = parser.parse_args()
    observer = Observer(args.broker, args.schemas, args.speed)
    with observer, contextlib.suppress(KeyboardInterrupt):
        time.sleep(args.seconds)
    finished = Counter(handling.action_id for handling in observer.handlings)
    print(json.dumps({**observer.report(), "finished_actions": finished}))


if __name__ == "__main__":
    main()
