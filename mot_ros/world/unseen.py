"""Which objects stay obstacles while nothing sees them.

A robot that comes close to something low, or turns away, loses sight of it. So an object that
stands near the robot is anchored: it stays until its place is seen empty, or the robot has left.
"""

import numpy as np
from scipy.spatial.distance import cdist

from mot_ros.core.objects import NOMINAL_SIZE
from mot_ros.core.sight_lines import SightLines
from mot_ros.core.types import Array
from mot_ros.world import tuning
from mot_ros.world.sources import Source
from mot_ros.world.table import ObjectTable

_NEAR = 5.0  # m from the camera; beyond that the robot has left
_STROLL = 0.3  # m/s, below which a speed may be noise
_STEP, _STANDING_TIME = 0.25, 1.0  # m; seconds without such a step, after which someone stands
_LEAST_SHIFT, _LEAST_TURN = 0.002, 0.002  # m and radians, for a camera to have moved
_DETECTABLE = 0.4  # m of an object's height that must be in the picture for a miss to count
LOW_HEIGHT = 0.75  # m, below which an object can vanish under the picture
_CLOSE = 1.2  # m, within which the picture shows only a part of someone
_WEAK_MISS = 0.1  # what a miss counts, of an object that is low or was lost so close
_BODY = 0.6  # m within which two objects are in one place
_OFF_FLOOR = 0.08  # m over an object's underside, from which a reading is not the floor
_SURFACE = 0.1  # m behind an object's centre, up to which a reading may be its own


def watch(table: ObjectTable, source: Source, view: SightLines | None, memory: float) -> None:
    """After a message. A place that is in view and vacant for `memory` seconds is given up."""
    is_seen, is_its_own = table.seen_by & source.bit != 0, table.best_source == source.bit
    table.vacant_for[is_seen] = 0
    if view is None:
        table.is_anchored &= ~(is_seen & is_its_own)
        return
    camera_speed, has_moved = _camera_motion(source, view)
    table.has_robot_moved = (table.has_robot_moved & ~is_seen) | has_moved
    is_near = np.hypot(*(table.last_positions[:, :2] - view.origin[:2]).T) <= _NEAR
    table.is_anchored &= is_near | ~is_its_own

    if len(rows := (is_near & is_seen).nonzero()[0]):
        _anchor(table, rows, view, source.stamp, camera_speed, has_moved)
    if len(rows := (is_near & table.is_anchored & (table.seen_by == 0)).nonzero()[0]):
        table.vacant_for[rows] += source.clock.period * _vacancy(table, rows, view, memory)
        table.is_anchored[rows] = table.vacant_for[rows] + source.clock.period < memory


def _anchor(
    table: ObjectTable, rows: Array, view: SightLines, now: float, speed: float, has_moved: bool
) -> None:
    """Those of the sighted objects that stand. `speed` and `has_moved` are the camera's."""
    places, is_low = table.last_positions[rows], table.sizes[rows, 2] < LOW_HEIGHT
    # A detector often loses what is low or very close, just because the robot comes nearer.
    is_close = np.hypot(*(places - view.origin)[:, :2].T) < _CLOSE
    table.is_hard_to_detect[rows] = is_low | is_close
    # An error in distance shrinks as the robot comes closer, which looks like motion.
    is_walking = np.linalg.norm(table.motion.velocity[rows], axis=1) > max(speed, _STROLL)
    is_walking |= ~is_low & _has_stepped_aside(table, rows, view, now)
    # Whoever is beyond the picture's side while the robot rests has gone there by themselves.
    is_ahead = has_moved or view.look_at(_at_eye_level(places, view))[0]
    table.is_anchored[rows] = ~is_walking & is_ahead & table.has_settled[rows]


def _has_stepped_aside(table: ObjectTable, rows: Array, view: SightLines, now: float) -> Array:
    """Lately. That shows across the line of sight, also where the distance is only a guess."""
    places = table.last_positions[rows]
    (x, y, _), (dx, dy, _) = (places - view.origin).T, (places - table.stand[rows]).T
    stepped = rows[np.abs(x * dy - y * dx) > _STEP * np.hypot(x, y)]
    table.stand[stepped], table.stands_since[stepped] = table.last_positions[stepped], now
    return now - table.stands_since[rows] < _STANDING_TIME


def _vacancy(table: ObjectTable, rows: Array, view: SightLines, memory: float) -> Array:
    """How much this view speaks for each object having gone, where a detector's miss counts 1."""
    places = table.last_positions[rows]
    sizes = np.where(table.sizes[rows] > 0, table.sizes[rows], NOMINAL_SIZE)
    probes = np.stack([_probes(places, sizes[:, 2], view), places]) - view.origin
    distances = np.linalg.norm(probes, axis=2)
    is_in_view, lengths = view.look_at(probes + view.origin)
    # A line that ends before a place may have met the object, unless it has met the floor.
    end_heights = view.origin[2] + probes[..., 2] * lengths / distances - (places - sizes / 2)[:, 2]
    is_taken = ((lengths < distances + _SURFACE) & (end_heights > _OFF_FLOOR)).any(axis=0)
    is_missed = is_in_view[0] & ~is_taken
    is_hard = table.is_hard_to_detect[rows] & table.has_robot_moved[rows]
    is_empty = view.shows_empty(places, sizes) if view.is_measured else False
    quickest = max(memory / tuning.EMPTY_TIME, 1)
    vacancy = np.where(is_empty, quickest, is_missed * np.where(is_hard, _WEAK_MISS, 1))
    # What is tall will be found again. Something before it, or in its place, is no sign of it.
    others = table.last_positions[table.seen_by != 0, :2]
    is_covered = cdist(places[:, :2], others).min(axis=1, initial=np.inf) < _BODY
    is_covered |= lengths[0] < distances[0] - _BODY
    return np.maximum(vacancy, is_covered & (sizes[:, 2] >= LOW_HEIGHT))


def _camera_motion(source: Source, view: SightLines) -> tuple[float, bool]:
    """Its speed since the source's previous message, and whether it has moved or turned at all."""
    before, source.viewpoint = source.viewpoint, (source.stamp, view.origin, view.axis)
    if before is None or source.stamp <= before[0]:
        return 0.0, False
    shift, turn = (float(np.linalg.norm(source.viewpoint[n] - before[n])) for n in (1, 2))
    return shift / (source.stamp - before[0]), shift > _LEAST_SHIFT or turn > _LEAST_TURN


def _at_eye_level(places: Array, view: SightLines) -> Array:
    """Straight above or below each place, at the height of the picture's middle."""
    x, y, z = view.axis
    ahead = (places[:, :2] - view.origin[:2]) @ (x, y) / max(x * x + y * y, 0.01)
    return np.column_stack([places[:, :2], view.origin[2] + z * ahead])


def _probes(places: Array, heights: Array, view: SightLines) -> Array:
    """For each object, a point that is in the picture only if a detector could find the object."""
    lowest = places[:, 2] - heights / 2 + np.minimum(heights / 4, _DETECTABLE / 2)
    highest = np.maximum(places[:, 2] + heights / 2 - _DETECTABLE, lowest)
    probes = _at_eye_level(places, view)
    probes[:, 2] = np.clip(np.nan_to_num(probes[:, 2]), lowest, highest)
    return probes
