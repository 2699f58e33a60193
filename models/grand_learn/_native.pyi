from pathlib import Path

FEATURE_VERSION: int
PER_REGION: int
PER_EDGE: int
NEIGHBOURS: int
EVEN_REACH: float
DEMAND_VERSION: int
DEMAND_PER_REGION: int

def shipped_model() -> bytes: ...

class Venue:
    """A floor, a fleet and a profile. Raises ValueError if a file cannot be used."""

    regions: int
    robots: int
    def __init__(
        self,
        problem: Path | None,
        profile: Path | None,
        robots: int | None,
        clearance: bool,
        no_reassign: bool,
        scenario: Path | None = None,
        layout: Path | None = None,
    ) -> None: ...
    def episode(self, seed: int) -> Episode: ...
    def days(self, orders: Path, parts: int) -> list[Day]:
        """A file of only one day is cut into that many parts."""
    def usual_s(self) -> float:
        """How long a robot takes over the floor's usual distance."""

class Episode:
    def advance(self, action: list[float], ticks: int) -> list[tuple[int, int]]:
        """Returns the step and robot of each finished task. An empty action is the heuristic."""
    def working(self) -> list[int]:
        """The robots that have a task."""
    def observation(self) -> tuple[list[float], list[int], list[float], list[float]]:
        """Regions, neighbours, edges and mask, flat."""
    def infer(self, model: bytes) -> list[float]:
        """tract's output for the last observation."""

class Day:
    def arrivals(self) -> list[tuple[float, int]]:
        """When each order comes, and the region of its first stop."""
    def watch(self, seed: int, every_s: float) -> Sightings:
        """Runs the day under the forecast."""
    def replay(self, seed: int, forecasts: bool, model: bytes | None) -> tuple[float, float]:
        """The mean wait and the metres driven: with the model, the forecast, or else matching."""

class Sightings:
    def times_s(self) -> list[float]: ...
    def regions(self) -> bytes:
        """The regions' features at each of those times, as float32."""
    def observation(self) -> tuple[list[float], list[int], list[float], list[float]]:
        """The last one's regions, neighbours, edges and mask, flat."""
    def infer(self, model: bytes) -> list[float]:
        """tract's output for that."""
