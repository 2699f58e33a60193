"""A layout that `grand layout` has written as LIF, and how long a robot needs on it."""

import heapq
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from least_time import earliest

Point = tuple[float, float]
Vehicle = dict[str, float]
# A node, and the heading of a robot at rest there.
Pose = tuple[str, float]

# A robot drives through a bend that is no sharper.
STRAIGHT_RAD = 0.1
# For each level, in a lift that is ready at once.
LIFT_S = 2.0
CURVE_SAMPLES = 200


@dataclass(frozen=True)
class Edge:
    start: str
    end: str
    metres: float
    limit_m_s: float
    # The direction of travel at each end, and the angle from that to the robot's heading.
    courses: tuple[float, float]
    offset: float
    is_lift: bool


def angle(one: float, other: float) -> float:
    return abs(math.remainder(other - one, math.tau))


def on_curve(curve: dict[str, Any], share: float) -> Point:
    """By de Boor's algorithm."""
    degree, knots, controls = curve["degree"], curve["knotVector"], curve["controlPoints"]
    at = knots[degree] + share * (knots[len(controls)] - knots[degree])
    span = max(k for k in range(degree, len(controls)) if knots[k] <= at)
    points = [
        [value * point.get("weight", 1) for value in (point["x"], point["y"], 1)]
        for point in controls[span - degree : span + 1]
    ]
    for depth in range(1, degree + 1):
        for k in range(degree, depth - 1, -1):
            low, high = knots[span - degree + k], knots[span + 1 + k - depth]
            part = (at - low) / (high - low)
            points[k] = [a + part * (b - a) for a, b in zip(points[k - 1], points[k], strict=True)]
    x, y, weight = points[degree]
    return x / weight, y / weight


def run_s(edges: Sequence[Edge], vehicle: Vehicle) -> float:
    """From rest to rest, through edges that follow each other with no bend."""
    if edges[0].is_lift:
        return LIFT_S
    rate = vehicle["acceleration_m_s2"]
    tops = [min(vehicle["speed_m_s"], edge.limit_m_s) for edge in edges]
    speeds = [0, *map(min, itertools.pairwise(tops)), 0]
    for k, edge in enumerate(edges):
        speeds[k + 1] = min(speeds[k + 1], math.sqrt(speeds[k] ** 2 + 2 * rate * edge.metres))
    for k, edge in reversed(list(enumerate(edges))):
        speeds[k] = min(speeds[k], math.sqrt(speeds[k + 1] ** 2 + 2 * rate * edge.metres))
    total_s = 0.0
    for edge, top, (first, last) in zip(edges, tops, itertools.pairwise(speeds), strict=True):
        peak = min(top, math.sqrt(rate * edge.metres + (first**2 + last**2) / 2))
        ramps_m = (2 * peak**2 - first**2 - last**2) / (2 * rate)
        total_s += (2 * peak - first - last) / rate + (edge.metres - ramps_m) / max(peak, 1e-9)
    return total_s


def turn_s(heading: float, edge: Edge, vehicle: Vehicle) -> float:
    turn = angle(heading, edge.courses[0] + edge.offset)
    return 0 if edge.is_lift or turn < STRAIGHT_RAD else math.degrees(turn) / vehicle["turn_deg_s"]


def heading_after(heading: float, edge: Edge) -> float:
    return heading if edge.is_lift else round(edge.courses[1] + edge.offset, 3)


def runs_on(last: Edge, edge: Edge) -> bool:
    is_smooth = max(angle(last.courses[1], edge.courses[0]), angle(last.offset, edge.offset))
    return is_smooth < STRAIGHT_RAD and not (last.is_lift or edge.is_lift)


