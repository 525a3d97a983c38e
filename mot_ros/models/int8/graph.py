"""An ONNX model, loaded for quantizing."""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import onnx
from onnx import version_converter

from mot_ros.models.devices import CPU, import_runtime
from mot_ros.models.inspection import is_quantized
from mot_ros.models.int8.schemes import Unsuitable

_PER_CHANNEL_OPSET = 13


class FloatModel:
    """Its constants and batch normalisations are folded, and its nodes are in running order."""

    def __init__(self, path: Path) -> None:
        if is_quantized(path):
            raise Unsuitable('it is already quantized')
        model = onnx.load(str(path))
        if any(entry.data_type == onnx.TensorProto.FLOAT16 for entry in model.graph.initializer):
            raise Unsuitable('its weights are float16')
        opset = next(e.version for e in model.opset_import if e.domain in ('', 'ai.onnx'))
        if opset < _PER_CHANNEL_OPSET:
            model = version_converter.convert_version(model, _PER_CHANNEL_OPSET)
        self.proto = _folded(model)
        self.nodes = list(self.proto.graph.node)
        self._ranks = {entry.name: len(entry.dims) for entry in self.proto.graph.initializer}
        self._readers: dict[str, list[Any]] = defaultdict(list)
        for number, node in enumerate(self.nodes):
            node.name = f'{node.op_type}_{number}'  # an export may leave names out, or repeat them
            for name in node.input:
                self._readers[name].append(node)

    def is_convolution(self, node: Any) -> bool:
        """Whether it is a 2-D convolution with weights of its own."""
        has_weights = node.op_type == 'Conv' and set(node.input[1:]) <= self._ranks.keys()
        return has_weights and self._ranks[node.input[1]] == 4

    def feeds_silu(self, tensor: str) -> bool:
        """Whether its only use is x * sigmoid(x)."""
        readers = sorted(self._readers[tensor], key=lambda node: node.op_type)
        is_pair = [node.op_type for node in readers] == ['Mul', 'Sigmoid']
        return is_pair and readers[1].output[0] in readers[0].input


def _folded(model: Any) -> Any:
    constants = {entry.name for entry in model.graph.initializer}
    inputs = [entry for entry in model.graph.input if entry.name not in constants]
    del model.graph.input[:]  # old exporters list the weights too, which keeps them from folding
    model.graph.input.extend(inputs)
    model.ir_version = max(model.ir_version, 7)
    runtime = import_runtime()
    options = runtime.SessionOptions()
    options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    with tempfile.TemporaryDirectory() as folder:
        options.optimized_model_filepath = str(Path(folder, 'folded.onnx'))
        runtime.InferenceSession(model.SerializeToString(), options, [CPU])
        return onnx.load(options.optimized_model_filepath)
