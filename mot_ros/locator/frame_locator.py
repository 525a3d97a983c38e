"""One frame's way from tracks to metres. The node and `track` both go through here."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.frames import floor_frame, lineage
from mot_ros.core.geometry import Pose
from mot_ros.core.types import Array
from mot_ros.locator.corrections import Corrections
from mot_ros.locator.locator import Locator, LocatorOutput, LocatorParams
from mot_ros.locator.picture_size import PictureSize, is_outside
from mot_ros.locator.ranges import DepthImage, Ranges
from mot_ros.locator.sensors import PlacedCamera, Reading, Tf
from mot_ros.messages.detections import BoxArray, Header

# A lidar at 5 Hz stamps the start of a sweep, so its newest whole one may be two sweeps old.
_SWEEP_TOLERANCE = 0.45  # seconds
_OFF_CENTRE = 0.15  # of the picture's width and height


class Sensors(Tf, Protocol):
    """What a node has heard, or a bag holds. Each method raises an InputError with the cause."""

    def camera_info(self) -> Any: ...
    def depth_info(self) -> Any | None: ...
    def image_size(self) -> tuple[int, int] | None: ...
    def topic(self, sensor: str) -> str: ...
    def reading(self, sensor: str, header: Header, tolerance: float) -> Reading: ...


class LocatedFrame(NamedTuple):
    header: Header  # of the results
    camera: Header  # the image's stamp and frame
    pose: Pose
    output: LocatorOutput
    failure: str  # why the range sensor gave nothing
    warning: str  # a sign that the results are wrong


class FrameLocator:
    def __init__(self, params: LocatorParams) -> None:
        self.locator, self._corrections, self._size = Locator(params), Corrections(), PictureSize()

    def __call__(
        self, tracks: BoxArray, sensors: Sensors, sensor: str, detections: BoxArray | None = None
    ) -> LocatedFrame:
        """`sensor` is what gives distance: depth, points, scan or ground."""
        params, boxes = self.locator.params, tracks.boxes.xyxy[tracks.boxes.usable()]
        placed = PlacedCamera.of(tracks.header, sensors.camera_info(), sensors.lookup, params)
        pose, image_size = placed.pose(), sensors.image_size()
        placed = placed._replace(camera=self._size.scale(placed.camera, image_size, None, boxes))
        ranges, failure = None, ''
        if sensor != 'ground':
            try:
                unsized_boxes = None if image_size else boxes
                placed, ranges = self._ranges(placed, sensors, sensor, unsized_boxes)
            except InputError as error:
                failure = str(error)
        if target := params.target_frame:
            jump, is_late = self._corrections.since_last(sensors, target, placed.header)
            if jump and not is_late:
                self.locator.jump(jump)
        base, on_ground = _base(placed, sensors, params.base_frame), sensor == 'ground'
        output = self.locator.locate(
            tracks, placed.camera, pose, ranges, on_ground, detections, base
        )
        warning = _sign_of_wrong_setup(placed, pose, boxes)
        return LocatedFrame(placed.result_header(), placed.header, pose, output, failure, warning)

    def _ranges(
        self, placed: PlacedCamera, sensors: Sensors, sensor: str, unsized_boxes: Array | None
    ) -> tuple[PlacedCamera, Ranges]:
        tolerance = self.locator.params.depth_tolerance
        tolerance = tolerance if sensor == 'depth' else max(tolerance, _SWEEP_TOLERANCE)
        reading = sensors.reading(sensor, placed.header, tolerance)
        try:
            ranges = placed.ranges(reading, sensors.depth_info())
            if isinstance(ranges, DepthImage) and unsized_boxes is not None:
                camera = self._size.scale(placed.camera, None, ranges.metres, unsized_boxes)
                return placed._replace(camera=camera), DepthImage(ranges.metres, camera)
        except InputError as error:
            raise InputError(f'{sensors.topic(sensor)}: {error}') from None
        return placed, ranges


def _base(placed: PlacedCamera, tf: Tf, base_frame: str) -> Pose | None:
    """The frame on the floor of the robot that carries the camera, if one does."""
    frames = list(lineage(placed.header.frame_id, tf.parent)) if placed.target_frame else []
    if base_frame.lstrip('/') not in frames:
        return None
    floor = placed.header._replace(frame_id=floor_frame(base_frame, tf.parent))
    return tf.lookup(placed.target_frame, floor)


def _sign_of_wrong_setup(placed: PlacedCamera, pose: Pose, boxes: Array) -> str:
    frame, camera = placed.header.frame_id, placed.camera
    # In a level frame whose x is ahead, z is up. Few cameras really look at the ceiling.
    is_named_so = frame.endswith('link') and 'optical' not in frame
    seems_level = pose.rotation[2, 2] > 0.7 if placed.is_placed else is_named_so
    if seems_level and not placed.has_body_axes:
        return (
            f"the images' frame '{frame}' seems to have x ahead and z up, and is taken to have z "
            'ahead and y down; if it has not, set camera_axes to body'
        )
    if is_outside(boxes / np.tile(camera.size, 2)):
        return (
            f'boxes lie outside the {camera.width} x {camera.height} of the calibration; '
            'give the CameraInfo of the tracked images, or their topic as image'
        )
    x, y = camera.matrix[:2, 2]
    if (np.abs((x, y) / camera.size - 0.5) > _OFF_CENTRE).all():
        return (
            f"the calibration has the picture's centre at ({x:.0f}, {y:.0f}) of {camera.width} x "
            f'{camera.height}; unless the images are a crop, it is for another resolution'
        )
    return ''
