"""Masks as an Image and keypoints as a PointCloud2, each beside the boxes of the same stamp.

Both name a box by its row in that array. They are written as CDR, for nodes and bags alike.
"""

import struct
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mot_ros.errors import InputError
from mot_ros.messages.cdr import LITTLE_ENDIAN
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.messages.image_files import check_image_size
from mot_ros.types import NO_PATCH, Array, Detections, Masks, Patch

MAX_JOINTS = 1_000

# A cup on a table keeps its pixels, though the table's mask covers it and scores more.
_SMALL_SHARE = 0.25  # of the larger mask's area
_SMALL_SCORE = 0.3  # weaker ones are seldom tracked, and would leave holes

_POINT = np.dtype(
    [*((name, '<f4') for name in 'xyz'), ('row', '<u4'), ('joint', '<u4'), ('score', '<f4')]
)
_FIELD_TYPES = ('', 'i1', 'u1', 'i2', 'u2', 'i4', 'u4', 'f4', 'f8')  # by PointField's numbers
_LABEL_TYPES = {'mono16': 'u2', '16UC1': 'u2', 'mono8': 'u1', '8UC1': 'u1'}


def label_image(boxes: Detections) -> Array:
    """Each pixel is 1 + the row of its mask, or 0. Where masks overlap, the surer one has it."""
    assert boxes.masks is not None
    labels, areas = np.zeros(boxes.masks.size, '<u2'), np.zeros(len(boxes))
    for row in np.argsort(-boxes.scores, kind='stable').tolist():
        patch = boxes.masks.patch(row)
        areas[row], window = np.count_nonzero(patch.pixels), labels[patch.window]
        free = window == 0
        if boxes.scores[row] >= _SMALL_SCORE:
            beneath = (boxes.class_ids != boxes.class_ids[row]) & (
                _SMALL_SHARE * areas > areas[row]
            )
            free = np.append(True, beneath)[window] if beneath.any() else free
        np.copyto(window, row + 1, where=patch.pixels & free)
    return labels


def encode_masks(array: BoxArray) -> bytes:
    labels = label_image(array.boxes)
    height, width = labels.shape
    message = _Cdr(array.header).add('II', height, width).text('mono16').add('?', False)
    return message.add('I', 2 * width).block(labels).finish()


def encode_keypoints(array: BoxArray) -> bytes:
    """A point for each joint, but none for a predicted box."""
    joints = array.boxes.keypoints
    assert joints is not None
    points = np.zeros(joints.shape[:2], _POINT)
    points['x'], points['y'], points['score'] = np.moveaxis(joints, 2, 0)
    points['row'], points['joint'] = np.indices(points.shape)
    points = points[joints.any(axis=(1, 2))].ravel()
    fields: Any = _POINT.fields
    message = _Cdr(array.header).add('III', 1, len(points), len(fields))
    for name, (kind, offset) in fields.items():
        message.text(name).add('IB', offset, _FIELD_TYPES.index(kind.str[1:])).add('I', 1)
    message.add('?', False).add('II', _POINT.itemsize, points.nbytes)
    return message.block(points).add('?', True).finish()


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
        formats = [order + _FIELD_TYPES[fields[name].datatype] for name in names]
        layout: Any = {'names': names, 'formats': formats, 'itemsize': cloud.point_step}
        kind = np.dtype(layout | {'offsets': [fields[name].offset for name in names]})
    except (KeyError, IndexError, TypeError, ValueError, OverflowError):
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
# What goes before that name, beside each topic of boxes.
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


class _Cdr:
    """A message that starts with a header. Numbers are aligned to the size of the first."""

    def __init__(self, header: Header) -> None:
        self._parts: list[Any] = [LITTLE_ENDIAN + b'\0\0']  # joined last, so copied only once
        self._size = 0
        self.add('iI', *header.sec_nanosec()).text(header.frame_id)

    def add(self, layout: str, *numbers: int) -> '_Cdr':
        padding = bytes(-self._size % struct.calcsize(layout[0]))
        return self._append(padding + struct.pack(f'<{layout}', *numbers))

    def text(self, text: str) -> '_Cdr':
        return self.block(np.frombuffer(text.encode() + b'\0', np.uint8))

    def block(self, array: Array) -> '_Cdr':
        return self.add('I', array.nbytes)._append(array.ravel().view(np.uint8))

    def finish(self) -> bytes:
        return b''.join(self._parts)

    def _append(self, part: bytes | Array) -> '_Cdr':
        self._parts.append(part)
        self._size += len(part)
        return self
