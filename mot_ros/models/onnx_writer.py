"""Builds an ONNX model node by node."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mot_ros.core.types import Array
from mot_ros.models.inspection import import_onnx

_IR_VERSION, _OPSET = 8, 17
_MAX_NODES = 20_000

Shape = Sequence[int | str]


class Graph:
    def __init__(self) -> None:
        self._onnx = import_onnx()
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def add(self, operator: str, *inputs: str | Array, **attributes: Any) -> str:
        """Add a node, with arrays as constant inputs, and return its output's name."""
        if len(self._nodes) > _MAX_NODES:
            raise ValueError(f'it has more than {_MAX_NODES} operations')
        name = f'{operator}_{len(self._nodes)}'
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self._nodes.append(self._onnx.helper.make_node(operator, names, [name], name, **attributes))
        return name

    def serialize(
        self, input_shape: Shape, result: str, result_shape: Shape, metadata: dict[str, str]
    ) -> bytes:
        """The model, from the input 'images' to `result`, which is named 'output0'."""
        helper, floats = self._onnx.helper, self._onnx.TensorProto.FLOAT
        nodes = [*self._nodes, helper.make_node('Identity', [result], ['output0'], 'output0')]
        inputs = [helper.make_tensor_value_info('images', floats, input_shape)]
        outputs = [helper.make_tensor_value_info('output0', floats, result_shape)]
        model = helper.make_model(
            helper.make_graph(nodes, 'detector', inputs, outputs, self._constants),
            ir_version=_IR_VERSION,
            opset_imports=[helper.make_opsetid('', _OPSET)],
            producer_name='mot_ros',
        )
        helper.set_model_props(model, metadata)
        return model.SerializeToString()

    def _constant(self, value: Array) -> str:
        name = f'constant_{len(self._constants)}'
        typed = value.astype(np.float32) if value.dtype.kind == 'f' else value
        self._constants.append(self._onnx.numpy_helper.from_array(typed, name))
        return name