class Roadmap:
    """The largest part of it in which all nodes reach each other."""

    def __init__(self, lif: Path) -> None:
        layouts = json.loads(lif.read_text())["layouts"]
        nodes = [(level, node) for level, layout in enumerate(layouts) for node in layout["nodes"]]
        self.levels = {node["nodeId"]: level for level, node in nodes}
        self.points: dict[str, Point] = {
            node["nodeId"]: (node["nodePosition"]["x"], node["nodePosition"]["y"])
            for _, node in nodes
        }
        self.exits: defaultdict[str, list[Edge]] = defaultdict(list)
        for edge in (edge for layout in layouts for edge in layout["edges"]):
            for rule in edge["vehicleTypeEdgeProperties"]:
                start, end = edge["startNodeId"], edge["endNodeId"]
                self.exits[start].append(self.edge(start, end, rule))
        self.routes = {node: self.routes_from(node) for node in self.points}
        parts = ([b for b in to if a in self.routes[b]] for a, to in self.routes.items())
        self.nodes = max(parts, key=len)
        chargers = {node["nodeId"] for _, node in nodes if "startCharging" in json.dumps(node)}
        parking = {node["nodeId"] for _, node in nodes if "x-grand-parking" in node}
        stations = [station for layout in layouts for station in layout["stations"]]
        served = {node for station in stations for node in station["interactionNodeIds"]}
        stops = [node for node in self.nodes if node in served - chargers]
        others = [node for node in self.nodes if node not in chargers | parking]
        # As `grand` draws its tasks.
        self.stops = stops if len(stops) >= 2 else others

    def edge(self, start: str, end: str, rule: dict[str, Any]) -> Edge:
        line = [self.points[start], self.points[end]]
        if curve := rule.get("trajectory"):
            shares = (1e-6, *(k / CURVE_SAMPLES for k in range(1, CURVE_SAMPLES)), 1 - 1e-6)
            line[1:1] = [on_curve(curve, share) for share in shares]
        first, last = (math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in (line[:2], line[-2:]))
        metres = sum(itertools.starmap(math.dist, itertools.pairwise(line)))
        limit, offset = rule.get("maxSpeed", math.inf), rule.get("vehicleOrientation", 0)
        is_lift = self.levels[start] != self.levels[end]
        return Edge(start, end, metres, limit, (first, last), offset, is_lift)

    def routes_from(self, start: str) -> dict[str, tuple[float, Edge | None]]:
        """For each node, the metres of a shortest route there, and the last edge of that."""
        reached: dict[str, tuple[float, Edge | None]] = {}
        order = itertools.count()
        queue: list[tuple[float, int, str, Edge | None]] = [(0, next(order), start, None)]
        while queue:
            metres, _, node, last = heapq.heappop(queue)
            if node not in reached:
                reached[node] = metres, last
                for edge in self.exits[node]:
                    heapq.heappush(queue, (metres + edge.metres, next(order), edge.end, edge))
        return reached

    def shortest(self, start: str, end: str) -> list[Edge]:
        route: list[Edge] = []
        while last := self.routes[start][end][1]:
            route.insert(0, last)
            end = last.start
        return route

    def nearest(self, point: Point, level: int) -> str:
        own = (node for node in self.nodes if self.levels[node] == level)
        return min(own, key=lambda node: math.dist(self.points[node], point))

    def runs(self, edges: list[Edge]) -> Iterator[list[Edge]]:
        """Those that begin so, and are no more than half as long again as need be."""
        yield edges
        metres = sum(edge.metres for edge in edges)
        for edge in self.exits[edges[-1].end]:
            is_direct = metres + edge.metres <= 1.5 * self.routes[edges[0].start][edge.end][0]
            if runs_on(edges[-1], edge) and is_direct:
                yield from self.runs([*edges, edge])

    def least_times(self, start: Pose, stops: Iterable[str], vehicle: Vehicle) -> Iterator[float]:
        """The driving up to each stop, for a robot that knows them all and may turn on any node."""
        runs = {
            node: [(run_s(run, vehicle), run) for edge in edges for run in self.runs([edge])]
            for node, edges in list(self.exits.items())
        }

        def moves(pose: Pose) -> Iterator[tuple[float, Pose]]:
            node, heading = pose
            for driving_s, run in runs.get(node, []):
                to = run[-1].end, heading_after(heading, run[-1])
                yield turn_s(heading, run[0], vehicle) + driving_s, to

        times = {start: 0.0}
        for stop in stops:
            reached = earliest(times, moves)
            times = {pose: time_s for pose, time_s in reached.items() if pose[0] == stop}
            yield min(times.values())
