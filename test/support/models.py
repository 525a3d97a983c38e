"""Real ONNX detectors, in every family's layout, that find red, green and blue rectangles."""

import numpy as np
import pytest

_FLOAT, _INT64, _FLOAT16 = 1, 7, 10  # as ONNX numbers its types
NAMES = ['red', 'green', 'blue']
ANGLE = 0.5
_TO_CENTRE = [[0.5, 0, -1, 0], [0, 0.5, 0, -1], [0.5, 0, 1, 0], [0, 0.5, 0, 1]]
_IMAGENET = np.array([[123.675, 116.28, 103.53], [58.395, 57.12, 57.375]])


class Builder:
    """`builder.Add(a, b)` adds that operator. Inputs that are not names become constants."""

    def __init__(self):
        # Not on import: under launch_testing's plugin, a module that skips ends all collection.
        self.onnx = pytest.importorskip('onnx')
        self.nodes, self.constants = [], []

    def __getattr__(self, operator):
        def add(*inputs, **attributes):
            name = f'{operator}{len(self.nodes)}'
            inputs = [self._name(value) for value in inputs]
            self.nodes.append(self.onnx.helper.make_node(operator, inputs, [name], **attributes))
            return name

        return add

    def _name(self, value):
        if isinstance(value, str):
            return value
        value = np.asarray(value)
        value = value.astype(np.float32 if value.dtype.kind == 'f' else np.int64)
        self.constants.append(
            self.onnx.numpy_helper.from_array(value, f'constant{len(self.constants)}')
        )
        return self.constants[-1].name

    def save(self, path, shape, outputs, metadata=None, kind=_FLOAT, takes_size=False):
        helper = self.onnx.helper
        nodes = self.nodes + [helper.make_node('Identity', [v], [k]) for k, v in outputs.items()]
        source = helper.make_tensor_value_info('images', kind, shape)
        sizes = helper.make_tensor_value_info('orig_target_sizes', _INT64, [1, 2])
        inputs = [source, sizes] if takes_size else [source]
        results = [helper.make_tensor_value_info(k, _FLOAT, None) for k in outputs]
        graph = helper.make_graph(nodes, 'test', inputs, results, self.constants)
        model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid('', 17)])
        helper.set_model_props(model, {k: str(v) for k, v in (metadata or {}).items()})
        self.onnx.save(model, str(path))
        return path


def write_colour_model(
    path, family='yolov8', size=(320, 320), classes=3, half=False, metadata=None, ballast=0
):
    """Without a size, it is dynamic. `ballast` is the side of a matrix to square, for slowness."""
    b = Builder()
    pixels = b.Cast('images', to=_FLOAT)
    xyxy, scores = _find(b, _to_rgb(b, pixels, family), classes)
    if ballast:
        square = b.Expand(b.ReduceMean(scores), [ballast, ballast])
        scores = b.Add(scores, b.Mul(b.ReduceMin(b.MatMul(square, square)), 1e-12))
    outputs = _lay_out(b, family, xyxy, scores, classes, b.Shape('images', start=2))
    if metadata is None:
        metadata = {'names': dict(enumerate(NAMES[:classes])), 'imgsz': [320, 320]}
        metadata |= {'args': {'nms': True}} if family == 'yolo_end2end' else {}
        metadata |= {'head': 'RTDETRDecoder'} if family.startswith('rtdetr') else {}
    kind = _FLOAT16 if half else _FLOAT
    return b.save(
        path, [1, 3, *(size or ['h', 'w'])], outputs, metadata, kind, family.startswith('deim')
    )


