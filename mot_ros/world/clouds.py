"""The points on `obstacles`, which stop a robot."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mot_ros.core.objects import REMEMBERED, Objects
from mot_ros.core.types import Array

if TYPE_CHECKING:
    from mot_ros.core.geometry import Pose

_SPACING = 0.05  # m between an outline's points, which is a costmap's usual cell
_LEAST_POINTS = 8  # of an outline
_MAX_POINTS = 50_000  # past these, outlines get coarser
_MAX_COPIES = 25  # of an outline, on a moving object's way
_RING_GAP, _MAX_RINGS = 0.45, 8  # m; the stop zone is wider
_FORESEEN = 1.0  # seconds for which an unseen object is taken to keep its course
_HEADROOM = 1.8  # m above the outlines; what hangs higher is no obstacle
_AHEAD, _ASIDE = 1.0, 0.4  # m: a little more than the stop zone of config/nav2.yaml


def footprints(objects: Objects) -> Array:
    """Each object's four corners and the first again, about its centre, as x + iy."""
    return (objects.corners()[:, [2, 3, 0, 1, 2]] - objects.positions[:, None, :2]) @ [1, 1j]


def obstacles(objects: Objects, height: float, horizon: float, base: Pose | None = None) -> Array:
    """Points on the outlines of all that a robot must avoid.

    Outlines run from where each was last sighted to where it will be in `horizon` seconds. All
    points are `height` above the plane of the robot's `base`, or without one at z = `height`. One
    height serves all, since a camera close to someone does not see their legs.
    """
    objects = objects if objects.obstacles is None else objects.obstacles
    last_positions = objects.positions if objects.last_positions is None else objects.last_positions
    ways = objects.velocities[:, :2] * (horizon + np.minimum(objects.unseen, _FORESEEN))[:, None]
    boxes = objects.corners() + (last_positions - objects.positions)[:, None, :2]
    doubt = 2 * np.sqrt(objects.covariances[:, 2, 2])
    undersides = objects.positions[:, 2] - objects.sizes[:, 2] / 2 - doubt
    is_overhead = undersides > _z_at(objects.positions[:, :2], height + _HEADROOM, base)

    points = [np.zeros((0, 2))]
    for row in (~is_overhead).nonzero()[0]:
        corners = boxes[row]
        if objects.outlines is not None and np.isfinite(objects.outlines[row]).all():
            corners = objects.outlines[row]
        # Copies half a width apart leave no gap that a robot fits into.
        steps = round(2 * math.hypot(*ways[row]) / max(objects.sizes[row, :2].min(), 4 * _SPACING))
        shifts = np.linspace((0, 0), ways[row], min(steps + 1, _MAX_COPIES))
        most = _MAX_POINTS // (len(objects) * len(shifts))
        outline = _along(corners, most)
        points += [outline + shift for shift in shifts] + _rings_inside(corners, most)
    places = np.vstack(points)
    return np.column_stack([places, _z_at(places, height, base)])


def unseen_ahead(objects: Objects, base: Pose) -> str:
    """Names the nearest obstacle that nothing sees, if it is near enough to hold the robot."""
    objects = objects if objects.obstacles is None else objects.obstacles
    holding = []
    for row in (objects.states == REMEMBERED).nonzero()[0]:
        points = obstacles(objects.where(np.arange(len(objects)) == row), 0, 0, base)
        x, y, _ = base.to_camera(points).T
        if len(ahead := x[(x > 0) & (x < _AHEAD) & (np.abs(y) < _ASIDE)]):
            holding.append((ahead.min(), row))
    if not holding:
        return ''
    distance, row = min(holding)
    name = f'{objects.class_ids[row]} {objects.ids[row] or "without an ID"}'
    return f'{name}, {distance:.1f} m ahead, last seen {objects.unseen[row]:.0f} s ago'


def _along(corners: Array, most: int) -> Array:
    """The corners, and points on the sides between them."""
    closed = np.vstack([corners, corners[0]])
    ends = np.append(0, np.hypot(*np.diff(closed, axis=0).T).cumsum())
    count = max(min(math.ceil(ends[-1] / _SPACING), most), _LEAST_POINTS)
    ways = np.union1d(np.arange(count) * ends[-1] / count, ends[:-1])
    ways = np.resize(ways, max(len(ways), _LEAST_POINTS))  # a lone point must count too
    return np.column_stack(
        [np.interp(ways, ends, closed[:, 0]), np.interp(ways, ends, closed[:, 1])]
    )


def _rings_inside(corners: Array, most: int) -> list[Array]:
    """Smaller copies, so that a stop zone that lies wholly inside an outline is not empty."""
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    count = min(int(np.hypot(*(corners - centre).T).max() / _RING_GAP), _MAX_RINGS)
    scales = np.arange(1, count + 1) / (count + 1)
    return [_along(centre + scale * (corners - centre), most // count) for scale in scales]


def _z_at(places: Array, height: float, base: Pose | None) -> Array:
    """The z over each x and y of the plane that lies `height` above the base."""
    if base is None or base.rotation[2, 2] < 0.5:  # a robot on its side has no floor to go by
        return np.full(len(places), height + (base.translation[2] if base else 0.0))
    up = base.rotation[:, 2]
    return base.translation[2] + (height - (places - base.translation[:2]) @ up[:2]) / up[2]
