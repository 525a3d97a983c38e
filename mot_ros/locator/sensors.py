"""A range sensor's message, brought into the camera's view. Nodes and commands share this."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.types import Array
from mot_ros.locator.locator import LocatorParams
from mot_ros.locator.ranges import DepthImage, Points, Ranges
from mot_ros.messages.detections import Header
from mot_ros.messages.ranges import cloud_fields, depth_to_metres, scan_points

SENSORS = 'depth', 'points', 'scan'  # the locator's inputs, in the order of preference
TOPICS = 'camera_info', 'depth', 'depth_info', 'points', 'scan'
_OPTICAL_IN_BODY = Pose(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0.0]]))
LEAST_DEPTH_READINGS = 0.01  # the share of a working depth camera's pixels
_BLIND = 'it has no readings at all, so the sensor counts as failed; check that nothing covers it'

# Where the header's frame is in the named one, at the header's stamp. It may raise an InputError.
Lookup: TypeAlias = Callable[[str, Header], Pose]


class Tf(Protocol):
    def lookup(self, target: str, header: Header) -> Pose: ...
    def parent(self, frame: str) -> str | None: ...


def no_reading(gap: float | None) -> str:
    """`gap` is the seconds by which the nearest reading is newer than the tracks."""
    if gap is None:
        return 'nothing is near the stamp of the tracks; check the topic and its clock'
    return (
        f'its nearest stamp is {abs(gap):.2f} s {"after" if gap > 0 else "before"} that of the '
        "tracks; put the sensor on the camera's clock, or raise depth_tolerance"
    )


def require_readings(ranges: Array, least_share: float = 0.0) -> None:
    """Infinity says that nothing is in range. Zero and NaN say nothing."""
    if np.count_nonzero(ranges > 0) <= least_share * ranges.size:
        raise InputError(_BLIND)


def choose_range(given: Mapping[str, Any], form: str = '--{}') -> str:
    """What gives distance, among these topics and parameters. `form` spells an argument."""

    def named(*names: str) -> str:
        return ' or '.join(form.format(n.replace('_', '-') if '--' in form else n) for n in names)

    if not given.get('camera_info'):
        raise InputError(f"the locator needs the camera's calibration; add {named('camera_info')}")
    sensors, chosen = [name for name in SENSORS if given.get(name)], given.get('range_from', 'auto')
    if chosen == 'auto' and len(sensors) > 1:
        raise InputError(f'the locator takes one range sensor; drop {named(*sensors)}')
    chosen = [*sensors, 'ground'][0] if chosen == 'auto' else chosen
    if chosen == 'ground' and not given.get('target_frame'):
        raise InputError(f'the locator needs distance; add {named(*SENSORS)}, or set target_frame')
    return chosen


class Reading(NamedTuple):
    sensor: str  # one of SENSORS
    header: Header
    message: Any


class PlacedCamera(NamedTuple):
    """A camera at the moment of one image."""

    header: Header
    camera: Camera
    lookup: Lookup
    target_frame: str = ''
    has_body_axes: bool = False  # the camera's frames have x ahead

    @classmethod
    def of(cls, header: Header, info: Any, lookup: Lookup, params: LocatorParams) -> 'PlacedCamera':
        """From the tracks' header and a CameraInfo, whose frame serves where they name none."""
        header = header._replace(frame_id=header.frame_id or info.header.frame_id)
        camera = Camera.from_message(info, params.rectified)
        return cls(header, camera, lookup, params.target_frame, params.camera_axes == 'body')

    @property
    def is_placed(self) -> bool:
        """Whether results are in another frame than the camera's own."""
        is_own = self.target_frame.lstrip('/') == self.header.frame_id.lstrip('/')
        return bool(self.target_frame) and not is_own

    def result_header(self) -> Header:
        return self.header._replace(frame_id=self.target_frame.lstrip('/') or self.header.frame_id)

    def pose(self) -> Pose:
        """Of the optical axes, in the frame of the results."""
        own = self.lookup(self.target_frame, self.header) if self.target_frame else Pose()
        return own.after(self._optical)

    def ranges(self, reading: Reading, depth_info: Any = None) -> Ranges:
        """`depth_info` is the depth camera's CameraInfo, which registered depth does without."""
        sensor, header, message = reading
        if sensor == 'depth':
            return self._depth(header, depth_to_metres(message), depth_info)
        points = scan_points(message) if sensor == 'scan' else cloud_fields(message).reshape(-1, 3)
        require_readings(np.asarray(message.ranges, float) if sensor == 'scan' else np.abs(points))
        found = Points.of_cloud(points, self._place(header), self.camera, sensor == 'scan')
        return replace(found, age=self.header.seconds - header.seconds)

    @property
    def _optical(self) -> Pose:
        return _OPTICAL_IN_BODY if self.has_body_axes else Pose()

    def _depth(self, header: Header, metres: Array, depth_info: Any) -> Ranges:
        require_readings(metres[::2, ::2], LEAST_DEPTH_READINGS)
        if depth_info is None and not self._is_own(header):
            raise InputError(
                f"depth is in the frame '{header.frame_id}' and the tracks in "
                f"'{self.header.frame_id}'; give depth_info, or depth that is registered"
            )
        own = self.camera if depth_info is None else Camera.from_message(depth_info)
        own = own.resized(metres.shape[1], metres.shape[0], 'the depth images')
        if self._is_own(header) and (depth_info is None or _sees_alike(own, self.camera)):
            return DepthImage(metres, self.camera)
        return Points.of_depth(metres, own, self._place(header).after(self._optical), self.camera)

    def _is_own(self, header: Header) -> bool:
        frames = header.frame_id.lstrip('/'), self.header.frame_id.lstrip('/')
        return frames[0] == frames[1] or not all(frames)

    def _place(self, header: Header) -> Pose:
        """Where a sensor was in the optical frame. The robot may move between their stamps."""
        if self.target_frame and not self._is_own(header):
            return self.pose().inverse().after(self.lookup(self.target_frame, header))
        there = Pose() if self._is_own(header) else self.lookup(self.header.frame_id, header)
        return self._optical.inverse().after(there)


def _sees_alike(a: Camera, b: Camera) -> bool:
    """Whether the two differ only in resolution."""
    return np.allclose(a.rays(a.grid(3, 3)), b.rays(b.grid(3, 3)), atol=1 / b.focal_length)
