"""Schedulers against each other, with fixed rounds, which give the same figures anywhere."""

from bench import PAPER_PROFILE, ROOT, Bench, Table, mean, spread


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


def quantizing(bench: Bench) -> Table:
    weights = [
        ("int8", "--guidance learned"),
        ("float", f"--model {ROOT / 'benches/paper-float.onnx'}"),
    ]
    started = [
        (name, bench.seeds("warehouse_8x6", f"--steps 10000 {flag}")) for name, flag in weights
    ]
    return [["Weights", "Tasks"], *([name, spread(runs)] for name, runs in started)]
