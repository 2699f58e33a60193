#!/usr/bin/env python3
"""Runs grand with independent robots through mosquitto, and prints the outcome as JSON.

The broker is killed and restarted after a third of the time, and the controller after two thirds.
The exit status is 1 if `failures` is not empty.
"""

import argparse
import contextlib
import json
import math
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

from observer import Json, Observer

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
LEAST_DISTANCE_M = 0.8
# With less of the tracks than this, the least distance says too little.
LEAST_COVERAGE = 0.8
OUTAGE_S = 2.0
START_S = 60.0
# Long enough for a robot at speed 1 to finish its base and a drop.
SETTLE_S = 15.0


class Process:
    """A child that can be started again. Its output goes to one log."""

    def __init__(self, log: Path, ready: str, *command: object) -> None:
        self.log = log
        self.ready = ready
        self.command = [str(word) for word in command]
        self.child: subprocess.Popen[bytes] | None = None

    def start(self) -> re.Match[str]:
        """Returns once the child has logged a match for `ready`."""
        with self.log.open("ab") as log:
            offset = log.tell()
            self.child = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        deadline = time.monotonic() + START_S
        while time.monotonic() < deadline:
            text = self.log.read_bytes()[offset:].decode(errors="replace")
            if match := re.search(self.ready, text):
                return match
            self.check()
            time.sleep(0.05)
        raise self.error(f"did not log `{self.ready}` in {START_S:.0f} s")

    def check(self) -> None:
        if self.child and self.child.poll() is not None:
            raise self.error(f"exited with status {self.child.returncode}")

    def error(self, what: str) -> RuntimeError:
        tail = self.log.read_text(errors="replace")[-2000:]
        return RuntimeError(f"the {self.log.stem} {what}:\n{tail}")

    def kill(self) -> None:
        if self.child:
            self.child.kill()
            self.child.wait()
            self.child = None

    def restart(self) -> re.Match[str]:
        self.kill()
        time.sleep(OUTAGE_S)
        return self.start()


@dataclass(frozen=True)
class Floor:
    """The flags that give it to the controller and to the robots."""

    site: tuple[object, ...]
    starts: tuple[object, ...]
    # On a layout, the ids that orders may have.
    ids: set[str] | None = None


def grid(program: str, folder: Path, robots: int) -> Floor:
    problem = folder / "site.json"
    generate = [program, "generate", str(problem), "--robots", str(robots)]
    subprocess.run(generate, stdout=subprocess.DEVNULL, check=True)
    return Floor(("--problem", problem), ("--problem", problem))


def roadmap(program: str, folder: Path, robots: int, layout: Path) -> Floor:
    """Robots start on the nodes that are farthest from each other, outside any block."""
    export = folder / "layout.json"
    command = [program, "layout", str(layout), "--output", str(export)]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    lif = json.loads(export.read_text())
    nodes, edges = lif["layouts"][0]["nodes"], lif["layouts"][0]["edges"]
    blocked = {node for block in lif.get("x-grand-blocks", []) for node in block["nodeIds"]}
    free = [node["nodePosition"] for node in nodes if node["nodeId"] not in blocked]
    starts = free[:1]

    def room(at: Json) -> float:
        return min(math.hypot(at["x"] - other["x"], at["y"] - other["y"]) for other in starts)

    while len(starts) < robots:
        starts.append(max(free, key=room))
    (folder / "starts.json").write_text(json.dumps(starts))
    ids = {node["nodeId"] for node in nodes} | {edge["edgeId"] for edge in edges}
    site = ("--layout", layout, "--robots", robots, "--tasks", "generated", "--gates", "sim")
    return Floor(site, ("--starts", folder / "starts.json"), ids)


