"""Kills the controller amid changes, confirmations, dependencies and gates.

The robots have a process of their own, which outlives every controller. Their ledger and their
tracks judge the stops and the gates, and after each restart every acknowledged call is checked.
"""

import contextlib
import random
import threading
import time
from collections.abc import Callable
from datetime import datetime
from http.client import HTTPException
from pathlib import Path

import plant_audit
import plant_site
from plant_client import CALLS, Client, Grant, Json
from plant_tracks import Tracks
from running import UNPINNED, Running
from site_trials import Found, free_port, robots_at

SPEED = 10
ROUND_S = 0.03
LIFE_S = (0.3, 4.0)
FINISHING_S = 180


def play_round(client: Client, tracks: Tracks) -> None:
    client.play_gates()
    client.see_to_tasks()
    tracks.read()
    time.sleep(ROUND_S)


def work_until_killed(client: Client, tracks: Tracks) -> None:
    """The kill comes at a random moment, or sooner, right upon an answer of one kind."""
    site = client.site
    life_s = client.chance.uniform(*LIFE_S)
    fatal_kind = client.chance.choice(CALLS)
    fatal_from = time.monotonic() + life_s * client.chance.uniform(0.7, 1.1)

    def kill_if_fatal(kind: str) -> None:
        if kind == fatal_kind and time.monotonic() > fatal_from:
            site.kill()

    client.on_acknowledgement = kill_if_fatal
    killer = threading.Timer(life_s, site.process.kill)
    killer.start()
    with contextlib.suppress(OSError, HTTPException):
        while True:
            client.meddle()
            play_round(client, tracks)
    killer.cancel()
    client.on_acknowledgement = lambda kind: None
    if site.process.wait(10) != -9:
        raise RuntimeError("the controller ended by itself:\n" + "".join(site.log[-10:]))


def finish(client: Client, tracks: Tracks) -> list[str]:
    """Lets the tasks end, and returns the breaches of the whole run."""
    end = time.monotonic() + FINISHING_S
    while client.unfinished and time.monotonic() < end:
        play_round(client, tracks)
    return [
        *(f"it never ends: {client.read_task(task_id)}" for task_id in client.unfinished),
        *plant_audit.of_tasks(client, client.promises),
        *plant_audit.of_events(client),
    ]


def stops_missed(task: Json, tracks: Tracks) -> int:
    squares = [plant_site.STATIONS[stop["station"]] for stop in task["stops"]]
    start, end = (datetime.fromisoformat(task[at]) for at in ("submitted_at", "finished_at"))
    return len(squares) - tracks.passes(task["robot"], squares, start.timestamp(), end.timestamp())


def entries_into_gates(grants: list[Grant], tracks: Tracks) -> list[bool]:
    """For each, whether the gate can have been open for that robot."""
    return [
        any(
            (grant.robot, (grant.gate, grant.entrance)) == (robot, threshold)
            and grant.opened <= stay.entered_by
            and grant.closed >= stay.earliest
            for grant in grants
        )
        for robot, stays in tracks.stays.items()
        for stay in stays
        if (threshold := plant_site.THRESHOLDS.get(stay.square))
    ]


def crashes(
    program: str, folder: Path, kills: int, while_down: Callable[[Path], None] = lambda data: None
) -> Found:
    """It ends at the first restart that shows a breach. `while_down` is given the data folder."""
    address = f"udp://127.0.0.1:{free_port()}"
    profile = folder / "site.toml"
    profile.write_text(plant_site.PROFILE + UNPINNED)
    flags = ["--problem", plant_site.problem(folder), "--config", profile, "--speed", SPEED]
    own = ["--fleet", address, "--data-dir", folder / "data", "--tasks", "none", "--rounds", 20]
    client = Client(Running(program, *flags, *own), random.Random(1))
    tracks = Tracks(folder / "trace.csv", SPEED)
    found: Found = {"kills": 0, "unanswered": 0}
    breaches: list[str] = []
    with robots_at(program, address, "site", *flags, "--trace", tracks.path) as seen:
        try:
            while found["kills"] < kills and not breaches:
                work_until_killed(client, tracks)
                found["kills"] += 1
                while_down(folder / "data")
                client.site = Running(program, *flags, *own)
                if client.unanswered:
                    found["unanswered"] += 1
                    client.call(client.unanswered)
                breaches += plant_audit.of_tasks(client, client.unfinished)
                breaches += plant_audit.of_plant(client)
            breaches = breaches or finish(client, tracks)
            done = client.site.tasks("done")
        finally:
            client.site.kill()
    tracks.read()
    entries = entries_into_gates(list(client.grants.values()), tracks)
    return {
        **seen,
        **found,
        "acknowledged": client.acknowledged,
        "breaches": breaches,
        "tasks_done": len(done),
        "dependent_tasks": sum(bool(task["after"]) for task in done),
        "stops_ordered": sum(len(client.promises[task["id"]].stops) for task in done),
        "stops_missed": sum(stops_missed(task, tracks) for task in done),
        "entries": len(entries),
        "trespasses": entries.count(False),
    }
