"""What a locator needs beside the tracks, from topics."""

import threading
import time
from contextlib import suppress
from functools import partial
from typing import Any

from sensor_msgs.msg import CameraInfo, CompressedImage, Image, LaserScan, PointCloud2

from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Pose
from mot_ros.locator import LocatorParams
from mot_ros.locator.sensors import Reading, no_reading
from mot_ros.messages.decoding import ImageDecoder
from mot_ros.messages.detections import Header
from mot_ros.messages.pairing import PATIENCE
from mot_ros.nodes.common.base.node import ProcessingNode
from mot_ros.nodes.common.tf.transforms import Transforms
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.paired_input import PairedInput
from mot_ros.nodes.common.topics.wire import IMAGES, Received

_KINDS = {'depth': [Image, CompressedImage], 'points': [PointCloud2], 'scan': [LaserScan]}


class LocatorInputs:
    """Make it in `connect`, and set `arrival` for each message of tracks."""

    def __init__(self, node: ProcessingNode, transforms: Transforms, range_from: str) -> None:
        self._transforms, self.parent, self.arrival = transforms, transforms.parent, 0.0
        self._infos: dict[str, Received] = {}
        self._info_inputs = {
            topic: node.listen(
                topic, [CameraInfo], partial(self._infos.__setitem__, topic), latched=True
            )
            for topic in ('camera_info', 'depth_info')
        }
        self.ranges = {
            name: PairedInput(node, name, kinds)
            for name, kinds in _KINDS.items()
            if range_from in (name, 'auto')
        }
        self._size = _ImageSize(node)

    def choose_sensor(self, params: LocatorParams, header: Header) -> str:
        """With `auto`, the ground serves until a sensor has sent something."""
        first = next(iter(self.ranges), 'ground')
        if params.range_from != 'auto':
            return first
        if not any(entry.has_received for entry in self.ranges.values()):
            self.ranges[first].find(header, self.arrival, params.depth_tolerance)  # it may be late
        heard = (name for name, entry in self.ranges.items() if entry.has_received)
        return next(heard, 'ground' if params.target_frame else first)

    def camera_info(self) -> Any:
        if 'camera_info' not in self._infos:
            raise InputError(self._info_inputs['camera_info'].explain_silence())
        info = self._infos['camera_info'].message()
        self._size.check_again_if_changed((info.width, info.height), self.arrival)
        return info

    def depth_info(self) -> Any | None:
        return self._infos['depth_info'].message() if 'depth_info' in self._infos else None

    def image_size(self) -> tuple[int, int] | None:
        return self._size.get()

    def topic(self, sensor: str) -> str:
        return self.ranges[sensor].name

    def reading(self, sensor: str, header: Header, tolerance: float) -> Reading:
        entry = self.ranges[sensor]
        # Waiting for a lidar's next sweep would make every result late.
        found = entry.find(header, self.arrival, tolerance, takes_older=sensor != 'depth')
        if found is None:
            raise InputError(entry.explain_miss(no_reading(entry.gap(header))))
        return Reading(sensor, found.header(), found.message())

    def lookup(self, target: str, header: Header) -> Pose:
        return self._transforms.lookup(target, header, self.arrival)


class _ImageSize:
    """Subscribes to the camera's images until it has seen one, and again if the camera changes."""

    def __init__(self, node: ProcessingNode) -> None:
        self._node, self._decoder = node, ImageDecoder()
        self._size: tuple[int, int] | None = None
        self._calibrated_size: tuple[int, int] | None = None
        self._is_known = threading.Event()
        self._has_waited, self._last_arrival = False, float('inf')
        self._input = node.listen('image', IMAGES, self._measure, when=self._is_wanted)
        self._input.on_close.append(self._decoder.finish)

    def _is_wanted(self, entry: Input) -> bool:
        return not self._is_known.is_set() and bool(entry.publishers())

    def check_again_if_changed(self, calibrated_size: tuple[int, int], arrival: float) -> None:
        has_restarted = arrival - self._last_arrival > self._node.options.stale_timeout
        if has_restarted or self._calibrated_size not in (None, calibrated_size):
            self._size, self._has_waited = None, False
            self._is_known.clear()
        self._calibrated_size, self._last_arrival = calibrated_size, arrival

    def get(self) -> tuple[int, int] | None:
        if not self._has_waited and self._input.publishers():
            self._has_waited = True
            self._is_known.wait(self._last_arrival + PATIENCE - time.monotonic())
        return self._size

    def _measure(self, received: Received) -> None:
        if self._is_known.is_set():
            return
        with suppress(Exception):  # the detector says what is wrong with an image
            for picture in self._decoder.feed(received.header(), received.message()):
                height, width = picture.bgr().shape[:2]
                self._size = width, height
                self._is_known.set()
