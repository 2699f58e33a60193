"""The problems of the 2026 league, beside its records."""

import csv
import json
import statistics
import subprocess
import sys
from pathlib import Path

from bench import SEEDS, Bench, Run, Table

TICK_MS = 100
HEADS = ["Problem", "Robots", "Ticks", "Budget", "Record", "Tasks", "Of the record"]
COSTS = ["In the last tenth", "Late plans", "Set-up", "Memory"]


def record_of(bench: Bench, name: str) -> dict[str, str]:
    with (bench.shared / "data/league-2026/main/records.tsv").open() as file:
        return next(row for row in csv.DictReader(file, delimiter="\t") if row["problem"] == name)


def refereed(bench: Bench, name: str, ticks: int, budget_ms: int, seed: int) -> Run:
    record = record_of(bench, name)
    problem = str(bench.shared / "data/league-2026/main" / record["file"])
    result = bench.file()
    flags = f"--rules 2026 --steps {ticks} --period-ms {record['period_ms']} --seed {seed}"
    (run,) = bench.grand(
        "sim", problem, *flags.split(), "--budget-ms", str(budget_ms), "--output", result
    )
    print(name, flags, run, file=sys.stderr, flush=True)
    period_ticks = -(-int(record["period_ms"]) // TICK_MS)
    referee = [sys.executable, str(bench.shared / "tools/referee2026.py"), problem, result]
    verdict = json.loads(subprocess.check_output([*referee, "--period-ticks", str(period_ticks)]))
    if verdict["tasks_finished"] != run["tasks_finished"]:
        sys.exit(f"the referee counts differently for {name} {flags}")
    last = sum(tick > 0.9 * ticks for tick in bench.finishing_steps(result))
    Path(result).unlink()
    return run | {"last": last}


def row(bench: Bench, name: str, budget_ms: int, seeds: int = 1, parts: int = 1) -> list[object]:
    """Over the first of so many parts of the problem's length."""
    record = record_of(bench, name)
    ticks = int(record["ticks"]) // parts
    runs = [refereed(bench, name, ticks, budget_ms, seed) for seed in SEEDS[:seeds]]

    def mean(field: str) -> float:
        return statistics.fmean(run[field] for run in runs)

    tasks = f"{mean('tasks_finished'):,.0f}"
    if seeds > 1:
        tasks += f" ± {statistics.stdev(run['tasks_finished'] for run in runs):,.0f}"
    best = int(record["best_tasks"])
    share = f"{mean('tasks_finished') / best:.1%}" if parts == 1 else ""
    late = f"{mean('deadline_misses') / mean('ticks'):.1%}"
    costs = [round(mean("last")), late, f"{mean('setup_s'):.0f} s", f"{mean('mib'):,.0f} MiB"]
    return [name, int(record["robots"]), ticks, f"{budget_ms:,} ms", best, tasks, share, *costs]


def small_2026(bench: Bench) -> Table:
    budgets = {"maze-A": 100, "maze-B": 20, "room-A": 400, "room-B": 250}
    return [HEADS + COSTS, *(row(bench, name, ms, seeds=3) for name, ms in budgets.items())]


def large_2026(bench: Bench) -> Table:
    return [HEADS + COSTS, row(bench, "rand-A", 90), row(bench, "bos", 900)]


def fulfill_2026(bench: Bench) -> Table:
    return [HEADS + COSTS, row(bench, "fulfill-B", 450)]


def longest_2026(bench: Bench) -> Table:
    budgets = {"orz": 1000, "fulfill-A": 1500, "fulfill-C": 900, "iron": 1200}
    return [HEADS + COSTS, *(row(bench, name, ms, parts=5) for name, ms in budgets.items())]
