"""The paper's reward, and the buffer that transitions enter once it is known."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import torch
from torch import Tensor

from grand_learn.network import Graph

# Progress is the sum, over working robots, of exp(-ticks until their next finish / PROGRESS_TICKS).
PROGRESS_TICKS = 30
PROGRESS_WEIGHT = 0.25
# A finish later than this adds too little to wait for.
HORIZON_TICKS = 100
TRANSITIONS_PER_FLOOR = 20_000


class Transition(NamedTuple):
    before: Graph
    action: Tensor
    reward: float
    after: Graph


@dataclass
class _Waiting:
    transition: Transition
    tick: int
    working: set[int]
    progress: float = 0.0


@dataclass
class LateRewards:
    """Holds one episode's transitions back until their progress has been seen."""

    waiting: deque[_Waiting] = field(default_factory=deque)

    def add(self, transition: Transition, info: dict[str, Any]) -> list[Transition]:
        """Takes a transition with its completions, and returns those whose reward is now whole."""
        for earlier in self.waiting:
            for tick, robot in info["finishes"]:
                if robot in earlier.working:
                    earlier.working.remove(robot)
                    earlier.progress += math.exp((earlier.tick - tick) / PROGRESS_TICKS)
        self.waiting.append(_Waiting(transition, info["tick"], set(info["working"])))
        ripe = []
        while self.waiting[0].tick + HORIZON_TICKS <= info["tick"]:
            done = self.waiting.popleft()
            reward = done.transition.reward + PROGRESS_WEIGHT * done.progress
            ripe.append(done.transition._replace(reward=reward))
        return ripe


class Batch(NamedTuple):
    before: Graph
    action: Tensor
    reward: Tensor
    after: Graph


def sample(transitions: list[Transition], size: int, device: torch.device) -> Batch:
    """Draws from the transitions of one floor."""
    drawn = [transitions[int(n)] for n in torch.randint(len(transitions), (size,), device="cpu")]
    before, actions, rewards, after = zip(*drawn, strict=True)

    def stack(graphs: tuple[Graph, ...]) -> Graph:
        regions, neighbours, edges, mask = zip(*graphs, strict=True)
        parts = torch.stack(regions), neighbours[0], torch.stack(edges), mask[0]
        return Graph(*(part.to(device) for part in parts))

    action = torch.stack(actions).to(device)
    return Batch(stack(before), action, torch.tensor(rewards, device=device), stack(after))
