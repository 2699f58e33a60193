"""What a site gets from robots that accelerate, turn slowly and stand at their stops."""

import itertools
import json
import random
import sys
import tomllib
from collections.abc import Iterable
from pathlib import Path

from bench import SEEDS, Bench, Run, Runs, Table, mean, spread
from floors import NARROW_FLOORS, write_floor
from least_time import finishing_times

FIGURES = ("speed_m_s", "acceleration_m_s2", "turn_deg_s", "pick_s", "drop_s")
KINDS = ("light", "fast", "heavy")
WAREHOUSE = "warehouse_8x6"


def scenario(bench: Bench, kind: str) -> Path:
    return bench.shared / f"live/{kind}.toml"


def figures(bench: Bench, kind: str) -> dict[str, float]:
    robots = tomllib.loads(scenario(bench, kind).read_text())["robots"]
    return {key: robots[key] for key in FIGURES}


def vehicle(bench: Bench, kind: str, name: str = "default") -> str:
    keys = "".join(f"{key} = {value}\n" for key, value in figures(bench, kind).items())
    return f"[vehicles.{name}]\n{keys}"


def hil(bench: Bench, play: Path | str, problem: str, flags: str, profile: str) -> Run:
    """One run, which must meet its expectations."""
    site = ["--problem", problem, "--config", bench.file(profile)]
    (run,) = bench.grand("hil", str(play), *site, *flags.split())
    print(play, problem, flags, run, file=sys.stderr, flush=True)
    if run["failures"]:
        sys.exit(f"{play} failed on {problem} with {flags}: {run['failures']}")
    return run


def seeds(bench: Bench, play: Path | str, problem: str, flags: str, profile: str) -> Runs:
    key = (problem, f"{play} {flags}", profile)
    if key not in bench.started:
        runs = [(bench, play, problem, f"{flags} --seed {seed}", profile) for seed in SEEDS]
        bench.started[key] = [bench.pool.submit(hil, *run) for run in runs]
    return bench.started[key]


def fleet(bench: Bench, kind: str, robots: int, flags: str = "", seconds: int = 900) -> Runs:
    flags = f"--robots {robots} --seconds {seconds} {flags}"
    profile = vehicle(bench, kind)
    return seeds(bench, scenario(bench, kind), bench.problem(WAREHOUSE), flags, profile)


def fleets(bench: Bench) -> Table:
    runs = {robots: [fleet(bench, kind, robots) for kind in KINDS] for robots in (50, 100, 200)}
    rows = [[robots, *map(spread, row)] for robots, row in runs.items()]
    return [["Robots", *(f"`{kind}`" for kind in KINDS)], *rows]


def stations(bench: Bench) -> Table:
    site = (scenario(bench, "picker"), str(bench.shared / "live/stations.json"))
    sizes = (15, 30, 60, 120)
    profile = vehicle(bench, "picker")
    runs = [seeds(bench, *site, f"--robots {n} --seconds 1800", profile) for n in sizes]
    return [["Robots", *sizes], ["Tasks", *map(spread, runs)]]


def alone(bench: Bench) -> Table:
    source = Path(bench.problem(WAREHOUSE))
    floor = source.parent / json.loads(source.read_text())["mapFile"]
    rows = floor.read_text().splitlines()[4:]
    free = [(r, c) for r, row in enumerate(rows) for c, sign in enumerate(row) if sign not in "@T"]
    draw = random.Random(1)
    start, tasks = draw.choice(free), [draw.sample(free, 2) for _ in range(400)]

    def listed(lines: Iterable[list[tuple[int, int]]]) -> str:
        text = [",".join(str(r * len(rows[0]) + c) for r, c in line) for line in lines]
        return bench.file("\n".join([str(len(text)), *text, ""]))

    files = {"mapFile": str(floor), "agentFile": listed([[start]]), "taskFile": listed(tasks)}
    problem = bench.file(json.dumps(files | {"teamSize": 1, "numTasksReveal": 1}))
    shares = []
    for kind in (*KINDS, "picker"):
        run = hil(bench, scenario(bench, kind), problem, "--seconds 7200", vehicle(bench, kind))
        least = finishing_times(set(free), start, tasks, figures(bench, kind))
        *_, least_s = itertools.islice(least, run["tasks_finished"])
        shares.append(f"{least_s / 7200:.1%}")
    return [["Robot", *(f"`{kind}`" for kind in (*KINDS, "picker"))], ["Share", *shares]]


