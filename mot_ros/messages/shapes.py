"""Masks as an Image and keypoints as a PointCloud2, each beside the boxes of the same stamp.

Both name a box by its row in that array. They are written as CDR, for nodes and bags alike.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import NO_PATCH, Array, Detections, Masks, Patch
from mot_ros.messages.cdr_writer import encode_image, encode_points
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.messages.image_files import check_image_size
from mot_ros.messages.ranges import FIELD_TYPES

MAX_JOINTS = 1_000

# A cup on a table keeps its pixels, though the table's mask covers it and scores more.
_SMALL_SHARE = 0.25  # of the larger mask's area
_SMALL_SCORE = 0.3  # weaker ones are seldom tracked, and would leave holes

_POINT = np.dtype(
    [*((name, '<f4') for name in 'xyz'), ('row', '<u4'), ('joint', '<u4'), ('score', '<f4')]
)
_LABEL_TYPES = {'mono16': 'u2', '16UC1': 'u2', 'mono8': 'u1', '8UC1': 'u1'}


def label_image(boxes: Detections) -> Array:
    """Each pixel is 1 + the row of its mask, or 0. Where masks overlap, the higher score wins."""
    assert boxes.masks is not None
    labels, areas = np.zeros(boxes.masks.size, '<u2'), np.zeros(len(boxes))
    for row in np.argsort(-boxes.scores, kind='stable').tolist():
        patch = boxes.masks.patch(row)
        areas[row], window = np.count_nonzero(patch.pixels), labels[patch.window]
        free = window == 0
        if boxes.scores[row] >= _SMALL_SCORE:
            is_much_larger = _SMALL_SHARE * areas > areas[row]
            beneath = is_much_larger & (boxes.class_ids != boxes.class_ids[row])
            free = np.append(True, beneath)[window] if beneath.any() else free
        np.copyto(window, row + 1, where=patch.pixels & free)
    return labels


def encode_masks(array: BoxArray) -> bytes:
    return encode_image(array.header, label_image(array.boxes), 'mono16')


def encode_keypoints(array: BoxArray) -> bytes:
    """A point for each joint, but none for a predicted box."""
    assert array.boxes.keypoints is not None
    return encode_joints(array.header, np.insert(array.boxes.keypoints, 2, 0, axis=2))


def encode_joints(header: Header, joints: Array) -> bytes:
    """From x, y, z and score for each joint of each box."""
    points = np.zeros(joints.shape[:2], _POINT)
    points['x'], points['y'], points['z'], points['score'] = np.moveaxis(joints, 2, 0)
    points['row'], points['joint'] = np.indices(points.shape)
    return encode_points(header, points[joints.any(axis=(1, 2))].reshape(1, -1))


def decode_masks(image: Any, count: int) -> Masks:
    """The masks of `count` boxes, from an Image."""
    if image.encoding not in _LABEL_TYPES:
        raise InputError(f'masks must be mono16 or mono8, not {image.encoding[:40]!r}')
    check_image_size(image.width, image.height)
    kind = np.dtype('<>'[bool(image.is_bigendian)] + _LABEL_TYPES[image.encoding])
    labels = _grid(image, kind, image.step)
    if labels.max(initial=0) > count:
        raise InputError(
            f'the masks name more boxes than the {count} of their stamp; check the topic'
        )
    return Masks(labels.shape, _Labelled(labels, count), range(count))


def decode_keypoints(cloud: Any, count: int) -> Array:
    """The joints of `count` boxes, from a PointCloud2. Those that it lacks have the score 0."""
    fields = {field.name: field for field in cloud.fields}
    names = ['row', 'joint', 'x', 'y', 'score']
    try:
        order = '<>'[bool(cloud.is_bigendian)]
        formats = [order + FIELD_TYPES[fields[name].datatype] for name in names]
        layout: Any = {'names': names, 'formats': formats, 'itemsize': cloud.point_step}
        kind = np.dtype(layout | {'offsets': [fields[name].offset for name in names]})
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f'keypoints need the fields {", ".join(names)}; check the topic') from None
    points = _grid(cloud, kind, cloud.row_step).ravel()
    rows, joints = points['row'], points['joint']
    if not ((rows >= 0) & (rows < count) & (joints >= 0) & (joints < MAX_JOINTS)).all():
        raise InputError(
            f'keypoints need a row below {count} and a joint below {MAX_JOINTS}; check the topic'
        )
    found = np.zeros((count, int(joints.max()) + 1 if len(joints) else 0, 3))
    found[rows.astype(int), joints.astype(int)] = np.transpose([points[name] for name in names[2:]])
    return found


class ShapeMessage(NamedTuple):
    kind: str  # in sensor_msgs
    encode: Callable[[BoxArray], bytes]
    decode: Callable[[Any, int], Any]


# By the shape's name, which is also that of the detector's topic. An angle is part of its box.
SHAPE_MESSAGES = {
    'masks': ShapeMessage('Image', encode_masks, decode_masks),
    'keypoints': ShapeMessage('PointCloud2', encode_keypoints, decode_keypoints),
}
# The prefix of a shape's topic, by the topic of boxes that it goes with.
PREFIXES = {'detections': '', 'tracks': 'track_', 'live_tracks': 'live_track_'}


def with_shape(array: BoxArray, shape: str, message: Any) -> BoxArray:
    """The boxes, with the masks or keypoints in a message of their stamp."""
    found = SHAPE_MESSAGES[shape].decode(message, len(array.boxes))
    return replace(array, boxes=array.boxes.with_shapes(**{shape: found}))


class _Labelled:
    """Cuts masks from a label image."""

    def __init__(self, labels: Array, count: int) -> None:
        self._labels, self._count = labels, count

    @cached_property
    def _windows(self) -> list[tuple[slice, slice] | None]:
        from scipy.ndimage import find_objects  # late, so that a user of boxes never loads it

        return find_objects(self._labels.astype(np.uint16, copy=False), self._count)

    def __call__(self, row: int) -> Patch:
        if (window := self._windows[row]) is None:
            return NO_PATCH
        return Patch(self._labels[window] == row + 1, window[1].start, window[0].start)


def _grid(message: Any, kind: 'np.dtype[Any]', row_step: int) -> Array:
    """The message's `data`, in rows that may be padded."""
    shape, data = (message.height, message.width), memoryview(message.data)
    if 0 in shape:
        return np.zeros((0, 0), kind)
    if row_step < message.width * kind.itemsize or data.nbytes < message.height * row_step:
        raise InputError('the data is shorter than its sizes say; check the publisher')
    return np.ndarray(shape, kind, data, strides=(row_step, kind.itemsize))
