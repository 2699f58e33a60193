"""How long orders wait on a quiet site, and what guidance and fairness cost a busy one."""

import statistics
import subprocess

from bench import GRAND, SEEDS, Bench, Runs, Table, mean, spread
from dynamics_tables import WAREHOUSE, scenario, seeds, vehicle
from layout_tables import hil

# None of these was trained or tuned on. Each has its fleet.
FLOORS = (
    ("warehouse_6x4", 20),
    ("warehouse_8x6", 30),
    ("room", 30),
    ("RANDOM-01", 30),
    ("opentcs/touchmii-plant.xml", 12),
    ("opentcs/touchmii-xxx.xml", 5),
    ("nav2/warehouse_graph.geojson", 6),
)
RIVALS = ("--scheduler matching", "--guidance forecast", "--guidance learned")
# The roadmaps have fewer robots and longer trips, and so far fewer orders in an hour.
GRID_HOURS, LAYOUT_HOURS = 1, 6


def site(bench: Bench, name: str, robots: int) -> list[str]:
    if "/" in name:
        return ["--layout", str(bench.shared / "data/layouts" / name), "--robots", str(robots)]
    return ["--problem", bench.problem(name), "--robots", str(robots)]


def title(name: str) -> str:
    return f"`{name.partition('/')[2]}`" if "/" in name else name


def waits_s(runs: Runs) -> list[float]:
    return [run.result()["wait_s"]["mean"] for run in runs]


def with_spread(figures: list[float], digits: int) -> str:
    return f"{statistics.fmean(figures):.{digits}f} ± {statistics.stdev(figures):.{digits}f}"


def waits(bench: Bench) -> Table:
    """Each seed has a day of its own, so ratios are taken seed by seed."""
    started = []
    for name, robots in FLOORS:
        days = [bench.folder() / "day.csv" for _ in SEEDS]
        where = site(bench, name, robots)
        hours = LAYOUT_HOURS if "/" in name else GRID_HOURS
        for seed, day in zip(SEEDS, days, strict=True):
            flags = ["--orders", str(day), "--hours", str(hours), "--seed", str(seed)]
            subprocess.run([GRAND, "generate", *where, *flags], check=True, capture_output=True)
        plays = [
            ["site", *where, "--orders", day, "--seed", n]
            for n, day in zip(SEEDS, days, strict=True)
        ]
        started.append(
            [
                [bench.pool.submit(hil, bench, *play, *rival.split()) for play in plays]
                for rival in RIVALS
            ]
        )
    heads = ["Floor", "Robots", "Busy", "`matching`", "`forecast`", "`learned`"]
    table: Table = [[*heads, "Over `matching`", "Over `forecast`", "Driving, over `matching`"]]
    ratios = []
    for (name, robots), rivals in zip(FLOORS, started, strict=True):
        matching, forecast, learned = map(waits_s, rivals)
        over = [
            [a / b for a, b in zip(learned, other, strict=True)] for other in (matching, forecast)
        ]
        ratios.append(over)
        times = [run.result()["robot_time_s"] for run in rivals[0]]
        busy = 1 - sum(time["idle"] for time in times) / sum(sum(time.values()) for time in times)
        driving = mean(rivals[2], "driven_m") / mean(rivals[0], "driven_m")
        seconds = [with_spread(figures, 1) + " s" for figures in (matching, forecast, learned)]
        row = [title(name), robots, f"{busy:.0%}", *seconds, *(with_spread(r, 3) for r in over)]
        table.append([*row, f"{driving:.2f}"])
    means = [
        with_spread([statistics.fmean(of_seed) for of_seed in zip(*floors, strict=True)], 3)
        for floors in zip(*ratios, strict=True)
    ]
    return [*table, ["Mean", *[""] * 5, *means, ""]]


def backlog(bench: Bench) -> Table:
    """The default guidance beside `matching`, with tasks that never run out."""
    both = ("", "--scheduler matching")
    cases = [(name, "") for name in ("warehouse_6x4", WAREHOUSE, "room")]
    started = [
        (
            name + " with clearance" * bool(rules),
            "1,000 steps",
            [bench.seeds(name, f"--steps 1000 --rounds 50 {rules} {flag}", "") for flag in both],
        )
        for name, rules in [*cases, (WAREHOUSE, "--clearance")]
    ]
    for name, robots in FLOORS:
        seconds = 7200 if "/" in name else 900
        play = ["site", *site(bench, name, robots), "--seconds", seconds]
        runs = [
            [bench.pool.submit(hil, bench, *play, *flag.split(), "--seed", seed) for seed in SEEDS]
            for flag in both
        ]
        started.append((title(name), f"{robots} robots, {seconds:,} s live", runs))
    rows: Table = [
        [name, length, spread(ours), spread(theirs), f"{mean(ours) / mean(theirs):.3f}"]
        for name, length, (ours, theirs) in started
    ]
    return [["Floor", "Run", "Default", "`matching`", "Ratio"], *rows]


def fairness(bench: Bench) -> Table:
    play, flags = scenario(bench, "light"), "--robots 100 --seconds 900"
    started = [
        (
            limit,
            seeds(
                bench,
                play,
                bench.problem(WAREHOUSE),
                flags,
                f"tasks.max_wait_s = {limit}\n" + vehicle(bench, "light"),
            ),
        )
        for limit in (1800, 300)
    ]
    rows: Table = [
        [
            limit,
            spread(runs),
            f"{mean(runs) / mean(started[0][1]):.1%}",
            f"{max(run.result()['longest_wait_s'] for run in runs):,.0f} s",
        ]
        for limit, runs in started
    ]
    return [["`tasks.max_wait_s`", "Tasks", "Share", "Longest wait"], *rows]
