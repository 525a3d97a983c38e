"""Facts about a model that only its graph tells."""

import re
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError, one_line


def import_onnx() -> Any:
    """Only when it is needed, as most starts can save the time and the memory."""
    try:
        import onnx
    except ImportError as error:
        raise InputError(f'{one_line(error)}; run `pip install onnx`') from None
    return onnx


def is_quantized(path: Path) -> bool:
    """The file spells its operators' names out, so this needs no parser."""
    content = path.read_bytes()
    return any(name in content for name in (b'QuantizeLinear', b'DequantizeLinear'))


def has_dinov3(path: Path) -> bool:
    """Whether its weights' names tell of that backbone, as those of DEIMv2 S, M, L and X do."""
    return re.search(rb'backbone[./]dinov3', path.read_bytes()) is not None


def top_k_class_count(path: Path) -> int | None:
    """The classes of a DETR that picks its best pairs of query and class itself.

    Such a graph divides each index that TopK gives by that number, to find the query.
    """
    onnx = import_onnx()
    graph = onnx.load(str(path), load_external_data=False).graph
    constants = {entry.name: entry for entry in graph.initializer}
    constants |= {n.output[0]: n.attribute[0].t for n in graph.node if n.op_type == 'Constant'}
    indices = {node.output[1] for node in graph.node if node.op_type == 'TopK'}
    for node in reversed(graph.node):
        if node.op_type in ('Div', 'Mod') and node.input[0] in indices:
            divisor = constants.get(node.input[1])
            return int(onnx.numpy_helper.to_array(divisor).max()) if divisor else None
    return None
