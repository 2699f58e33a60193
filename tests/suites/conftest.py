"""Suites that need more than Rust. GRAND names the program, and is the release build by default."""

import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def program():
    return os.environ.get("GRAND", str(ROOT / "target/release/grand"))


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
