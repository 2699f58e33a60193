#!/usr/bin/env python3
"""A robot for grand, written from docs/wire.md with the standard library alone.

It drives at 1 m/s, turns a quarter in a second, and stops and handles at once. It asks for the
action and the parameters of each stop, and logs them as it serves that. At exit it prints how many
stops it served, as JSON.
"""

import argparse
import contextlib
import hmac
import json
import math
import signal
import socket
import sys
import time
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

VERSION = 1
REPORT, COMMAND, DETAILS_REQUEST, DETAILS = 0, 2, 6, 7
TAG_BYTES = 16
MAX_STUFFED_BYTES = 300
SPEED_M_S = 1.0
TURN_RAD_S = math.pi / 2
ARRIVED_M = 0.005
STEP_S = 0.1


def unsigned(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + unsigned(value >> 7)


def signed(value: int) -> bytes:
    return unsigned(2 * value if value >= 0 else -2 * value - 1)


def read_unsigned(data: Iterator[int]) -> int:
    byte = next(data)
    return byte if byte < 128 else byte & 127 | read_unsigned(data) << 7


def read_signed(data: Iterator[int]) -> int:
    value = read_unsigned(data)
    return -(value + 1) // 2 if value % 2 else value // 2


def seal(message: bytes, key: bytes | None) -> bytes:
    frame = bytes([VERSION, key is not None]) + message
    if key is not None:
        frame += hmac.digest(key, frame, "sha256")[:TAG_BYTES]
    return frame + zlib.crc32(frame).to_bytes(4, "little")


def unseal(frame: bytes, key: bytes | None) -> bytes | None:
    """The message, if the frame's version, tag and checksum are right."""
    message = frame[2 : -4 if key is None else -4 - TAG_BYTES]
    return message if hmac.compare_digest(seal(message, key), frame) else None


def stuff(frame: bytes) -> bytes:
    """COBS, for frames under 254 bytes, as all that a robot sends are."""
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in frame.split(b"\0")) + b"\0"


def unstuff(data: bytes) -> bytes:
    frame = b""
    while data:
        code, run, data = data[0], data[1 : data[0]], data[data[0] :]
        frame += run + (b"\0" if data and code < 255 else b"")
    return frame


@dataclass
class Stop:
    number: int
    task: int
    # As much of their JSON as has come, and its whole length once that is known.
    details: bytes = b""
    total: int | None = None

    def has_details(self) -> bool:
        return len(self.details) == self.total


@dataclass
class Step:
    x_m: float
    y_m: float
    heading_rad: float
    stop: Stop | None = None

    @staticmethod
    def read(data: Iterator[int]) -> "Step":
        step = Step(read_signed(data) / 1e3, read_signed(data) / 1e3, read_signed(data) / 1e3)
        if next(data):
            step.stop = Stop(read_unsigned(data), read_unsigned(data))
            _nth, _action = next(data), next(data)
        return step


@dataclass
class Robot:
    id: int
    x_m: float
    y_m: float
    boot: int
    served: int
    heading_rad: float = 0.0
    seq: int = 0
    route: int = 0
    newest_route: int = 0
    done: int = 0
    steps: deque[Step] = field(default_factory=deque)
    underway: bool = False

    def report(self) -> bytes:
        self.seq += 1
        pose = (self.x_m, self.y_m, self.heading_rad % math.tau)
        progress = (self.route, self.done + len(self.steps), self.done, self.served)
        return b"".join(
            [
                *map(unsigned, (REPORT, self.id, self.boot, self.seq)),
                *(signed(round(value * 1e3)) for value in pose),
                *map(unsigned, progress),
            ]
        )

    def stops_without_details(self) -> list[Stop]:
        return [step.stop for step in self.steps if step.stop and not step.stop.has_details()]

    def details_requests(self) -> list[bytes]:
        """They go with every report, since a request or its answer may be lost."""
        head = (DETAILS_REQUEST, self.id, self.boot)
        return [
            b"".join(map(unsigned, (*head, stop.number, stop.task, len(stop.details))))
            for stop in self.stops_without_details()
        ]

    def hear(self, message: bytes) -> None:
        data = iter(message)
        with contextlib.suppress(StopIteration):
            head = [read_unsigned(data) for _ in range(3)]
            if head == [COMMAND, self.id, self.boot]:
                self.obey(data)
            elif head == [DETAILS, self.id, self.boot]:
                self.take_details(data)

    def take_details(self, data: Iterator[int]) -> None:
        number, task, offset, total, count = [read_unsigned(data) for _ in range(5)]
        piece = bytes([next(data) for _ in range(count)])
        for stop in self.stops_without_details():
            if (stop.number, stop.task, len(stop.details)) == (number, task, offset):
                stop.details += piece
                stop.total = total

    def obey(self, data: Iterator[int]) -> None:
        route, first, count = [read_unsigned(data) for _ in range(3)]
        steps = [Step.read(data) for _ in range(count)]
        known = self.done + len(self.steps)
        if route > self.newest_route:
            self.newest_route = route
            self.steps = deque([self.steps[0]] if self.underway else [])
            for step in self.steps:
                step.stop = None
        elif route == self.route == self.newest_route and first <= known:
            self.steps.extend(steps[known - first :])

    def work(self, time_s: float) -> None:
        while self.steps and time_s > 0:
            step, self.underway = self.steps[0], True
            time_s = self.approach(step, time_s)
            if time_s >= 0:
                time_s = self.turn(step.heading_rad, time_s)
            if time_s >= 0:
                if step.stop and step.stop.number == self.served + 1:
                    if not step.stop.has_details():
                        break
                    self.serve(step.stop)
                self.steps.popleft()
                self.done, self.underway = self.done + 1, False
        if self.route < self.newest_route and not self.steps:
            self.route, self.done = self.newest_route, 0

    def serve(self, stop: Stop) -> None:
        print(json.dumps(json.loads(stop.details)), file=sys.stderr)
        self.served += 1

    def approach(self, step: Step, time_s: float) -> float:
        """Returns the time left over, which is negative if it has not arrived."""
        east_m, north_m = step.x_m - self.x_m, step.y_m - self.y_m
        distance_m = math.hypot(east_m, north_m)
        if distance_m <= ARRIVED_M:
            return time_s
        time_s = self.turn(math.atan2(north_m, east_m), time_s)
        share = min(1.0, max(0.0, time_s) * SPEED_M_S / distance_m)
        self.x_m, self.y_m = self.x_m + share * east_m, self.y_m + share * north_m
        return time_s - distance_m / SPEED_M_S

    def turn(self, to_rad: float, time_s: float) -> float:
        """Returns the time left over, which is negative if the turn is not finished."""
        angle_rad = math.remainder(to_rad - self.heading_rad, math.tau)
        self.heading_rad += math.copysign(min(abs(angle_rad), time_s * TURN_RAD_S), angle_rad)
        return time_s - abs(angle_rad) / TURN_RAD_S


