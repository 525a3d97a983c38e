"""Serialized messages in and out. Nodes subscribe to bytes, so that a frame that is dropped costs
nothing, and a malformed one fails in our code and not in the executor."""

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import CompressedImage, Image
from vision_msgs import msg as vision_msgs

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.types import Array
from mot_ros.messages import cdr
from mot_ros.messages.decoding import Picture
from mot_ros.messages.detections import BoxArray, Header, from_message, to_message
from mot_ros.messages.image_files import read_compressed
from mot_ros.messages.images import to_bgr
from mot_ros.messages.video import VIDEO_TYPES


def installed_type(name: str) -> Any:
    """The class for a name such as foxglove_msgs/msg/Color, or None without its package."""
    package, _, kind = name.split('/')
    try:
        return getattr(importlib.import_module(f'{package}.msg'), kind, None)
    except ImportError:
        return None


IMAGES = (Image, *filter(None, map(installed_type, VIDEO_TYPES)), CompressedImage)
BOXES = (vision_msgs.Detection2DArray,)


class Received(NamedTuple):
    kind: Any
    data: bytes
    arrival: float  # by time.monotonic()
    picture: Picture | None = None  # on a camera's input

    def header(self) -> Header:
        return self.picture.header if self.picture else cdr.read_header(self.data)

    def size(self) -> int:
        return self.picture.size if self.picture else len(self.data)

    def message(self) -> Any:
        if self.kind is Image and self.data.startswith(cdr.LITTLE_ENDIAN):
            return cdr.read_image(self.data)
        if self.kind is CompressedImage and self.data.startswith(cdr.LITTLE_ENDIAN):
            return read_compressed(self.data)
        try:
            return deserialize_message(self.data, self.kind)
        except Exception as error:  # the type differs between ROS releases
            raise InputError(f'the {self.kind.__name__} is malformed: {one_line(error)}') from None

    def image(self) -> Array:
        return self.picture.bgr() if self.picture else to_bgr(self.message())

    def boxes(self) -> BoxArray:
        if self.data.startswith(cdr.LITTLE_ENDIAN) and layout_is_known():
            return cdr.decode(self.data)
        return from_message(self.message())


Callback = Callable[[Received], None]


def publish_boxes(publisher: Any, boxes: BoxArray) -> None:
    publisher.publish(cdr.encode(boxes) if layout_is_known() else to_message(boxes, vision_msgs))


@cache
def layout_is_known() -> bool:
    """Whether the installed Detection2DArray and `cdr` read each other's bytes alike."""
    xyxy = np.array([[1.0, 2, 4, 8], [16, 32, 64, 128]])
    probe = BoxArray.of(Header(1_000_000_002, 'probe'), xyxy, np.array([0.5, 0.25]), ['a', 'bcdef'])
    message = to_message(probe, vision_msgs)
    try:
        read = cdr.decode(serialize_message(message))
        written = deserialize_message(cdr.encode(probe), type(message))
    except Exception:  # another layout may fail in any way
        return False
    return read.rows() == probe.rows() and written == message
