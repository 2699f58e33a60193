from pathlib import Path

FEATURE_VERSION: int
PER_REGION: int
PER_EDGE: int
NEIGHBOURS: int
EVEN_REACH: float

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

class Episode:
    def advance(self, action: list[float], ticks: int) -> list[tuple[int, int]]:
        """Returns the step and robot of each finished task. An empty action is the heuristic."""
    def working(self) -> list[int]:
        """The robots that have a task."""
    def observation(self) -> tuple[list[float], list[int], list[float], list[float]]:
        """Regions, neighbours, edges and mask, flat."""
    def infer(self, model: bytes) -> list[float]:
        """tract's output for the last observation."""
