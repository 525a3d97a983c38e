"""What a robot that drives needs of the world: obstacles, and one object to follow."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from mot_ros.core.objects import REMEMBERED, Objects
from mot_ros.core.types import Array

_SPACING = 0.05  # m between an outline's points, which is a costmap's usual cell
_LEAST_POINTS = 8  # of an outline
_MAX_POINTS = 50_000  # past these, outlines get coarser
_MAX_STEPS = 24  # outlines on a moving object's way
_HEADROOM = 1.8  # m above the outlines; what hangs higher is no obstacle
_CORNERS = np.array([0.5 + 0.5j, -0.5 + 0.5j, -0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j])


def footprints(objects: Objects) -> Array:
    """Each object's four corners and the first again, about its centre, as x + iy."""
    corners = _CORNERS.real * objects.sizes[:, :1] + 1j * _CORNERS.imag * objects.sizes[:, 1:2]
    return corners * np.exp(1j * objects.yaws[:, None])


def obstacles(objects: Objects, height: float, horizon: float) -> Array:
    """Points at z = `height` on the outline of all that was in sight within obstacle_memory.

    Outlines run from where each was last sighted to where it will be in `horizon` seconds. One
    height serves all, since a camera close to someone does not see their legs.
    """
    objects = objects if objects.obstacles is None else objects.obstacles
    sizes, positions = objects.sizes, objects.positions
    starts = (positions if objects.last_positions is None else objects.last_positions)[:, :2]
    ways = (positions[:, :2] + horizon * objects.velocities[:, :2] - starts) @ [1, 1j]
    steps = np.minimum(np.round(2 * np.abs(ways) / sizes[:, :2].min(axis=1)), _MAX_STEPS)
    lowest = positions[:, 2] - sizes[:, 2] / 2 - 2 * np.sqrt(objects.covariances[:, 2, 2])
    owner, step = _count_up((steps.astype(int) + 1) * (lowest < height + _HEADROOM))
    centres = starts[owner] @ [1, 1j] + ways[owner] * step / np.maximum(steps[owner], 1)
    rounds = 4 * sizes[owner, :2].max(axis=1)  # m, as each side gets as many points
    spacing = max(_SPACING, rounds.sum() / _MAX_POINTS)
    counts = np.maximum(4 * np.ceil(rounds / spacing / 4).astype(int), _LEAST_POINTS)
    outline, number = _count_up(counts)
    along, side = np.modf(4 * number / counts[outline])
    corners, row, side = footprints(objects), owner[outline], side.astype(int)
    points = centres[outline] + (1 - along) * corners[row, side] + along * corners[row, side + 1]
    return np.column_stack([points.real, points.imag, np.full(len(points), height)])


def _count_up(counts: Array) -> tuple[Array, Array]:
    """Every (i, n) with n < counts[i]."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


class Target(NamedTuple):
    id: int
    class_id: Hashable
    position: Array
    yaw: float  # away from the robot, so that as a goal it has the robot face the object


class Follower:
    """Stays with one object: that with the ID `wanted`, or the nearest of the class `wanted`."""

    def __init__(self, wanted: str) -> None:
        self.wanted = wanted.strip()
        self.id = int(self.wanted) if self.wanted.isdecimal() else None

    def find(self, objects: Objects, robot: Array, patience: float) -> int | None:
        """The object's row, unless it has been out of sight for over `patience` seconds."""
        in_sight = objects.states != REMEMBERED
        if self.id is None and self.wanted:
            names = [str(name).casefold() for name in objects.class_ids]
            rows = (in_sight & (np.array(names, object) == self.wanted.casefold())).nonzero()[0]
            if len(rows):
                distances = np.linalg.norm(objects.positions[rows, :2] - robot[:2], axis=1)
                self.id = int(objects.ids[rows[distances.argmin()]])
        ids = np.where(in_sight | (objects.unseen <= patience), objects.ids, -1).tolist()
        return ids.index(self.id) if self.id in ids else None

    def target(self, objects: Objects, robot: Array, patience: float) -> Target | None:
        """What `target_pose` holds, or None while it is silent."""
        if (row := self.find(objects, robot, patience)) is None:
            return None
        # A robot that chased the prediction would run into someone who has stopped unseen.
        place = objects.positions[row]
        if objects.states[row] == REMEMBERED and objects.last_positions is not None:
            place = objects.last_positions[row]
        x, y, _ = place - robot
        return Target(int(objects.ids[row]), objects.class_ids[row], place, math.atan2(y, x))
