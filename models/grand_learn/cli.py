"""Trains guidance for your own floors, and exports it for `grand --model`."""

import argparse
import itertools
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import torch

from grand_learn import curves
from grand_learn._native import Venue
from grand_learn.environment import TICKS_PER_ACTION
from grand_learn.export import export
from grand_learn.trainer import Plan, Trainer

CHOICES = {"no": [False], "yes": [True], "both": [False, True]}


def at_least(least: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not least <= int(text) < 2**32:
            raise argparse.ArgumentTypeError(f"must be from {least} to {2**32 - 1}")
        return int(text)

    return number


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="grand-train",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("problems", nargs="*", type=Path, metavar="PROBLEM.json", help="else the built-in site")
    add("--layout", type=Path, nargs="+", default=[], metavar="FILE", help="sites' own roadmaps")
    add("--output", type=Path, default=Path("guidance.onnx"), help="beside it go .png and .pt")
    add("--config", type=Path, metavar="SITE.toml", help="the profile to train under")
    add("--robots", type=at_least(1), nargs="+", help="fleet sizes; else each problem's own")
    add("--scenario", type=Path, metavar="NAME", help="real dynamics, such as site; else lockstep")
    add("--clearance", choices=CHOICES, default="no", help="whether lockstep robots keep clearance")
    add("--no-reassign", choices=CHOICES, default="no", help="whether robots must keep their tasks")
    add("--actions", type=at_least(1), default=2000, help=f"each lasts {TICKS_PER_ACTION} ticks")
    add(
        "--exploring", type=at_least(0), default=1000, help="random actions before the actor learns"
    )
    add("--episode", type=at_least(3), default=30, help="actions in an episode")
    add("--validate-every", type=at_least(1), default=250, help="actions between validations")
    add("--validation-seeds", type=at_least(1), default=2, help="episodes for each floor")
    add("--environments", type=at_least(1), default=2, help="episodes that run in parallel")
    add("--seed", type=at_least(0), default=0, help="seeds the networks and the episodes")
    add("--resume", action="store_true", help="go on from the checkpoint")
    add("--float", action="store_true", help="export weights that are not quantized")
    return parser


def run(args: argparse.Namespace) -> None:
    checkpoint = args.output.with_suffix(".pt")
    if args.output.suffix != ".onnx":
        raise ValueError(f"{args.output}: the model's name must end in .onnx")
    if checkpoint.exists() != args.resume:
        cause = "no such checkpoint" if args.resume else "exists; pass --resume or remove it"
        raise ValueError(f"{checkpoint}: {cause}")
    args.output.parent.mkdir(parents=True, exist_ok=True)
    rules = CHOICES[args.clearance], CHOICES[args.no_reassign]
    sources = [*((path, None) for path in args.problems), *((None, path) for path in args.layout)]
    floors = list(itertools.product(sources or [(None, None)], args.robots or [None], *rules))
    venues = [
        Venue(problem, args.config, robots, clearance, keep, args.scenario, layout)
        for (problem, layout), robots, clearance, keep in floors
    ]
    plan = Plan(**{name: getattr(args, name) for name in Plan.__dataclass_fields__})
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    # The networks are too small to gain from threads, which the environments can use instead.
    torch.set_num_threads(1)
    trainer = Trainer(venues, plan, device)
    if args.resume:
        trainer.resume(checkpoint)
    trainer.train(checkpoint)

    actions, ratio = trainer.progress.best()
    training = {
        **asdict(plan),
        "floors": [
            {
                "problem": problem and problem.name,
                "layout": layout and layout.name,
                "robots": venue.robots,
                "clearance": clearance,
                "reassign": not keep,
            }
            for ((problem, layout), _, clearance, keep), venue in zip(floors, venues, strict=True)
        ],
        "profile": args.config and args.config.name,
        "scenario": args.scenario and args.scenario.name,
        "device": device.type,
        "seconds": round(trainer.progress.seconds),
        "best_after_actions": actions,
        "validation": trainer.progress.validations,
    }
    args.output.write_bytes(export(trainer.best_actor(), venues, training, int8=not args.float))
    curves.draw(trainer.progress, args.output.with_suffix(".png"))
    print(f"wrote {args.output}: {ratio:.3f} times the heuristic, after {actions} actions")


def main(arguments: list[str] | None = None) -> None:
    try:
        run(parser().parse_args(arguments))
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("stopped; pass --resume to go on from the last checkpoint")
