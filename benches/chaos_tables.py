"""`grand hil chaos` on three floors, as built and with one safeguard at a time taken out."""

import json
import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from bench import ROOT, Bench, Run, Table
from floors import CHAOS_FLOORS, write_floor

SEEDS_A_FLOOR = 10
SEEDS_TO_NOTICE = 100


class Safeguard(NamedTuple):
    name: str
    line: str
    # What goes before the line. `OUT` is true while this safeguard is taken out.
    bypass: str

    def places(self, root: Path) -> list[Path]:
        """The file of each time that the source has the line."""
        sources = root.glob("src/**/*.rs")
        return [path for path in sources for _ in range(path.read_text().count(self.line))]


SAFEGUARDS = [
    Safeguard(
        "Rest needs proof that no order is on its way",
        "None => HaltPhase::Draining,",
        "_ if OUT => HaltPhase::AtRest,",
    ),
    Safeguard(
        "A robot that is driven or astray gets a cordon",
        "self.cordons.draw(&self.roadmap, &self.robots);",
        "if OUT { return; }",
    ),
    Safeguard(
        "Only the controller's own pause is ended",
        "Self::Unknown { .. } | Self::Running | Self::ByPerson if is_paused => Self::ByPerson,",
        "Self::Running if is_paused && OUT => Self::Ours { is_shown: true },",
    ),
    Safeguard(
        "The end of a pause cannot overtake the pause",
        "last.is_some_and(|sent| context.now_ms < sent.sent_ms + OVERTAKING_MS)",
        "if OUT { return false; }",
    ),
    Safeguard(
        "A pick that a person finishes counts",
        "let is_being_helped =",
        "if OUT && !state.takes_orders() { return Some(StopVerdict::NotServed); }",
    ),
    Safeguard(
        "A load that has gone is noticed",
        "(Load::Empty, Some(_)) if has_stops && !is_halting => self.halt(id),",
        "(Load::Empty, Some(_)) if OUT => {}",
    ),
]


def chaos(bench: Bench) -> Table:
    heads = ["Adapter", "Floor", "Seeds", "Tasks", "Visits by people", "Restarts", "Collisions"]
    table: Table = [[*heads, "Failed runs", "Recovery, least", "Mean"]]
    started = []
    for adapter, flags in [("VDA 5050", ["--vda5050"]), ("frames", [])]:
        for nth, floor in enumerate(CHAOS_FLOORS):
            seeds = ["--seed", str(nth * SEEDS_A_FLOOR), "--seeds", str(SEEDS_A_FLOOR)]
            arguments = ["hil", "chaos", *write_floor(floor, bench.folder()), *seeds, *flags]
            started.append((adapter, floor, bench.pool.submit(bench.grand, *arguments)))
    return table + [[adapter, floor, *summary(runs.result())] for adapter, floor, runs in started]


def summary(runs: list[Run]) -> list[object]:
    failed = [run for run in runs if run["failures"] or not run["recovery"]]
    print(*failed, sep="\n", file=sys.stderr, flush=True)
    recoveries = [run["recovery"] or 0 for run in runs]
    return [
        len(runs),
        sum(run["tasks_delivered"] for run in runs),
        sum(run["faults"]["visits"] for run in runs),
        sum(run["faults"]["controller_restarts"] for run in runs),
        sum(run["collisions"] for run in runs),
        len(failed),
        f"{min(recoveries):.0%}",
        f"{statistics.fmean(recoveries):.0%}",
    ]


def sabotage(bench: Bench) -> Table:
    program = build_with_bypasses(bench.folder())
    site = write_floor("aisles", bench.folder())
    found = [bench.pool.submit(first_failure, program, site, nth) for nth in range(len(SAFEGUARDS))]
    rows = [[out.name, *first.result()] for out, first in zip(SAFEGUARDS, found, strict=True)]
    return [["Safeguard taken out", "First seed to fail", "How"], *rows]


def build_with_bypasses(folder: Path) -> Path:
    """Builds a copy of the source in which `WITHOUT=N` takes out that safeguard."""
    copy = folder / "source"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns("target", ".*", "node_modules"))
    for nth, safeguard in enumerate(SAFEGUARDS):
        files = safeguard.places(copy)
        if len(files) != 1:
            sys.exit(f"{len(files)} places have the line {safeguard.line}")
        is_out = f'std::env::var("WITHOUT").is_ok_and(|which| which == "{nth}")'
        bypassed = f"{safeguard.bypass.replace('OUT', is_out)}\n{safeguard.line}"
        files[0].write_text(files[0].read_text().replace(safeguard.line, bypassed))
    # Another name, so that the real program stays, while the libraries are built only once.
    with (copy / "Cargo.toml").open("a") as manifest:
        manifest.write('\n[[bin]]\nname = "sabotaged"\npath = "src/main.rs"\n')
    target = ROOT / "target"
    build = ["cargo", "build", "--release", "--bin", "sabotaged", "--target-dir", str(target)]
    subprocess.run(build, cwd=copy, check=True)
    return target / "release/sabotaged"


def first_failure(program: Path, site: list[str], without: int) -> list[object]:
    seeds = ["--seeds", str(SEEDS_TO_NOTICE)]
    command = [str(program), "hil", "chaos", "--vda5050", *site, *seeds, "--json"]
    environment = os.environ | {"WITHOUT": str(without)}
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(command, env=environment, stdout=pipe, stderr=nowhere) as process:
        for run in map(json.loads, process.stdout or ()):
            if run["failures"]:
                process.kill()
                return [run["seed"], run["failures"][0].partition(":")[0].capitalize()]
    return ["None", ""]
