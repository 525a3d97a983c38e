"""Chooses one object to follow, and stays with it."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from mot_ros.core.objects import REMEMBERED, Objects
from mot_ros.core.types import Array

_SURELY_NEAR = 4.0  # m: an object without a distance can be chosen only if it is within this
_FLAT = 0.05  # m from front to back, as a poster is
_FIRST_SECOND = 1.0  # seconds in sight, within which a track often breaks
_BROKEN_REACH, _BROKEN_TIME = 1.0, 2.0  # m and seconds within which it then goes on
_RENAMED_REACH = 0.5  # m between two messages


class Target(NamedTuple):
    id: int
    class_id: Hashable
    position: Array
    yaw: float  # away from the robot, so that as a goal it has the robot face the object


class _LastSeen(NamedTuple):
    stamp: float
    position: Array
    class_id: Hashable
    is_latest: bool = True  # it was in the previous message


class Follower:
    """Stays with one object: that with the ID `wanted`, or the nearest of the class `wanted`."""

    def __init__(self, wanted: str) -> None:
        self.wanted = wanted.strip()
        self.id = int(self.wanted) if self.wanted.isdecimal() else None
        self._last: _LastSeen | None = None
        self._first_seen = math.inf
        self._bystanders: set[int] = set()  # the objects that were in sight together with it

    def find(self, objects: Objects, robot: Array, patience: float) -> int | None:
        """The object's row, unless it has been out of sight for over `patience` seconds."""
        in_sight = objects.states != REMEMBERED
        if self.id is None and self.wanted:
            self.id = _nearest(objects, in_sight, self.wanted, robot)
        elif self._last and self.id not in objects.ids[in_sight]:
            self.id = self._successor(objects, in_sight, self._last) or self.id
            self._last = self._last._replace(is_latest=False)
        ids = np.where(in_sight | (objects.unseen <= patience), objects.ids, -1).tolist()
        if self.id not in ids:
            return None
        if in_sight[row := ids.index(self.id)]:
            self._last = _LastSeen(objects.stamp, objects.positions[row], objects.class_ids[row])
            self._first_seen = min(self._first_seen, objects.stamp)
            self._bystanders = {*self._bystanders.intersection(objects.ids), *objects.ids[in_sight]}
        return row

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

    def _successor(self, objects: Objects, in_sight: Array, last: _LastSeen) -> int | None:
        """The object as which the followed one goes on, if its track was renamed or broke early."""
        gaps = np.linalg.norm((objects.positions - last.position)[:, :2], axis=1)
        # Appearance gives someone who has returned their older ID, from one message to the next.
        is_renamed = last.is_latest & (objects.ids < self.id) & (gaps < _RENAMED_REACH)
        is_early = last.stamp - self._first_seen < _FIRST_SECOND
        is_broken = (is_early and objects.stamp - last.stamp < _BROKEN_TIME) & (
            gaps < _BROKEN_REACH
        )
        is_alike = in_sight & (objects.class_ids == last.class_id)
        found = set(objects.ids[is_alike & (is_renamed | is_broken)].tolist()) - self._bystanders
        return found.pop() if len(found) == 1 else None


def _nearest(objects: Objects, in_sight: Array, name: str, robot: Array) -> int | None:
    """A guess never decides: an object that was not measured counts as far as it may be.

    If it is the nearest even so, but is not surely near, the choice waits for its measurement.
    """
    names = np.array([str(class_id).casefold() for class_id in objects.class_ids], object)
    rows = (in_sight & (names == name.casefold())).nonzero()[0]
    if not len(rows):
        return None
    is_guessed = np.zeros(len(objects), bool) if objects.measured is None else ~objects.measured
    deviations = np.sqrt(objects.covariances[:, 0, 0] + objects.covariances[:, 1, 1])
    distances = np.linalg.norm(objects.positions[:, :2] - robot[:2], axis=1)
    distances += 2 * deviations * is_guessed
    is_flat = objects.sizes[rows, :2].min(axis=1) < _FLAT
    row = rows[np.lexsort([distances[rows], is_flat])[0]]
    return None if is_guessed[row] and distances[row] > _SURELY_NEAR else int(objects.ids[row])
