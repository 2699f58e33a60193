"""Runs episodes: to gather transitions, and to measure a policy on seeds kept for that."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from grand_learn._native import PER_REGION, Venue
from grand_learn.environment import Observation, Warehouse
from grand_learn.network import Graph
from grand_learn.replay import HORIZON_TICKS, LateRewards, Transition

CPU = torch.device("cpu")
# Gives an action for an observation, both on the CPU.
Policy = Callable[[Graph], Tensor]


def heuristic(_: Graph) -> Tensor:
    return torch.empty(0, device=CPU)


class Explorer:
    """Tries reaches from very short to very long, each tilted at random and kept for a while."""

    KEPT_FOR = 3
    LOG_REACH = (-3.0, 3.0)
    TILT = 0.5

    def __init__(self, random: np.random.Generator) -> None:
        self.random, self.calls = random, 0
        self.level, self.tilt = 0.0, np.zeros(PER_REGION)

    def __call__(self, graph: Graph) -> Tensor:
        features = graph.regions.numpy()
        if self.calls % self.KEPT_FOR == 0:
            self.level = self.random.uniform(*self.LOG_REACH)
            self.tilt = self.random.standard_normal(PER_REGION)
        self.calls += 1
        tilted = (features - features.mean(0)) @ self.tilt
        shares = np.append(np.exp(-self.level - self.TILT * tilted / (tilted.std() + 1e-6)), 1)
        return torch.tensor(shares / shares.sum(), dtype=torch.float32, device=CPU)


class Rollout:
    """One episode, stepped an action at a time."""

    def __init__(self, venue: Venue, actions: int, seed: int) -> None:
        self.environment, self.late = Warehouse(venue, actions), LateRewards()
        self.graph = _graph(self.environment.reset(seed=seed)[0])
        self.finished, self.over = 0.0, False

    def step(self, action: Tensor) -> list[Transition]:
        """Returns the transitions whose reward has become known."""
        observation, finished, _, self.over, info = self.environment.step(action.numpy())
        before, self.graph = self.graph, _graph(observation)
        self.finished += finished
        return self.late.add(Transition(before, action, finished, self.graph), info)


def _graph(observation: Observation) -> Graph:
    return Graph.of(observation, CPU)


@dataclass(frozen=True)
class Score:
    tasks: float
    mean_reward: float


def score(venue: Venue, policy: Policy, actions: int, seed: int) -> Score:
    """An episode must outlast the wait for its first reward."""
    rollout, rewards = Rollout(venue, actions, seed), []
    while not rollout.over:
        rewards += [transition.reward for transition in rollout.step(policy(rollout.graph))]
    assert rewards, f"an episode is shorter than {HORIZON_TICKS} ticks"
    return Score(rollout.finished, float(np.mean(rewards)))
