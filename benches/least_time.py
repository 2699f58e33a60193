"""The least time in which one robot can do a list of tasks on an empty grid of 1 m cells."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Square = tuple[int, int]
Pose = tuple[Square, int]
AnyPose = TypeVar("AnyPose")
HEADINGS = [(0, 1), (1, 0), (0, -1), (-1, 0)]


def run_s(metres: float, vehicle: dict[str, float]) -> float:
    """From rest to rest."""
    speed, acceleration = vehicle["speed_m_s"], vehicle["acceleration_m_s2"]
    if metres >= speed**2 / acceleration:
        return metres / speed + speed / acceleration
    return 2 * math.sqrt(metres / acceleration)


def moves(pose: Pose, free: set[Square], vehicle: dict[str, float]) -> Iterator[tuple[float, Pose]]:
    (row, col), heading = pose
    for turn in (1, 3):
        yield 90 / vehicle["turn_deg_s"], ((row, col), (heading + turn) % 4)
    down, right = HEADINGS[heading]
    metres = 1
    while (ahead := (row + metres * down, col + metres * right)) in free:
        yield run_s(metres, vehicle), (ahead, heading)
        metres += 1


def earliest(
    starts: dict[AnyPose, float], moves_from: Callable[[AnyPose], Iterable[tuple[float, AnyPose]]]
) -> dict[AnyPose, float]:
    """When each pose can first be reached, from any of the starts at its own time."""
    queue = [(time_s, pose) for pose, time_s in starts.items()]
    heapq.heapify(queue)
    reached: dict[AnyPose, float] = {}
    while queue:
        time_s, pose = heapq.heappop(queue)
        if pose not in reached:
            reached[pose] = time_s
            for move_s, to in moves_from(pose):
                if to not in reached:
                    heapq.heappush(queue, (time_s + move_s, to))
    return reached


def finishing_times(
    free: set[Square], start: Square, tasks: Iterable[list[Square]], vehicle: dict[str, float]
) -> Iterator[float]:
    """When each task can be done, by a robot that starts facing east and knows them all."""
    times: dict[Pose, float] = {(start, 0): 0.0}
    for task in tasks:
        for stop, handling in zip(task, ("pick_s", "drop_s"), strict=True):
            reached = earliest(times, lambda pose: moves(pose, free, vehicle))
            times = {(stop, to): reached[stop, to] + vehicle[handling] for to in range(4)}
        yield min(times.values())
