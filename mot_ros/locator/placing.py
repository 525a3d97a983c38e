"""Puts boxes in their places: as measured, as guessed, or where they were seen better before."""

from typing import NamedTuple

import numpy as np

from mot_ros.core.kalman_3d import outer
from mot_ros.core.types import Array
from mot_ros.locator import footprints, measuring, tuning
from mot_ros.locator.distances import Distances
from mot_ros.locator.evidence import Evidence
from mot_ros.locator.observation import Observation
from mot_ros.locator.track_filter import TrackFilter

_FLAT = 0.02  # m


class Placements(NamedTuple):
    """The boxes that may be in range, as the world takes them."""

    rows: Array
    centres: Array
    covariances: Array  # of the error that changes from one picture to the next
    biases: Array  # of the error that stays
    sizes: Array
    yaws: Array
    outlines: Array


def place(
    observed: Observation,
    found: Evidence,
    distances: Distances,
    known: TrackFilter,
    max_range: float,
) -> Placements:
    """Also tells the filter what was measured."""
    count, camera, pose, cut = len(observed), observed.camera, observed.pose, found.cut
    best, is_measured = distances.best, distances.is_measured
    boxes = measuring.uncut(observed.boxes, cut, known.extents[:count], best, camera)
    on_ground = is_measured & (observed.ranges is None)
    measured = measuring.measure(boxes, cut, best, distances.noise, on_ground, camera, pose)
    centres, covariances, sizes, yaws = as_boxes = measured.centres(pose, on_ground, cut)
    is_valid = np.isfinite(centres + covariances.sum(axis=1)).all(axis=1)
    is_valid &= np.where(is_measured, best, distances.near) <= max_range
    rows = (is_valid & is_measured).nonzero()[0]
    known.update(rows, measuring.Measurements(*(part[rows] for part in measured)), cut[rows])

    now = footprints.current(observed, found, distances)
    outlines, has_stayed = footprints.with_earlier(observed, found, distances, known, now)
    is_valid &= np.isfinite(outlines).all(axis=(1, 2))
    for row in found.readings:
        if found.is_flat[row]:
            sizes[row, 0] = _FLAT
        elif is_valid[row] and observed.level_axes[2, 2]:
            _orient(as_boxes, row, outlines[row])
    if not on_ground.all() and observed.over_floor.translation[2] > 0:
        _rest_on_floor(as_boxes, observed)
    # The guess for something that slides out of the picture would slide along with its edge.
    is_sliding = found.at_edge[:, 0] | found.at_edge[:, 2] | distances.is_lying
    is_sliding = has_stayed & ~is_measured & (is_sliding | observed.facts.is_furniture)
    centres[is_sliding] = known.centres[:count][is_sliding]
    known.centres[:count][~has_stayed] = centres[~has_stayed]

    biases = outer((centres - pose.translation) * _relative_doubt(observed, distances)[:, None])
    rows = is_valid.nonzero()[0]
    columns = centres, covariances, biases, sizes, yaws, outlines
    return Placements(rows, *(column[rows] for column in columns))


def _orient(boxes: measuring.Centres, row: int, outline: Array) -> None:
    """Where readings show a length and a direction, they replace the box that faces the camera."""
    if box := footprints.oriented_box(outline):
        boxes.positions[row, :2], length, width, yaw = box
        boxes.sizes[row, :2], boxes.yaws[row] = (length, width), yaw
        # How much of its length shows changes with the viewpoint.
        along = np.array([np.cos(yaw), np.sin(yaw), 0])
        boxes.covariances[row] += outer(tuning.CENTRE_NOISE * length * along)


def _rest_on_floor(boxes: measuring.Centres, observed: Observation) -> None:
    """From above, the picture shows some of a low object's length as height."""
    heights = observed.over_floor.from_camera(observed.pose.to_camera(boxes.positions))[:, 2]
    sunk = np.where(heights > 0, np.maximum(boxes.sizes[:, 2] / 2 - heights, 0), 0)
    boxes.positions[:, 2] += sunk / 2
    boxes.sizes[:, 2] -= sunk


def _relative_doubt(observed: Observation, distances: Distances) -> Array:
    """The deviation that puts both ends of the interval within two, as a share of the distance."""
    near, far, best = distances.near, distances.far, distances.best
    doubt = np.maximum(1 - near / best, np.minimum(far / best - 1, 1)) / 2
    return np.where(distances.is_measured & bool(observed.ranges), 0, doubt)
