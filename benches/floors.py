"""Small made-up floors: three for `grand hil chaos`, and three on which robots can hardly pass."""

import json
import random
from pathlib import Path

# `C` is a charger. Each floor has its number of robots.
CHAOS_FLOORS: dict[str, tuple[int, str]] = {
    "aisles": (
        16,
        """
        @C@@@@@C@@@@@C@@@
        .................
        .................
        ..@@@.@@@.@@@.@..
        .................
        ..@@@.@@@.@@@.@..
        .................
        ..@@@.@@@.@@@.@..
        .................
        .................
        """,
    ),
    "rooms": (
        14,
        """
        @@C@@@@@@@@C@@@
        .......@.......
        ...............
        .......@.......
        ...............
        @.@@@.@@@.@@@.@
        ...............
        .......@.......
        ...............
        .......@.......
        @@@@@@C@@@@@@@@
        """,
    ),
    "hall": (
        14,
        """
        @C@@@@C@@@@C
        ............
        ............
        ...@@...@...
        ............
        ............
        ...@...@@...
        ............
        ............
        .@.@.@.@.@.@
        """,
    ),
}
NARROW_FLOORS: dict[str, tuple[int, str]] = {
    "comb": (20, "\n".join(["." * 31] * 2 + ["@.@" * 10 + "@"] * 8)),
    "narrow comb": (12, "\n".join(["." * 31] + [".@" * 15 + "."] * 8)),
    "single lane": (10, "\n".join("....." + middle * 20 + "....." for middle in "@@.@@")),
}


def write_floor(name: str, folder: Path) -> list[str]:
    """Writes a problem and a profile, and returns the flags that name them."""
    robots, picture = (CHAOS_FLOORS | NARROW_FLOORS)[name]
    rows = picture.split()
    width, symbols = len(rows[0]), "".join(rows)
    free = [at for at, symbol in enumerate(symbols) if symbol == "."]
    draw = random.Random(name)
    starts = [str(at) for at in draw.sample(free, robots)]
    tasks = [",".join(map(str, draw.sample(free, 2))) for _ in range(2000)]
    bays = [divmod(at, width) for at, symbol in enumerate(symbols) if symbol == "C"]
    chargers = ", ".join(f"{{ row = {row}, col = {col} }}" for row, col in bays)
    names = {"mapFile": f"{name}.map", "agentFile": f"{name}.agents", "taskFile": f"{name}.tasks"}
    header = ["type octile", f"height {len(rows)}", f"width {width}", "map"]
    files = {
        "map": header + [row.replace("C", ".") for row in rows],
        "agents": [str(robots), *starts],
        "tasks": [str(len(tasks)), *tasks],
        "json": [json.dumps(names | {"teamSize": robots, "numTasksReveal": 1.5})],
        "toml": [f"places.chargers = [{chargers}]"],
    }
    for ending, lines in files.items():
        (folder / f"{name}.{ending}").write_text("\n".join(lines) + "\n")
    return ["--problem", str(folder / f"{name}.json"), "--config", str(folder / f"{name}.toml")]
