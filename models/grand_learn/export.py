"""Writes a network as ONNX with int8 weights, and checks the controller's inference of it."""

import copy
import json
import logging
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import helper, numpy_helper
from torch import Tensor, nn

from grand_learn._native import FEATURE_VERSION, Venue
from grand_learn.network import Actor, Graph
from grand_learn.rollout import CPU, Rollout, heuristic

# How far tract may differ from PyTorch on the same weights.
TOLERANCE = 1e-3
# An output that is under this share of the mean is judged as if it were that large, since tract
# only approximates the tails of its functions.
SMALLEST_SCALE = 0.1
# The exporter takes a size of 0 or 1 to be fixed, so it is shown a floor of this many regions.
SAMPLE_REGIONS = 7


# An observation, and what the controller's inference makes of it with a model.
Check = tuple[Graph, Callable[[bytes], list[float]]]


def export(actor: Actor, venues: list[Venue], training: dict[str, Any], *, int8: bool) -> bytes:
    """Raises ValueError if tract disagrees with PyTorch on any of the floors."""
    rollouts = [Rollout(venue, 1, seed=0) for venue in venues]
    for rollout in rollouts:
        rollout.step(heuristic(rollout.graph))
    checks: list[Check] = [(run.graph, run.environment.episode.infer) for run in rollouts]
    return export_network(actor, FEATURE_VERSION, checks, training, int8=int8)


def export_network(
    network: nn.Module, version: int, checks: list[Check], training: dict[str, Any], *, int8: bool
) -> bytes:
    network = _rounded(network) if int8 else network
    model = _to_onnx(network, checks[0][0])
    if int8:
        _store_as_int8(model.graph)
    helper.set_model_props(
        model, {"grand.features": str(version), "grand.training": json.dumps(training)}
    )
    data = with_checksum(model)
    for graph, infer in checks:
        with torch.no_grad():
            expected = network(*graph).numpy()
        scale = np.maximum(expected, SMALLEST_SCALE * expected.mean())
        error = (np.abs(np.array(infer(data)) - expected) / scale).max()
        if not error <= TOLERANCE:
            raise ValueError(f"tract's output differs from PyTorch's by {error:.2%}")
    return data


def weights_of(data: bytes) -> dict[str, Tensor]:
    """The weights and biases of a model that was exported here."""
    graph = onnx.load_from_string(data).graph
    arrays = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    for name in [name.removesuffix(".int8") for name in arrays if name.endswith(".int8")]:
        arrays[name] = arrays[f"{name}.int8"] * arrays[f"{name}.scale"][:, None]
    names = [name for name in arrays if name.endswith((".weight", ".bias"))]
    return {name: torch.tensor(arrays[name]) for name in names}


def with_checksum(model: onnx.ModelProto) -> bytes:
    """Protobuf merges what is appended, so the checksum's entry can end the file."""
    entry = onnx.ModelProto(
        metadata_props=[onnx.StringStringEntryProto(key="grand.crc32", value="0" * 8)]
    )
    body: bytes = model.SerializeToString() + entry.SerializeToString()[:-8]
    return body + b"%08x" % zlib.crc32(body)


def _quantized(weight: NDArray[np.float32]) -> tuple[NDArray[np.int8], NDArray[np.float32]]:
    """Each row has a scale of its own. Quantizing the result again changes nothing."""
    scale = (np.maximum(np.abs(weight).max(1), 1e-12) / 127).astype(np.float32)
    return np.round(weight / scale[:, None]).astype(np.int8), scale


def _rounded(actor: nn.Module) -> nn.Module:
    actor = copy.deepcopy(actor)
    for weight in (weight for weight in actor.parameters() if weight.dim() == 2):
        whole, scale = _quantized(weight.detach().numpy())
        weight.data = torch.as_tensor(whole * scale[:, None], device=CPU)
    return actor


def _to_onnx(actor: nn.Module, graph: Graph) -> onnx.ModelProto:
    sample = tuple(part.new_zeros((SAMPLE_REGIONS, *part.shape[1:])) for part in graph)
    count = torch.export.Dim("count")
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            actor,
            sample,
            input_names=Graph._fields,
            output_names=["concentrations"],
            dynamic_shapes=[{0: count}] * len(sample),
            opset_version=18,
            verbose=False,
        )
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    # The exporter's notes hold stack traces, with the paths of the machine that it ran on.
    graph_parts = [model.graph.node, model.graph.input, model.graph.output, model.graph.initializer]
    for part in [model.graph, *(part for parts in graph_parts for part in parts)]:
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    model.graph.ClearField("value_info")
    return model


def _store_as_int8(graph: onnx.GraphProto) -> None:
    for tensor in [tensor for tensor in graph.initializer if tensor.name.endswith(".weight")]:
        whole, scale = _quantized(numpy_helper.to_array(tensor))
        name, parts = tensor.name, [f"{tensor.name}.int8", f"{tensor.name}.scale"]
        graph.initializer.remove(tensor)
        graph.initializer.append(numpy_helper.from_array(whole, parts[0]))
        graph.initializer.append(numpy_helper.from_array(scale, parts[1]))
        graph.node.insert(0, helper.make_node("DequantizeLinear", parts, [name], axis=0))
