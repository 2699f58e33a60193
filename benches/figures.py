#!/usr/bin/env python3
"""Measures the tables of docs/benchmarks.md, and writes them into it.

    benches/figures.py SHARED [TABLE ...]

SHARED holds the public problems under data/, the robots' scenarios in live/ and the referees in
tools/. Build with `cargo build --release` first. Timed tables run one command at a time and need a
quiet machine.
"""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import chaos_tables as chaos
import delay_tables as delay
import dynamics_tables as dynamics
import floor_tables as floor
import layout_tables as layout
import order_tables as orders
import plant_tables as plant
import scheduler_tables as scheduler
import site_tables as site
from bench import ROOT, Bench, Table

PAGE = ROOT / "docs/benchmarks.md"
TABLES: list[Callable[[Bench], Table]] = [
    *(floor.throughput, floor.budgets, floor.crowds, floor.shapes, floor.random),
    *(floor.cores, floor.odd_floors),
    *(floor.warehouses, floor.cities, floor.scaling),
    *(delay.small_2026, delay.large_2026, delay.fulfill_2026, delay.longest_2026),
    *(scheduler.schedulers, scheduler.quantizing, scheduler.transfer),
    *(orders.waits, orders.backlog, orders.fairness),
    *(dynamics.fleets, dynamics.stations, dynamics.alone, dynamics.variations, dynamics.shifts),
    *(dynamics.five_thousand, layout.layouts, layout.alone_on_layouts, layout.forklifts),
    *(layout.turned_grid, layout.large_layouts, plant.gates, plant.doors, plant.groups),
    *(site.robots, site.storm, site.thousand, site.crashes, site.restart, site.load),
    *(site.plant_crashes, site.overload, site.day, site.rest, chaos.chaos, chaos.sabotage),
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
        bench = Bench(args.shared.resolve(), Path(scratch), args.jobs)
        for name in args.tables or tables:
            text = "".join(markdown(tables[name](bench)))
            before, start, rest = PAGE.read_text().partition(f"<!-- {name} -->\n")
            PAGE.write_text(before + start + text + rest[rest.index("<!-- end -->") :])
            print(text, flush=True)


if __name__ == "__main__":
    main()
