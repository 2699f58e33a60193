"""Replays the days that were held out with a new model and with its rivals, and says which won."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from grand_learn._native import Day

NEW = "new model"
# A smaller gain is none, however little the seeds differ.
LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Result:
    # For each seed, the mean over all orders.
    waits_s: list[float]
    driven_m: float

    @property
    def wait_s(self) -> float:
        return float(np.mean(self.waits_s))

    @property
    def spread_s(self) -> float:
        return float(np.std(self.waits_s, ddof=1)) if len(self.waits_s) > 1 else 0.0


def replay(
    days: list[Day], models: dict[str, bytes], seeds: int, pool: Executor
) -> dict[str, Result]:
    rivals = {"matching": None, "forecast": None, **models}
    runs = {
        name: [
            [pool.submit(day.replay, seed, name == "forecast", model) for day in days]
            for seed in range(seeds)
        ]
        for name, model in rivals.items()
    }
    orders = [len(day.arrivals()) for day in days]
    results = {}
    for name, of_seeds in runs.items():
        figures = np.array([[run.result() for run in of_days] for of_days in of_seeds])
        waits_s = np.average(figures[..., 0], 1, orders)
        results[name] = Result(waits_s.tolist(), float(figures[..., 1].sum(1).mean()))
    return results


def table(results: dict[str, Result]) -> str:
    rows = [
        f"{name:<14}{result.wait_s:>8.1f} ± {result.spread_s:<5.1f}{result.driven_m / 1e3:>10.1f}"
        for name, result in results.items()
    ]
    return "\n".join([f"{'':<14}{'mean wait, s':>14}{'km driven':>12}", *rows])


def verdict(results: dict[str, Result]) -> str:
    new = results[NEW]
    name, rival = min(
        ((n, r) for n, r in results.items() if n != NEW), key=lambda pair: pair[1].wait_s
    )
    gain_s = rival.wait_s - new.wait_s
    if gain_s > max(new.spread_s, rival.spread_s, LEAST_GAIN * rival.wait_s):
        gain = gain_s / rival.wait_s
        return f"The new model is better: orders wait {gain:.1%} less than with `{name}`."
    return f"The new model is no better than `{name}`, so use that."
