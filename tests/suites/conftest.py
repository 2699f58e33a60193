"""Suites that need more than Rust. GRAND names the program, and is the release build by default."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from client import ROOMS, ROOMS_PROFILE, START, fleet
from scripted import Robot

ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "benches"), str(ROOT / "hil/vda5050")]

from running import UNPINNED, Running  # noqa: E402
from site_trials import broker, drawn  # noqa: E402


@pytest.fixture(scope="session")
def program():
    return os.environ.get("GRAND", str(ROOT / "target/release/grand"))


@pytest.fixture(scope="session")
def problem(program, tmp_path_factory):
    path = tmp_path_factory.mktemp("floor") / "small.json"
    subprocess.run(
        [program, "generate", path, "--columns", "3", "--rows", "2", "--robots", "10"], check=True
    )
    return path


@pytest.fixture
def grand(program):
    """Runs a command that must succeed, and returns its JSON."""

    def run(*arguments):
        done = subprocess.run(
            [program, *map(str, arguments), "--json"], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture
def site(program, problem, tmp_path):
    """Starts `grand run` on a small floor, and kills it afterwards."""
    started = []

    def start(*flags, profile="", tokens=None, tasks="none", speed=5, floor=problem):
        if tokens:
            (tmp_path / "tokens").write_text("".join(f"{r} {t}\n" for r, t in tokens.items()))
            profile += '\n[api]\ntokens_file = "tokens"'
        (tmp_path / "site.toml").write_text(profile + UNPINNED)
        usual = ["--problem", floor, "--config", tmp_path / "site.toml", "--speed", speed]
        if tasks is not None:
            usual += ["--tasks", tasks]
        started.append(Running(program, *usual, *flags))
        return started[-1]

    yield start
    for run in started:
        run.kill()


@pytest.fixture
def rooms(site, tmp_path):
    """Starts a quick site of two rooms, with a simulated robot in the western one."""

    def start(*flags, profile="", **options):
        floor = drawn(tmp_path, ROOMS)
        profile += ROOMS_PROFILE
        return site("--rounds", 5, *flags, profile=profile, floor=floor, speed=20, **options)

    return start


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    """The socket on which a site that is started from now on says that it is ready and alive."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(str(tmp_path / "notify"))
        notices.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
        yield notices


@pytest.fixture
def broker_port(tmp_path):
    with broker(tmp_path) as port:
        yield port


@pytest.fixture
def robot():
    """Switches a scripted robot on, and waits for the site to list it unless told otherwise."""
    started = []

    def switch_on(run, port, cell=START, serial="AGV-1", joins=True):
        height = run.get("/v1/floor")[1]["height"]
        new = Robot(port, serial, x=cell["col"], y=height - 1 - cell["row"])
        started.append(new)
        if joins:
            run.until(lambda: any(each["name"] == new.name for each in fleet(run)["robots"]))
        return new

    yield switch_on
    for each in started:
        each.switch_off()
