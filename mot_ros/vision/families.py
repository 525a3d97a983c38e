"""The families of ONNX detectors: how to recognise each, feed it and read its output."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mot_ros.boxes import cxcywh_to_xyxy
from mot_ros.errors import InputError
from mot_ros.types import Array
from mot_ros.vision.preprocess import IMAGENET, InputStyle

_STRIDES = ((8, 16, 32), (4, 8, 16, 32), (8, 16, 32, 64))


class Output(NamedTuple):
    """What a network gave for one image, without the batch axis."""

    arrays: dict[str, Array]
    input_size: tuple[int, int]
    metadata: dict[str, Any]

    @property
    def table(self) -> Array:
        return next(iter(self.arrays.values()))

    def is_cell_count(self, count: float) -> bool:
        return any(count == _cell_count(self.input_size, strides) for strides in _STRIDES)

    @property
    def is_query_list(self) -> bool:
        """Whether the rows are a set number of proposals, and not the cells of a grid."""
        rows, columns = self.table.shape
        on_grid = any(self.is_cell_count(count) for count in (rows, rows / 3, columns))
        return 'dets' not in self.arrays and (self.says_end2end or self.says_detr or not on_grid)

    @property
    def has_class_column(self) -> bool:
        return self.table.shape[1] >= 6 and not (self.table[:, 5] % 1).any()

    @property
    def says_end2end(self) -> bool:
        arguments = self.metadata.get('args')
        with_nms = isinstance(arguments, dict) and arguments.get('nms')
        return bool(self.metadata.get('end2end') or with_nms) and not self.says_detr

    @property
    def says_detr(self) -> bool:
        words = f'{self.metadata.get("head")} {self.metadata.get("description")}'
        return 'rtdetr' in words.lower().replace('-', '')

    def class_columns(self, columns: int) -> int:
        """How many of the columns after the box are classes. Masks and keypoints follow them."""
        names = self.metadata.get('names')
        if isinstance(names, (dict, list)) and 0 < len(names) <= columns:
            return len(names)
        prototypes = [array for array in self.arrays.values() if array.ndim == 3]
        keypoints = int(np.prod(self.metadata.get('kpt_shape', 0)))
        return columns - keypoints - (len(prototypes[0]) if prototypes else 0)


class Candidates(NamedTuple):
    xyxy: Array  # in pixels of the network's input
    scores: Array
    class_ids: Array


@dataclass(frozen=True)
class Family:
    style: InputStyle
    fits: Callable[[Output], bool]
    class_count: Callable[[Output], int | None]
    read: Callable[[Output, Any, float], Candidates]  # given the class count and least score
    needs_nms: bool = False


def _cell_count(size: tuple[int, int], strides: tuple[int, ...]) -> int:
    return sum(-(-size[0] // stride) * -(-size[1] // stride) for stride in strides)


def _best_classes(cxcywh: Array, class_scores: Array, threshold: float) -> Candidates:
    best = class_scores.max(axis=1)
    rows = (best >= threshold).nonzero()[0]
    return Candidates(cxcywh_to_xyxy(cxcywh[rows]), best[rows], class_scores[rows].argmax(axis=1))


def _read_yolov8(output: Output, classes: int, threshold: float) -> Candidates:
    table = output.table.T
    return _best_classes(table[:, :4], table[:, 4 : 4 + classes], threshold)


def _read_objectness(output: Output, classes: int, threshold: float) -> Candidates:
    table = output.table[output.table[:, 4] >= threshold]
    return _best_classes(table[:, :4], table[:, 5 : 5 + classes] * table[:, 4:5], threshold)


@lru_cache(maxsize=4)
def _grid(size: tuple[int, int], count: int) -> Array:
    """x, y and stride of each cell."""
    strides = next((s for s in _STRIDES if _cell_count(size, s) == count), _STRIDES[0])
    cells = [
        (x, y, stride)
        for stride in strides
        for y in range(-(-size[0] // stride))
        for x in range(-(-size[1] // stride))
    ]
    return np.array(cells, np.float32)


def _read_yolox(output: Output, classes: int, threshold: float) -> Candidates:
    likely = output.table[:, 4] >= threshold
    table, cells = output.table[likely], _grid(output.input_size, len(likely))[likely]
    cxcywh = np.hstack([table[:, :2] + cells[:, :2], np.exp(table[:, 2:4])]) * cells[:, 2:]
    return _best_classes(cxcywh, table[:, 5 : 5 + classes] * table[:, 4:5], threshold)


def _read_end2end(output: Output, _: None, threshold: float) -> Candidates:
    table = output.table[output.table[:, 4] >= threshold]
    return Candidates(table[:, :4], table[:, 4], table[:, 5].astype(np.int64))


def _pixels(output: Output, cxcywh: Array) -> Array:
    return cxcywh * (output.input_size[::-1] * 2)


def _read_rtdetr(output: Output, _: None, threshold: float) -> Candidates:
    found = _read_end2end(output, None, threshold)
    return found._replace(xyxy=cxcywh_to_xyxy(_pixels(output, found.xyxy)))


def _read_rtdetr_scores(output: Output, classes: int, threshold: float) -> Candidates:
    table = output.table
    return _best_classes(_pixels(output, table[:, :4]), table[:, 4 : 4 + classes], threshold)


def _read_rfdetr(output: Output, classes: int, threshold: float) -> Candidates:
    scores = 1 / (1 + np.exp(-output.arrays['labels']))
    return _best_classes(_pixels(output, output.arrays['dets']), scores, threshold)


def _fits_yolox(output: Output, decoded: bool) -> bool:
    if output.is_query_list or not output.is_cell_count(len(output.table)):
        return False
    # Decoded centres span the input; raw ones stay near their own cell.
    return output.table.shape[1] >= 6 and (np.median(output.table[:, :2]) > 8) == decoded


def _after_objectness(output: Output) -> int:
    return output.class_columns(output.table.shape[1] - 5)


_LETTERBOX = InputStyle('centre')
_YOLOX = InputStyle('corner', rgb=False, deviation=(1, 1, 1))

FAMILIES = {
    'yolov8': Family(
        _LETTERBOX,
        fits=lambda o: not o.is_query_list and o.is_cell_count(o.table.shape[1]),
        class_count=lambda o: o.class_columns(len(o.table) - 4),
        read=_read_yolov8,
        needs_nms=True,
    ),
    'yolov5': Family(
        _LETTERBOX,
        fits=lambda o: (
            not o.is_query_list and o.is_cell_count(len(o.table) / 3) and o.table.shape[1] >= 6
        ),
        class_count=_after_objectness,
        read=_read_objectness,
        needs_nms=True,
    ),
    'yolo_end2end': Family(
        _LETTERBOX,
        fits=lambda o: o.is_query_list and o.has_class_column and not o.says_detr,
        class_count=lambda o: None,
        read=_read_end2end,
    ),
    'yolox': Family(
        _YOLOX,
        fits=lambda o: _fits_yolox(o, decoded=False),
        class_count=_after_objectness,
        read=_read_yolox,
        needs_nms=True,
    ),
    'yolox_decoded': Family(
        _YOLOX,
        fits=lambda o: _fits_yolox(o, decoded=True),
        class_count=_after_objectness,
        read=_read_objectness,
        needs_nms=True,
    ),
    'yolox_bytetrack': Family(
        InputStyle('corner', True, **IMAGENET),
        fits=lambda o: False,  # nothing in the file tells it from yolox
        class_count=_after_objectness,
        read=_read_yolox,
        needs_nms=True,
    ),
    'rtdetr': Family(
        InputStyle('stretch'),
        fits=lambda o: (
            o.is_query_list and o.table.shape[1] == 6 and o.has_class_column and not o.says_end2end
        ),
        class_count=lambda o: None,
        read=_read_rtdetr,
    ),
    'rtdetr_scores': Family(
        InputStyle('stretch'),
        fits=lambda o: o.is_query_list and not o.has_class_column and o.table[:, :4].max() <= 1,
        class_count=lambda o: o.table.shape[1] - 4,
        read=_read_rtdetr_scores,
    ),
    'rfdetr': Family(
        InputStyle('stretch', True, **IMAGENET),
        fits=lambda o: {'dets', 'labels'} <= o.arrays.keys() and o.arrays['dets'].shape[-1] == 4,
        class_count=lambda o: o.arrays['labels'].shape[1],
        read=_read_rfdetr,
    ),
}


def identify(model: str, output: Output, model_format: str) -> str:
    """The family of a model, from its metadata and its output for a blank image."""
    found = f"model '{model}' has output {(1, *output.table.shape)}"
    task = output.metadata.get('task')
    if task in ('classify', 'obb') or output.table.ndim != 2:
        kind = 'rotated boxes' if task == 'obb' else 'no boxes, as from a classifier'
        raise InputError(f'{found}, which holds {kind}; give an object detector')
    if model_format == 'auto':
        fitting = [name for name, family in FAMILIES.items() if family.fits(output)]
        if len(fitting) > 1:
            names = ' and '.join(map(repr, fitting))
            raise InputError(f'{found}, which fits {names}; set model_format to one of them')
        if not fitting:
            names = ', '.join(FAMILIES)
            raise InputError(f'{found}, which fits no family; set model_format to one of {names}')
        model_format = fitting[0]
    family = FAMILIES[model_format]
    try:
        with np.errstate(all='ignore'):
            family.read(output, family.class_count(output), 0.0)
    except (ValueError, IndexError, KeyError):
        raise InputError(
            f"{found}, which cannot be read as '{model_format}'; check model_format"
        ) from None
    return model_format
