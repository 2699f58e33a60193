"""What gates and groups of stations cost a site."""

import json
import statistics
import time
import tomllib
from datetime import datetime

from bench import GRAND, ROOT, Bench, Run, Table
from dynamics_tables import KINDS, hil, scenario, vehicle
from running import UNPINNED, Running
from site_trials import drawn

BUILDINGS = (("hotel", 4), ("clinic", 4))
# For each building.
SEEDS = 100
# Two rooms with a passage each way between them.
ROOMS = """
    E.R.R.....@@@@@.....R.R.E
    .........................
    E.R.......@@@@@.......R.E
    .........................
    E.R.......@@@@@.......R.E
"""
DOORS = "".join(f"[gates.door-{row}]\ncells = [{{row = {row}, col = 12}}]\n" for row in (1, 3))
PACKING_S = {1: 15, 4: 45, 7: 15, 10: 15}
SPEED = 10


def gates(bench: Bench) -> Table:
    heads = ["Building", "Robots", "Seeds", "Faults", "Passages", "Unasked", "Failed runs"]
    table: Table = [[*heads, "Stops in the last quarter", "Without faults"]]
    calm = (ROOT / "hil/scenarios/site.toml").read_text()
    seconds = tomllib.loads((ROOT / "hil/scenarios/gates.toml").read_text())["seconds"]
    for name, robots in BUILDINGS:
        layout = bench.shared / f"data/layouts/rmf/{name}.building.yaml"
        site = ["--layout", str(layout), "--robots", str(robots), "--seconds", str(seconds)]
        half = ["--seeds", str(SEEDS // 2)]
        parts = [
            bench.pool.submit(bench.grand, "hil", "gates", *site, *half, *more)
            for more in ([], ["--vda5050", "--seed", str(SEEDS // 2)])
        ]
        usual = bench.pool.submit(bench.grand, "hil", bench.file(calm), *site, "--seeds", "10")
        runs = [run for part in parts for run in part.result()]
        counts = [sum(run["faults"]["gate_faults"] for run in runs)]
        counts += [sum(run[key] for run in runs) for key in ("gate_passages", "trespasses")]
        failed = sum(bool(run["failures"]) for run in runs)
        table.append([name, robots, len(runs), *counts, failed, late(runs), late(usual.result())])
    return table


def late(runs: list[Run]) -> str:
    stops = [run["stops_in_last_quarter"] for run in runs]
    return f"{statistics.fmean(stops):.1f}, least {min(stops)}"


def doors(bench: Bench) -> Table:
    """The loss is the robots' time for the tasks that were not done, shared among the passages."""
    problem, seconds = str(drawn(bench.folder(), ROOMS)), 3600
    table: Table = [["Robots", *(f"`{kind}`" for kind in KINDS)]]
    for robots in (1, 8):
        row: list[object] = [robots]
        for kind in KINDS:
            play = bench.file(scenario(bench, kind).read_text() + "\n[gates]\ndoor_s = 3\n")
            flags = [f"--robots {robots} --seconds {seconds} --seed {seed}" for seed in range(3)]
            jobs = [
                [bench.pool.submit(hil, bench, play, problem, one, profile) for one in flags]
                for profile in (vehicle(bench, kind), vehicle(bench, kind) + DOORS)
            ]
            free, gated = (sum(job.result()["stops_served"] for job in some) for some in jobs)
            passages = sum(job.result()["gate_passages"] for job in jobs[1])
            row.append(f"{(1 - gated / free) * robots * seconds * len(flags) / passages:.2f} s")
        table.append(row)
    return table


def packed(bench: Bench, robots: int, stop: dict[str, str], seconds: int = 1800) -> int:
    """How many loads are confirmed in that time, after a warm-up."""
    hall = " ".join(
        "E.............RR" if row in PACKING_S else "..............RR" for row in range(12)
    )
    stations = "".join(f"s{row} = {{row = {row}, col = 0}}\n" for row in PACKING_S)
    group = json.dumps([f"s{row}" for row in PACKING_S])
    places = f"[places.stations]\n{stations}[places.groups]\nall = {group}\n"
    config = bench.file(vehicle(bench, "light") + places + UNPINNED)
    flags = ["--problem", drawn(bench.folder(), hall), "--config", config, "--robots", robots]
    site = Running(GRAND, *flags, "--tasks", "none", "--speed", SPEED, "--rounds", 2 * robots)
    try:
        last = stop | {"confirm": True}
        shelves = ({"row": nth % 12, "col": 8 + nth % 5} for nth in range(600))
        tasks = [{"id": str(nth), "stops": [shelf, last]} for nth, shelf in enumerate(shelves)]
        site.post("/v1/batches", {"tasks": tasks})
        since: dict[str, float] = {}
        start = time.time() + 200 / SPEED
        while (now := time.time()) < start + seconds / SPEED:
            for task in site.tasks("underway"):
                if task["awaits_confirmation"]:
                    needs_s = PACKING_S[int(task["stops"][1]["station"][1:])]
                    if now >= since.setdefault(task["id"], now) + needs_s / SPEED:
                        site.post(f"/v1/tasks/{task['id']}/confirm")
            time.sleep(0.01)
        ends = (datetime.fromisoformat(task["finished_at"]) for task in site.tasks("done"))
        return sum(start <= end.timestamp() < now for end in ends)
    finally:
        site.kill()


def groups(bench: Bench) -> Table:
    plays = ((4, {"station": "s1"}), (4, {"station": "s4"}), (16, {"group": "all"}))
    jobs = [bench.pool.submit(packed, bench, *play) for play in plays]
    quick, slow, together = (job.result() for job in jobs)
    heads = ["A quick station alone", "The slow one alone", "The group", "Share of all four"]
    return [heads, [quick, slow, together, f"{together / (3 * quick + slow):.1%}"]]
