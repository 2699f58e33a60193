"""The training loop, with validation and checkpoints."""

import copy
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from grand_learn._native import FEATURE_VERSION, Venue
from grand_learn.network import Actor, Graph
from grand_learn.replay import TRANSITIONS_PER_FLOOR, Transition, sample
from grand_learn.rollout import CPU, Explorer, Policy, Rollout, Score, heuristic, score
from grand_learn.sac import Sac, draw

CHECKPOINT_VERSION = 1
BATCH = 32
# A reward is how far the floor's heuristic is beaten, so that all floors weigh alike, times this.
REWARD_SCALE = 10.0
# The entropy's weight at the start. It falls to nothing, so that the mean action is learned.
ENTROPY_WEIGHT = 0.05
# Training draws its seeds from here up, and validation counts from 0.
FIRST_TRAINING_SEED = 1 << 20


@dataclass(frozen=True)
class Plan:
    """Counted in actions."""

    actions: int
    exploring: int
    episode: int
    validate_every: int
    validation_seeds: int
    environments: int
    seed: int


@dataclass
class Progress:
    actions: int = 0
    seconds: float = 0.0
    # For each floor, the heuristic's tasks and mean reward on the validation seeds.
    baselines: list[tuple[float, float]] = field(default_factory=list)
    # At each validation: the actions so far, and each floor's tasks over the heuristic's.
    validations: list[tuple[int, list[float]]] = field(default_factory=list)
    losses: list[tuple[int, float]] = field(default_factory=list)
    best_actor: dict[str, Tensor] = field(default_factory=dict)

    def best(self) -> tuple[int, float]:
        """The actions behind the best checkpoint, and its mean ratio."""
        means = [(actions, float(np.mean(ratios))) for actions, ratios in self.validations]
        return max(means, key=lambda entry: entry[1])


