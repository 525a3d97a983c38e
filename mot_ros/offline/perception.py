"""Detector, tracker, locator and world behind one call, for programs that have no ROS."""

from dataclasses import asdict
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mot_ros.configuration.follow_settings import appearance_for, followed_class
from mot_ros.configuration.node_table import SPECS
from mot_ros.core.errors import InputError, unknown
from mot_ros.core.frames import HeightOverBase
from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.types import Array, Detections
from mot_ros.locator import Locator, LocatorOutput, LocatorParams
from mot_ros.locator.ranges import DepthImage, Points, Ranges
from mot_ros.locator.sensors import LEAST_DEPTH_READINGS, require_readings
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.pipeline import Tracking, detect
from mot_ros.vision.detection.detector import Detector, DetectorParams
from mot_ros.world import Objects, WorldParams, WorldTracker
from mot_ros.world.navigation import Follower, Target, obstacles
from mot_ros.world.params import WorldNodeParams


class Perceived(NamedTuple):
    """What the nodes would publish for one image."""

    detections: BoxArray
    tracks: BoxArray
    located: LocatorOutput
    objects: Objects
    obstacles: Array  # rows of x, y and z
    target: Target | None


class Perception:
    """Call it with one camera's BGR images in turn. It takes the nodes' parameters.

    With `model=None`, each call brings its own `detections`.
    """

    def __init__(
        self, camera: Camera, model: str | PathLike[str] | None = 'yolov8n', **parameters: Any
    ) -> None:
        for name in parameters.keys() - SPECS.keys():
            raise unknown('parameter', name, SPECS)
        values = parameters | {'model': model or ''}
        if values.get('follow'):
            values['follow'] = followed_class(values)
            values |= appearance_for(values['follow'], values)
        self._camera, self._params = camera, WorldNodeParams.pick(values)
        self._detector = Detector(**asdict(DetectorParams.pick(values))) if model else None
        self._tracking, self._locator = Tracking(values), Locator(LocatorParams.pick(values))
        self.world = WorldTracker(WorldParams.pick(values))
        self._obstacle_height = HeightOverBase(WorldNodeParams.obstacle_height)
        self.follow(self._params.follow)

    def follow(self, wanted: str | int) -> None:
        """Choose anew: an object's ID, a class for its nearest, or '' for nothing."""
        self._follower = Follower(str(wanted))

    def __call__(
        self,
        image: Array | None,
        stamp: float,
        camera_pose: Pose,
        base_pose: Pose | None = None,
        *,
        depth: ArrayLike | None = None,
        points: ArrayLike | None = None,
        scan: ArrayLike | None = None,
        sensor_pose: Pose | None = None,
        detections: Detections | None = None,
    ) -> Perceived:
        """All poses are in one frame that stands still and has z up, and so are the results.

        `camera_pose` places the optical frame, and `base_pose` the robot. `depth` is a registered
        image in metres. `points` and `scan` are rows of x, y and z in the frame at `sensor_pose`.
        Without any of the three, distances come from the ground.
        """
        ranges = to_ranges(self._camera, camera_pose, depth, points, scan, sensor_pose)
        found = self._detect(Header(round(stamp * 1e9)), image, detections)
        tracks = self._tracking(found, image)
        return self.locate(found, tracks, camera_pose, base_pose, ranges)

    def locate(
        self,
        detections: BoxArray,
        tracks: BoxArray,
        camera_pose: Pose,
        base_pose: Pose | None,
        ranges: Ranges | None,
    ) -> Perceived:
        """The steps after the tracker."""
        params, robot = self._params, (base_pose or camera_pose).translation
        output = self._locator.locate(
            tracks, self._camera, camera_pose, ranges, not ranges, detections, base_pose
        )
        output.sightings.view = output.view()
        objects = self.world.update(output.sightings, tracks.header.seconds)
        if self.world.refusal:
            raise InputError(f'the image was left out: {self.world.refusal}')
        height = params.obstacle_height
        height = self._obstacle_height(height, robot[2]) if base_pose else height
        cloud = obstacles(objects, height, params.obstacle_horizon, base_pose)
        target = self._follower.target(objects, robot, self.world.params.moving_memory)
        return Perceived(detections, tracks, output, objects, cloud, target)

    def _detect(self, header: Header, image: Array | None, given: Detections | None) -> BoxArray:
        if given is not None:
            names = list(map(str, given.class_ids))
            return BoxArray.of(header, given.xyxy, given.scores, names, **given.shapes())
        if self._detector is None or image is None:
            raise InputError('there is nothing to track; give detections, or a model and an image')
        return detect(self._detector, header, image)


def to_ranges(
    camera: Camera,
    camera_pose: Pose,
    depth: ArrayLike | None = None,
    points: ArrayLike | None = None,
    scan: ArrayLike | None = None,
    sensor_pose: Pose | None = None,
) -> Ranges | None:
    given = [np.asarray(readings) for readings in (depth, points, scan) if readings is not None]
    if not given:
        return None
    if len(given) > 1:
        raise InputError('the locator takes one range sensor; give depth, points or scan')
    readings = given[0]
    if readings.ndim != 2 or readings.dtype.kind != 'f':
        raise InputError(
            f'readings must be a 2D array of metres, not {readings.shape} of {readings.dtype}'
        )
    if depth is not None:
        require_readings(readings[::2, ::2], LEAST_DEPTH_READINGS)
        camera.resized(readings.shape[1], len(readings), 'the depth images')  # refuses a crop
        return DepthImage(readings, camera)
    if readings.shape[1] != 3 or sensor_pose is None:
        raise InputError('points and scan must be rows of x, y and z, with their sensor_pose')
    require_readings(np.abs(readings))
    sensor = camera_pose.inverse().after(sensor_pose)
    return Points.of_cloud(readings, sensor, camera, scan is not None)
