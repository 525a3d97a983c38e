"""What one picture measures of each box: its readings, or where it meets the floor."""

from typing import NamedTuple

import numpy as np

from mot_ros.core.boxes import touching
from mot_ros.core.types import Array
from mot_ros.locator import tuning
from mot_ros.locator.depth import Samples, Surface, choose_surface, hidden_sides, on_object
from mot_ros.locator.observation import Observation
from mot_ros.locator.track_filter import TrackFilter

_EDGE = 0.005  # of the picture's size: a box that comes this near to its edge is cut off
_CLEAR_OF_EDGE = 0.12  # of a box's height, by which it must leave the edge to be whole again
_BELOW_FLOOR = 1.25  # times the depth of a box's foot, beyond which the object would be buried
_SLIMMEST_PERSON = 0.2  # m
_LARGEST_PERSON = 1.4, 2.6  # m across and along, with room for the errors of a box
_TALLEST = 5.0  # m, of anything else that stands on the floor
_LYING_HEIGHT = 0.75  # m: someone who seems no higher may be lying
_UPRIGHT_REACH = 0.7  # m from front to back, of someone who is not lying
_SLENDEREST = 3.0  # times its longer side in the picture, by which a thing may extend behind that
_MOST_HOLES = 0.25  # of the readings in a box whose space is known to be free


class Evidence(NamedTuple):
    """A row for each box. Depths are along the camera's axis, and NaN where there is none."""

    depths: Array  # of the visible side
    noise: Array
    at_edge: Array  # which sides, in the order of xyxy, the picture's edge cuts
    cut: Array  # those, and the sides that something hides
    is_grounded: Array  # whether the box's lower side is taken to be on the floor
    seems_grounded: Array  # also if it is too near to the picture's edge to be sure
    is_flat: Array  # nothing sets it off from what is around it, as with a poster
    clear_depths: Array  # up to which the sensor shows that the box is empty
    readings: dict[int, Array]  # by row, those on the object, in the optical frame


def gather(observed: Observation, known: TrackFilter, on_ground: bool) -> Evidence:
    (feet, lowered), at_edge = observed.foot_depths, _touches_edge(observed)
    # Someone who would be too large where their box meets the floor has hidden feet.
    seems_grounded = ~at_edge[:, 3] & np.isfinite(feet)
    seems_grounded &= ~_is_too_large(observed, known, feet, at_edge)
    at_edge[:, 3] |= _may_lack_feet(observed, known)
    is_grounded = seems_grounded & ~at_edge[:, 3]
    found = Evidence(
        depths=np.where(is_grounded & on_ground, feet, np.nan),
        noise=np.abs(feet - lowered),
        at_edge=at_edge,
        cut=at_edge.copy(),
        is_grounded=is_grounded,
        seems_grounded=seems_grounded,
        is_flat=np.zeros(len(observed), bool),
        clear_depths=np.full(len(observed), np.nan),
        readings={},
    )
    if observed.ranges:
        _add_readings(found, observed, known)
    known.note_feet(at_edge[:, 3])
    return found


def is_lying(observed: Observation, found: Evidence, depths: Array) -> Array:
    """Which boxes may show someone who lies, if they are at these depths."""
    is_low = observed.top_heights(depths) < _LYING_HEIGHT
    return observed.facts.is_person & is_low & ~found.at_edge[:, 1]


def reaches(observed: Observation, lies: Array, depths: Array) -> Array:
    """The most by which each object may extend from front to back, in m."""
    facts, longest = observed.facts, observed.angular_sizes.max(axis=1) * depths
    of_things = np.where(facts.is_furniture, np.inf, _SLENDEREST * longest)
    of_people = np.where(lies, np.inf, _UPRIGHT_REACH)
    return np.minimum(facts.greatest_width, np.where(facts.is_person, of_people, of_things))