def find(tool: str) -> str:
    # Debian puts mosquitto where only root's PATH looks.
    path = shutil.which(tool) or shutil.which(tool, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        raise RuntimeError(f"{tool} is missing. On Debian: apt install mosquitto nodejs npm")
    return path


def install_robots() -> None:
    if not (HERE / "node_modules/vda-5050-lib").is_dir():
        flags = ["--no-package-lock", "--no-audit", "--no-fund", "--ignore-scripts", "--silent"]
        subprocess.run([find("npm"), "install", *flags], cwd=HERE, check=True)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def call(port: str, method: str, path: str) -> Json:
    with contextlib.closing(HTTPConnection("127.0.0.1", int(port), timeout=30)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        body = response.read()
    if response.status != 200:
        raise RuntimeError(f"{method} {path}: {response.status} {body!r}")
    return dict(json.loads(body))


def done_tasks(port: str) -> Iterator[str]:
    """Yields the numbers of the tasks that the controller holds to be done."""
    after = ""
    while True:
        page = call(port, "GET", f"/v1/tasks?state=done&limit=1000{after}")
        yield from (task["id"].removeprefix("generated-") for task in page["tasks"])
        if page["next"] is None:
            return
        after = f"&after={page['next']}"


def run(
    program: str,
    folder: Path,
    robots: int,
    seconds: float,
    speed: float,
    schemas: Path,
    layout: Path | None = None,
) -> Json:
    """Runs `robots` of vda-5050-lib, and on a grid one of vda5050-sdk, with logs in `folder`."""
    install_robots()
    floor = (
        roadmap(program, folder, robots, layout) if layout else grid(program, folder, robots + 1)
    )
    port = free_port()
    url = f"mqtt://127.0.0.1:{port}"
    settings = folder / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")

    site = (*floor.site, "--speed", speed)
    starts = (*floor.starts, "--speed", speed)
    broker = Process(
        folder / "broker.log", r"version \S+ running", find("mosquitto"), "-c", settings
    )
    fleet = Process(
        folder / "fleet.log",
        "are connected",
        *(find("node"), HERE / "fleet.js", *starts, "--broker", url, "--robots", robots),
    )
    sdk_robot = Process(
        folder / "sdk_robot.log",
        "is connected",
        *(sys.executable, HERE / "sdk_robot.py", *starts, "--broker", url, "--start", robots),
    )
    controller = Process(
        folder / "controller.log",
        r"console at http://127\.0\.0\.1:(\d+)\D",
        *(program, "run", "--config", ROOT / "firmware_cfg/vda5050.toml", *site, "--fleet", url),
        *("--data-dir", folder / "data", "--listen", "127.0.0.1:0"),
    )
    processes = (broker, fleet, sdk_robot, controller)

    def work(duration_s: float) -> None:
        deadline = time.monotonic() + duration_s
        while time.monotonic() < deadline:
            time.sleep(0.2)
            for process in processes:
                process.check()

    with contextlib.ExitStack() as stack:
        for process in processes:
            stack.callback(process.kill)
        broker.start()
        observer = stack.enter_context(Observer(url, schemas, speed))
        fleet.start()
        if not layout:
            sdk_robot.start()
        controller.start()
        work(seconds / 3)
        broker.restart()
        broker_back = time.time()
        work(seconds / 3)
        api = controller.restart()[1]
        controller_back = time.time()
        work(seconds / 3)
        call(api, "POST", "/v1/fleet/stop")
        stopped = time.time()
        work(SETTLE_S / speed)
        done = set(done_tasks(api))
        # The last drop that the controller saw may still be on its way to the observer.
        work(1)

    report = observer.report()
    picks, drops = report["picks"], report["drops"]
    finished = [handling for handling in observer.handlings if handling.kind == "drop"]
    report |= {
        "tasks_done": len(done),
        "done_but_not_handled_once": sorted(t for t in done if (picks[t], drops[t]) != (1, 1)),
        "handled_twice": sorted(task for task, times in (picks | drops).items() if times > 1),
        "dropped_but_not_done": sorted(
            {d.task for d in finished if d.finished_at < stopped} - done
        ),
        # By when they were ordered, because a robot finishes its base without a controller.
        "drops_before_faults": sum(d.ordered_at < broker_back for d in finished),
        "drops_after_broker_restart": sum(
            broker_back <= d.ordered_at < controller_back for d in finished
        ),
        "drops_after_controller_restart": sum(controller_back <= d.ordered_at for d in finished),
    }
    if floor.ids is None:
        report["sdk_tasks_done"] = len({d.task for d in finished if "/sdk-" in d.robot} & done)
    else:
        report["foreign_ids"] = sorted(observer.ordered_ids - floor.ids)
    return {"failures": judge(report, robots + (not layout)), **report}


def judge(report: Json, robots: int) -> list[str]:
    """Returns each figure of the report that falls short, with its value."""
    none = (
        "rejections",
        "schema_violations",
        "done_but_not_handled_once",
        "handled_twice",
        "dropped_but_not_done",
        "foreign_ids",
    )
    some = (
        "schema_checks",
        "tasks_done",
        "drops_before_faults",
        "drops_after_broker_restart",
        "drops_after_controller_restart",
        "sdk_tasks_done",
    )
    holds = {
        "robots": report["robots"] == robots,
        "least_distance_m": (report["least_distance_m"] or 0) >= LEAST_DISTANCE_M,
        "coverage": report["coverage"] >= LEAST_COVERAGE,
        **{key: not report[key] for key in none if key in report},
        **{key: bool(report[key]) for key in some if key in report},
    }
    return [f"{key} is {report[key]}" for key, held in holds.items() if not held]


def main() -> None:
    shared = Path(os.environ.get("GRAND_SHARED", ROOT.parent / "shared"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=os.environ.get("GRAND", ROOT / "target/release/grand"))
    parser.add_argument("--robots", type=int, default=100, help="besides the one of vda5050-sdk")
    parser.add_argument("--seconds", type=float, default=600.0, help="of real time")
    parser.add_argument("--speed", type=float, default=1.0, help="times as fast as real time")
    parser.add_argument("--schemas", type=Path, default=shared / "data/vda5050")
    parser.add_argument("--layout", type=Path, help="of one level, in place of a grid")
    parser.add_argument("--keep", type=Path, help="a new folder for the logs and the data")
    args = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            if args.keep:
                args.keep.mkdir(parents=True)
            folder = args.keep or Path(scratch)
            program = str(args.program)
            report = run(
                program, folder, args.robots, args.seconds, args.speed, args.schemas, args.layout
            )
    except (OSError, RuntimeError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))
    totals = {kind: sum(report[kind].values()) for kind in ("picks", "drops")}
    print(json.dumps(report | totals))
    sys.exit(bool(report["failures"]))


if __name__ == "__main__":
    main()
