"""Decodes each layout of a detector's output into boxes, scores and classes."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, softmax

from mot_ros.core.boxes import cxcywh_to_xyxy
from mot_ros.core.types import Array

_STRIDES = ((8, 16, 32), (4, 8, 16, 32), (8, 16, 32, 64))
_NO_EXTRAS = np.zeros((0, 0))


class Output(NamedTuple):
    """What a network gave for one image, without the batch axis."""

    arrays: dict[str, Array]
    input_size: tuple[int, int]
    metadata: dict[str, Any]
    was_given_size: bool = False

    @property
    def table(self) -> Array:
        return self.arrays['boxes'] if self.is_decoded_detr else next(iter(self.arrays.values()))

    @property
    def is_decoded_detr(self) -> bool:
        """Whether it has the form of the official exports of RT-DETR, D-FINE and DEIM."""
        return self.was_given_size and {'labels', 'boxes', 'scores'} <= self.arrays.keys()

    @property
    def query_logits(self) -> Array | None:
        """A row for each of `pred_boxes`, as Hugging Face's DETRs and the original give them."""
        logits = self.arrays.get('logits', self.arrays.get('pred_logits'))
        return logits if 'pred_boxes' in self.arrays else None

    def is_cell_count(self, count: float) -> bool:
        return any(count == _cell_count(self.input_size, strides) for strides in _STRIDES)

    @property
    def is_query_list(self) -> bool:
        """Whether the rows are a fixed number of object queries, and not the cells of a grid."""
        rows, columns = self.table.shape
        on_grid = any(self.is_cell_count(count) for count in (rows, rows / 3, columns))
        has_boxes_apart = 'dets' in self.arrays or 'pred_boxes' in self.arrays
        return not has_boxes_apart and (self.says_end2end or self.says_detr or not on_grid)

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

    @property
    def prototypes(self) -> Array | None:
        """A -seg model's prototype masks, of which each object's mask is a weighted sum."""
        return next((array for array in self.arrays.values() if array.ndim == 3), None)

    @property
    def keypoint_shape(self) -> tuple[int, int]:
        """A -pose model's number of keypoints, and the number of values that each has."""
        match self.metadata.get('kpt_shape'):
            case [int(joints), int(numbers)] if joints > 0 and numbers in (2, 3):
                return joints, numbers
        return 0, 0

    @property
    def is_oriented(self) -> bool:
        return self.metadata.get('task') == 'obb'

    def class_columns(self, columns: int) -> int:
        """How many of the columns after the box are classes. Mask, keypoint or angle follow."""
        names = self.metadata.get('names')
        if isinstance(names, (dict, list)) and 0 < len(names) <= columns:
            return len(names)
        weights = 0 if self.prototypes is None else len(self.prototypes)
        return columns - weights - math.prod(self.keypoint_shape) - self.is_oriented


class Candidates(NamedTuple):
    xyxy: Array  # in pixels of the network's input
    scores: Array
    class_ids: Array
    extras: Array = _NO_EXTRAS  # the columns after the classes


def _cell_count(size: tuple[int, int], strides: tuple[int, ...]) -> int:
    return sum(-(-size[0] // stride) * -(-size[1] // stride) for stride in strides)


def _best_classes(
    cxcywh: Array, class_scores: Array, threshold: float, extras: Array = _NO_EXTRAS
) -> Candidates:
    best = class_scores.max(axis=1)
    rows = (best >= threshold).nonzero()[0]
    xyxy, class_ids = cxcywh_to_xyxy(cxcywh[rows]), class_scores[rows].argmax(axis=1)
    return Candidates(xyxy, best[rows], class_ids, extras[rows] if extras.size else extras)


def read_yolov8(output: Output, classes: int, threshold: float) -> Candidates:
    table = output.table.T
    return _best_classes(
        table[:, :4], table[:, 4 : 4 + classes], threshold, table[:, 4 + classes :]
    )


def read_objectness(output: Output, classes: int, threshold: float) -> Candidates:
    table = output.table[output.table[:, 4] >= threshold]
    scores = table[:, 5 : 5 + classes] * table[:, 4:5]
    return _best_classes(table[:, :4], scores, threshold, table[:, 5 + classes :])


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


def read_yolox(output: Output, classes: int, threshold: float) -> Candidates:
    likely = output.table[:, 4] >= threshold
    table, cells = output.table[likely], _grid(output.input_size, len(likely))[likely]
    cxcywh = np.hstack([table[:, :2] + cells[:, :2], np.exp(table[:, 2:4])]) * cells[:, 2:]
    return _best_classes(cxcywh, table[:, 5 : 5 + classes] * table[:, 4:5], threshold)


def read_end2end(output: Output, _: None, threshold: float) -> Candidates:
    table = output.table[output.table[:, 4] >= threshold]
    xyxy = cxcywh_to_xyxy(table[:, :4]) if output.is_oriented else table[:, :4]
    return Candidates(xyxy, table[:, 4], table[:, 5].astype(np.int64), table[:, 6:])


def _pixels(output: Output, cxcywh: Array) -> Array:
    return cxcywh * (output.input_size[::-1] * 2)


def read_rtdetr(output: Output, _: None, threshold: float) -> Candidates:
    found = read_end2end(output, None, threshold)
    return found._replace(xyxy=cxcywh_to_xyxy(_pixels(output, found.xyxy)))


def read_rtdetr_scores(output: Output, classes: int, threshold: float) -> Candidates:
    table = output.table
    return _best_classes(_pixels(output, table[:, :4]), table[:, 4 : 4 + classes], threshold)


def read_rfdetr(output: Output, classes: int, threshold: float) -> Candidates:
    scores = expit(output.arrays['labels'])
    return _best_classes(_pixels(output, output.arrays['dets']), scores, threshold)


def read_sigmoid_queries(output: Output, _: int, threshold: float) -> Candidates:
    scores = expit(output.query_logits)
    return _best_classes(_pixels(output, output.arrays['pred_boxes']), scores, threshold)


def read_softmax_queries(output: Output, _: int, threshold: float) -> Candidates:
    """The last column stands for no object."""
    scores = softmax(output.query_logits, axis=1)[:, :-1]
    return _best_classes(_pixels(output, output.arrays['pred_boxes']), scores, threshold)


def read_deim(output: Output, _: int | None, threshold: float) -> Candidates:
    """A query can be listed under several classes. As in other families, its best one counts."""
    labels, xyxy, scores = (output.arrays[name] for name in ('labels', 'boxes', 'scores'))
    rows = np.argsort(-scores, kind='stable')[: np.count_nonzero(scores >= threshold)]
    first_rows = {box.tobytes(): row for row, box in zip(rows[::-1], xyxy[rows[::-1]], strict=True)}
    rows = np.array(sorted(first_rows.values()), np.intp)
    return Candidates(xyxy[rows], scores[rows], labels[rows].astype(np.int64))
