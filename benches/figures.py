#!/usr/bin/env python3
"""Measures the tables of docs/benchmarks.md, and writes them into it.

    benches/figures.py SHARED [TABLE ...]

SHARED holds the paper's problems in data/paper/ and the referee in tools/. Build with
`cargo build --release` first. Timed tables run one command at a time and need a quiet machine.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs/benchmarks.md"
GRAND = os.environ.get("GRAND", str(ROOT / "target/release/grand"))
PAPER_PROFILE = (ROOT / "firmware_cfg/paper.toml").read_text()
# Runs with fixed rounds share the cores, and give the same figures wherever they run.
UNPINNED = "\n[realtime]\npin = false\npriority = false\n"
SEEDS = (1, 2, 3)

Run = dict[str, Any]
Runs = list[Future[Run]]
Table = list[Sequence[object]]


class Bench:
    def __init__(self, shared: Path, scratch: Path, jobs: int) -> None:
        self.shared, self.scratch, self.pool = shared, scratch, ThreadPoolExecutor(jobs)
        self.started: dict[tuple[str, str, str], Runs] = {}

    def problem(self, name: str) -> str:
        return str(self.shared / f"data/paper/{name}.json")

    def file(self, text: str = "") -> str:
        with tempfile.NamedTemporaryFile("w", dir=self.scratch, delete=False) as file:
            file.write(text)
        return file.name

    def grand(self, *arguments: str) -> list[Run]:
        """Each line of JSON, with the peak memory of the process."""
        with subprocess.Popen([GRAND, *arguments, "--json"], stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            runs = [json.loads(line) for line in process.stdout]
            mib = os.wait4(process.pid, 0)[2].ru_maxrss / 1024
        if not runs:
            sys.exit(f"no output from grand {' '.join(arguments)}")
        return [run | {"mib": mib} for run in runs]

    def referee(self, name: str, result: str, *flags: str) -> int:
        referee = [
            sys.executable,
            str(self.shared / "tools/referee.py"),
            self.problem(name),
            result,
        ]
        return int(json.loads(subprocess.check_output([*referee, *flags]))["tasks_finished"])

    def sim(self, name: str, flags: str, profile: str = "") -> Run:
        """One run, which must pass the referee."""
        result = self.file()
        (run,) = self.grand(
            "sim",
            self.problem(name),
            "--config",
            self.file(profile),
            "--output",
            result,
            *flags.split(),
        )
        rules = " ".join(re.findall(r"--clearance|--no-reassign|--robots \d+", flags))
        if self.referee(name, result, *rules.split()) != run["tasks_finished"]:
            sys.exit(f"the referee counts differently for {name} {flags}")
        return run | {"result": result}

    def seeds(self, name: str, flags: str, profile: str = PAPER_PROFILE) -> Runs:
        if (name, flags, profile) not in self.started:
            runs = [
                self.pool.submit(self.sim, name, f"{flags} --seed {n}", profile + UNPINNED)
                for n in SEEDS
            ]
            self.started[name, flags, profile] = runs
        return self.started[name, flags, profile]


def mean(runs: Runs, field: str = "tasks_finished") -> float:
    return statistics.fmean(run.result()[field] for run in runs)


def spread(runs: Runs) -> str:
    return (
        f"{mean(runs):,.0f} ± {statistics.stdev(r.result()['tasks_finished'] for r in runs):,.0f}"
    )


def throughput(bench: Bench) -> Table:
    table: Table = [
        [
            "Problem",
            "Robots",
            "Paper",
            "Tasks",
            "Times",
            "Last 1,000 steps",
            "Scheduling, median",
            "Paper's",
            "Missed",
            "Set-up",
            "Memory",
        ]
    ]
    for name, paper, paper_ms in [
        ("warehouse_6x4", 14344, "19 ms"),
        ("warehouse_8x6", 20752, "29 ms"),
        ("warehouse_9x8", 25018, "38 ms"),
        ("warehouse_13x12", 42098, "72 ms"),
        ("room", 14912, ""),
        ("maze", 2417, ""),
    ]:
        run = bench.sim(name, "--steps 10000 --scheduler grand --budget-ms 20")
        tasks, scheduling = run["tasks_finished"], f"{run['schedule_ms']['p50']:.2f} ms"
        last = tasks - bench.referee(name, run["result"], "--at", "9000")
        costs = [run["deadline_misses"], f"{run['setup_s']:.1f} s", f"{run['mib']:.0f} MiB"]
        table.append(
            [
                name,
                run["robots"],
                paper,
                tasks,
                f"{tasks / paper:.2f}",
                last,
                scheduling,
                paper_ms,
                *costs,
            ]
        )
        print(*table[-1], flush=True)
    return table


def schedulers(bench: Bench) -> Table:
    greedy_matching = PAPER_PROFILE.replace("[scheduler]", '[scheduler]\nlocal_matching = "greedy"')
    rows = [
        ("`learned`", "--guidance learned", PAPER_PROFILE, 17916, 20752),
        ("`matching`", "--scheduler matching", PAPER_PROFILE, 16554, 19781),
        ("`priority`", "--scheduler priority", PAPER_PROFILE, None, 18752),
        ("`greedy`", "--scheduler greedy", PAPER_PROFILE, 12372, None),
        ("`heuristic`", "--guidance heuristic", PAPER_PROFILE, "", None),
        ("`uniform`", "--guidance uniform", PAPER_PROFILE, 16433, None),
        ("`demand`", "--guidance demand", PAPER_PROFILE, 14910, None),
        ("`random`", "--guidance random", PAPER_PROFILE, 14281, None),
        ("`learned`, greedy matching", "--guidance learned", greedy_matching, 14476, None),
    ]
    started = [
        (
            name,
            rule,
            papers[reassign],
            bench.seeds("warehouse_8x6", f"--steps 10000 {flags}{extra}", profile),
        )
        for reassign, (rule, extra) in enumerate([("no", " --no-reassign"), ("yes", "")])
        for name, flags, profile, *papers in rows
        if papers[reassign] is not None
    ]
    matching = {rule: mean(runs) for name, rule, _, runs in started if name == "`matching`"}
    table: Table = [
        [
            "Scheduler",
            "Reassigns",
            "Paper",
            "Tasks",
            "Over `matching`",
            "To task",
            "In task",
            "Conflicts a step",
        ]
    ]
    for name, rule, paper, runs in started:
        times = [f"{mean(runs, field):.1f}" for field in ("time_to_task", "time_in_task")]
        table.append(
            [
                name,
                rule,
                paper,
                spread(runs),
                f"{mean(runs) / matching[rule]:.3f}",
                *times,
                f"{mean(runs, 'conflicts') / 1e4:.1f}",
            ]
        )
    return table


def transfer(bench: Bench) -> Table:
    cases = [
        ("warehouse_6x4", 100, 14549 / 14164),
        ("warehouse_9x8", 300, 25894 / 22781),
        ("warehouse_13x12", 500, 41788 / 40350),
        ("warehouse_8x6", 100, 15500 / 18000),
        ("warehouse_8x6", 200, 21000 / 19500),
        ("warehouse_8x6", 300, 15000 / 14000),
        ("warehouse_8x6", 400, 10500 / 10000),
        ("room", 200, 14912 / 12561),
        ("maze", 400, 2417 / 2013),
    ]
    both = ("--guidance learned", "--scheduler priority")
    started = [
        [bench.seeds(name, f"--steps 2000 --robots {robots} {flag}") for flag in both]
        for name, robots, _ in cases
    ]
    table: Table = [
        [
            "Problem",
            "Robots",
            "`learned`",
            "`priority`",
            "Ratio",
            "Paper's ratio",
            "To task",
            "In task",
            "Conflicts a step",
        ]
    ]
    for (name, robots, paper), pair in zip(cases, started, strict=True):
        details = [
            " / ".join(f"{mean(runs, field) / per:.1f}" for runs in pair)
            for field, per in [("time_to_task", 1), ("time_in_task", 1), ("conflicts", 2000)]
        ]
        table.append(
            [
                name,
                robots,
                *map(spread, pair),
                f"{mean(pair[0]) / mean(pair[1]):.3f}",
                f"{paper:.3f}",
                *details,
            ]
        )
    return table


def default_model(bench: Bench) -> Table:
    cases = [
        ("warehouse_6x4", ""),
        ("warehouse_8x6", ""),
        ("warehouse_8x6", "--clearance"),
        ("room", ""),
    ]
    each = ("--guidance learned", "--guidance heuristic", "--scheduler matching")
    started = [
        [bench.seeds(name, f"--steps 2000 --rounds 50 {rules} {flag}", "") for flag in each]
        for name, rules in cases
    ]
    table: Table = [
        ["Problem", "`learned`", "`heuristic`", "`matching`", "Over `heuristic`", "Over `matching`"]
    ]
    for (name, rules), runs in zip(cases, started, strict=True):
        ratios = [f"{mean(runs[0]) / mean(other):.3f}" for other in runs[1:]]
        table.append([name + " with clearance" * bool(rules), *map(spread, runs), *ratios])
    return table


def quantizing(bench: Bench) -> Table:
    weights = [
        ("int8", "--guidance learned"),
        ("float", f"--model {ROOT / 'benches/paper-float.onnx'}"),
    ]
    started = [
        (name, bench.seeds("warehouse_8x6", f"--steps 10000 {flag}")) for name, flag in weights
    ]
    return [["Weights", "Tasks"], *([name, spread(runs)] for name, runs in started)]


def robots(bench: Bench) -> Table:
    lockstep = (
        bench.sim("warehouse_8x6", "--steps 3000 --clearance --budget-ms 20")["tasks_finished"]
        / 3000
    )
    table: Table = [["Run", "Tasks a second", "Of the row above", "Collisions", "Times real time"]]
    table.append(["`sim --clearance --budget-ms 20`", f"{lockstep:.2f}", "", "", ""])
    above = lockstep
    for scenario in ("ideal", "delays", "realistic"):
        (run,) = bench.grand(
            "hil", scenario, "--problem", bench.problem("warehouse_8x6"), "--seconds", "1500"
        )
        rate = run["tasks_finished"] / run["seconds"]
        table.append(
            [
                f"`hil {scenario}`",
                f"{rate:.2f}",
                f"{rate / above:.0%}",
                run["collisions"],
                f"{run['times_real_time']:.0f}",
            ]
        )
        above = rate
    return table


def storm(bench: Bench) -> Table:
    cases = [
        ("warehouse_8x6", 200, 6),
        ("warehouse_6x4", 100, 14),
        ("room", 60, 30),
        ("warehouse_9x8", 60, 30),
        ("warehouse_6x4", 40, 120),
    ]
    started, first = [], 0
    for name, fleet, seeds in cases:
        flags = f"--robots {fleet} --seconds 600 --seed {first} --seeds {seeds}".split()
        started.append(
            bench.pool.submit(bench.grand, "hil", "storm", "--problem", bench.problem(name), *flags)
        )
        first += seeds
    table: Table = [
        [
            "Problem",
            "Robots",
            "Seeds",
            "Stops",
            "Halts",
            "Collisions",
            "Failed runs",
            "Recovery, least",
            "Mean",
        ]
    ]
    for (name, fleet, _), future in zip(cases, started, strict=True):
        runs = future.result()
        totals = [
            sum(run[field] for run in runs) for field in ("stops_served", "halts", "collisions")
        ]
        failed = [
            (run["seed"], run["failures"]) for run in runs if run["failures"] or not run["recovery"]
        ]
        recoveries = [run["recovery"] or 0 for run in runs]
        print(name, fleet, *failed, flush=True)
        table.append(
            [
                name,
                fleet,
                len(runs),
                *totals,
                len(failed),
                f"{min(recoveries):.0%}",
                f"{statistics.fmean(recoveries):.0%}",
            ]
        )
    return table


def udp(bench: Bench) -> Table:
    command = [GRAND, "run", "--robots", "1000", "--fleet", "udp://127.0.0.1:0", "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as site:
        assert site.stdout is not None and site.stderr is not None
        address = next(
            found[1] for line in site.stderr if (found := re.search(r"robots on (\S+);", line))
        )
        fleet = bench.pool.submit(
            bench.grand, "hil", "--robots", "1000", "--connect", address, "--seconds", "600"
        )
        resident = []
        for pause in (60, 530):
            time.sleep(pause)
            pages = int(Path(f"/proc/{site.pid}/statm").read_text().split()[1])
            resident.append(f"{pages * os.sysconf('SC_PAGE_SIZE') / 2**20:.1f} MiB")
        (seen,) = fleet.result()
        site.terminate()
        run = json.load(site.stdout)
    latency = run["telemetry_to_command_ms"]
    return [
        ["Measure", "Value"],
        ["Ticks, and those missed", f"{run['ticks']}, {run['deadline_misses']}"],
        [
            "Reports received, and dropped",
            f"{run['link']['received']:,}, {run['link']['dropped']:,}",
        ],
        [
            "Telemetry to command: median, p99, most",
            ", ".join(f"{latency[at]:.2f} ms" for at in ("p50", "p99", "max")),
        ],
        ["Resident memory after 1 and 10 minutes", ", ".join(resident)],
        ["Tasks finished, and collisions", f"{run['tasks_finished']:,}, {seen['collisions']}"],
    ]


TABLES: list[Callable[[Bench], Table]] = [
    throughput,
    schedulers,
    quantizing,
    transfer,
    default_model,
    robots,
    storm,
    udp,
]


def markdown(table: Table) -> Iterable[str]:
    for row in [table[0], ["---"] * len(table[0]), *table[1:]]:
        yield "| " + " | ".join(f"{c:,}" if isinstance(c, int) else str(c) for c in row) + " |\n"


def main() -> None:
    tables = {table.__name__: table for table in TABLES}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("shared", type=Path)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="untimed runs at once")
    args = parser.parse_args()
    if unknown := set(args.tables) - set(tables):
        parser.error(f"no such table: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.shared, Path(scratch), args.jobs)
        for name in args.tables or tables:
            text = "".join(markdown(tables[name](bench)))
            before, start, rest = PAGE.read_text().partition(f"<!-- {name} -->\n")
            PAGE.write_text(before + start + text + rest[rest.index("<!-- end -->") :])
            print(text, flush=True)


if __name__ == "__main__":
    main()
