"""Learns from days of orders, and judges the result on days that it held out."""

import copy
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
import torch
from tqdm import tqdm

from grand_learn._native import Day, Venue
from grand_learn.lessons import Floor, Moments, watch
from grand_learn.network import Distributor

# One day in this many is held out, and they are the last.
HELD_OUT = 4
# The end of each other day only decides which weights are kept.
CHECKING_SHARE = 0.15
FEWEST_MOMENTS = 20
BATCH = 32
RATE_FROM_SCRATCH = 4e-3
RATE_FROM_SHIPPED = 1e-3
DECAY = 0.02
CHECKS = 20


@dataclass
class Course:
    """One venue's days."""

    floor: Floor
    learning: Moments
    checking: Moments
    held_out: list[Day]


@dataclass
class Curve:
    updates: list[int] = field(default_factory=list)
    # Each course's loss on its checking moments, over that of the weights that it started from.
    ratios: list[list[float]] = field(default_factory=list)

    def best(self) -> int:
        return int(np.argmin(np.mean(self.ratios, 1)))


def prepare(venue: Venue, days: list[Day], seed: int, pool: Executor) -> Course:
    """Raises ValueError if the days have too little to learn from."""
    held = max(len(days) // HELD_OUT, 1)
    sightings = list(pool.map(lambda day: watch(day, seed), days[:-held]))
    if sum(len(seen.times_s()) for seen in sightings) < FEWEST_MOMENTS * max(len(sightings), 1):
        raise ValueError(
            "there is too little to learn from: it needs more orders, and a fleet that is at times "
            "left with spare robots"
        )
    floor = Floor(venue, max(sightings, key=lambda seen: len(seen.times_s())))
    pairs = zip(days, sightings, strict=False)
    moments = [Moments.of(day, seen, venue.regions, floor.usual_s) for day, seen in pairs]
    cuts = [(day, round(len(day) * (1 - CHECKING_SHARE))) for day in moments]
    learning = Moments.joined([day[:cut] for day, cut in cuts])
    return Course(floor, learning, Moments.joined([day[cut:] for day, cut in cuts]), days[-held:])


def fit(network: Distributor, courses: list[Course], updates: int, rate: float) -> Curve:
    """Leaves the network with the weights that checked best, which may be its first."""

    @torch.no_grad()
    def check(course: Course) -> float:
        moments = course.checking
        batches = [
            moments[first : first + 8 * BATCH] for first in range(0, len(moments), 8 * BATCH)
        ]
        return float(np.mean([course.floor.loss(network, batch) for batch in batches])) + 1e-9

    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=DECAY)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
    first = [check(course) for course in courses]
    curve = Curve([0], [[1.0] * len(courses)])
    best = copy.deepcopy(network.state_dict())
    for update in tqdm(range(1, updates + 1), unit="update", disable=None):
        optimiser.zero_grad()
        for nth in torch.randperm(len(courses))[:2].tolist():
            course = courses[nth]
            batch = course.learning[torch.randint(len(course.learning), (BATCH,))]
            torch.autograd.backward(course.floor.loss(network, batch) / first[nth])
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        if update % max(updates // CHECKS, 1) == 0:
            curve.updates.append(update)
            curve.ratios.append(
                [check(course) / loss for course, loss in zip(courses, first, strict=True)]
            )
            if curve.updates[curve.best()] == update:
                best = copy.deepcopy(network.state_dict())
    network.load_state_dict(best)
    return curve