def _add_readings(found: Evidence, observed: Observation, known: TrackFilter) -> None:
    assert observed.ranges
    boxes, depths, cut = observed.boxes, found.depths, found.cut
    overlaps, shifts = touching(boxes, boxes), known.shifts(observed, observed.ranges.age)
    is_outlined, samples_of = np.zeros(len(boxes), bool), {}
    for row, box in enumerate(boxes):
        others = overlaps.columns[(overlaps.rows == row) & (overlaps.columns != row)]
        samples = observed.ranges.samples(box - shifts[row]).shared_with(box, boxes[others])
        if surface := _surface(observed, known, row, samples, cut[row]):
            depths[row], found.noise[row] = surface.depth, samples.noise(np.array(surface.depth))
            is_outlined[row] = surface.fits_box and not cut[row].any()
            cut[row] |= hidden_sides(samples, surface.depth, observed.angular_sizes[row].min())
            found.is_flat[row] = surface.is_flush and observed.facts.is_person[row]
        samples_of[row] = samples

    # The size that a person would have there gives away an occluder, and the background.
    is_person, extents = observed.facts.is_person, observed.angular_sizes * depths[:, None]
    is_too_small = ~found.at_edge.any(axis=1) & (extents.min(axis=1) < _SLIMMEST_PERSON)
    is_too_small &= extents[:, 0] < 3 * _SLIMMEST_PERSON
    is_too_large = ~is_outlined & _is_too_large(observed, known, depths, cut)
    depths[is_person & (is_too_small | is_too_large)] = np.nan
    depths[is_too_large & (extents[:, 1] > _TALLEST)] = np.nan

    reach = reaches(observed, is_lying(observed, found, depths), depths)
    for row, samples in samples_of.items():
        if np.isnan(depths[row]):
            found.clear_depths[row] = samples.clear_depth(_MOST_HOLES)
            continue
        corner, size = boxes[row, :2], boxes[row, 2:] - boxes[row, :2]
        points = observed.camera.rays(corner + samples.places * size) * samples.depths[:, None]
        level = observed.level(points)
        level[:, 2] += observed.over_floor.translation[2]
        is_own = on_object(samples, level, depths[row], reach[row])
        if (mask := observed.mask(row)) is not None:
            is_own &= samples.on(mask, boxes[row])
        if np.count_nonzero(is_own) >= samples.least:
            found.readings[row] = points[is_own]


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
    if surface.is_among_holes or _is_buried(observed, row, surface.depth, samples.is_planar):
        return None
    if expected and surface.depth < expected[0] and not surface.fits_box:
        return None
    # A known object is then still hidden, and a scan has passed under a new one.
    is_doubtful = not expected and (samples.is_planar or known.is_recent[row])
    return None if is_doubtful and not surface.fits_box else surface


def _is_buried(observed: Observation, row: int, depth: float, is_planar: bool) -> bool:
    """Whether the floor would cut through the box. What lies wholly beneath is a mirror image."""
    top = observed.top_heights(np.full(len(observed), depth))[row]
    is_mirrored = not is_planar and top < 0.15 * observed.angular_sizes[row, 1] * depth
    return bool(depth > _BELOW_FLOOR * observed.foot_depths[0, row] and not is_mirrored)


def _is_too_large(observed: Observation, known: TrackFilter, depths: Array, cut: Array) -> Array:
    """Whether an object at that depth would be far larger than it was, or than a person can be."""
    count, extents = len(depths), observed.angular_sizes * depths[:, None]
    has_grown = tuning.PART_IN_VIEW * extents > known.extents[:count]
    has_grown = has_grown[:, 0] & (has_grown[:, 1] | cut[:, 1] | cut[:, 3])
    is_giant = observed.facts.is_person & (np.sort(extents) > _LARGEST_PERSON).any(axis=1)
    is_giant |= extents[:, 1] > _TALLEST
    return is_giant | (has_grown & known.is_recent[:count] & known.is_whole[:count, 0])


def _touches_edge(observed: Observation) -> Array:
    """Which sides of each box, in the order of xyxy, are at the picture's edge."""
    boxes, size = observed.boxes, observed.camera.size
    margins = np.maximum(_EDGE * size, 1.5 * tuning.BOX_NOISE * (boxes[:, 2:] - boxes[:, :2]))
    return np.hstack([boxes[:, :2] <= margins, boxes[:, 2:] >= size - margins])


def _may_lack_feet(observed: Observation, known: TrackFilter) -> Array:
    """Taking a box's lower side for feet too soon would put someone near far away.

    So it must leave the edge by a margin after the feet were cut, and else by half that.
    """
    (_, top, _, bottom), count = observed.boxes.T, len(observed)
    shares = np.where(known.lacks_feet[:count], 1, 0.5)
    return bottom >= observed.camera.height - shares * _CLEAR_OF_EDGE * (bottom - top)
