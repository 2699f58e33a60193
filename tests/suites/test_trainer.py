"""Trains for a few updates, exports, and runs the result in Rust."""

import json
import math
import subprocess
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch
from grand_learn import cli, export, lessons, report
from grand_learn._native import Venue, shipped_model
from grand_learn.environment import Warehouse
from grand_learn.network import Actor, Distributor, Graph
from grand_learn.replay import LateRewards, Transition
from grand_learn.rollout import CPU, heuristic, score
from gymnasium.utils.env_checker import check_env


@pytest.fixture(scope="module")
def venue(problem):
    return Venue(problem, None, None, False, False)


def described(path):
    return {entry.key: entry.value for entry in onnx.load(path).metadata_props}


def test_training_resumes_and_its_model_runs_on_another_floor(grand, problem, tmp_path):
    model = tmp_path / "mine.onnx"
    flags = [
        str(problem),
        "--output",
        str(model),
        "--clearance",
        "both",
        "--exploring",
        "6",
        "--episode",
        "5",
        "--validate-every",
        "12",
    ]
    cli.main([*flags, "--actions", "12"])
    before = torch.load(model.with_suffix(".pt"))["networks"]["actor.reach.weight"]
    with pytest.raises(SystemExit, match="pass --resume"):
        cli.main([*flags, "--actions", "24"])
    cli.main([*flags, "--actions", "24", "--resume"])
    assert not torch.equal(
        before, torch.load(model.with_suffix(".pt"))["networks"]["actor.reach.weight"]
    )

    training = json.loads(described(model)["grand.training"])
    assert [actions for actions, _ in training["validation"]] == [0, 12, 24]
    weights = [tensor for tensor in onnx.load(model).graph.initializer if len(tensor.dims) == 2]
    assert weights and all(tensor.data_type == onnx.TensorProto.INT8 for tensor in weights)
    assert model.with_suffix(".png").exists() and str(tmp_path).encode() not in model.read_bytes()

    run = grand("sim", "--robots", 30, "--model", model, "--steps", 100, "--rounds", 0)
    assert run["tasks_finished"] > 0 and run["guidance_fallbacks"] == 0


def test_training_with_real_dynamics_says_so_in_its_model(problem, tmp_path):
    model = tmp_path / "mine.onnx"
    short = "--exploring 4 --episode 4 --validate-every 8 --actions 8"
    cli.main([str(problem), "--output", str(model), "--scenario", "site", *short.split()])
    assert json.loads(described(model)["grand.training"])["scenario"] == "site"


def test_a_model_is_trained_on_a_layout_and_runs_on_it(grand, tmp_path):
    model = tmp_path / "mine.onnx"
    layout = Path(__file__).resolve().parents[2] / "examples/depot.lif.json"
    short = "--exploring 4 --episode 4 --validate-every 8 --actions 8 --robots 6"
    cli.main(["--layout", str(layout), "--output", str(model), *short.split()])
    run = grand("hil", "site", "--layout", layout, "--robots", 6, "--model", model)
    assert run["tasks_finished"] > 10 and run["guidance_fallbacks"] == 0


def test_the_environment_keeps_to_gymnasium_s_rules(venue):
    environment = Warehouse(venue, 3)
    with pytest.warns(UserWarning):  # It would rather have bounded observations.
        check_env(environment, skip_render_check=True)


def test_the_untrained_actor_is_the_heuristic(venue):
    actor = Actor()
    untrained = score(venue, lambda graph: actor(*graph).detach(), 4, seed=1)
    assert untrained == score(venue, heuristic, 4, seed=1)


def test_a_transition_waits_until_its_progress_is_known():
    late, nothing = LateRewards(), Transition(None, None, 2.0, None)
    assert late.add(nothing, {"tick": 50, "working": [0, 1], "finishes": []}) == []
    assert (
        late.add(nothing, {"tick": 100, "working": [], "finishes": [(80, 0), (90, 0), (95, 2)]})
        == []
    )
    (ripe,) = late.add(nothing, {"tick": 150, "working": [], "finishes": [(110, 1)]})
    assert ripe.reward == pytest.approx(2 + 0.25 * (math.exp(-1) + math.exp(-2)))


