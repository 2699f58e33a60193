"""Robots in continuous time, and a running site."""

import functools
import json
import os
import random
import statistics
import subprocess
import sys
import time
from pathlib import Path

import plant_trial
import site_trials
from bench import GRAND, Bench, Run, Table
from plant_client import CALLS
from running import Running


def robots(bench: Bench) -> Table:
    run = bench.sim("warehouse_8x6", "--steps 1500 --clearance --rounds 200")
    table: Table = [["Run", "Tasks a second", "Collisions", "Times real time"]]
    table.append(["`sim --clearance --rounds 200`", f"{run['tasks_finished'] / 1500:.2f}", "", ""])
    for flags in ("ideal", "delays", "realistic", "realistic --vda5050"):
        site = ["--problem", bench.problem("warehouse_8x6"), "--seconds", "1500"]
        (run,) = bench.grand("hil", *flags.split(), *site)
        rate, speed = run["tasks_finished"] / run["seconds"], run["times_real_time"]
        table.append([f"`hil {flags}`", f"{rate:.2f}", run["collisions"], f"{speed:.0f}"])
    return table


def storm(bench: Bench) -> Table:
    heads = ["Adapter", "Problem", "Robots", "Seeds", "Stops", "Halts", "Collisions", "Failed runs"]
    table: Table = [[*heads, "Recovery, least", "Mean"]]
    first = 0
    for adapter, name, fleet, seeds in [
        ("frames", "warehouse_8x6", 200, 2),
        ("frames", "warehouse_6x4", 25, 28),
        ("VDA 5050", "warehouse_8x6", 200, 1),
        ("VDA 5050", "warehouse_6x4", 25, 9),
    ]:
        flags = f"--robots {fleet} --seconds 600 --seed {first} --seeds {seeds}".split()
        flags += ["--vda5050"] * (adapter != "frames")
        runs = bench.grand("hil", "storm", "--problem", bench.problem(name), *flags)
        first += seeds
        totals = [sum(run[of] for run in runs) for of in ("stops_served", "halts", "collisions")]
        failed = [run for run in runs if run["failures"] or not run["recovery"]]
        print(*failed, file=sys.stderr, flush=True)
        recoveries = [run["recovery"] or 0 for run in runs]
        recovery = [f"{of(recoveries):.0%}" for of in (min, statistics.fmean)]
        table.append([adapter, name, fleet, len(runs), *totals, len(failed), *recovery])
    return table


def resident_mib(pid: int) -> str:
    status = Path(f"/proc/{pid}/status").read_text()
    return f"{int(status.split('VmRSS:')[1].split()[0]) / 1024:.0f}"


def thousand_at(address: str, folder: Path) -> list[object]:
    site = Running(GRAND, "--robots", 1000, "--fleet", address, "--data-dir", folder / "data")
    with site_trials.robots_at(GRAND, address, "--robots", 1000) as seen:
        resident = []
        for pause in (30, 570):
            time.sleep(pause)
            resident.append(resident_mib(site.process.pid))
        run = site.stop()
    latency = run["telemetry_to_command_ms"]
    return [
        f"{run['ticks']}, {run['deadline_misses']}",
        f"{run['robots_active']:,}",
        f"{run['link']['received']:,}, {run['link']['dropped']:,}",
        ", ".join(f"{latency[at]:.1f}" for at in ("p50", "p99")),
        ", ".join(resident),
        f"{run['tasks_finished']:,}, {seen['collisions']}",
    ]


def thousand(bench: Bench) -> Table:
    over_udp = thousand_at(f"udp://127.0.0.1:{site_trials.free_port()}", bench.folder())
    with site_trials.broker(bench.folder()) as port:
        over_mqtt = thousand_at(f"mqtt://127.0.0.1:{port}", bench.folder())
    measures = [
        "Ticks, and those missed",
        "Robots in service at the end",
        "Messages received, and dropped",
        "Telemetry to command, ms: median, p99",
        "Resident MiB after 30 and 600 s",
        "Tasks finished, and collisions",
    ]
    return [["Measure", "UDP", "mosquitto"], *zip(measures, over_udp, over_mqtt, strict=True)]


def measures(*rows: tuple[str, object]) -> Table:
    return [["Measure", "Value"], *rows]


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def rest(bench: Bench) -> Table:
    site = Running(GRAND, "--tasks", "none")
    shares = []
    for seconds in (60, 30):
        before_s = cpu_seconds(site.process.pid)
        time.sleep(seconds)
        shares.append(f"{(cpu_seconds(site.process.pid) - before_s) / seconds:.1%}")
    site.stop()
    spans = ["In the first minute, with set-up and parking", "In the next 30 s"]
    return [["Share of one core", "Value"], *zip(spans, shares, strict=True)]


def stops_served_wrongly(seen: site_trials.Found) -> int:
    wrong = ("stops_served_twice", "stops_out_of_order", "stops_by_wrong_robot", "tasks_abandoned")
    return sum(seen[count] for count in wrong)


def crashes(bench: Bench) -> Table:
    found = site_trials.crashes(GRAND, bench.folder(), kills=100)
    return measures(
        ("Tasks acknowledged", found["acknowledged"]),
        ("All of them `done`, and no other", "yes" if found["all_done"] else "no"),
        ("Tasks delivered, as the robots count", found["tasks_delivered"]),
        ("Stops served twice or wrongly", stops_served_wrongly(found)),
        ("Collisions", found["collisions"]),
    )


