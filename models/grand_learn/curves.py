"""Draws the learning curves."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from grand_learn.history import Curve
from grand_learn.trainer import Progress

LOSSES_AVERAGED = 100


def draw(progress: Progress, path: Path) -> None:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    tasks, loss = figure.subplots(1, 2)
    actions, ratios = zip(*progress.validations, strict=True)
    tasks.axhline(1, color="black", linewidth=0.8)
    tasks.plot(actions, ratios, color="lightgrey")[0].set_label("each floor and rule")
    tasks.plot(actions, np.mean(ratios, 1), marker=".", label="mean")
    tasks.plot(
        *progress.best(), "o", color="crimson", fillstyle="none", markersize=11, label="exported"
    )
    tasks.set(title="Validation", xlabel="actions", ylabel="tasks over the heuristic's")
    tasks.legend(fontsize="small")
    if progress.losses:
        groups = np.array_split(
            np.array(progress.losses), len(progress.losses) // LOSSES_AVERAGED + 1
        )
        loss.plot(*np.transpose([group.mean(0) for group in groups]))
    loss.set(title="Critics", xlabel="actions", ylabel="squared error", ylim=(0, None))
    figure.savefig(path, dpi=90, metadata={"Software": None})


def draw_losses(curve: Curve, path: Path) -> None:
    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    means = np.mean(curve.ratios, 1)
    axes.plot(curve.updates, curve.ratios, color="lightgrey")[0].set_label("each floor")
    axes.plot(curve.updates, means, marker=".", label="mean")
    best = curve.updates[curve.best()], means[curve.best()]
    axes.plot(*best, "o", color="crimson", fillstyle="none", markersize=11, label="exported")
    axes.set(title="Loss on moments not learned from", xlabel="updates", ylabel="over the first")
    axes.legend(fontsize="small")
    figure.savefig(path, dpi=90, metadata={"Software": None})