def test_the_actor_ignores_what_is_masked(venue):
    actor, graph = Actor(), Graph.of(Warehouse(venue, 1).reset(seed=0)[0], CPU)
    torch.nn.init.normal_(actor.reach.weight)
    graph.mask[:, 3:] = 0
    outputs = [actor(*graph).detach().numpy()]
    for column in (5, 1):
        graph.edges[:, column] += 1
        outputs.append(actor(*graph).detach().numpy())
    assert np.allclose(outputs[0], outputs[1]) and not np.allclose(outputs[1], outputs[2])


def test_export_refuses_a_model_that_tract_runs_differently(venue, monkeypatch):
    written = export._to_onnx
    other = Actor().eval()
    monkeypatch.setattr(export, "_to_onnx", lambda _, graph: written(other, graph))
    with pytest.raises(ValueError, match="differs from PyTorch"):
        export.export(Actor().eval(), [venue], {}, int8=True)


@pytest.fixture(scope="module")
def history(program, problem):
    path = problem.with_name("history.csv")
    flags = ["--orders", path, "--problem", problem, "--hours", "0.4", "--hot-minutes", "5"]
    subprocess.run([program, "generate", *flags], check=True)
    return path


def test_a_model_learns_from_orders_and_is_judged_on_days_that_it_did_not_see(
    grand, problem, history, tmp_path, capsys
):
    model = tmp_path / "mine.onnx"
    flags = ["--updates", "20", "--validation-seeds", "1"]
    cli.main([str(problem), "--orders", str(history), "--output", str(model), *flags])
    lines = capsys.readouterr().out.splitlines()
    assert "of 4 days, or parts of one, 1 held out" in lines[0]
    rivals = [line[:14].strip() for line in lines[-5:-1]]
    assert rivals == ["matching", "forecast", "shipped model", "new model"]
    assert lines[-1].startswith("The new model is ")
    assert described(model)["grand.features"] == "2" and model.with_suffix(".png").exists()

    site = ["--problem", problem, "--orders", history, "--seconds", 200]
    run = grand("hil", "site", *site, "--model", model)
    assert run["tasks_finished"] > 0 and run["guidance_fallbacks"] == 0


def test_a_model_in_which_next_to_no_robots_stay_is_exported(problem, history):
    venue = Venue(problem, None, None, True, False, Path("site"), None)
    floor = lessons.Floor(venue, lessons.watch(venue.days(history, 4)[0], 0))
    network = Distributor().eval()
    torch.nn.init.constant_(network.staying.bias, -14.0)
    model = export.export_network(network, 2, [(floor.graph, floor.infer)], {}, int8=True)
    assert floor.infer(model)[-1] < 1e-5


def test_too_few_orders_to_learn_from_are_refused(problem, tmp_path):
    (tmp_path / "few.csv").write_text("time_s,from,to\n0,r0c0,r0c3\n5,r0c0,r0c3\n")
    with pytest.raises(SystemExit, match=r"few\.csv: there is too little to learn from"):
        cli.main([str(problem), "--orders", str(tmp_path / "few.csv")])


def test_the_shipped_model_gives_back_all_of_its_weights():
    weights = export.weights_of(shipped_model())
    assert weights.keys() == Distributor().state_dict().keys()
    assert weights["share.weight"].abs().sum() > 0


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ([9.0, 9.2], "is better: orders wait 9.9% less than with `forecast`"),
        ([9.0, 10.6], "no better than `forecast`"),
        ([12.0, 12.0], "no better than `forecast`"),
    ],
)
def test_a_gain_within_the_spread_is_called_none(new, words):
    waits_s = {"matching": [20.0, 20.0], "forecast": [10.0, 10.2], report.NEW: new}
    assert words in report.verdict({name: report.Result(w, 1.0) for name, w in waits_s.items()})