def write_convolutional_model(path, outlier=1.0, seed=0):
    """A small YOLO with random weights. One inner channel is `outlier` times the others."""
    b, rng = Builder(), np.random.default_rng(seed)

    def conv(x, inputs, outputs, side=3, gains=1.0, **attributes):
        weights = rng.normal(0, 1.5 / side / inputs**0.5, (outputs, inputs, side, side)) * gains
        return b.Conv(x, weights, rng.normal(0, 0.1, outputs), pads=[side // 2] * 4, **attributes)

    def silu(x):
        return b.Mul(x, b.Sigmoid(x))

    gains = np.r_[outlier, np.ones(7)]
    x = b.Relu(conv('images', 3, 8, gains=gains[:, None, None, None], strides=[8, 8]))
    x = silu(conv(x, 8, 8, gains=1 / gains[:, None, None]))
    x = b.Concat(x, b.Add(x, silu(conv(x, 8, 8))), axis=1)
    sampling = {'coordinate_transformation_mode': 'asymmetric', 'nearest_mode': 'floor'}
    coarse = b.MaxPool(x, kernel_shape=[2, 2], strides=[2, 2])
    x = silu(conv(b.Add(x, b.Resize(coarse, '', [1, 1, 2.0, 2], **sampling)), 16, 16, gains=0.5))
    levels = []
    for _ in range(3):
        levels.append(b.Reshape(b.Sigmoid(conv(x, 16, 7, side=1)), [1, 7, -1]))
        x = b.MaxPool(x, kernel_shape=[2, 2], strides=[2, 2])
    table = b.Mul(b.Concat(*levels, axis=2), np.array([64.0] * 4 + [1] * 3)[:, None])
    return b.save(path, [1, 3, 64, 64], {'out': table}, {'names': dict(enumerate(NAMES))})


def write_shape_model(path, task, end2end=False):
    """A mask is its colour's pixels. Joints are the box's top left, centre and bottom right.

    A oriented box is the upright one, turned by `ANGLE`.
    """
    b = Builder()
    xyxy, scores = _find(b, 'images', 3)
    metadata = {'names': dict(enumerate(NAMES)), 'task': task, 'end2end': end2end}
    cxcywh, outputs = b.MatMul(xyxy, _TO_CENTRE), {}
    if task == 'segment':
        purity = b.Conv('images', (1.5 * np.eye(3) - 0.5)[:, :, None, None], np.full(3, -0.5))
        outputs['prototypes'] = b.AveragePool(purity, kernel_shape=[2, 2], strides=[2, 2])
        extras = np.eye(3)
    elif task == 'pose':
        metadata['kpt_shape'] = [3, 3]
        shares = np.kron([[1, 0.5, 0], [0, 0.5, 1]], np.eye(2, 3))
        extras = b.Add(b.MatMul(xyxy, shares), [0, 0, 0.75] * 3)
    else:
        extras, xyxy = np.full((3, 1), ANGLE), cxcywh
    if end2end:
        rows = b.Concat(xyxy, scores, np.arange(3.0)[:, None], extras, axis=1)
        table = b.Pad(rows, [0, 0, 297, 0])
    else:
        rows = b.Concat(cxcywh, b.Mul(scores, np.eye(3)), extras, axis=1)
        table = b.Transpose(b.Pad(rows, [0, 0, 2097, 0]))
    return b.save(path, [1, 3, 320, 320], {'out': b.Unsqueeze(table, [0]), **outputs}, metadata)


def _to_rgb(b, pixels, family):
    """Undo the family's preprocessing, so that any other gives wrong boxes."""
    if family in ('yolox', 'yolox_decoded'):
        return b.Div(b.Gather(pixels, [2, 1, 0], axis=1), 255.0)
    if family in ('rfdetr', 'yolox_bytetrack', 'deim_imagenet', 'hf_detr', 'hf_deformable'):
        mean, deviation = _IMAGENET[:, :, None, None] / 255
        return b.Add(b.Mul(pixels, deviation), mean)
    return pixels


def _find(b, rgb, classes):
    """A box and a score for each colour. Purity is 1 inside a rectangle, and 0 on grey."""
    purity = b.Conv(rgb, (1.5 * np.eye(3) - 0.5)[:classes, :, None, None], np.zeros(classes))
    inside = b.Cast(b.And(b.Greater(purity, 0.5), b.Less(purity, 1.2)), to=_FLOAT)
    starts, ends = [], []
    for across in (2, 3):
        line = b.Squeeze(b.ReduceMax(inside, axes=[across], keepdims=0), [0])
        starts.append(b.ArgMax(line, axis=1))
        ends.append(b.Add(b.ArgMax(line, axis=1, select_last_index=1), 1))
    xyxy = b.Cast(b.Concat(*starts, *ends, axis=1), to=_FLOAT)
    return xyxy, b.Mul(b.Reshape(b.ReduceMax(inside, axes=[2, 3]), [-1, 1]), 0.9)


def _lay_out(b, family, xyxy, scores, classes, size):
    cxcywh, one_hot = b.MatMul(xyxy, _TO_CENTRE), np.eye(classes)
    unit = b.Div(cxcywh, b.Cast(b.Gather(size, [1, 0, 1, 0]), to=_FLOAT))
    indices, by_class = np.arange(classes, dtype=float)[:, None], b.Mul(scores, one_hot)
    cells = b.Mul(b.ReduceProd(b.Div(size, 32)), 21)

    def table(rows, *columns, fill=0.0):
        found = b.Concat(*columns, axis=1)
        rest = b.Expand(fill, b.Concat(b.Sub(rows, classes), b.Shape(found, start=1), axis=0))
        return b.Unsqueeze(b.Concat(found, rest, axis=0), [0])

    if family.startswith('deim'):
        # Each box comes twice, the second time under the first class and with a lower score.
        sizes = b.Cast(b.Tile('orig_target_sizes', [1, 2]), to=_FLOAT)
        boxes = b.Mul(b.MatMul(unit, np.linalg.inv(_TO_CENTRE)), sizes)
        return {
            'labels': b.Identity([[*range(classes), *[0] * classes]] * np.ones(1)),
            'boxes': b.Unsqueeze(b.Tile(boxes, [2, 1]), [0]),
            'scores': b.Transpose(b.Concat(scores, b.Mul(scores, 0.5), axis=0)),
        }
    if family.startswith('hf_'):
        logits = table([300], b.Sub(b.Mul(by_class, 13.55), 10.0), fill=-10.0)
        if family == 'hf_detr':
            logits = b.Pad(b.Add(logits, 1.0), [0, 0, 0, 0, 0, 1], 1.0)
        return {'logits': logits, 'pred_boxes': table([300], unit)}
    if family == 'rfdetr':
        logits = b.Sub(b.Mul(by_class, 13.55), 10.0)
        return {'dets': table([300], unit), 'labels': table([300], logits, fill=-10.0)}
    if family in ('yolox', 'yolox_bytetrack'):
        centre, sides = (b.Gather(b.Div(cxcywh, 8.0), part, axis=1) for part in ([0, 1], [2, 3]))
        return {'out': table(cells, b.Sub(centre, indices * [1, 0]), b.Log(sides), scores, one_hot)}
    if family == 'yolox_decoded':
        # Empty cells have their own centre, far from the origin.
        return {
            'out': b.Max(table(cells, cxcywh, scores, one_hot), [9.0] * 2 + [0] * (3 + classes))
        }
    layouts = {
        'yolov8': lambda: b.Transpose(table(cells, cxcywh, by_class), perm=[0, 2, 1]),
        'yolov5': lambda: table(b.Mul(cells, 3), cxcywh, scores, one_hot),
        'yolo_end2end': lambda: table([300], xyxy, scores, indices),
        'rtdetr': lambda: table([300], unit, scores, indices),
        'rtdetr_scores': lambda: table([300], unit, b.Add(by_class, 1e-4)),
    }
    return {'out': layouts[family]()}


def write_fixed_model(path, output, metadata=None, size=(320, 320)):
    """A model that gives `output`, an array or several by name, for any image."""
    b = Builder()
    zero = b.Mul(b.ReduceMean('images', keepdims=0), 0.0)
    arrays = output if isinstance(output, dict) else {'out': output}
    results = {name: b.Add(np.asarray(array, float), zero) for name, array in arrays.items()}
    return b.save(path, [1, 3, *size], results, metadata)


def write_grey_model(path):
    """It has one input channel, and finds what is bright."""
    b = Builder()
    xyxy, scores = _find(b, b.Pad('images', [0, 0, 0, 0, 0, 2, 0, 0]), 1)
    outputs = _lay_out(b, 'yolov8', xyxy, scores, 1, b.Shape('images', start=2))
    return b.save(path, [1, 1, 320, 320], outputs)


def write_mean_colour_model(path, batch='n', channels_last=False):
    """An embedding network, and to a detector, a classifier."""
    b = Builder()
    if channels_last:
        return b.save(
            path, [batch, 32, 16, 3], {'out': b.ReduceMean('images', axes=[1, 2], keepdims=0)}
        )
    return b.save(path, [batch, 3, 32, 16], {'out': b.Flatten(b.GlobalAveragePool('images'))})
