"""Soft actor-critic, after Haarnoja et al., ICML 2018."""

import copy

import torch
from torch import Tensor, nn
from torch.distributions import Dirichlet

from grand_learn.network import Actor, Critic, log_reach
from grand_learn.replay import Batch

# For each action, which stands for many ticks.
DISCOUNT = 0.8
TARGET_STEP = 0.02
ACTOR_RATE = 1e-3
CRITIC_RATE = 1e-3
# Rewards are noisy and samples few, so the critics would otherwise learn them by heart.
CRITIC_DECAY = 0.05
# The actor pays for a log reach beyond this, where it would saturate and learn nothing more.
FREE_LOG_REACH = 2.9


class Sac(nn.Module):
    def __init__(self, device: torch.device) -> None:
        super().__init__()
        self.actor = Actor().to(device)
        self.critics = [Critic().to(device) for _ in range(2)]
        self.targets = copy.deepcopy(self.critics)
        self.saved = nn.ModuleList(self.critics + self.targets)
        self.actor_optimiser = torch.optim.Adam(self.actor.parameters(), ACTOR_RATE)
        weights = [weight for critic in self.critics for weight in critic.parameters()]
        self.critic_optimiser = torch.optim.AdamW(weights, CRITIC_RATE, weight_decay=CRITIC_DECAY)

    def update(self, batch: Batch, entropy_weight: float, *, actor_too: bool) -> float:
        """Returns the critics' loss."""
        with torch.no_grad():
            action, entropy = draw(self.actor(*batch.after))
            first, second = (target(target.encoder(batch.after), action) for target in self.targets)
            wanted = batch.reward + DISCOUNT * (first.minimum(second) + entropy_weight * entropy)
        encoded = [critic.encoder(batch.before) for critic in self.critics]
        pairs = list(zip(self.critics, encoded, strict=True))
        errors = [critic(seen, batch.action) - wanted for critic, seen in pairs]
        loss = torch.stack(errors).square().mean()
        _descend(self.critic_optimiser, loss)

        if actor_too:
            concentrations = self.actor(*batch.before)
            action, entropy = draw(concentrations)
            first, second = (critic(seen.detach(), action) for critic, seen in pairs)
            value = first.minimum(second) + entropy_weight * entropy
            excess = (log_reach(concentrations).abs() - FREE_LOG_REACH).relu()
            _descend(self.actor_optimiser, excess.square().mean() - value.mean())

        with torch.no_grad():
            for critic, target in zip(self.critics, self.targets, strict=True):
                for weight, follower in zip(critic.parameters(), target.parameters(), strict=True):
                    follower.lerp_(weight, TARGET_STEP)
        return loss.item()


def draw(concentrations: Tensor) -> tuple[Tensor, Tensor]:
    """An action, and the policy's entropy for each region, less that of the flat Dirichlet."""
    policy, flat = Dirichlet(concentrations), Dirichlet(torch.ones_like(concentrations))
    entropy = policy.entropy() - flat.entropy()  # type: ignore[no-untyped-call]
    return policy.rsample(), entropy / concentrations.shape[-1]


def _descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    optimiser.zero_grad()
    torch.autograd.backward(loss)
    optimiser.step()
