"""What a site gets on its own roadmap."""

import csv
import itertools
import json
import math
import random
import re
import statistics
import sys
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

import whole_routes
from bench import ROOT, SEEDS, Bench, Run, Runs, Table, mean, spread
from dynamics_tables import FIGURES, WAREHOUSE
from roadmap import LIFT_S, Point, Roadmap

LAYOUTS = (
    "lif/kit-robofleet.json",
    "opentcs/demo-01-v7.0.0.xml",
    "opentcs/touchmii-plant.xml",
    "opentcs/touchmii-xxx.xml",
    "opentcs/touchmii-zhaoqin.xml",
    "rmf/strelnikova-warehouse.building.yaml",
    "rmf/airport_terminal.building.yaml",
    "rmf/hotel.building.yaml",
    "nav2/warehouse_graph.geojson",
)
NODES_A_ROBOT = 12
SITE = tomllib.loads((ROOT / "hil/scenarios/site.toml").read_text())["robots"]
VEHICLE = {key: SITE[key] for key in FIGURES}
PROFILE = "[vehicles.default]\n" + "".join(f"{key} = {value}\n" for key, value in VEHICLE.items())
PLACE = ("x_m", "y_m", "heading_rad", "level")
# Short enough that no battery needs a charger.
ALONE_S = 1400


def hil(bench: Bench, *arguments: object) -> Run:
    """One run, which must meet its expectations."""
    (run,) = bench.grand("hil", *map(str, arguments))
    print(*arguments, run, file=sys.stderr, flush=True)
    if run["failures"]:
        sys.exit(f"grand hil {arguments} failed: {run['failures']}")
    return run


def seeds(bench: Bench, numbers: Iterable[int], *arguments: object) -> Runs:
    return [bench.pool.submit(hil, bench, *arguments, "--seed", seed) for seed in numbers]


def read(bench: Bench, name: str) -> tuple[Path, Roadmap, int]:
    """Its file, its roadmap and how many nodes are usable."""
    file, lif = bench.shared / "data/layouts" / name, bench.file()
    (facts,) = bench.grand("layout", str(file), "--output", lif)
    return file, Roadmap(Path(lif)), facts["usable_nodes"]


def layouts(bench: Bench) -> Table:
    heads = ["Layout", "Robots", "Tasks", "Half the fleet", "Longest without progress"]
    table: Table = [[*heads, "Whole routes", "Ratio"]]
    for name in LAYOUTS:
        file, roadmap, nodes = read(bench, name)
        size = nodes // NODES_A_ROBOT
        site = ("site", "--layout", file, "--seconds", 3600, "--robots")
        whole, half = (seeds(bench, range(10), *site, robots) for robots in (size, size // 2))
        baseline = statistics.fmean(
            whole_routes.tasks_finished(roadmap, size, VEHICLE, 3600, seed) for seed in SEEDS
        )
        stuck_s = max(run.result()["longest_without_progress_s"] for run in whole)
        ours = [f"`{file.name}`", size, spread(whole), spread(half), f"{stuck_s:.0f} s"]
        table.append([*ours, round(baseline), f"{mean(whole) / baseline:.1f}"])
    return table


def stops_in(trace: list[dict[str, str]], roadmap: Roadmap) -> Iterator[tuple[str, float]]:
    """Each stop at which the robot stood for as long as its handling takes, and when that ended."""
    handling = itertools.cycle((VEHICLE["pick_s"], VEHICLE["drop_s"]))
    needed_s = next(handling)
    places = itertools.groupby(trace, lambda row: [row.get(key, "0") for key in PLACE])
    stands = [(place, [float(row["time_s"]) for row in rows]) for place, rows in places]
    for ((x, y, _, level), times), (after, _) in itertools.pairwise(stands[1:]):
        since_s, until_s = times[0], times[-1] - LIFT_S * (after[3] != level)
        node = roadmap.nearest((float(x), float(y)), int(level))
        while node in roadmap.stops and until_s - since_s >= needed_s - 0.2:
            since_s += needed_s
            needed_s = next(handling)
            yield node, since_s


def share_alone(bench: Bench, name: str, *flags: str) -> str:
    file, roadmap, _ = read(bench, name)
    path = bench.file()
    site = ("--layout", file, "--config", bench.file(PROFILE), "--robots", 1, *flags)
    # The bound allows nothing for slow doors and lifts.
    play = re.sub(r"\[gates\][^\[]*", "", (ROOT / "hil/scenarios/site.toml").read_text())
    run = hil(bench, bench.file(play), *site, "--seconds", ALONE_S, "--trace", path)
    trace = list(csv.DictReader(Path(path).read_text().splitlines()))
    stops = list(stops_in(trace, roadmap))
    if abs(len(stops) - run["stops_served"]) > 1:
        sys.exit(f"{name}: the trace shows {len(stops)} stops of {run['stops_served']}")
    first = trace[0]
    start = roadmap.nearest((float(first["x_m"]), float(first["y_m"])), int(first.get("level", 0)))
    pose = start, float(first["heading_rad"])
    *_, driving_s = roadmap.least_times(pose, (node for node, _ in stops), VEHICLE)
    handling = itertools.cycle((VEHICLE["pick_s"], VEHICLE["drop_s"]))
    return f"{(driving_s + sum(itertools.islice(handling, len(stops)))) / stops[-1][1]:.1%}"


def alone_on_layouts(bench: Bench) -> Table:
    """But for the hotel, as a trace cannot tell a wait for its lifts from a stop."""
    names = [name for name in LAYOUTS if "hotel" not in name]
    table: Table = [["Layout", "With `--no-reassign`", "By default"]]
    for name in names:
        shares = share_alone(bench, name, "--no-reassign"), share_alone(bench, name)
        table.append([f"`{Path(name).name}`", *shares])
    return table


def forklifts(bench: Bench) -> Table:
    site = ("--config", ROOT / "examples/depot.toml", "--robots", 8, "--seeds", 200)
    plays = ("site-storm", "chaos", "chaos --vda5050")
    jobs = [bench.pool.submit(bench.grand, "hil", *p.split(), *map(str, site)) for p in plays]
    table: Table = [["Scenario", "Seeds", "Tasks", "Overlaps", "Seeds that fail otherwise"]]
    for play, runs in zip(plays, (job.result() for job in jobs), strict=True):
        totals = [sum(run[key] for run in runs) for key in ("tasks_finished", "collisions")]
        table.append([f"`{play}`", len(runs), *totals, sum(bool(run["failures"]) for run in runs)])
    return table


def lattice(free: set[tuple[int, int]], stations: set[tuple[int, int]], turn_rad: float) -> str:
    """A grid of 1 m cells as LIF."""

    def name(square: tuple[int, int]) -> str:
        return "r{}c{}".format(*square)

    def point(row: int, col: int) -> Point:
        cos, sin = math.cos(turn_rad), math.sin(turn_rad)
        return col * cos + row * sin, col * sin - row * cos

    rules = [{"vehicleTypeId": "default"}]
    nodes = [
        {
            "nodeId": name(at),
            "nodePosition": dict(zip("xy", point(*at), strict=True)),
            "vehicleTypeNodeProperties": rules,
        }
        for at in sorted(free)
    ]
    edges = [
        {
            "edgeId": f"{name(at)}-{name(to)}",
            "startNodeId": name(at),
            "endNodeId": name(to),
            "vehicleTypeEdgeProperties": rules,
        }
        for at in sorted(free)
        for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0))
        if (to := (at[0] + down, at[1] + right)) in free
    ]
    listed = [{"stationId": name(at), "interactionNodeIds": [name(at)]} for at in sorted(stations)]
    return json.dumps({"layouts": [{"nodes": nodes, "edges": edges, "stations": listed}]})


