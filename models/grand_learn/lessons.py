"""What a distributor learns from: moments of a day, each with the orders that came next.

Spare robots are placed so as to cover the distribution, so it should follow those orders, and
the loss is the cross-entropy. That has a gradient, and needs far fewer runs than trial and error.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from grand_learn._native import DEMAND_PER_REGION, NEIGHBOURS, PER_EDGE, Day, Sightings, Venue
from grand_learn.network import LOG_SPARE, Distributor, Graph

# A day is looked at this often, unless that would give more moments than this.
EVERY_S = 8.0
MOST_MOMENTS = 1500
# In the times that a robot takes over the floor's usual distance: how long a distribution takes to
# come about, and how long it matters.
LAG = 0.3
HORIZON = 3.0
# How many of the orders that follow a moment stand for all.
ORDERS_SAMPLED = 16
# The distribution is that of the orders to this power. More keeps robots at the hot spots, and
# leaves the rest of the floor emptier.
SHARPNESS = 1.5


@dataclass
class Moments:
    """Each field has a row for every moment."""

    regions: Tensor
    # The regions of the orders that come next, and how many orders they stand for.
    orders: Tensor
    count: Tensor

    @classmethod
    def of(cls, day: Day, seen: Sightings, regions: int, usual_s: float) -> Self:
        features = np.frombuffer(seen.regions(), np.float32).reshape(-1, regions, DEMAND_PER_REGION)
        arrivals = np.array(day.arrivals())
        rows = [_ahead(arrivals, time_s, usual_s) for time_s in seen.times_s()]
        orders, count = (np.array([row[nth] for row in rows]) for nth in range(2))
        return cls(
            torch.tensor(features),
            torch.tensor(orders, dtype=torch.int64).reshape(-1, ORDERS_SAMPLED),
            torch.tensor(count, dtype=torch.float32),
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            *(torch.cat(fields) for fields in zip(*(vars(p).values() for p in parts), strict=True))
        )

    def __getitem__(self, rows: Tensor | slice) -> Self:
        return type(self)(*(field[rows] for field in vars(self).values()))

    def __len__(self) -> int:
        return len(self.count)


def _ahead(
    arrivals: NDArray[np.float64], time_s: float, usual_s: float
) -> tuple[NDArray[np.int64], float]:
    first, last = np.searchsorted(arrivals[:, 0], [time_s, time_s + 5 * HORIZON * usual_s], "right")
    if first == last:
        return np.zeros(ORDERS_SAMPLED, np.int64), 0.0
    after = (arrivals[first:last, 0] - time_s) / usual_s
    places = arrivals[first:last, 1].astype(np.int64)
    weights = np.exp(-after / HORIZON) * -np.expm1(-after / LAG)
    count = float(weights.sum())
    evenly = (np.arange(ORDERS_SAMPLED) + 0.5) / ORDERS_SAMPLED * count
    sampled = places[np.searchsorted(weights.cumsum(), evenly).clip(max=len(places) - 1)]
    return sampled, count


def watch(day: Day, seed: int) -> Sightings:
    return day.watch(seed, max(EVERY_S, day.arrivals()[-1][0] / MOST_MOMENTS))


class Floor:
    """A venue's graph."""

    def __init__(self, venue: Venue, seen: Sightings) -> None:
        count = venue.regions
        self.usual_s = venue.usual_s()
        regions, neighbours, edges, mask = (torch.tensor(part) for part in seen.observation())
        self.graph = Graph(
            regions.reshape(count, DEMAND_PER_REGION),
            neighbours.reshape(count, NEIGHBOURS),
            edges.reshape(count, NEIGHBOURS, PER_EDGE),
            mask.reshape(count, NEIGHBOURS),
        )
        self.infer = seen.infer

    def loss(self, network: Distributor, moments: Moments) -> Tensor:
        """For each order, in nats."""
        _, neighbours, edges, mask = self.graph
        shares = network(moments.regions, neighbours, edges.expand(len(moments), -1, -1, -1), mask)
        present = moments.regions[..., LOG_SPARE].expm1()
        wanted = shares[:, :-1] + shares[:, -1:] * present / present.sum(-1, keepdim=True)
        expected = (wanted.log() / SHARPNESS).log_softmax(-1)
        surprise = -expected.gather(-1, moments.orders).mean(-1)
        loss: Tensor = (surprise * moments.count).sum() / moments.count.sum().clamp_min(1)
        return loss