def variations(bench: Bench) -> Table:
    problem = bench.problem(WAREHOUSE)
    flags = "--robots 100 --seconds 900"
    pairs: list[tuple[str, Runs, float]] = []
    table: Table = [["Change", "Tasks", "Without it", "Share"]]
    for kind in KINDS:
        unstated = [
            seeds(bench, scenario(bench, kind), problem, f"--robots 100 --seconds {seconds}", "")
            for seconds in (900, 300)
        ]
        stated = [fleet(bench, kind, 100, seconds=seconds) for seconds in (900, 300)]
        late = [mean(whole) - mean(early) for whole, early in (unstated, stated)]
        table.append(compared(f"`{kind}` with no `[vehicles]`, after the first 300 s", *late))
    halves = vehicle(bench, "fast") + vehicle(bench, "heavy", "heavy")
    halves += f"robots = {list(range(0, 100, 2))}\n"
    pure = [fleet(bench, kind, 100) for kind in ("fast", "heavy")]
    mixed = seeds(bench, "site", problem, flags, halves)
    pairs.append(("Half `fast` and half `heavy`", mixed, sum(map(mean, pure)) / 2))
    vda = fleet(bench, "fast", 100, "--vda5050")
    pairs.append(("`fast` over VDA 5050", vda, mean(pure[0])))
    overruns = f"[faults]\nwindow = [0.5, {453 / 900}]\nplanner_overrun = 1.0\n"
    play = bench.file(scenario(bench, "fast").read_text() + overruns)
    missed = seeds(bench, play, problem, flags, vehicle(bench, "fast"))
    name = f"`fast` with {mean(missed, 'deadline_misses'):.0f} missed ticks in a row"
    pairs.append((name, missed, mean(pure[0])))
    return table + [compared(name, mean(runs), without) for name, runs, without in pairs]


def compared(name: str, tasks: float, without: float) -> list[object]:
    return [name, round(tasks), round(without), f"{tasks / without:.1%}"]


def shift(bench: Bench, name: str, kind: str, robots: int) -> list[object]:
    is_own = name in NARROW_FLOORS
    problem = write_floor(name, bench.folder())[1] if is_own else bench.problem(name)
    flags = f"--robots {robots} --seconds {4 * 3600}"
    run = hil(bench, scenario(bench, kind), problem, flags, vehicle(bench, kind))
    hours = ", ".join(f"{tasks:,}" for tasks in run["tasks_by_hour"])
    stuck = f"{run['longest_without_progress_s']:.0f} s"
    return [name, f"{robots} `{kind}`", hours, run["collisions"], stuck]


def shifts(bench: Bench) -> Table:
    floors = [("maze", "light", 100), ("maze", "light", 40)]
    floors += [(WAREHOUSE, "fast", 100), ("room", "light", 60)]
    floors += [("comb", "fast", 20), ("narrow comb", "light", 12), ("single lane", "heavy", 10)]
    rows = [bench.pool.submit(shift, bench, *floor) for floor in floors]
    heads = ["Floor", "Robots", "Tasks in each hour", "Collisions", "Longest without progress"]
    return [heads, *(row.result() for row in rows)]


def five_thousand(bench: Bench) -> Table:
    (run,) = bench.grand("hil", "site", "--robots", "5000", "--seconds", "60", "--rounds", "0")
    return [
        ["Measure", "Value"],
        ["Scheduling, ms: median, most", "{p50:.0f}, {max:.0f}".format(**run["schedule_ms"])],
        ["The first plan, ms: median, most", "{p50:.0f}, {max:.0f}".format(**run["plan_ms"])],
        ["Peak memory", f"{run['mib']:,.0f} MiB"],
        ["Stops served, and collisions", f"{run['stops_served']:,}, {run['collisions']}"],
    ]
