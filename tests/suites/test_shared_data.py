"""The paper's and the league's problems, judged by an independent referee.

GRAND_SHARED names the folder that holds `data/` and the referees in `tools/`.
"""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("GRAND_SHARED", ROOT.parent / "shared"))
PAPER = SHARED / "data/paper"
LEAGUE_2026 = SHARED / "data/league-2026/main"


@pytest.fixture
def refereed(grand, tmp_path):
    def run(problem, *flags, rules=()):
        result = tmp_path / "result.json"
        ours = grand("sim", problem, "--output", result, *flags, *rules)
        referee = [sys.executable, SHARED / "tools/referee.py", problem, result, *rules]
        theirs = json.loads(subprocess.run(referee, capture_output=True, check=True).stdout)
        assert ours["tasks_finished"] == theirs["tasks_finished"]
        assert grand("check", problem, result, *rules)["tasks_finished"] == theirs["tasks_finished"]
        return ours["tasks_finished"] / ours["steps"]

    return run


@pytest.mark.parametrize(
    ("problem", "steps", "rules", "least"),
    [
        ("warehouse_8x6", 600, [], 3.8),
        ("warehouse_8x6", 600, ["--clearance"], 2.0),
        ("room", 600, [], 2.7),
        ("maze", 1000, [], 0.4),
    ],
)
def test_the_default_controller_keeps_its_throughput(refereed, problem, steps, rules, least):
    assert (
        refereed(PAPER / f"{problem}.json", "--steps", steps, "--rounds", 100, rules=rules) > least
    )


@pytest.mark.parametrize(
    ("scheduler", "rules", "paper"),
    [("greedy", ["--no-reassign"], 1.2372), ("priority", [], 1.8752), ("matching", [], 1.9781)],
)
def test_the_baselines_land_near_the_paper(refereed, scheduler, rules, paper):
    flags = [
        "--config",
        ROOT / "firmware_cfg/paper.toml",
        "--scheduler",
        scheduler,
        "--steps",
        2000,
    ]
    assert refereed(PAPER / "warehouse_8x6.json", *flags, rules=rules) == pytest.approx(
        paper, rel=0.1
    )


@pytest.mark.parametrize(
    ("problem", "ticks", "period_ms", "least"),
    [("maze.domain/maze-A", 2000, 3000, 60), ("maze.domain/maze-B", 1000, 500, 42)],
)
def test_a_run_of_2026_passes_its_referee(grand, tmp_path, problem, ticks, period_ms, least):
    problem = LEAGUE_2026 / f"{problem}.json"
    result = tmp_path / "result.json"
    rules = ["--rules", 2026, "--period-ms", period_ms]
    ours = grand("sim", problem, *rules, "--steps", ticks, "--rounds", 20, "--output", result)
    referee = [sys.executable, SHARED / "tools/referee2026.py", problem, result]
    referee += ["--period-ticks", str(period_ms // 100)]
    theirs = json.loads(subprocess.run(referee, capture_output=True, check=True).stdout)
    assert ours["tasks_finished"] == theirs["tasks_finished"] >= least
    assert grand("check", problem, result, *rules)["tasks_finished"] == theirs["tasks_finished"]


def test_a_result_of_the_leagues_own_simulator_is_checked(grand, tmp_path):
    with zipfile.ZipFile(LEAGUE_2026 / "default-maze-A.json.zip") as archive:
        result = archive.extract(archive.namelist()[0], tmp_path)
    assert grand("check", LEAGUE_2026 / "maze.domain/maze-A.json", result)["tasks_finished"] == 88


def test_every_problem_of_the_paper_and_of_2024_loads_and_runs(grand, tmp_path):
    profile = tmp_path / "quick.toml"
    profile.write_text("[floor]\nlanes = false\ndistance_memory_mib = 80\n")
    files = [*PAPER.glob("*.json"), *(SHARED / "data/league-2024").rglob("*.json")]
    problems = [path for path in files if "mapFile" in path.read_text()]
    assert len(problems) >= 16
    for problem in problems:
        run = grand("sim", problem, "--config", profile, "--steps", 2, "--rounds", 0)
        assert (run["steps"], run["deadline_misses"]) == (2, 0), problem


@pytest.mark.parametrize(
    ("problem", "robots", "seed"),
    [("warehouse_6x4", 100, 1), ("room", 60, 2), ("warehouse_8x6", 150, 3)],
)
def test_a_storm_is_weathered(grand, problem, robots, seed):
    site = ["--problem", PAPER / f"{problem}.json", "--robots", robots]
    run = grand("hil", "storm", *site, "--seed", seed, "--seconds", 600)
    assert run["collisions"] == run["stops_served_twice"] == 0
    assert run["recovery"] >= 0.8
