"""Gives tracks a position, velocity and size in metres."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mot_ros.geometry import Camera, Pose
from mot_ros.messages.detections import BoxArray
from mot_ros.parameters import Parameters, parameter
from mot_ros.tracking.clock import StreamClock
from mot_ros.tracking.kalman import Kalman
from mot_ros.types import Array
from mot_ros.vision.depth import depth_noise, find_surface

_INITIAL_SPEED = 2.0  # m/s, as a deviation
_BOX_NOISE = 0.015  # of the box's height
_SIZE_MEMORY = 0.8
_FORGET_AFTER = 3.0  # seconds past prediction_time
_MAX_OBJECTS = 1000
_ONLY_ROW = np.zeros(1, np.intp)


@dataclass(frozen=True)
class LocatorParams(Parameters):
    target_frame: str = parameter(
        '', "The tf2 frame of the results, such as odom; else the camera's own.", fixed=True
    )
    range_from: str = parameter(
        'auto',
        'What gives distance. auto takes the ground, given target_frame, until depth arrives.',
        choices=('auto', 'depth', 'ground'),
        fixed=True,
    )
    ground_height: float = parameter(0.0, "The ground's z in target_frame, in m.", (-1000, 1000))
    rectified: bool = parameter(False, 'Whether the tracked images are already undistorted.')
    depth_tolerance: float = parameter(
        0.06, "Seconds by which a depth image's stamp may differ from the tracks'.", (0, 10)
    )
    max_range: float = parameter(20.0, 'Greater distances are ignored, in m.', (0.1, 1000))
    prediction_time: float = parameter(
        0.7, 'Seconds for which an object without a distance is predicted.', (0, 60)
    )
    acceleration: float = parameter(
        0.3, 'The usual change of velocity within a second, in m/s.', (0.01, 100)
    )


class Located(NamedTuple):
    id: str
    name: str
    score: float
    position: Array
    variance: Array
    velocity: Array
    size: Array


class _Measurement(NamedTuple):
    position: Array
    variance: Array
    size: Array


@dataclass
class _Object:
    filter: Kalman
    size: Array
    unmeasured: float = 0.0  # seconds


class Locator:
    """Measures each box from depth or from the ground, and filters the result by ID."""

    def __init__(self, params: LocatorParams | None = None) -> None:
        self.params = params or LocatorParams()
        self.reset()

    def reset(self) -> None:
        self._clock = StreamClock()
        self._objects: dict[str, _Object] = {}

    def __call__(
        self,
        tracks: BoxArray,
        camera: Camera,
        pose: Pose,
        depth: Array | None = None,
        on_ground: bool = False,
    ) -> list[Located]:
        """The tracks whose place is known, in the frame that `pose` places the camera in."""
        objects = self._predict(tracks.header.seconds)
        boxes, located = tracks.boxes, []
        rows = {tracks.ids[row]: row for row in boxes.usable().nonzero()[0][:_MAX_OBJECTS]}
        rows.pop('', None)
        for track_id, row in rows.items():
            box, known, found = boxes.xyxy[row], objects.get(track_id), None
            if on_ground:
                found = self._from_ground(box, camera, pose)
            elif depth is not None:
                found = self._from_depth(box, camera, pose, depth, known)
            if found and np.isfinite(found).all():
                known = objects[track_id] = self._correct(known, found)
            if known and self._is_fresh(known):
                position, velocity, variance = known.filter.state[:3, 0].copy()
                label = boxes.class_ids[row], float(boxes.scores[row])
                located.append(Located(track_id, *label, position, variance, velocity, known.size))
        return located

    def _is_fresh(self, known: _Object) -> bool:
        return known.unmeasured <= self.params.prediction_time

    def _predict(self, stamp: float) -> dict[str, _Object]:
        step = self._clock.advance(stamp)
        kept = {}
        if step is not None:
            for track_id, known in list(self._objects.items())[-2 * _MAX_OBJECTS :]:
                known.unmeasured += step.seconds
                if known.unmeasured <= self.params.prediction_time + _FORGET_AFTER:
                    known.filter.predict_accelerating(step.seconds, self.params.acceleration**2)
                    kept[track_id] = known
        self._objects = kept
        return kept

    def _correct(self, known: _Object | None, found: _Measurement) -> _Object:
        if known is None or not self._is_fresh(known):
            kalman = Kalman.at_rest(found.position[None], found.variance, _INITIAL_SPEED**2)
            return _Object(kalman, found.size)
        known.filter.update(_ONLY_ROW, found.position, found.variance)
        return _Object(known.filter, _SIZE_MEMORY * known.size + (1 - _SIZE_MEMORY) * found.size)

    def _from_depth(
        self, box: Array, camera: Camera, pose: Pose, depth: Array, known: _Object | None
    ) -> _Measurement | None:
        expected = None
        if known and self._is_fresh(known):
            predicted = pose.to_camera(known.filter.position[0])[2]
            spread = np.sqrt(known.filter.variance[0] @ pose.rotation[:, 2] ** 2)
            reach = 0.25 + 3 * (spread + depth_noise(predicted))
            expected = predicted - reach, predicted + reach
        image_size = [camera.width, camera.height] * 2
        surface = find_surface(depth, box / image_size, self.params.max_range, expected)
        if surface is None or (expected and not expected[0] <= surface.depth <= expected[1]):
            return None
        if known and not expected and not surface.fits_box:
            return None  # still hidden, or still without readings of its own
        return _measure(box, camera, pose, surface.depth, float(depth_noise(surface.depth)))

    def _from_ground(self, box: Array, camera: Camera, pose: Pose) -> _Measurement | None:
        if box[3] >= camera.height - 1:
            return None  # the foot is out of the picture
        x, slip = (box[0] + box[2]) / 2, 1 + _BOX_NOISE * (box[3] - box[1])
        foot, lower, head = camera.rays(np.array([[x, box[3]], [x, box[3] + slip], [x, box[1]]]))
        depth, nearer = (pose.depth_at_height(r, self.params.ground_height) for r in (foot, lower))
        if depth is None or nearer is None or depth > self.params.max_range:
            return None
        found = _measure(box, camera, pose, depth, depth - nearer)
        # The object stands upright, so its top is where the upper ray passes over the foot.
        base, ray = pose.from_camera(depth * foot), pose.rotation @ head
        along = (base - pose.translation)[:2] @ ray[:2] / max(ray[:2] @ ray[:2], 1e-9)
        height = np.clip(pose.translation[2] + along * ray[2] - base[2], 0, 2 * found.size.max())
        width = (box[2] - box[0]) * depth / camera.matrix[0, 0]
        centre = base + np.array([0, 0, height / 2])
        return _Measurement(centre, found.variance, np.array([width, width, height]))


def _measure(box: Array, camera: Camera, pose: Pose, depth: float, noise: float) -> _Measurement:
    """The middle of the box at the given depth."""
    x, y = (box[:2] + box[2:]) / 2
    pixels = np.array([[x, y], [box[0], y], [box[2], y], [x, box[1]], [x, box[3]]])
    centre, left, right, top, bottom = camera.rays(pixels)
    width, height = depth * abs(right[0] - left[0]), depth * abs(bottom[1] - top[1])
    sideways = _BOX_NOISE * height + depth / camera.focal_length
    variance = (pose.rotation @ centre * noise) ** 2 + sideways**2
    # Nothing shows how deep the object is, so it counts as deep as it is wide.
    size = np.full(3, width)
    size[np.abs(pose.rotation[:, 1]).argmax()] = height
    return _Measurement(pose.from_camera(depth * centre), variance, size)
