"""A small site with a gate of each kind that a grid can have, a group of stations and an area."""

import json
from pathlib import Path

from site_trials import drawn

Square = tuple[int, int]

# The gates are the gaps in the wall. From the north: a door, an interlock and an airlock.
FLOOR = """
    R...R....@@@...R....R
    .E.E.E...@@@....E..E.
    .....................
    .....................
    .E.E.E...@@@....E..E.
    R........@@@........R
    .....................
    .E.E.E...@@@....E..E.
    .........@@@.........
    .....................
    R...R....@@@...R....R
"""
HEIGHT = len(FLOOR.split())
RACKS = {f"rack-{row}-{col}": (row, col) for row in (1, 4, 7) for col in (1, 3, 5)}
PACKING = {f"pack-{row}-{col}": (row, col) for row in (1, 4, 7) for col in (16, 19)}
STATIONS = RACKS | PACKING
# The gate, and the entrance, that a robot must have been granted to be there.
THRESHOLDS: dict[Square, tuple[str, str | None]] = {
    (2, 10): ("door", None),
    (3, 10): ("door", None),
    (6, 10): ("interlock", None),
    (9, 9): ("airlock", "west"),
    (9, 11): ("airlock", "east"),
}
PLACES = "".join(f"{name} = {{ row = {r}, col = {c} }}\n" for name, (r, c) in STATIONS.items())
PROFILE = f"""
[places.stations]
{PLACES}
[places.groups]
packing = {json.dumps(list(PACKING))}

[gates.door]
cells = [{{ row = 2, col = 10 }}, {{ row = 3, col = 10 }}]

[gates.interlock]
kind = "interlock"
cells = [{{ row = 6, col = 10 }}]

[gates.airlock]
kind = "airlock"
cells = [{{ row = 9, col = 10 }}]
doors = {{ west = [{{ row = 9, col = 9 }}], east = [{{ row = 9, col = 11 }}] }}

[areas.walkway]
within = {{ rows = [0, 10], cols = [13, 13] }}
speed_m_s = 0.8
"""


def problem(folder: Path) -> Path:
    return drawn(folder, FLOOR)
