"""How far away each box is: by a range sensor, by the ground, or else as near as it may be."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mot_ros.core.boxes import touching
from mot_ros.core.types import Array
from mot_ros.locator import tuning
from mot_ros.locator.depth import Samples, Surface, choose_surface, hidden_sides
from mot_ros.locator.observation import Observation
from mot_ros.locator.track_filter import TrackFilter

_EDGE = 0.005  # of the picture's size: a box that comes this near to its edge is cut off
_CLEAR_OF_EDGE = 0.12  # of a box's height, by which it must leave the edge to be whole again
_BELOW_GROUND = 1.25  # times the depth of a box's foot, beyond which the object would be buried
_LEAST_SIZE = 0.3  # m across the shorter side, for something that has never been measured
_SLIMMEST_PERSON = 0.2  # m
_LARGEST_PERSON = 1.4, 2.6  # m across and along, with room for the errors of a box
_TALLEST = 5.0  # m, of anything else that stands on the ground
_WIDTH_NOISE = 0.15  # the share by which an object's width in the picture varies
_PART_IN_VIEW = (
    0.6  # a partly hidden object may be at this share of the depth that it seems to have
)


class Distances(NamedTuple):
    """A row for each box. The depth is NaN where there is none."""

    depths: Array
    noise: Array
    cut: Array  # which sides, in the order of xyxy, may not be the object's own


def from_ground(observed: Observation, known: TrackFilter) -> Distances:
    """Where each box meets the ground, unless it would be too large there: its feet are hidden."""
    (depths, noise), cut = _foot_depths(observed), _cut_by_edge(observed, known)
    is_unknown = cut[:, 3] | np.isinf(depths) | _is_too_large(observed, known, depths, cut)
    return Distances(np.where(is_unknown, np.nan, depths), noise, cut)


def from_ranges(observed: Observation, known: TrackFilter) -> Distances:
    boxes, cut = observed.boxes, _cut_by_edge(observed, known)
    depths, noise = np.full((2, len(boxes)), np.nan)
    if observed.ranges is None:
        return Distances(depths, noise, cut)
    overlaps, shifts = touching(boxes, boxes), known.shifts(observed, observed.ranges.age)
    is_whole, is_outlined = ~cut.any(axis=1), np.zeros(len(boxes), bool)
    for row, box in enumerate(boxes):
        others = overlaps.columns[(overlaps.rows == row) & (overlaps.columns != row)]
        samples = observed.ranges.samples(box - shifts[row]).shared_with(box, boxes[others])
        if surface := _surface(observed, known, row, samples, cut[row]):
            depths[row], noise[row] = surface.depth, samples.noise(np.array(surface.depth))
            is_outlined[row] = surface.fits_box and is_whole[row]
            cut[row] |= hidden_sides(samples, surface.depth, observed.angular_sizes[row].min())
    # The size that a person would have there gives away an occluder, and the background.
    is_too_small = is_whole & (observed.angular_sizes.min(axis=1) * depths < _SLIMMEST_PERSON)
    is_too_large = ~is_outlined & _is_too_large(observed, known, depths, cut)
    is_tall = observed.angular_sizes[:, 1] * depths > _TALLEST
    depths[
        (observed.is_person & is_too_small) | ((observed.is_person | is_tall) & is_too_large)
    ] = np.nan
    return Distances(depths, noise, cut)


def nearest_possible(observed: Observation, known: TrackFilter, cut: Array) -> tuple[Array, Array]:
    """For boxes without a reading: a depth that errs on the near side, and its deviation.

    An object is no farther than where its box meets the ground. It has the size that was last
    measured, or else some least size.
    """
    count, angles, is_whole = len(observed.boxes), observed.angular_sizes, ~_is_cut(cut)
    farthest, tells_size = _foot_depths(observed)[0], is_whole.any(axis=1)
    is_grounded = (
        ~cut[:, 3] & np.isfinite(farthest) & ~_is_too_large(observed, known, farthest, cut)
    )
    across = np.where(
        tells_size, np.where(is_whole, angles, np.inf).min(axis=1), angles.max(axis=1)
    )
    guess = np.maximum(_LEAST_SIZE / across, np.where(is_grounded, _PART_IN_VIEW * farthest, 0))

    # A box shrinks when a part is hidden, so an object stays where it was while its size allows.
    last = observed.pose.to_camera(known.last_positions[:count])[:, 2]
    by_size = np.where(known.is_whole[:count], known.extents[:count] / angles, np.inf).min(axis=1)
    # A size that the ground has contradicted for some time was measured wrongly.
    is_known = np.isfinite(by_size) & (known.is_recent[:count] | ~is_grounded | (by_size > guess))
    least = np.where(tells_size | ~(last > 0), _PART_IN_VIEW * by_size, 0)
    remembered = last.clip(least, (1 - _WIDTH_NOISE) * by_size)
    depths = np.where(is_known, remembered, np.where(tells_size | ~(last > 0), guess, last))
    depths = np.maximum(depths, _SLIMMEST_PERSON / across * (observed.is_person & tells_size))
    depths = np.minimum(depths, farthest)
    return depths, depths * np.where(is_known, 2 * _WIDTH_NOISE, 1 - _PART_IN_VIEW)


def _surface(
    observed: Observation, known: TrackFilter, row: int, samples: Samples, cut: Array
) -> Surface | None:
    """The object's own among the readings in its box, unless it is hidden or unreadable."""
    mask, angle = observed.mask(row), observed.angular_sizes[row].min()
    on_mask = None if mask is None else samples.on(mask, observed.boxes[row])
    expected = known.expected_depths(row, observed.pose, cut.any())
    surface = choose_surface(samples, expected, angle, on_mask)
    if surface and expected and not surface.fits_box:
        unbiased = choose_surface(samples, None, angle, on_mask)
        if unbiased and unbiased.fits_box and unbiased.depth < surface.depth:
            return unbiased
        expected = known.expected_depths(row, observed.pose, is_cut=False)
    if surface is None or (expected and surface.depth > expected[1]):
        return None
    if surface.fits_box and not (cut[0] and cut[2]) and not (cut.any() and surface.is_among_holes):
        return surface
    # Nothing sets this surface off from its surroundings, so it may be background or an occluder.
    is_buried = surface.depth > _BELOW_GROUND * _foot_depths(observed, row)[0][0]
    if is_buried or surface.is_among_holes:
        return None
    if expected and surface.depth < expected[0] and not surface.fits_box:
        return None
    # A known object is then still hidden, and a scan has passed under a new one.
    is_doubtful = not expected and (samples.is_planar or known.is_recent[row])
    return None if is_doubtful and not surface.fits_box else surface


