"""What the robot's sensors give: the rendering, with the faults of real ones."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from mot_ros.core.boxes import iou
from mot_ros.core.geometry import Pose
from mot_ros.core.types import Array, Detections
from simulation.body import COARSE, FINE
from simulation.rendering import Renderer
from simulation.robot import Robot, direction
from simulation.scenes import Scene

SCAN_ANGLES = np.radians(np.arange(-60, 60, 0.5) + 0.25)  # of one sector
_RINGS = np.radians(np.linspace(-15, 15, 16))
_LASER_FOCAL, _LASER_SIZES = 100.0, {'scan': (350, 3), 'points': (350, 111)}  # pixels
_LASER_NOISE = 0.02  # m
_STEREO_NOISE, _STEREO_BASELINE = 0.004, 0.05  # of the range squared; m
_TRUTH_SCALE = 2  # the owners of pixels, and depth, are rendered at half the camera's size
_LEAST_AREA, _LEAST_SIDE = 0.05, 10  # m² in view, and pixels, for something to be detected
_MISS, _PARTIAL, _MERGED, _FALSE = 0.05, 0.03, 0.3, 0.04  # the chances of a detector's faults


class Capture(NamedTuple):
    """All that the product gets for one image. Poses are in odom, as tf has them."""

    stamp: float
    image: Array | None
    detections: Detections | None  # the stand-in for a detector's, if the run has no network
    ranges: Array | None  # a depth image, or a laser's rows of x, y and z
    base_pose: Pose


class Sensors:
    def __init__(self, scene: Scene, robot: Robot, is_real: bool, has_colour: bool) -> None:
        """With `is_real`, pictures are good enough for the networks, and no boxes are made."""
        self._scene, self._robot, self._hardware = scene, robot, scene.hardware
        self._is_real, self._has_colour = is_real, has_colour or is_real
        self._rng = np.random.default_rng([scene.seed, 1])
        self._renderer = Renderer(scene.room, scene.people, scene.seed, FINE if is_real else COARSE)
        self._names = ['person'] * len(scene.people) + [t.name for t in scene.room.things]
        self.close = self._renderer.close
        self.true_boxes = np.zeros((0, 4))  # of each owner in the latest capture; NaN if unseen

    def capture(self, time: float) -> Capture:
        hardware, pose = self._hardware, self._robot.true_camera_pose()
        self._renderer.update(
            np.array([self._scene.light.shade(p.place) for p in self._scene.people])
        )
        focal, size = hardware.focal_length / _TRUTH_SCALE, hardware.camera.size // _TRUTH_SCALE
        metres, owners = self._renderer.depths(pose, focal, tuple(size))
        self.true_boxes, areas = self._boxes(metres, owners, focal)
        ranges = None
        if hardware.sensor == 'depth':
            ranges = self._stereo(
                metres
                if self._is_real
                else cv2.resize(metres, tuple(size // 2), interpolation=cv2.INTER_NEAREST_EXACT)
            )
        elif hardware.sensor != 'ground':
            ranges = self.laser(hardware.sensor).reshape(-1, 3)
        image = self._image(pose, time) if self._has_colour else None
        detections = None if self._is_real else self._detect(areas)
        return Capture(time, image, detections, ranges, self._robot.odometry())

    def laser(self, sensor: str, yaw: float = 0.0) -> Array:
        """A sector's returns in the laser's frame, by ring. They are infinite beyond its range."""
        hardware, (width, height) = self._hardware, _LASER_SIZES[sensor]
        rings, azimuths = np.meshgrid(
            [0] if sensor == 'scan' else _RINGS, SCAN_ANGLES, indexing='ij'
        )
        cos, sin = direction(yaw)
        optical = Pose(np.array([[sin, 0, cos], [-cos, 0, sin], [0, -1, 0]]))
        pose = self._robot.true_pose().after(hardware.laser_mount(sensor)).after(optical)
        metres = self._renderer.depths(pose, _LASER_FOCAL, (width, height))[0]
        columns = width / 2 - _LASER_FOCAL * np.tan(azimuths)
        rows = height / 2 - _LASER_FOCAL * np.tan(rings) / np.cos(azimuths)
        ranges = metres[rows.astype(int), columns.astype(int)] / np.cos(azimuths) / np.cos(rings)
        ranges = self._in_range(
            ranges + self._rng.normal(0, _LASER_NOISE * hardware.noise, rings.shape)
        )
        level, (x, y) = np.cos(rings), direction(azimuths + yaw)
        rays = np.dstack([level * x, level * y, np.sin(rings)])
        return np.where(
            np.isinf(ranges)[..., None], np.inf, np.nan_to_num(ranges)[..., None] * rays
        )

    def _in_range(self, ranges: Array) -> Array:
        ranges[ranges > self._hardware.max_range] = np.inf
        ranges[ranges < self._hardware.least_range] = 0
        return ranges

    def _stereo(self, metres: Array) -> Array:
        """With noise that grows with the range, holes, flying pixels, and a shadow beside edges."""
        if not self._hardware.noise:
            return self._in_range(metres)
        rng, (height, width), exact = self._rng, metres.shape, np.minimum(metres, 99)
        steps = np.diff(exact, axis=1, append=exact[:, -1:])
        is_edge = np.abs(steps) > 0.1 * exact
        noisy = exact + is_edge * steps * rng.uniform(-1, 1, exact.shape).clip(0)
        # Neighbouring pixels share their error, since stereo matches windows.
        errors = cv2.resize(rng.normal(0, 1.5, (height // 4, width // 4)), (width, height))
        noisy += _STEREO_NOISE * np.minimum(exact, 15) ** 2 * errors
        # What a nearer thing hides from the second camera has no match.
        focal = self._hardware.focal_length * width / self._hardware.camera.width
        in_second = np.arange(width) - focal * _STEREO_BASELINE / exact
        is_shadowed = in_second > np.minimum.accumulate(in_second[:, ::-1], axis=1)[:, ::-1] + 0.2
        is_hole = cv2.resize(rng.random((24, 32)), (width, height)) < 0.12
        noisy[is_shadowed | is_hole] = 0
        return self._in_range(noisy).astype(np.float32)

    def _image(self, pose: Pose, time: float) -> Array:
        hardware, scale = self._hardware, 1 if self._is_real else _TRUTH_SCALE
        size = hardware.camera.size
        rgb = self._renderer.colours(pose, hardware.focal_length / scale, tuple(size // scale))
        bgr = cv2.transform(rgb, np.diag(self._scene.light.colour(time))[::-1])
        bgr = cv2.GaussianBlur(cv2.resize(bgr, tuple(size)), (3, 3), 0.7)
        return cv2.add(bgr, self._rng.integers(0, 7, bgr.shape, np.uint8)) if self._is_real else bgr

    def _boxes(self, metres: Array, owners: Array, focal: float) -> tuple[Array, Array]:
        """Around what is in view of each owner, and its area in m²."""
        boxes, areas = np.full((len(self._names), 4), np.nan), np.zeros(len(self._names))
        for owner, window in enumerate(ndimage.find_objects(owners + 1)):
            if window:
                pixel_areas = (metres[window][owners[window] == owner] / focal) ** 2
                # A table is mostly air, and is found by its outline.
                areas[owner] = pixel_areas.mean() * max(len(pixel_areas), owners[window].size / 3)
                rows, columns = window
                box = _TRUTH_SCALE * np.array([columns.start, rows.start, columns.stop, rows.stop])
                if areas[owner] > _LEAST_AREA and (box[2:] - box[:2]).min() >= _LEAST_SIDE:
                    boxes[owner] = box
        return boxes, areas

    def _detect(self, areas: Array) -> Detections:
        """With jitter, misses, and partial, merged and false boxes."""
        rng, noise, size = self._rng, self._hardware.noise, self._hardware.camera.size
        rows = (
            np.isfinite(self.true_boxes[:, 0]) & (rng.random(len(areas)) >= noise * _MISS)
        ).nonzero()[0]
        boxes, names = self.true_boxes[rows], [self._names[row] for row in rows]
        sides = np.tile(boxes[:, 2:] - boxes[:, :2], 2)
        scores = (0.35 + 2.5 * areas[rows]).clip(0, 0.9) + noise * rng.normal(0, 0.03, len(rows))
        boxes += rng.normal(0, 1 + 0.015 * noise * sides)
        for row in (rng.random(len(rows)) < noise * _PARTIAL).nonzero()[0]:
            side = rng.choice([1, 3])
            boxes[row, side] += (2 - side) * rng.uniform(0.15, 0.45) * sides[row, 1]
            scores[row] *= 0.7
        for row, other in np.argwhere(np.triu(iou(boxes[:, None], boxes), 1) > 0.3):
            if names[row] == names[other] and scores[row] and rng.random() < noise * _MERGED:
                both = boxes[[row, other]]
                boxes[row], scores[other] = [*both.min(axis=0)[:2], *both.max(axis=0)[2:]], 0
        if rng.random() < noise * _FALSE:
            corner, height = rng.uniform(0, 0.8, 2) * size, rng.uniform(30, 200)
            boxes = np.vstack([boxes, [*corner, *corner + height * np.array([0.4, 1])]])
            scores, names = np.append(scores, rng.uniform(0.1, 0.5)), [*names, 'person']
        found = Detections(boxes.clip(0, np.tile(size, 2)), scores, np.array(names, object))
        return found[(scores > 0).nonzero()[0]]
