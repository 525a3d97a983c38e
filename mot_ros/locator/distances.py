"""How far away each box is: an interval, which each piece of evidence narrows.

All distances are depths along the camera's axis, of the nearest part that is in the picture.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mot_ros.core.types import Array
from mot_ros.locator import tuning
from mot_ros.locator.evidence import Evidence, is_lying, reaches
from mot_ros.locator.observation import Observation
from mot_ros.locator.track_filter import TrackFilter

_SLIVER = 0.4  # of the least part: the width that must be in the picture
_SHOE = 0.1  # m by which feet reach out before the legs
_STANDING = 2.6  # widths, from which a box is that of someone who stands
_OVERHANG = 0.4  # m
_GUESS_NOISE = 0.25  # of a guess, as it counts against an object's course


class Interval(NamedTuple):
    """A row for each box. NaN is no bound."""

    near: Array
    far: Array

    def narrowed(self, bound: Interval) -> Interval:
        """An end of the bound that contradicts what is known is left out."""
        near = np.where(bound.near <= self.far, np.fmax(self.near, bound.near), self.near)
        return Interval(near, np.where(bound.far >= near, np.fmin(self.far, bound.far), self.far))


class Distances(NamedTuple):
    near: Array
    far: Array
    best: Array  # of the visible side: the measurement, or else a guess
    noise: Array  # the deviation of `best` from one picture to the next
    is_measured: Array
    is_lying: Array  # whether it may be someone who lies
    reach: Array  # the most by which the object may extend behind `near`
    side_depths: Array  # of its leftmost and its rightmost part, by parallax; NaN if unknown


def estimate(observed: Observation, found: Evidence, known: TrackFilter) -> Distances:
    guess, is_measured = _guess(observed, found, known), np.isfinite(found.depths)
    lies, side_depths = is_lying(observed, found, guess), known.side_depths(observed)
    reach = reaches(observed, lies, guess)
    interval = Interval(np.zeros(len(observed)), np.full(len(observed), np.inf))
    for bound in (  # the most trusted first
        by_readings(observed, found, lies, reach),
        by_floor(observed, found, lies),
        by_free_space(observed, found, reach),
        by_usual_size(observed, found),
        by_earlier_size(observed, found, known),
        by_travel(observed, side_depths, reach),
    ):
        interval = interval.narrowed(bound) if bound else interval
    best = np.where(is_measured, guess, np.fmin(guess.clip(*interval), observed.foot_depths[0]))
    near = np.where(interval.near > 0, np.minimum(interval.near, best), tuning.PART_IN_VIEW * best)
    far = np.maximum(interval.far, best)
    noise = np.where(is_measured, found.noise, _GUESS_NOISE * best)
    return Distances(near, far, best, noise, is_measured, lies, reach, side_depths)


def by_readings(
    observed: Observation, found: Evidence, lies: Array, reach: Array
) -> Interval | None:
    """A lidar or a scan can pass over someone's nearest part, as when they lie or kneel."""
    if not observed.ranges:
        return None
    nearest = found.depths.copy()
    for row, points in found.readings.items():
        nearest[row] = min(nearest[row], points[:, 2].min())
    has_nearer_feet = observed.facts.is_person & (observed.foot_depths[0] < nearest - _SHOE)
    may_begin_nearer = lies | has_nearer_feet
    missed = reach * (observed.ranges.is_sparse & found.is_grounded & may_begin_nearer)
    if observed.ranges.is_planar:
        missed = np.maximum(missed, _overhangs(observed))
    near = np.maximum(nearest - missed, nearest / 4)
    # The rays may also pass over them altogether, and meet what is behind.
    is_doubtful = observed.ranges.is_sparse & lies & found.is_grounded
    return Interval(np.where(is_doubtful, np.nan, near), nearest)


def by_floor(observed: Observation, found: Evidence, lies: Array) -> Interval | None:
    """Nothing is beyond where its box meets the floor, and visible feet are there."""
    if (height := observed.over_floor.translation[2]) <= 0:
        return None
    foot, lowered = observed.box_rays[1:3] @ -observed.over_floor.rotation[2]
    near = np.where(found.is_grounded, height / (lowered + observed.tilt), np.nan)
    near = np.maximum(near - _overhangs(observed) * ~lies, near / 2)
    return Interval(near, height / np.maximum(foot - observed.tilt, 0))


def by_free_space(observed: Observation, found: Evidence, reach: Array) -> Interval | None:
    """Nothing is before the nearest reading in its box, but for what fits between sparse rays."""
    if not observed.ranges:
        return None
    near = found.clear_depths - observed.ranges.is_sparse * reach
    return Interval(near, np.full(len(near), np.nan))


def by_usual_size(observed: Observation, found: Evidence) -> Interval:
    """A side that is cut off may be any part of the whole, but a detector needs a fair part."""
    facts, (width, height), is_whole = observed.facts, observed.angular_sizes.T, _is_whole(found)
    by_part = facts.least_part / np.maximum(width, height)
    by_sliver = np.clip(_SLIVER * facts.least_part / width, by_part, 2 * by_part)
    by_width = np.where(is_whole[:, 0], facts.least_width / width, by_sliver)
    by_height = np.where(is_whole[:, 1], facts.least_height / height, 0)
    near = np.maximum(by_width, by_height)
    return Interval(near, np.minimum(facts.greatest_width / width, facts.greatest_height / height))


def by_earlier_size(observed: Observation, found: Evidence, known: TrackFilter) -> Interval | None:
    """An object does not grow. It may be much nearer, if its size came from a partial box."""
    if np.isfinite(found.depths).all():
        return None
    depths = np.where(np.isnan(found.depths), _at_earlier_size(observed, known), np.nan)
    return Interval(np.full(len(depths), np.nan), depths / tuning.PART_IN_VIEW)


def by_travel(observed: Observation, side_depths: Array, reach: Array) -> Interval | None:
    """Furniture stays put, so the robot's own travel shows how far away its sides are."""
    if not observed.facts.is_furniture.any():
        return None
    near = np.where(observed.facts.is_furniture, np.fmax(*side_depths.T) - reach, np.nan)
    return Interval(near, np.full(len(near), np.nan))


def _guess(observed: Observation, found: Evidence, known: TrackFilter) -> Array:
    """The first of these that there is."""
    guess = found.depths
    if np.isfinite(guess).all():
        return guess
    facts, (width, height) = observed.facts, observed.angular_sizes.T
    for other in (
        np.where(known.is_recent[: len(observed)], _at_earlier_size(observed, known), np.nan),
        np.where(found.seems_grounded, observed.foot_depths[0], np.nan),
        _at_earlier_size(observed, known),
        np.minimum(facts.usual_width / width, facts.usual_height / height),
    ):
        guess = np.where(np.isnan(guess), other, guess)
    return np.where(np.isnan(found.depths), np.fmin(guess, observed.foot_depths[0]), guess)


def _at_earlier_size(observed: Observation, known: TrackFilter) -> Array:
    """A box only shrinks when a part is hidden, so the side that puts it nearer is believed."""
    count = len(observed)
    extents = np.where(known.is_whole[:count], known.extents[:count], np.nan)
    return np.fmin(*(extents / observed.angular_sizes).T)


def _overhangs(observed: Observation) -> Array:
    """By how much someone who sits or crouches can be nearer than their legs."""
    width, height = observed.angular_sizes.T
    return _OVERHANG * (observed.facts.is_person & (height < _STANDING * width))


def _is_whole(found: Evidence) -> Array:
    """For the width and the height."""
    return ~(found.cut[:, :2] | found.cut[:, 2:])
