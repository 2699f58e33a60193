"""Where the robots of `grand hil --connect --trace` have truly been, by the clock on the wall."""

import math
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from plant_site import HEIGHT, Square


@dataclass
class Stay:
    """A robot's time on one square. It came after `earliest` and before `entered_by`."""

    square: Square
    earliest: float
    entered_by: float
    left_by: float = math.inf


class Tracks:
    """Robots never run ahead of the clock, and a pose is written before it is read. That bounds
    its time however busy the machine is. Make this before the robots start.
    """

    def __init__(self, path: Path, speed: float) -> None:
        self.path = path
        self.speed = speed
        self.began = time.time()
        self.bytes_read = 0
        self.stays: defaultdict[int, list[Stay]] = defaultdict(list)
        path.touch()

    def read(self) -> None:
        with self.path.open("rb") as trace:
            trace.seek(self.bytes_read)
            lines = [line for line in trace.readlines() if line.endswith(b"\n")]
        now = time.time()
        self.bytes_read += sum(map(len, lines))
        for line in lines:
            if not line.startswith(b"time_s"):
                time_s, robot, x_m, y_m, _ = map(float, line.split(b","))
                square = (HEIGHT - 1 - round(y_m), round(x_m))
                self.note(int(robot), Stay(square, self.began + time_s / self.speed, now))

    def note(self, robot: int, stay: Stay) -> None:
        stays = self.stays[robot]
        if stays and stays[-1].square == stay.square:
            return
        if stays:
            stays[-1].left_by = stay.entered_by
        stays.append(stay)

    def passes(self, robot: int, squares: list[Square], start: float, end: float) -> int:
        """How many of the squares the robot can have been on in that order, in that time."""
        stays = self.stays[robot]
        track = (stay.square for stay in stays if stay.left_by >= start and stay.earliest <= end)
        return sum(square in track for square in squares)
