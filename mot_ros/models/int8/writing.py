"""Has ONNX Runtime's quantizer write the 8-bit model, with the layers and ranges that we chose."""

import copy
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import onnx
from onnxruntime.quantization import QuantType, quantize_static

from mot_ros.core.types import Array
from mot_ros.models.int8.ranges import Range
from mot_ros.models.int8.schemes import FULL_RANGE, Scheme


def write_quantized(
    model: Any, nodes: list[Any], ranges: dict[str, Range], scheme: Scheme, feed: dict[str, Array]
) -> Any:
    """`feed` is any input. The quantizer insists on calibrating, though `ranges` overrule that."""
    model, ranges = copy.deepcopy(model), dict(ranges)
    # FloatModel has folded it. Without this mark, the quantizer would log advice to do so.
    model.metadata_props.add(key='onnx.quant.pre_process', value='onnxruntime.quant')
    options: dict[str, Any] = {'ActivationSymmetric': scheme.symmetric}
    if scheme.convolutions_only:
        nodes = [node for node in nodes if node.op_type == 'Conv']
        options |= {'OpTypesToExcludeOutputQuantization': ['Conv'], 'QuantizeBias': False}
    else:
        _add_fourth_channel(model.graph, nodes[0], ranges)
    options['TensorQuantOverrides'] = {
        name: [{'rmin': np.float32(low), 'rmax': np.float32(high)}]
        for name, (low, high) in ranges.items()
    }
    feeds = iter([feed])
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, 'float.onnx'), Path(folder, 'int8.onnx')
        onnx.save(model, str(source))
        quantize_static(
            source,
            target,
            SimpleNamespace(get_next=lambda: next(feeds, None)),
            per_channel=True,
            reduce_range=scheme.weight_limit < FULL_RANGE.weight_limit,
            activation_type=QuantType.QInt8 if scheme.symmetric else QuantType.QUInt8,
            nodes_to_quantize=[node.name for node in nodes],
            extra_options=options,
        )
        return onnx.load(str(target))


def _add_fourth_channel(graph: Any, first: Any, ranges: dict[str, Range]) -> None:
    """ONNX Runtime's fast integer convolution needs four. This saves YOLOv8n 6% of its time."""
    place, node = next((i, node) for i, node in enumerate(graph.node) if node.name == first.name)
    stored = next(entry for entry in graph.initializer if entry.name == node.input[1])
    weights = onnx.numpy_helper.to_array(stored)
    if weights.shape[1] != 3 or any(a.name == 'group' and a.i > 1 for a in node.attribute):
        return
    from_array = onnx.numpy_helper.from_array
    stored.CopyFrom(from_array(np.insert(weights, 3, 0, axis=1), stored.name))
    graph.initializer.append(from_array(np.array([0, 0, 0, 0, 0, 1, 0, 0]), 'padded/by'))
    padding = onnx.helper.make_node('Pad', [node.input[0], 'padded/by'], ['padded/image'])
    ranges['padded/image'] = ranges[node.input[0]]
    node.input[0] = 'padded/image'
    graph.node.insert(place, padding)
    del graph.value_info[:]  # it may hold the weights' old shape