class Trainer:
    def __init__(self, venues: list[Venue], plan: Plan, device: torch.device) -> None:
        torch.manual_seed(plan.seed)
        self.venues, self.plan, self.device = venues, plan, device
        self.sac, self.progress = Sac(device), Progress()
        self.replay: list[list[Transition]] = [[] for _ in venues]
        self.pool = ThreadPoolExecutor(plan.environments)

    def best_actor(self) -> Actor:
        actor = Actor().to(CPU)
        actor.load_state_dict(self.progress.best_actor)
        return actor.eval()

    def train(self, checkpoint: Path) -> None:
        """Trains until the plan's end. A checkpoint is saved at each validation and on Ctrl-C."""
        plan, progress = self.plan, self.progress
        random = np.random.default_rng([plan.seed, progress.actions])
        started = time.monotonic() - progress.seconds
        with tqdm(total=plan.actions, initial=progress.actions, unit="action", disable=None) as bar:
            if not progress.validations:
                progress.baselines = [(s.tasks, s.mean_reward) for s in self._score(heuristic)]
                self._validate()
            running: list[tuple[int, Rollout, Explorer]] = []
            try:
                while progress.actions < plan.actions:
                    running = [entry for entry in running if not entry[1].over]
                    running += [
                        self._begin(random) for _ in range(plan.environments - len(running))
                    ]
                    self._act(running)
                    for _ in running:
                        progress.actions += 1
                        self._learn(random)
                    bar.update(len(running))
                    # While it explores the actor does not change.
                    last = max(progress.validations[-1][0], plan.exploring)
                    due = min(last + plan.validate_every, plan.actions)
                    progress.seconds = time.monotonic() - started
                    if progress.actions >= due:
                        self._validate()
                        self.save(checkpoint)
            except KeyboardInterrupt:
                self.save(checkpoint)
                raise

    def _begin(self, random: np.random.Generator) -> tuple[int, Rollout, Explorer]:
        floor = min(random.permutation(len(self.venues)), key=lambda n: len(self.replay[n]))
        seed = int(random.integers(FIRST_TRAINING_SEED, 2**62))
        return floor, Rollout(self.venues[floor], self.plan.episode, seed), Explorer(random)

    def _act(self, running: list[tuple[int, Rollout, Explorer]]) -> None:
        with torch.no_grad():
            actions = [
                explorer(rollout.graph)
                if self.progress.actions < self.plan.exploring
                else draw(self.sac.actor(*self._on_device(rollout.graph)))[0].to(CPU)
                for _, rollout, explorer in running
            ]
        stepped = self.pool.map(Rollout.step, [rollout for _, rollout, _ in running], actions)
        for (floor, _, _), transitions in zip(running, stepped, strict=True):
            usual = max(self.progress.baselines[floor][1], 1.0)
            scaled = [t._replace(reward=REWARD_SCALE * (t.reward / usual - 1)) for t in transitions]
            self.replay[floor] += scaled
            del self.replay[floor][:-TRANSITIONS_PER_FLOOR]

    def _learn(self, random: np.random.Generator) -> None:
        if filled := [transitions for transitions in self.replay if transitions]:
            batch = sample(filled[random.integers(len(filled))], BATCH, self.device)
            actions = self.progress.actions
            weight = ENTROPY_WEIGHT * max(1 - actions / self.plan.actions, 0)
            loss = self.sac.update(batch, weight, actor_too=actions >= self.plan.exploring)
            self.progress.losses.append((actions, loss))

    def _on_device(self, graph: Graph) -> Graph:
        return Graph(*(part.to(self.device) for part in graph))

    def _score(self, policy: Policy) -> list[Score]:
        """Each floor's mean over the validation seeds."""
        seeds = range(self.plan.validation_seeds)
        runs = [
            [self.pool.submit(score, venue, policy, self.plan.episode, seed) for seed in seeds]
            for venue in self.venues
        ]
        means = np.mean(
            [[(r.result().tasks, r.result().mean_reward) for r in rs] for rs in runs], 1
        )
        return [Score(float(tasks), float(reward)) for tasks, reward in means]

    def _validate(self) -> None:
        @torch.no_grad()
        def mean_action(graph: Graph) -> Tensor:
            concentrations: Tensor = self.sac.actor(*self._on_device(graph))
            return (concentrations / concentrations.sum()).to(CPU)

        progress = self.progress
        scores = zip(self._score(mean_action), progress.baselines, strict=True)
        ratios = [ours.tasks / max(theirs, 1.0) for ours, (theirs, _) in scores]
        progress.validations.append((progress.actions, ratios))
        if progress.best()[0] == progress.actions:
            progress.best_actor = copy.deepcopy(self.sac.actor).to(CPU).state_dict()
        tqdm.write(f"after {progress.actions} actions: {np.mean(ratios):.3f} times the heuristic")

    def save(self, path: Path) -> None:
        state = {
            "version": (CHECKPOINT_VERSION, FEATURE_VERSION),
            "regions": [venue.regions for venue in self.venues],
            "networks": self.sac.state_dict(),
            "optimisers": [optimiser.state_dict() for optimiser in self._optimisers()],
            "progress": asdict(self.progress),
            "replay": [
                [
                    (tuple(before), action, reward, tuple(after))
                    for before, action, reward, after in floor
                ]
                for floor in self.replay
            ],
        }
        partial = path.with_suffix(".partial")
        torch.save(state, partial)
        partial.replace(path)

    def resume(self, path: Path) -> None:
        try:
            state: dict[str, Any] = torch.load(path, map_location=CPU, weights_only=True)
            version = state["version"]
        except Exception as error:  # PyTorch has no one type for a damaged file.
            raise ValueError(f"{path}: not a checkpoint, or a damaged one") from error
        if version != (CHECKPOINT_VERSION, FEATURE_VERSION):
            raise ValueError(f"{path}: a checkpoint of another version, {version}")
        if state["regions"] != [venue.regions for venue in self.venues]:
            raise ValueError(f"{path}: a checkpoint for other floors")
        self.sac.load_state_dict(state["networks"])
        for optimiser, saved in zip(self._optimisers(), state["optimisers"], strict=True):
            optimiser.load_state_dict(saved)
        self.progress = Progress(**state["progress"])
        self.replay = [
            [
                Transition(Graph(*before), action, reward, Graph(*after))
                for before, action, reward, after in floor
            ]
            for floor in state["replay"]
        ]

    def _optimisers(self) -> list[torch.optim.Optimizer]:
        return [self.sac.actor_optimiser, self.sac.critic_optimiser]
