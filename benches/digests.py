#!/usr/bin/env python3
"""Prints a digest of each of several seeded runs, to show that a change alters no behaviour."""

import hashlib
import json
import subprocess
import tempfile
from pathlib import Path

from bench import GRAND, PAPER_PROFILE
from running import UNPINNED

FLOORS = {
    "aisles": "--columns 4 --rows 4 --robots 50",
    "open": "--columns 3 --rows 3 --aisle-width 3 --robots 60 --to-stations",
    "crowded": "--columns 3 --rows 3 --robots 110",
    "small": "--columns 3 --rows 2 --robots 12",
}
SIM = "--steps 300 --rounds 60 --output out"
HIL = "--config site.toml --trace out"
RUNS = [
    f"sim aisles.json {SIM} --config site.toml",
    f"sim open.json {SIM} --config site.toml --clearance",
    f"sim crowded.json {SIM} --config site.toml",
    f"sim aisles.json {SIM} --config paper.toml",
    f"sim aisles.json {SIM} --config paper.toml --scheduler priority",
    f"hil storm --problem aisles.json {HIL} --seconds 400",
    f"hil storm --problem open.json {HIL} --seconds 400 --seed 1",
    f"hil chaos --problem small.json {HIL}",
    f"hil chaos --vda5050 --problem small.json {HIL}",
    f"hil chaos --vda5050 --problem small.json {HIL} --seed 1",
    f"hil chaos --vda5050 --problem small.json {HIL} --seed 2",
]


def untimed(text: bytes) -> bytes:
    """An object of JSON, less the fields that a clock has measured."""
    timed = ("_ms", "setup_s", "times_real_time", "plannerTimes")
    fields = json.loads(text).items()
    return json.dumps({key: value for key, value in fields if not key.endswith(timed)}).encode()


def digest(line: str, folder: Path) -> str:
    run = subprocess.run([GRAND, *line.split(), "--json"], cwd=folder, capture_output=True)
    written = (folder / "out").read_bytes()
    motion = untimed(written) if line.startswith("sim") else written
    return hashlib.sha256(untimed(run.stdout) + motion).hexdigest()[:16]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "site.toml").write_text(UNPINNED)
        (folder / "paper.toml").write_text(PAPER_PROFILE + UNPINNED)
        for name, flags in FLOORS.items():
            command = [GRAND, "generate", f"{name}.json", *flags.split()]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        for line in RUNS:
            print(digest(line, folder), line, flush=True)


if __name__ == "__main__":
    main()