def plant_crashes(bench: Bench) -> Table:
    found = plant_trial.crashes(GRAND, bench.folder(), kills=100)
    print(*found["breaches"], sep="\n", file=sys.stderr, flush=True)
    calls = found["acknowledged"]
    return measures(
        ("Kills, and calls that one left unanswered", f"{found['kills']}, {found['unanswered']}"),
        *((f"Acknowledged: {kind}", calls[kind]) for kind in CALLS),
        ("Tasks done that came after another", found["dependent_tasks"]),
        ("Acknowledged calls that did not hold", len(found["breaches"])),
        ("Stops of the tasks, as last changed", found["stops_ordered"]),
        ("Stops served, as the robots count", found["stops_served"]),
        ("Stops served twice or wrongly", stops_served_wrongly(found)),
        ("Stops that their robot's track misses", found["stops_missed"]),
        (
            "Entries into gates, and those not granted",
            f"{found['entries']:,}, {found['trespasses']}",
        ),
        ("Collisions", found["collisions"]),
    )


def restart(bench: Bench) -> Table:
    """Robots would take days over a million tasks, so these are submitted and cancelled."""
    folder, address = bench.folder(), f"udp://127.0.0.1:{site_trials.free_port()}"
    flags = site_trials.generate(GRAND, folder, 500, "")
    own = [*flags, "--fleet", address, "--data-dir", folder / "data"]
    site = Running(GRAND, *own, "--tasks", "none")
    stream = site_trials.tasks(site, random.Random(1))
    for _ in range(1000):
        batch = [next(stream) | {"earliest_start": "2999-01-01T00:00:00Z"} for _ in range(1000)]
        site.post("/v1/batches", {"tasks": batch})
        site_trials.cancel_all(site.url, [task["id"] for task in batch])
    site.kill()
    site, took = Running(GRAND, *own), []
    with site_trials.robots_at(GRAND, address, *flags):
        for _ in range(3):
            time.sleep(10)
            site.kill()
            killed, site = time.monotonic(), Running(GRAND, *own)
            answering = time.monotonic() - killed
            site.until(functools.partial(at_work, site))
            took.append((answering, time.monotonic() - killed))
        cancelled = site.get("/v1/fleet")[1]["tasks"]["cancelled"]
        site.kill()
    size = sum(file.stat().st_size for file in (folder / "data").iterdir())
    return measures(
        ("Finished tasks, and the folder's size", f"{cancelled:,}, {size / 2**20:.0f} MiB"),
        ("Until the API answers, the slowest of 3", f"{max(t for t, _ in took):.1f} s"),
        ("Until robots are sent new steps", f"{max(t for _, t in took):.1f} s"),
    )


def at_work(site: Running) -> bool:
    fleet = site.get("/v1/fleet")[1]["robots"]
    return len([robot for robot in fleet if robot["route"] and robot["state"] == "working"]) > 100


def load(bench: Bench) -> Table:
    found = site_trials.load(GRAND, bench.folder(), seconds=45, robots=200)
    return measures(
        ("Submissions, and a second", f"{found['submitted']:,}, {found['rate']:,.0f}"),
        ("Time to the answer, p99", f"{found['p99_ms']:.0f} ms"),
        ("Events heard by the slowest stream that reads", found["heard"]),
        ("Ticks, and those missed", f"{found['ticks']}, {found['deadline_misses']}"),
    )


def overload(bench: Bench) -> Table:
    found = site_trials.overload(GRAND, bench.folder(), site_seconds=600)
    return measures(
        ("Tasks, and the backlog at the end", f"{found['submitted']}, {found['backlog']}"),
        ("Mean wait of an ordinary task", f"{found['ordinary_s']:.0f} s"),
        ("Mean wait of an urgent task", f"{found['urgent_s']:.0f} s"),
    )


def day(bench: Bench) -> Table:
    folder = bench.folder()
    flags = ["--columns", "10", "--rows", "9", "--robots", "200"]
    generate = [GRAND, "generate", str(folder / "day.json"), *flags]
    subprocess.run(generate, check=True, stdout=subprocess.DEVNULL)
    rows = (folder / "day.map").read_text().splitlines()[4:]
    edge = [(r, c) for r in (0, len(rows) - 1) for c, tile in enumerate(rows[r]) if tile == "."]
    chargers = ", ".join(f"{{ row = {r}, col = {c} }}" for r, c in edge[:: len(edge) // 32][:32])
    profile = bench.file(f"places.chargers = [{chargers}]\nrobots.handling_s = 2.0")
    command = (
        f"hil realistic --seconds 86400 --rounds 0 --guidance heuristic --json --config {profile}"
    )
    with subprocess.Popen(
        [GRAND, *command.split(), "--problem", folder / "day.json"], stdout=subprocess.PIPE
    ) as process:
        resident = []
        while process.poll() is None:
            resident.append(resident_mib(process.pid))
            time.sleep(5)
        run: Run = json.loads(process.communicate()[0])
    memory = [resident[len(resident) * quarter // 4 - 1] for quarter in (1, 2, 3, 4)]
    return measures(
        ("Tasks finished, and collisions", f"{run['tasks_finished']:,}, {run['collisions']}"),
        (
            "Flat batteries, and the lowest level",
            f"{run['flat_batteries']}, {run['lowest_battery']:.0%}",
        ),
        ("The longest wait of a task", f"{run['longest_wait_s']:,.0f} s"),
        ("Resident MiB after each quarter", ", ".join(memory)),
    )
