"""The baseline for layouts: robots reserve whole routes, one after another.

A robot sets off once every node of its shortest route to its next stop is free, and frees each as
it reaches the next. It takes the nearest open task. The rules flatter it: a robot that waits blocks
nobody, so it cannot deadlock; only nodes conflict; and there are no ticks and no batteries.
"""

import heapq
import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field

from roadmap import Edge, Roadmap, Vehicle, heading_after, run_s, runs_on, turn_s

OPEN_TASKS_A_ROBOT = 1.5


@dataclass
class Robot:
    node: str
    heading: float = 0.0
    stops: list[str] = field(default_factory=list)
    is_waiting: bool = True


def arrivals(robot: Robot, route: list[Edge], vehicle: Vehicle) -> Iterator[tuple[Edge, float]]:
    """Drives the route, and gives the time to the end of each edge."""
    runs: list[list[Edge]] = []
    for edge in route:
        if not (runs and runs_on(runs[-1][-1], edge)):
            runs.append([])
        runs[-1].append(edge)
    time_s = 0.0
    for run in runs:
        time_s += turn_s(robot.heading, run[0], vehicle)
        metres, driving_s = sum(edge.metres for edge in run), run_s(run, vehicle)
        for edge in run:
            time_s += driving_s * (edge.metres / metres if metres else 1 / len(run))
            yield edge, time_s
        robot.node, robot.heading = run[-1].end, heading_after(robot.heading, run[-1])


def tasks_finished(roadmap: Roadmap, size: int, vehicle: Vehicle, seconds: float, seed: int) -> int:
    draw = random.Random(seed)
    # The one that has waited longest is first.
    fleet = [Robot(node) for node in draw.sample(roadmap.nodes, size)]
    pool = [
        draw.sample(roadmap.stops, 2) for _ in range(math.ceil(OPEN_TASKS_A_ROBOT * size) - size)
    ]
    held: set[str] = set()
    order = itertools.count()
    # Each frees a node, and may end a robot's stop.
    events: list[tuple[float, int, str, Robot | None]] = [(0, next(order), "", None)]
    finished = 0
    while events and events[0][0] <= seconds:
        now_s, _, node, served = heapq.heappop(events)
        held.discard(node)
        if served:
            served.stops.pop(0)
            served.is_waiting = True
            finished += not served.stops
            fleet.sort(key=lambda robot: robot is served)
        for robot in (robot for robot in fleet if robot.is_waiting):
            if not robot.stops:
                pool.append(draw.sample(roadmap.stops, 2))
                robot.stops = min(pool, key=lambda task: roadmap.routes[robot.node][task[0]][0])
                pool.remove(robot.stops)
            route = roadmap.shortest(robot.node, robot.stops[0])
            nodes = {robot.node, *(edge.end for edge in route)}
            if held.isdisjoint(nodes):
                held |= nodes
                robot.is_waiting = False
                after_s = 0.0
                for edge, after_s in arrivals(robot, route, vehicle):
                    heapq.heappush(events, (now_s + after_s, next(order), edge.start, None))
                after_s += vehicle["pick_s" if len(robot.stops) == 2 else "drop_s"]
                heapq.heappush(events, (now_s + after_s, next(order), robot.node, robot))
    return finished