class Radio:
    """Carries frames over UDP or TCP, and connects again whenever it has to."""

    def __init__(self, endpoint: str) -> None:
        url = urlsplit(endpoint if "://" in endpoint else f"udp://{endpoint}")
        if url.scheme not in ("udp", "tcp") or url.hostname is None or url.port is None:
            raise ValueError("expected udp://HOST:PORT or tcp://HOST:PORT")
        self.address = (url.hostname, url.port)
        self.is_stream = url.scheme == "tcp"
        self.socket: socket.socket | None = None
        self.unread = b""

    def exchange(self, frames: list[bytes]) -> list[bytes]:
        """Sends the frames, and returns those that have arrived."""
        arrived: list[bytes] = []
        try:
            line = self.socket or self.dial()
            for frame in frames:
                line.send(stuff(frame) if self.is_stream else frame)
            while data := line.recv(4096):
                if self.is_stream:
                    *whole, rest = (self.unread + data).split(b"\0")
                    arrived += map(unstuff, whole)
                    self.unread = rest[:MAX_STUFFED_BYTES]
                else:
                    arrived.append(data[:MAX_STUFFED_BYTES])
        except BlockingIOError:
            return arrived
        except OSError:
            pass
        if self.socket is not None:
            self.socket.close()
        self.socket, self.unread = None, b""
        return arrived

    def dial(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.address[0] else socket.AF_INET
        kind = socket.SOCK_STREAM if self.is_stream else socket.SOCK_DGRAM
        self.socket = socket.socket(family, kind)
        self.socket.settimeout(STEP_S)
        self.socket.connect(self.address)
        self.socket.setblocking(False)
        if self.is_stream:
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self.socket


def load_counters(state: Path | None) -> tuple[int, int]:
    """This start's boot, and the stops served. With no file, the clock makes the boot rise."""
    if state is None or not state.exists():
        return int(time.time()), 0
    boot, served = map(int, state.read_text().split())
    return boot + 1, served


def store_counters(state: Path | None, robot: Robot) -> None:
    if state is not None:
        draft = state.with_name(state.name + ".new")
        draft.write_text(f"{robot.boot} {robot.served}\n")
        draft.replace(state)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--id", type=int, default=0)
    parser.add_argument("--x", type=float, required=True, help="where it starts, in metres")
    parser.add_argument("--y", type=float, required=True)
    parser.add_argument("--connect", required=True, help="udp://HOST:PORT or tcp://HOST:PORT")
    parser.add_argument("--speed", type=float, default=1.0, help="how much faster than real time")
    parser.add_argument("--seconds", type=float, default=math.inf, help="of simulated time")
    parser.add_argument("--key", type=Path, help="the file with the site key")
    parser.add_argument("--state", type=Path, help="the file that keeps boot and served")
    args = parser.parse_args()
    if not (args.id >= 0 and args.speed > 0 and math.isfinite(args.x + args.y)):
        parser.error("--id must be 0 or more, --speed above 0, and --x and --y finite")
    try:
        radio = Radio(args.connect)
        key = args.key.read_bytes().strip() if args.key else None
        robot = Robot(args.id, args.x, args.y, *load_counters(args.state))
        store_counters(args.state, robot)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    began, served_before, steps = time.monotonic(), robot.served, 0
    with contextlib.suppress(KeyboardInterrupt):
        while steps * STEP_S < args.seconds:
            messages = [robot.report(), *robot.details_requests()]
            for frame in radio.exchange([seal(message, key) for message in messages]):
                robot.hear(unseal(frame, key) or b"")
            steps, served = steps + 1, robot.served
            time.sleep(max(0.0, began + steps * STEP_S / args.speed - time.monotonic()))
            robot.work(STEP_S)
            if robot.served != served:
                store_counters(args.state, robot)
    summary = {"seconds": round(steps * STEP_S, 1), "stops_served": robot.served - served_before}
    print(json.dumps(summary))


if __name__ == "__main__":
    main()
