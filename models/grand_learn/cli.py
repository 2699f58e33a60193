"""Trains guidance for your own floors, and exports it for `grand --model`."""

import argparse
import itertools
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import torch

from grand_learn import curves, history, report
from grand_learn._native import DEMAND_VERSION, Venue, shipped_model
from grand_learn.environment import TICKS_PER_ACTION
from grand_learn.export import Check, export, export_network, weights_of
from grand_learn.network import Distributor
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
    add = parser.add_argument_group(
        "learning from orders, in place of trial and error"
    ).add_argument
    add(
        "--orders", type=Path, nargs="+", metavar="FILE.csv", help="one file, or one for each floor"
    )
    add("--updates", type=at_least(1), default=1000, help="steps of gradient descent")
    add("--from-scratch", action="store_true", help="else it starts from the shipped model")
    parser.add_argument(
        "--float", action="store_true", help="export weights that are not quantized"
    )
    return parser


def run(args: argparse.Namespace) -> None:
    if args.output.suffix != ".onnx":
        raise ValueError(f"{args.output}: the model's name must end in .onnx")
    # The networks are too small to gain from threads, which the simulators can use instead.
    torch.set_num_threads(1)
    if args.orders:
        learn_from_orders(args)
    else:
        learn_by_trial(args)


def sources_of(args: argparse.Namespace) -> list[tuple[Path | None, Path | None]]:
    """Each floor's problem or layout."""
    sources: list[tuple[Path | None, Path | None]] = [(path, None) for path in args.problems]
    sources += [(None, path) for path in args.layout]
    return sources or [(None, None)]


def learn_from_orders(args: argparse.Namespace) -> None:
    sources = sources_of(args)
    if len(args.orders) not in (1, len(sources)):
        raise ValueError(f"--orders takes one file, or one for each of the {len(sources)} floors")
    if args.resume:
        raise ValueError("learning from orders keeps no checkpoint to --resume from")
    args.output.parent.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(args.seed)
    network = Distributor()
    if not args.from_scratch:
        network.load_state_dict(weights_of(shipped_model()))
    scenario = args.scenario or Path("site")
    floors = itertools.product(zip(sources, itertools.cycle(args.orders)), args.robots or [None])
    with ThreadPoolExecutor(args.environments) as pool:
        courses, described = [], []
        for ((problem, layout), orders), robots in floors:
            venue = Venue(
                problem, args.config, robots, True, args.no_reassign == "yes", scenario, layout
            )
            days = venue.days(orders, history.HELD_OUT)
            try:
                courses.append(history.prepare(venue, days, args.seed, pool))
            except ValueError as error:
                raise ValueError(f"{orders}: {error}") from error
            held = len(courses[-1].held_out)
            print(f"{orders}: of {len(days)} days, or parts of one, {held} held out")
            floor = problem or layout
            described.append(
                {"floor": floor and floor.name, "orders": orders.name, "robots": venue.robots}
            )
        rate = history.RATE_FROM_SCRATCH if args.from_scratch else history.RATE_FROM_SHIPPED
        curve = history.fit(network, courses, args.updates, rate)
        training = {
            "floors": described,
            "profile": args.config and args.config.name,
            "scenario": scenario.name,
            "from_scratch": args.from_scratch,
            "updates": args.updates,
            "best_after_updates": curve.updates[curve.best()],
            "seed": args.seed,
        }
        checks: list[Check] = [(course.floor.graph, course.floor.infer) for course in courses]
        model = export_network(
            network.eval(), DEMAND_VERSION, checks, training, int8=not args.float
        )
        args.output.write_bytes(model)
        curves.draw_losses(curve, args.output.with_suffix(".png"))
        print(f"wrote {args.output}; replaying the days that were held out")
        models = {} if args.from_scratch else {"shipped model": shipped_model()}
        held_out = [day for course in courses for day in course.held_out]
        results = report.replay(held_out, models | {report.NEW: model}, args.validation_seeds, pool)
    print(report.table(results))
    print(report.verdict(results))


def learn_by_trial(args: argparse.Namespace) -> None:
    checkpoint = args.output.with_suffix(".pt")
    if checkpoint.exists() != args.resume:
        cause = "no such checkpoint" if args.resume else "exists; pass --resume or remove it"
        raise ValueError(f"{checkpoint}: {cause}")
    args.output.parent.mkdir(parents=True, exist_ok=True)
    rules = CHOICES[args.clearance], CHOICES[args.no_reassign]
    floors = list(itertools.product(sources_of(args), args.robots or [None], *rules))
    venues = [
        Venue(problem, args.config, robots, clearance, keep, args.scenario, layout)
        for (problem, layout), robots, clearance, keep in floors
    ]
    plan = Plan(**{name: getattr(args, name) for name in Plan.__dataclass_fields__})
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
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
