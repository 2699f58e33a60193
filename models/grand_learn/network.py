"""The networks: a masked graph transformer, then layers for each region."""

import math
from typing import NamedTuple, Self

import torch
from torch import Tensor, nn

from grand_learn._native import DEMAND_PER_REGION, EVEN_REACH, NEIGHBOURS, PER_EDGE, PER_REGION
from grand_learn.environment import Observation

# Wider networks learn no better from so few samples, and are slower on the tick.
WIDTH = 24
# The bound on the log of a region's reach over the even one, and the reach that the actor starts
# with. That is so far that no robot stays behind, so the untrained actor is the heuristic.
MOST_LOG_REACH = 3.5
START_REACH = 128.0
# The bounds on the concentration of work, which sets how widely actions vary.
WORK_CONCENTRATION = (3.0, 20.0)
# The columns of a distributor's features that have the forecast without a network, and the log of
# one more than the spare robots.
LOG_SHARE, LOG_SPARE = 0, 2
# The controller takes a share of 0 for a fault.
LEAST_SHARE = 1e-6


class Graph(NamedTuple):
    """An observation. In a batch, which is of one floor, only `regions` and `edges` are stacked."""

    regions: Tensor
    neighbours: Tensor
    edges: Tensor
    mask: Tensor

    @classmethod
    def of(cls, observation: Observation, device: torch.device) -> Self:
        return cls(*(torch.as_tensor(observation[name], device=device) for name in cls._fields))


def log_reach(shares: Tensor) -> Tensor:
    """For each region, the log of its reach over the even one."""
    logs = shares.clamp_min(1e-20).log()
    return logs[..., -1:] - logs[..., :-1]


class Encoder(nn.Module):
    """Attention over each region's neighbours and the edges to them, and a view of the whole."""

    def __init__(self, per_region: int = PER_REGION) -> None:
        super().__init__()
        self.embed = nn.Linear(per_region, WIDTH)
        self.query = nn.Linear(WIDTH, WIDTH + PER_EDGE)
        self.value = nn.Linear(WIDTH + PER_EDGE, WIDTH)
        self.own = nn.Linear(WIDTH, WIDTH)
        self.whole = nn.Linear(WIDTH, WIDTH)

    def forward(self, graph: Graph) -> Tensor:
        own = self.embed(graph.regions).relu()
        # With one head, the projections of keys and values can be applied once for each region.
        gathered = own.index_select(-2, graph.neighbours.flatten())
        near = torch.cat([gathered.unflatten(-2, (-1, NEIGHBOURS)), graph.edges], -1)
        # tract would run a product of matrices for each region apart, several times slower.
        scores = (near * self.query(own).unsqueeze(-2)).sum(-1) / math.sqrt(WIDTH)
        attention = (scores + (graph.mask - 1) * 1e4).softmax(-1)
        heard = self.value((attention.unsqueeze(-1) * near).sum(-2))
        encoded: Tensor = self.own(own) + heard + self.whole(own.mean(-2, keepdim=True))
        return encoded.relu()


class Actor(nn.Module):
    """Gives the concentrations of a Dirichlet: one for each region, then one for work."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.hidden = nn.Linear(WIDTH, WIDTH)
        self.reach = nn.Linear(WIDTH, 1)
        self.work = nn.Linear(WIDTH, 1)
        nn.init.zeros_(self.reach.weight)
        nn.init.constant_(
            self.reach.bias, math.atanh(math.log(START_REACH / EVEN_REACH) / MOST_LOG_REACH)
        )

    def forward(self, regions: Tensor, neighbours: Tensor, edges: Tensor, mask: Tensor) -> Tensor:
        hidden = self.hidden(self.encoder(Graph(regions, neighbours, edges, mask))).relu()
        least, most = WORK_CONCENTRATION
        work = least + (most - least) * self.work(hidden.mean(-2, keepdim=True)).sigmoid()
        shares = work * (-MOST_LOG_REACH * self.reach(hidden).tanh()).exp()
        return torch.cat([shares, work], -2).squeeze(-1)


class Distributor(nn.Module):
    """Gives each region's share of the spare robots, and then the share that stay where they are.

    Untrained, it imitates the forecast.
    """

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder(DEMAND_PER_REGION)
        self.hidden = nn.Linear(WIDTH, WIDTH)
        self.share = nn.Linear(WIDTH, 1)
        self.staying = nn.Linear(WIDTH, 1)
        nn.init.zeros_(self.share.weight)
        nn.init.zeros_(self.staying.weight)
        nn.init.constant_(self.staying.bias, -2.0)

    def forward(self, regions: Tensor, neighbours: Tensor, edges: Tensor, mask: Tensor) -> Tensor:
        hidden = self.hidden(self.encoder(Graph(regions, neighbours, edges, mask))).relu()
        shares = (regions[..., LOG_SHARE : LOG_SHARE + 1] + self.share(hidden)).softmax(-2)
        staying = self.staying(hidden.mean(-2, keepdim=True)).sigmoid()
        return torch.cat([shares * (1 - staying), staying], -2).squeeze(-1) + LEAST_SHARE


class Critic(nn.Module):
    """Values an action region by region, and pools over the regions."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = Encoder()
        self.each = nn.Sequential(
            nn.Linear(WIDTH + 2, WIDTH), nn.SiLU(), nn.Linear(WIDTH, WIDTH), nn.SiLU()
        )
        self.head = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.SiLU(), nn.Linear(WIDTH, 1))

    def forward(self, encoded: Tensor, action: Tensor) -> Tensor:
        """`encoded` comes from this critic's encoder, and serves for any number of actions."""
        reach = log_reach(action).unsqueeze(-1)
        # Beyond some reach no robot stays behind, so both views of it level off.
        views = [2 * (reach / 2).tanh(), 4 * (-reach - 1).sigmoid()]
        value: Tensor = self.head(self.each(torch.cat([encoded, *views], -1)).mean(-2))
        return value.squeeze(-1)
