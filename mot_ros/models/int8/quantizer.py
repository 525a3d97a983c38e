"""From a float model and calibration images to an 8-bit model, and how far the two differ."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from mot_ros.core.types import Array
from mot_ros.models.devices import DeviceParams
from mot_ros.models.int8.calibration import exposing, measure
from mot_ros.models.int8.graph import FloatModel
from mot_ros.models.int8.layers import integer_nodes, last_convolutions, tensors_of
from mot_ros.models.int8.ranges import choose_ranges, rounding_noise, share_ranges
from mot_ros.models.int8.schemes import Scheme, Unsuitable
from mot_ros.models.int8.writing import write_quantized

MAX_NOISE = 0.05  # as `rounding_noise` gives it


class Quantizer:
    def __init__(self, source: Path, batches: Iterable[Array]) -> None:
        self._model = FloatModel(source)
        nodes = integer_nodes(self._model)
        if not nodes:
            raise Unsuitable('it has no inner convolutions')
        made = {name for node in self._model.nodes for name in node.output}
        network = exposing(self._model.proto, [name for name in tensors_of(nodes) if name in made])
        batches = iter(batches)
        self._feed = network.feed(first := next(batches))
        statistics = measure(network, chain([first], batches))
        self._ranges = choose_ranges(self._model, nodes, statistics)
        gates = {node.output[0] for node in nodes if node.op_type == 'Sigmoid'}
        self._noise = {
            name: rounding_noise(statistics[name], covered)
            for name, covered in self._ranges.items()
            if name not in gates
        }

    def quantize(self, scheme: Scheme, max_noise: float = MAX_NOISE) -> Any:
        """The ONNX model. The layers around a tensor with more rounding noise stay in float."""
        sensitive = {name for name, noise in self._noise.items() if noise > max_noise}
        nodes = integer_nodes(self._model, sensitive)
        if not nodes:
            raise Unsuitable('rounding would ruin every one of its layers')
        ranges = share_ranges(nodes, self._ranges)
        return write_quantized(self._model.proto, nodes, ranges, scheme, self._feed)

    def error(self, quantized: Any, batches: list[Array], device: DeviceParams) -> float:
        """How far the last convolutions' results move, as a share of their standard deviation.

        The 8-bit model runs on `device`, since an engine can get a sound model wrong.
        """
        tensors = [node.output[0] for node in last_convolutions(self._model)]
        exact, rounded = exposing(self._model.proto, tensors), exposing(quantized, tensors, device)
        errors = [
            np.mean((after[0] - before[0]) ** 2) / max(before[0].var(axis=(1, 2)).mean(), 1e-12)
            for batch in batches
            for before, after in zip(exact(batch), rounded(batch), strict=True)
        ]
        return float(np.sqrt(np.mean(errors)))
