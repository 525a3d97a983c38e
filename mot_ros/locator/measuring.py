"""From boxes and their distances to places, sizes and uncertainties in metres."""

from typing import NamedTuple

import numpy as np

from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.kalman_3d import outer
from mot_ros.core.types import Array
from mot_ros.locator import tuning


class Centres(NamedTuple):
    """Boxes that face the camera, as the world takes them."""

    positions: Array
    covariances: Array
    sizes: Array
    yaws: Array


class Measurements(NamedTuple):
    """A row for each box, in the frame that the camera's pose is in."""

    positions: Array  # of the side that faces the camera
    covariances: Array
    extents: Array  # width and height, as the picture has them
    sizes: Array  # along that frame's axes

    def centres(self, pose: Pose, on_ground: Array, cut: Array) -> Centres:
        """No view shows how deep an object is, so its shorter side stands in for that."""
        away = self.positions - pose.translation
        away[on_ground, 2] = 0
        away /= np.maximum(np.linalg.norm(away, axis=1, keepdims=True), 1e-9)
        width, height = self.extents.T
        deep = np.minimum(width, height)
        # On the ground it is the foot that was measured, and a slim thing's is under its centre.
        stoutness = np.where(on_ground, deep / np.maximum(height, 1e-9), 1)
        behind = tuning.CENTRE_DEPTH * deep * stoutness
        # What lies beyond the picture's side may reach as far again, in any level direction.
        beyond = (tuning.BEYOND_EDGE * width * (cut[:, 0] | cut[:, 2]))[:, None, None] ** 2
        covariances = self.covariances + beyond * (np.eye(3) - outer(pose.rotation[:, 1]))
        return Centres(
            self.positions + behind[:, None] * away,
            covariances + outer(tuning.CENTRE_NOISE * width[:, None] * away),
            np.column_stack([deep, width, height]),
            np.arctan2(away[:, 1], away[:, 0]),
        )


def measure(
    boxes: Array,
    cut: Array,
    depths: Array,
    noise: Array,
    is_foot: Array,
    camera: Camera,
    pose: Pose,
) -> Measurements:
    """Each depth is that of the box's middle, or where `is_foot` that of its foot on the floor."""
    columns = boxes, cut, depths, noise
    if not is_foot.any():
        return _at_depth(*columns, camera, pose)
    measured = _on_ground(*columns, camera, pose)
    if len(rows := (~is_foot).nonzero()[0]):
        others = _at_depth(boxes[rows], cut[rows], depths[rows], noise[rows], camera, pose)
        for column, other in zip(measured, others, strict=True):
            column[rows] = other
    return measured


def uncut(boxes: Array, cut: Array, extents: Array, depths: Array, camera: Camera) -> Array:
    """The boxes, grown at their cut sides to the extents that their objects are known to have."""
    whole = extents * camera.matrix.diagonal()[:2] / depths[:, None]
    missing = np.maximum(whole - (boxes[:, 2:] - boxes[:, :2]), 0)
    missing /= np.maximum(cut[:, :2].astype(int) + cut[:, 2:], 1)
    return boxes + cut * np.hstack([-missing, missing])


def _at_depth(
    boxes: Array, cut: Array, depths: Array, noise: Array, camera: Camera, pose: Pose
) -> Measurements:
    """The middle of each box at its depth, whose deviation is `noise`."""
    middle, left, right, top, bottom = _rays(boxes, camera)
    spans = np.column_stack([right[:, 0] - left[:, 0], bottom[:, 1] - top[:, 1]])
    extents = np.abs(spans) * depths[:, None]
    own = outer(middle * noise[:, None]) + _across(extents, cut, depths, camera)
    # Nothing shows how deep the object is, so it counts as deep as it is wide.
    sizes = extents[:, [0, 0, 0]]
    sizes[:, np.abs(pose.rotation[:, 1]).argmax()] = extents[:, 1]
    covariances = pose.rotation @ own @ pose.rotation.T
    return Measurements(pose.from_camera(middle * depths[:, None]), covariances, extents, sizes)


def _on_ground(
    boxes: Array, cut: Array, depths: Array, noise: Array, camera: Camera, pose: Pose
) -> Measurements:
    """Upright objects, whose feet are at these depths."""
    middle, left, right, top, foot = _rays(boxes, camera)
    base, head = pose.from_camera(foot * depths[:, None]), top @ pose.rotation.T
    reach = (base - pose.translation) * (1, 1, 0)
    width = np.abs(right[:, 0] - left[:, 0]) * depths
    # The top is where the upper ray passes over the foot.
    along = (reach * head).sum(axis=1) / np.maximum((head[:, :2] ** 2).sum(axis=1), 1e-9)
    tallest = 2 * np.maximum(width, np.abs(foot[:, 1] - top[:, 1]) * depths)
    height = np.clip(pose.translation[2] + along * head[:, 2] - base[:, 2], 0, tallest)
    # From above, upright things lean in the picture, so the box's middle is not over the foot.
    centres = pose.to_camera(base + height[:, None] / 2 * (0, 0, 1))
    centres[:, 0] = middle[:, 0] * centres[:, 2]
    extents = np.column_stack([width, height])
    own = pose.rotation @ _across(extents, cut, depths, camera) @ pose.rotation.T
    covariances = own + outer(centres @ pose.rotation.T * (noise / depths)[:, None])
    return Measurements(pose.from_camera(centres), covariances, extents, extents[:, [0, 0, 1]])


def _rays(boxes: Array, camera: Camera) -> Array:
    """Through the middle of the boxes, and of their left, right, top and bottom sides."""
    x, y = (boxes[:, :2] + boxes[:, 2:]).T / 2
    left, top, right, bottom = boxes.T
    pixels = np.array([[x, left, right, x, x], [y, y, y, top, bottom]]).reshape(2, -1).T
    return camera.rays(pixels).reshape(5, -1, 3)


def _across(extents: Array, cut: Array, depths: Array, camera: Camera) -> Array:
    """The covariance that comes from the box, in the camera's frame."""
    variances = (tuning.BOX_NOISE * extents) ** 2 + (depths[:, None] / camera.focal_length) ** 2
    # The missing part may also be nearer or farther, as with a car that is seen at an angle.
    variances += (tuning.CUT_NOISE * extents * (cut[:, :2] | cut[:, 2:])) ** 2
    return variances[:, [0, 1, 0], None] * np.eye(3)
