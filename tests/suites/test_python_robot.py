"""A robot written from docs/wire.md works beside simulated ones."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from client import await_state, submit
from site_trials import free_port

ROBOT = Path(__file__).resolve().parents[2] / "hil/robot.py"


@pytest.mark.parametrize(("transport", "keyed"), [("udp", False), ("tcp", True)])
def test_the_python_robot_serves_stops(program, grand, tmp_path, transport, keyed):
    problem, profile, key = tmp_path / "small.json", tmp_path / "site.toml", tmp_path / "site.key"
    subprocess.run(
        [program, "generate", problem, "--columns", "2", "--rows", "1", "--robots", "3"], check=True
    )
    key.write_text("sixteen bytes or more\n")
    profile.write_text("[tick]\nbudget_ms = 200\n" + '[link]\nkey_file = "site.key"\n' * keyed)
    rows = problem.with_suffix(".map").read_text().splitlines()[4:]
    row, col = divmod(int(problem.with_suffix(".agents").read_text().split()[1]), len(rows[0]))

    site, timing = ["--problem", problem, "--config", profile], ["--speed", "10", "--seconds", "80"]
    listen = [
        program,
        "run",
        *site,
        "--fleet",
        f"{transport}://127.0.0.1:0",
        "--speed",
        "10",
        "--json",
    ]
    with subprocess.Popen(listen, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            address = next(
                found[1] for line in run.stderr if (found := re.search(r"robots on (\S+);", line))
            )
            robot = [
                sys.executable,
                ROBOT,
                "--connect",
                address,
                "--x",
                str(col),
                "--y",
                str(len(rows) - 1 - row),
            ]
            with subprocess.Popen(
                [*robot, *timing, *["--key", key] * keyed], stdout=subprocess.PIPE
            ) as python:
                others = grand("hil", *site, "--connect", address, "--play", "1-2", *timing)
                served = json.load(python.stdout)["stops_served"]
        finally:
            run.terminate()
        controller = json.load(run.stdout)
    assert served >= 2 and others["stops_served"] >= 2
    assert controller["robots_present"] == 3
    assert abs(controller["stops_confirmed"] - served - others["stops_served"]) <= 3


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_the_python_robot_asks_for_details_that_take_many_frames(rooms, transport):
    address = f"{transport}://127.0.0.1:{free_port()}"
    run = rooms("--fleet", address, profile="[actions.pick]\nheight = 0.2\nside = 'left'\n")
    # The pieces part within a character of several bytes.
    own = {"height": 0.8, "note": "€" * 400}
    stops = [
        {"station": "rack", "action": "pick", "parameters": own},
        {"row": 1, "col": 1, "action": "weigh"},
        {"row": 0, "col": 2},
    ]
    command = [sys.executable, ROBOT, "--connect", address, "--x=0", "--y=2", "--speed=20"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as robot:
        try:
            submit(run, "a", stops=stops)
            await_state(run, "a", "done")
        finally:
            robot.terminate()
        served = [json.loads(line) for line in robot.stderr]
    assert served == [
        {"action": "pick", "parameters": own | {"side": "left"}},
        {"action": "weigh", "parameters": {}},
        {"action": "drop", "parameters": {}},
    ]