def turned_grid(bench: Bench) -> Table:
    source = Path(bench.problem(WAREHOUSE))
    files = json.loads(source.read_text())
    rows = (source.parent / files["mapFile"]).read_text().splitlines()[4:]
    free = {(r, c) for r, row in enumerate(rows) for c, sign in enumerate(row) if sign not in "@T"}
    lines = (source.parent / files["taskFile"]).read_text().splitlines()
    tasks = [line.split(",") for line in lines if "," in line and not line.startswith("#")]
    stations = {divmod(int(stop), len(rows[0])) for task in tasks for stop in task}
    lif = bench.file(lattice(free, stations, math.radians(17)))
    # Both get tasks between the same cells, drawn evenly.
    cells = sorted(row * len(rows[0]) + col for row, col in stations)
    draw = random.Random(1)
    even = ["10000", *("{},{}".format(*draw.sample(cells, 2)) for _ in range(10_000)), ""]
    files |= {key: str(source.parent / files[key]) for key in ("mapFile", "agentFile")}
    files |= {"taskFile": bench.file("\n".join(even)), "numTasksReveal": 1.5}
    floors = ("--problem", bench.file(json.dumps(files))), ("--layout", lif)
    table: Table = [["Robots", "Grid", "LIF", "Share"]]
    for size in (50, 100, 200):
        flags = ("--config", bench.file(PROFILE), "--robots", size, "--seconds", 900)
        grid, layout = (seeds(bench, SEEDS, "site", *floor, *flags) for floor in floors)
        table.append([size, spread(grid), spread(layout), f"{mean(layout) / mean(grid):.1%}"])
    return table


def large_layouts(bench: Bench) -> Table:
    heads = ["Nodes", "Robots", "Set-up", "Peak memory", "Tick, p99", "Missed ticks"]
    table: Table = [heads]
    for side in (42, 78, 132):
        free = {(r, c) for r in range(side) for c in range(side) if r % 3 == 0 or c % 3 == 0}
        free |= {(r, c) for r in range(side) for c in range(side) if side - 1 in (r, c)}
        stations = {(r, c) for r, c in free if r % 3 == 0 and c % 3 == 1}
        size = len(free) // 20
        site = ["--layout", bench.file(lattice(free, stations, 0.3)), "--robots", str(size)]
        (run,) = bench.grand("latency", *site, "--ticks", "60")
        took = [f"{run['setup_s']:.1f} s", f"{run['mib']:,.0f} MiB"]
        tick = f"{run['tick_ms']['p99']:.0f} ms"
        table.append([len(free), size, *took, tick, run["deadline_misses"]])
    return table
