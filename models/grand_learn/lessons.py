"""What a distributor learns from: moments of a day, each with the orders that came next.

Its loss is how far those orders would be from the nearest spare robot, and how far robots would
drive to get there. That has a gradient, so it needs far fewer runs than trial and error does.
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
# come about, how long it matters, and how long a robot that has left takes to be replaced.
LAG = 0.3
HORIZON = 3.0
REPLACING = 2.0
# How many of the orders that follow a moment stand for all.
ORDERS_SAMPLED = 16
# What a robot's driving ahead costs, where an order's waiting for as long costs 1.
DRIVING_COST = 0.03
# How quickly the chance that no robot is near falls with the number expected. It would be 1 if they
# were strewn at random, but rounding spaces them evenly.
EVENNESS = 1.3


@dataclass
class Moments:
    """Each field has a row for every moment."""

    regions: Tensor
    # The regions of the orders that come next, and how many orders they stand for.
    orders: Tensor
    count: Tensor
    # For each region, how many of its robots those orders keep away at a time.
    load: Tensor

    @classmethod
    def of(cls, day: Day, seen: Sightings, regions: int, usual_s: float) -> Self:
        features = np.frombuffer(seen.regions(), np.float32).reshape(-1, regions, DEMAND_PER_REGION)
        arrivals = np.array(day.arrivals())
        rows = [_ahead(arrivals, time_s, regions, usual_s) for time_s in seen.times_s()]
        orders, count, load = (np.array([row[nth] for row in rows]) for nth in range(3))
        return cls(
            torch.tensor(features),
            torch.tensor(orders, dtype=torch.int64).reshape(-1, ORDERS_SAMPLED),
            torch.tensor(count, dtype=torch.float32),
            torch.tensor(load, dtype=torch.float32).reshape(-1, regions),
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
    arrivals: NDArray[np.float64], time_s: float, regions: int, usual_s: float
) -> tuple[NDArray[np.int64], float, NDArray[np.float64]]:
    first, last = np.searchsorted(arrivals[:, 0], [time_s, time_s + 5 * HORIZON * usual_s], "right")
    if first == last:
        return np.zeros(ORDERS_SAMPLED, np.int64), 0.0, np.zeros(regions)
    after = (arrivals[first:last, 0] - time_s) / usual_s
    places = arrivals[first:last, 1].astype(np.int64)
    weights = np.exp(-after / HORIZON) * -np.expm1(-after / LAG)
    count = float(weights.sum())
    evenly = (np.arange(ORDERS_SAMPLED) + 0.5) / ORDERS_SAMPLED * count
    sampled = places[np.searchsorted(weights.cumsum(), evenly).clip(max=len(places) - 1)]
    return sampled, count, np.bincount(places, weights, regions) * REPLACING / HORIZON


def watch(day: Day, seed: int) -> Sightings:
    return day.watch(seed, max(EVERY_S, day.arrivals()[-1][0] / MOST_MOMENTS))


class Floor:
    """A venue's distances and graph."""

    def __init__(self, venue: Venue, seen: Sightings) -> None:
        count = venue.regions
        distances, self.usual_s = venue.distances()
        # For each region, all regions from the nearest on, and how much farther the next one is.
        sorted_distances, self.nearest = torch.tensor(distances).reshape(count, count).T.sort(-1)
        self.gaps = sorted_distances.diff(dim=-1, append=sorted_distances[:, -1:])
        regions, neighbours, edges, mask = (torch.tensor(part) for part in seen.observation())
        self.graph = Graph(
            regions.reshape(count, DEMAND_PER_REGION),
            neighbours.reshape(count, NEIGHBOURS),
            edges.reshape(count, NEIGHBOURS, PER_EDGE),
            mask.reshape(count, NEIGHBOURS),
        )
        self.infer = seen.infer

    def loss(self, network: Distributor, moments: Moments) -> Tensor:
        """For each order, in usual distances."""
        _, neighbours, edges, mask = self.graph
        shares = network(moments.regions, neighbours, edges.expand(len(moments), -1, -1, -1), mask)
        present = moments.regions[..., LOG_SPARE].expm1()
        wanted = shares[:, :-1] * present.sum(-1, keepdim=True) + shares[:, -1:] * present
        nearest, gaps = self.nearest[moments.orders], self.gaps[moments.orders]

        def within(counts: Tensor) -> Tensor:
            """Of each distance from each order."""
            return counts.gather(-1, nearest.flatten(1)).view_as(nearest).cumsum(-1)

        robots = within(wanted)
        # Of the robots near an order, some are only on their way to replace those that others took.
        ready = robots * (robots + 1) / (robots + 1 + within(moments.load))
        waiting = (gaps * (-EVENNESS * ready).exp()).sum(-1).mean(-1) * moments.count
        driving = (gaps * (robots - within(present)).abs()).sum(-1).mean(-1)
        loss: Tensor = (waiting + DRIVING_COST * driving).sum() / moments.count.sum().clamp_min(1)
        return loss
