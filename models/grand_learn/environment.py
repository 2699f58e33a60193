"""The controller's own simulator, scheduler and planner as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from grand_learn._native import NEIGHBOURS, PER_EDGE, PER_REGION, Episode, Venue

Observation = dict[str, NDArray[Any]]
Action = NDArray[np.float32]

# An action stands this long. One tick's choice is lost in the noise of the tasks that follow it.
TICKS_PER_ACTION = 50


class Warehouse(gymnasium.Env[Observation, Action]):
    """An action is a share for each region and one for work. The reward is the tasks finished.

    `info` holds what the late part of the paper's reward needs: `tick`, the `working` robots, and
    the tick and robot of each of the `finishes` in this step. An empty action is the heuristic.
    """

    episode: Episode

    def __init__(self, venue: Venue, actions: int) -> None:
        self.venue, self.last_tick, self.tick = venue, 1 + actions * TICKS_PER_ACTION, 0
        near = (venue.regions, NEIGHBOURS)
        # Gymnasium types a dictionary of spaces by the spaces, not by what they hold.
        self.observation_space = spaces.Dict(  # type: ignore[assignment]
            regions=spaces.Box(-np.inf, np.inf, (venue.regions, PER_REGION)),
            neighbours=spaces.Box(0, venue.regions - 1, near, np.int64),
            edges=spaces.Box(0, np.inf, (*near, PER_EDGE)),
            mask=spaces.Box(0, 1, near),
        )
        self.action_space = spaces.Box(0, 1, (venue.regions + 1,))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self.episode = self.venue.episode(int(self.np_random.integers(2**32, 2**63)))
        self.episode.advance([], 1)
        self.tick = 1
        return self._observe(), {}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        finishes = self.episode.advance(action.tolist(), TICKS_PER_ACTION)
        self.tick += TICKS_PER_ACTION
        info = {"tick": self.tick, "working": self.episode.working(), "finishes": finishes}
        return self._observe(), float(len(finishes)), False, self.tick >= self.last_tick, info

    def _observe(self) -> Observation:
        regions, neighbours, edges, mask = self.episode.observation()
        count = self.venue.regions
        return {
            "regions": np.array(regions, np.float32).reshape(count, PER_REGION),
            "neighbours": np.array(neighbours, np.int64).reshape(count, NEIGHBOURS),
            "edges": np.array(edges, np.float32).reshape(count, NEIGHBOURS, PER_EDGE),
            "mask": np.array(mask, np.float32).reshape(count, NEIGHBOURS),
        }