def _is_too_large(observed: Observation, known: TrackFilter, depths: Array, cut: Array) -> Array:
    """Whether an object at that depth would be far larger than it was, or than a person can be."""
    count, extents = len(depths), observed.angular_sizes * depths[:, None]
    has_grown = (_PART_IN_VIEW * extents > known.extents[:count]) | _is_cut(cut) * (False, True)
    is_giant = observed.is_person & (np.sort(extents) > _LARGEST_PERSON).any(axis=1)
    is_giant |= extents[:, 1] > _TALLEST
    return is_giant | (has_grown.all(axis=1) & known.is_recent[:count] & known.is_whole[:count, 0])


def _foot_depths(observed: Observation, row: int | None = None) -> tuple[Array, Array]:
    """The depth at which each box's lower side meets the ground, and its deviation."""
    boxes = observed.boxes if row is None else observed.boxes[row : row + 1]
    x, y = (boxes[:, 0] + boxes[:, 2]) / 2, boxes[:, 3]
    slipped = y + 1 + tuning.BOX_NOISE * (y - boxes[:, 1])
    rays = observed.camera.rays(np.column_stack([x, y, x, slipped]).reshape(-1, 2))
    depths, nearer = observed.pose.depths_at_height(rays, observed.ground).reshape(-1, 2).T
    return depths, np.abs(depths - nearer)


def _cut_by_edge(observed: Observation, known: TrackFilter) -> Array:
    """Which sides of each box, in the order of xyxy, are at the picture's edge."""
    boxes, size = observed.boxes, observed.camera.size
    sides = boxes[:, 2:] - boxes[:, :2]
    margins = np.maximum(_EDGE * size, 1.5 * tuning.BOX_NOISE * sides)
    cut = np.hstack([boxes[:, :2] <= margins, boxes[:, 2:] >= size - margins])
    # Taking a box's lower side for feet too soon would put someone near far away, so the
    # margin is widest after the feet were cut, and half that for a track that is not yet measured.
    lacks_feet = known.lacks_feet[: len(boxes)]
    margins = (
        _CLEAR_OF_EDGE * sides[:, 1] * np.where(lacks_feet, 1, ~known.is_recent[: len(boxes)] / 2)
    )
    lacks_feet[:] = cut[:, 3] | (boxes[:, 3] >= size[1] - margins)
    cut[:, 3] = lacks_feet
    return cut


def _is_cut(cut: Array) -> Array:
    """For the width and the height."""
    return cut[:, :2] | cut[:, 2:]
