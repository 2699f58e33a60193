"""Small made-up floors: for `grand hil chaos`, where robots can hardly pass, and of odd shapes."""

import json
import math
import random
from collections.abc import Callable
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


def drawn(reach: int, is_free: Callable[[int, int], bool]) -> str:
    """A square picture, by places that count from its centre."""
    span = range(-reach, reach + 1)
    return "\n".join("".join("." if is_free(x, y) else "@" for x in span) for y in span)


def is_on_wheel(x: int, y: int) -> bool:
    radius = math.hypot(x, y)
    return radius < 12.5 and (radius < 3.5 or radius > 9.5 or x in (0, 1) or y in (0, 1))


# They look like none of the league's.
ODD_FLOORS: dict[str, str] = {
    "wheel": drawn(12, is_on_wheel),
    "herringbone": drawn(10, lambda x, y: (abs(x) + y) % 5 > 0 or abs(x) % 5 < 2),
}


def write_floor(name: str, folder: Path) -> list[str]:
    return write_problem(name, *(CHAOS_FLOORS | NARROW_FLOORS)[name], folder)


def write_problem(name: str, robots: int, picture: str, folder: Path) -> list[str]:
    """Writes a problem and a profile, and returns the flags that name them."""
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
