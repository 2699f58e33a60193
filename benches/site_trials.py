"""Trials of a running site. The benchmarks run them at full size, and the test suites small."""

import asyncio
import contextlib
import itertools
import json
import random
import signal
import socket
import statistics
import subprocess
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from running import UNPINNED, Running

Found = dict[str, Any]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def generate(program: str, folder: Path, robots: int, profile: str) -> list[object]:
    """The flags for a warehouse that suits the fleet."""
    problem, config = folder / "floor.json", folder / "floor.toml"
    config.write_text(profile)
    command = [program, "generate", str(problem), "--robots", str(robots), "--force"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return ["--problem", problem, "--config", config]


def drawn(folder: Path, picture: str) -> Path:
    """A problem with that map, on which a robot starts at each `R`. Its tasks join the `E`s."""
    rows = picture.split()
    starts, stations = ([n for n, tile in enumerate("".join(rows)) if tile == of] for of in "RE")
    trips = [f"{start},{end}" for start, end in itertools.permutations(stations, 2)]
    head = ["type octile", f"height {len(rows)}", f"width {len(rows[0])}", "map"]
    files: dict[str, list[object]] = {
        "map": [*head, *(row.replace("R", ".") for row in rows)],
        "agent": [len(starts), *starts],
        "task": [len(trips), *trips],
    }
    for kind, lines in files.items():
        (folder / f"drawn.{kind}").write_text("".join(f"{line}\n" for line in lines))
    problem = folder / "drawn.json"
    names = {f"{kind}File": f"drawn.{kind}" for kind in files}
    problem.write_text(json.dumps(names | {"teamSize": len(starts)}))
    return problem


def tasks(site: Running, chance: random.Random) -> Iterator[Found]:
    tiles = site.get("/v1/floor")[1]["tiles"]
    cells = [(r, c) for r, row in enumerate(tiles) for c, tile in enumerate(row) if tile != "@"]
    for number in range(10**9):
        yield {
            "id": f"t{number}",
            "stops": [{"row": row, "col": col} for row, col in chance.sample(cells, 2)],
        }


@contextlib.contextmanager
def robots_at(program: str, address: str, *flags: object) -> Iterator[Found]:
    """Simulated robots in a process of their own. Afterwards it holds what they saw."""
    command = [program, "hil", *map(str, flags), "--connect", address, "--seconds", "1e6", "--json"]
    seen: Found = {}
    with subprocess.Popen(command, stdout=subprocess.PIPE) as fleet:
        try:
            yield seen
        finally:
            fleet.send_signal(signal.SIGINT)
            seen.update(json.loads(fleet.communicate()[0]))


def unfinished(site: Running) -> int:
    counts = site.get("/v1/fleet")[1]["tasks"]
    return int(counts["queued"] + counts["assigned"] + counts["underway"])


def crashes(program: str, folder: Path, kills: int, robots: int = 30) -> Found:
    """Submits tasks all the while, and kills the controller at random moments."""
    chance, address = random.Random(1), f"udp://127.0.0.1:{free_port()}"
    flags = [*generate(program, folder, robots, UNPINNED), "--speed", 10]
    own = ["--fleet", address, "--data-dir", folder / "data", "--tasks", "none", "--rounds", 20]
    site, acknowledged = Running(program, *flags, *own), []
    stream = tasks(site, chance)
    with robots_at(program, address, *flags) as seen:
        try:
            for _ in range(kills):
                end = time.monotonic() + chance.uniform(0.05, 2.5)
                while (left := end - time.monotonic()) > 0:
                    task = next(stream)
                    assert site.post("/v1/tasks", task)[0] == 201
                    acknowledged.append(task["id"])
                    time.sleep(min(left, 0.3))
                site.kill()
                site = Running(program, *flags, *own)
            site.until(lambda: unfinished(site) == 0, 120)
            done = [task["id"] for task in site.tasks("done")]
        finally:
            site.kill()
    return seen | {"acknowledged": len(acknowledged), "all_done": done == acknowledged}


async def submit_for(url: str, stream: Iterator[Found], seconds: float, rate: float) -> Found:
    host, port = url.removeprefix("http://").split(":")
    waits, heard, start = list[float](), [0] * 19, time.monotonic()

    async def follow() -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        reader, writer = await asyncio.open_connection(host, port)
        writer.write(f"GET /v1/events?after=0 HTTP/1.0\r\nHost: {host}\r\n\r\n".encode())
        return reader, writer

    async def listen(nth: int) -> None:
        reader, _writer = await follow()
        while chunk := await reader.read(1 << 20):
            heard[nth] += chunk.count(b"{")

    async def submit() -> None:
        reader, writer = await asyncio.open_connection(host, port)
        while (began := time.monotonic()) < start + seconds:
            body = json.dumps(next(stream))
            head = f"Host: {host}\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
            writer.write(f"POST /v1/tasks HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
            answer = (await reader.readuntil(b"\r\n\r\n")).lower()
            await reader.readexactly(int(answer.split(b"content-length:")[1].split()[0]))
            assert answer.startswith(b"http/1.1 201"), answer
            waits.append(time.monotonic() - began)
            await asyncio.sleep(start + (len(waits) + 32) / rate - time.monotonic())

    _deaf = await follow()
    listeners = [asyncio.create_task(listen(nth)) for nth in range(len(heard))]
    await asyncio.gather(*(submit() for _ in range(32)))
    took = time.monotonic() - start
    await asyncio.sleep(2)
    for listener in listeners:
        listener.cancel()
    p99_ms = statistics.quantiles(waits, n=100)[-1] * 1e3
    return {
        "submitted": len(waits),
        "rate": len(waits) / took,
        "p99_ms": p99_ms,
        "heard": min(heard),
    }


def load(program: str, folder: Path, seconds: float, robots: int, profile: str = "") -> Found:
    """32 clients submit single tasks, beside 19 event streams that are read and one that is not."""
    flags = generate(program, folder, robots, profile)
    site = Running(program, *flags, "--data-dir", folder / "data", "--tasks", "none")
    try:
        found = asyncio.run(submit_for(site.url, tasks(site, random.Random(1)), seconds, 1200))
        return found | dict(site.stop())
    finally:
        site.kill()


def cancel_all(url: str, ids: list[str]) -> None:
    """On many connections at once, so that they share their writes to the disk."""
    host, port = url.removeprefix("http://").split(":")
    lines = [socket.create_connection((host, int(port))) for _ in range(200)]
    for first in range(0, len(ids), len(lines)):
        turn = list(zip(lines, ids[first:], strict=False))
        for line, name in turn:
            line.sendall(f"POST /v1/tasks/{name}/cancel HTTP/1.1\r\nHost: {host}\r\n\r\n".encode())
        for line, _ in turn:
            assert line.recv(4096).startswith(b"HTTP/1.1 200")
    for line in lines:
        line.close()


def overload(program: str, folder: Path, site_seconds: float, robots: int = 30) -> Found:
    """Tasks come at 0.05 a second for each robot, and one in ten is urgent."""
    speed, flags = 20, generate(program, folder, robots, UNPINNED)
    site = Running(program, *flags, "--tasks", "none", "--speed", speed, "--rounds", 20)
    try:
        stream, count = tasks(site, random.Random(1)), int(site_seconds * robots * 0.05)
        start = time.monotonic()
        for nth in range(count):
            time.sleep(max(0.0, start + site_seconds / speed * nth / count - time.monotonic()))
            site.post("/v1/tasks", next(stream) | {"priority": int(nth % 10 == 0)})
        found: Found = {"submitted": count, "backlog": unfinished(site)}
        site.until(lambda: unfinished(site) == 0, site_seconds)
        waits: tuple[list[float], list[float]] = ([], [])
        for task in site.tasks("done"):
            came, begun = (
                datetime.fromisoformat(task[at]) for at in ("submitted_at", "started_at")
            )
            waits[task["priority"]].append((begun - came).total_seconds() * speed)
    finally:
        site.kill()
    return found | {
        "ordinary_s": statistics.fmean(waits[0]),
        "urgent_s": statistics.fmean(waits[1]),
    }


@contextlib.contextmanager
def broker(folder: Path, settings: str = "allow_anonymous true") -> Iterator[int]:
    """Mosquitto on a free loopback port."""
    port, config = free_port(), folder / "mosquitto.conf"
    config.write_text(f"user root\nset_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n")
    command = ["mosquitto", "-c", str(config)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("running" in line for line in process.stderr or ()), "no broker"
            yield port
        finally:
            process.kill()
