"""Throughput against the clock, beside the paper's and the league's."""

import os
import subprocess

from bench import GRAND, Bench, Run, Table
from floors import ODD_FLOORS, write_problem


def costs(run: Run) -> list[object]:
    return [run["deadline_misses"], f"{run['setup_s']:.1f} s", f"{run['mib']:,.0f} MiB"]


COSTS = ["Missed", "Set-up", "Memory"]


def throughput(bench: Bench) -> Table:
    heads = ["Problem", "Robots", "Paper", "Winner", "Tasks", "Last 1,000 steps", "Scheduling"]
    table: Table = [[*heads, "Paper's", *COSTS]]
    for name, paper, winner, paper_ms in [
        ("warehouse_6x4", 14344, 24473, "19 ms"),
        ("warehouse_8x6", 20752, 38369, "29 ms"),
        ("warehouse_9x8", 25018, 49426, "38 ms"),
        ("warehouse_13x12", 42098, 73754, "72 ms"),
        ("room", 14912, 19825, ""),
        ("maze", 2417, 580, ""),
    ]:
        run = bench.sim(name, "--steps 10000 --budget-ms 20")
        tasks, scheduling = run["tasks_finished"], f"{run['schedule_ms']['p50']:.2f} ms"
        last = tasks - bench.referee(name, run["result"], "--at", "9000")
        row = [name, run["robots"], paper, winner, tasks, last, scheduling, paper_ms]
        table.append([*row, *costs(run)])
    return table


def budgets(bench: Bench) -> Table:
    table: Table = [["Budget", "Steps", "Tasks a step", "Rounds a step", "Missed"]]
    for budget_ms, steps in [(1, 10000), (3, 10000), (50, 10000)]:
        run = bench.sim("warehouse_8x6", f"--steps {steps} --budget-ms {budget_ms}")
        rate, rounds = f"{run['tasks_finished'] / steps:.2f}", run["rounds"] // steps
        table.append([f"{budget_ms} ms", steps, rate, rounds, run["deadline_misses"]])
    return table


def crowds(bench: Bench) -> Table:
    table: Table = [["Robots", "At work", "Budget", "Winner", "Tasks"]]
    for robots, budget_ms, winner in [(300, 50, 8320), (400, 50, 5834)]:
        run = bench.sim("warehouse_8x6", f"--steps 2000 --robots {robots} --budget-ms {budget_ms}")
        table.append(
            [robots, run["most_working"], f"{budget_ms} ms", winner, run["tasks_finished"]]
        )
    return table


def cores(bench: Bench) -> Table:
    table: Table = [["Problem", "Budget", "One core", "Two cores"]]
    allowed = sorted(os.sched_getaffinity(0))
    for name, budget_ms in [("warehouse_13x12", 20), ("RANDOM-02", 20)]:
        row: list[object] = [name, f"{budget_ms} ms"]
        for count in (1, 2):
            os.sched_setaffinity(0, allowed[:count])
            row.append(bench.sim(name, f"--steps 1000 --budget-ms {budget_ms}")["tasks_finished"])
        table.append(row)
    os.sched_setaffinity(0, allowed)
    return table


def odd_floors(bench: Bench) -> Table:
    table: Table = [["Floor", "Robots", "Always the search", "Always a crowd", "Default"]]
    for name, picture in ODD_FLOORS.items():
        for density in (0.2, 0.4, 0.6):
            robots = round(density * picture.count("."))
            write_problem(name, robots, picture, bench.scratch)
            settings = ["planner.crowded = false", "planner.crowded = true", ""]
            runs = [bench.sim(name, "--steps 600 --rounds 50", setting) for setting in settings]
            table.append([name, robots, *(run["tasks_finished"] for run in runs)])
    return table


def against_records(bench: Bench, cases: list[tuple[str, int, int, int | str, int]]) -> Table:
    heads = ["Problem", "Robots", "Steps", "Budget", "Winner", "Record", "Tasks", "Of the record"]
    table: Table = [[*heads, "In the last tenth", "Last miss", *COSTS]]
    for name, steps, budget_ms, winner, record in cases:
        run = bench.sim(name, f"--steps {steps} --budget-ms {budget_ms}")
        tasks, last_miss = run["tasks_finished"], run["last_missed_tick"] or ""
        last = sum(step > 0.9 * steps for step in bench.finishing_steps(run["result"]))
        row = [name, run["robots"], steps, f"{budget_ms:,} ms", winner, record, tasks]
        table.append([*row, f"{tasks / record:.1%}", last, last_miss, *costs(run)])
    return table


# Each with its steps, the winner's tasks at 50 ms, and the record.
RANDOM = [
    ("RANDOM-01", 600, 650, 696),
    ("RANDOM-02", 600, 1189, 1260),
    ("RANDOM-03", 800, 2008, 2368),
    ("RANDOM-04", 1000, 1828, 2585),
    ("RANDOM-05", 2000, 1510, 3050),
]


def random(bench: Bench) -> Table:
    return against_records(bench, [(n, steps, 50, won, best) for n, steps, won, best in RANDOM])


def warehouses(bench: Bench) -> Table:
    cases = [("WAREHOUSE", 260, 154834), ("SORTATION", 260, 152714)]
    return against_records(bench, [(name, 5000, ms, "", best) for name, ms, best in cases])


def cities(bench: Bench) -> Table:
    cases = [("CITY-01", 3000, 100, 8445), ("CITY-02", 3000, 100, 17010), ("GAME", 5000, 80, 23274)]
    return against_records(bench, [(name, steps, ms, "", best) for name, steps, ms, best in cases])


def generate(bench: Bench, name: str, flags: str) -> None:
    command = [GRAND, "generate", bench.problem(name), "--force", *flags.split()]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def shapes(bench: Bench) -> Table:
    """Work is judged against an empty floor's, on which one robot shows how long a task takes."""
    table: Table = [["Floor", "Robots", "Tasks a step", "Steps in a task", "Alone", "Of the bound"]]
    for flags in [
        "",
        "--shelf-length 8 --columns 4",
        "--shelf-length 2 --shelf-depth 1 --rows 8",
        "--aisle-width 2 --columns 6 --rows 4",
        "--vertical --shelf-length 5 --columns 8 --rows 4",
    ]:
        name = "shape" if flags else "warehouse_8x6"
        if flags:
            generate(bench, name, flags)
        run = bench.sim(name, "--steps 1000 --rounds 100")
        lone = "floor.lanes = false\nscheduler.guidance = 'heuristic'\nscheduler.length_weight = 0"
        alone = bench.sim(name, "--steps 20000 --rounds 0 --robots 1", lone)["time_in_task"]
        rate, times = run["tasks_finished"] / 1000, [f"{run['time_in_task']:.1f}", f"{alone:.1f}"]
        share = f"{rate * alone / run['robots']:.0%}"
        table.append([f"`{flags}`" if flags else name, run["robots"], f"{rate:.2f}", *times, share])
    return table


def scaling(bench: Bench) -> Table:
    table: Table = [["Robots", "Scheduling", "First pass", "Set-up", "Memory"]]
    for robots in (1000, 3000, 10000):
        generate(bench, "scaled", f"--robots {robots}")
        run = bench.sim("scaled", "--steps 100 --rounds 0")
        times = [f"{run[stage]['p50']:.0f} ms" for stage in ("schedule_ms", "plan_ms")]
        table.append([robots, *times, *costs(run)[1:]])
    return table
