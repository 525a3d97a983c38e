"""The floor that each object takes up: its outline for obstacles, and its oriented box."""

import cv2
import numpy as np

from mot_ros.core import outlines
from mot_ros.core.types import Array
from mot_ros.locator.distances import Distances
from mot_ros.locator.evidence import Evidence
from mot_ros.locator.observation import Observation
from mot_ros.locator.track_filter import TrackFilter

_MOST_DOUBT = 1.0  # m of an interval that an outline covers; a costmap has no use for more
_LEAST_WIDTH = 0.3  # m of an object's near end
_THICKNESS = 0.2  # m behind a reading, and of a body that lies
_MOVED = 0.2  # m outside its earlier outline, from which an object has left it
_LEAST_LENGTH, _SLENDER = 0.9, 1.5  # m, and widths, from which readings show a direction
_FOUR_CORNERS = np.arange(outlines.CORNERS) * 4 // outlines.CORNERS
# How well a picture shows an object's footprint.
_BOUND, _SOME_READINGS, _ON_FLOOR, _ALL_READINGS = range(4)


def current(observed: Observation, found: Evidence, distances: Distances) -> Array:
    """The outlines by this picture alone, in the frame of the results.

    A lidar or a scan misses someone's arms and feet, so their box counts too.
    """
    level = _between_sides(observed, found, distances)
    for row, points in found.readings.items():
        thickness = min(_THICKNESS, observed.angular_sizes[row].min() * distances.best[row])
        parts = [observed.level(points), observed.level(points * (1 + thickness / points[:, 2:]))]
        if observed.ranges and observed.ranges.is_sparse and observed.facts.is_person[row]:
            parts.append(level[row])
        level[row] = outlines.around(np.vstack(parts))
    return level @ observed.level_axes + observed.pose.translation


def with_earlier(
    observed: Observation, found: Evidence, distances: Distances, known: TrackFilter, now: Array
) -> tuple[Array, Array]:
    """The outlines with what an earlier picture showed better, and for which objects one did.

    The near end of someone who lies leaves the picture first, and is still there.
    """
    count, is_furniture = len(observed), observed.facts.is_furniture
    ranks = _ranks(found, known.lacks_feet[:count])
    # Sparse rays may pass over someone who lies, and so show them no better than the floor does.
    may_be_missed = distances.is_lying & bool(observed.ranges and observed.ranges.is_sparse)
    ranks[may_be_missed] = np.minimum(ranks[may_be_missed], _ON_FLOOR)
    earlier, earlier_ranks = known.outlines[:count], known.outline_ranks[:count]
    # A mere bound is worth keeping only for someone who is about to vanish below the picture.
    holds = (earlier_ranks > _BOUND) | ((earlier_ranks == _BOUND) & distances.is_lying)
    holds &= (ranks < earlier_ranks) | ((ranks == earlier_ranks) & (ranks < _ON_FLOOR))
    merged = now.copy()
    if holds.any():
        is_beside = found.at_edge[:, 0] | found.at_edge[:, 2]
        # That it has moved away takes a measurement, or for want of a sensor its whole width.
        if observed.ranges:
            is_sure = distances.is_measured & ~may_be_missed
        else:
            is_sure = (ranks == _ON_FLOOR) | ~(is_beside | distances.is_lying)
        holds &= ~_has_left(observed, distances.near * is_sure, distances, earlier)
        # Without readings, the outline of furniture only gets better as the robot travels.
        takes_earlier = holds & ~(is_furniture & (earlier_ranks == _ON_FLOOR))
        may_approach = ~(is_furniture | distances.is_lying | is_beside)
        takes_both = takes_earlier & (distances.is_measured | may_approach)
        merged[takes_earlier] = earlier[takes_earlier]
        merged[takes_both] = outlines.around(np.hstack([now, earlier])[takes_both])
    earlier[~holds], earlier_ranks[~holds] = now[~holds], ranks[~holds]
    return merged, holds


def oriented_box(outline: Array) -> tuple[Array, float, float, float] | None:
    """The x and y, length, width and yaw of an outline that is clearly longer than it is wide."""
    points = (outline[:, :2] - outline[0, :2]).astype(np.float32)
    centre, (length, width), degrees = cv2.minAreaRect(points)
    if width > length:
        length, width, degrees = width, length, degrees + 90
    if length < max(_LEAST_LENGTH, _SLENDER * width):
        return None
    return outline[0, :2] + centre, length, width, float(np.radians((degrees + 90) % 180 - 90))


def _ranks(found: Evidence, may_lack_feet: Array) -> Array:
    ranks = np.where(found.is_grounded & ~may_lack_feet, _ON_FLOOR, _BOUND)
    for row in found.readings:
        is_partial = may_lack_feet[row] or found.at_edge[row, ::2].any()
        ranks[row] = max(ranks[row], _SOME_READINGS if is_partial else _ALL_READINGS)
    return ranks


def _between_sides(observed: Observation, found: Evidence, distances: Distances) -> Array:
    """Between each box's sides, from as near as it may be. The axes are right, ahead and up."""
    near, best = distances.near, distances.best
    front = np.where(distances.is_measured, np.maximum(near, best - _MOST_DOUBT), near)
    back = np.minimum(best, front + _MOST_DOUBT)
    if distances.is_lying.any():  # the box's top is then their far end
        far_end = observed.over_floor.depths_at_height(observed.box_rays[0], _THICKNESS)
        back = np.where(distances.is_lying, far_end.clip(back, best + distances.reach / 2), back)
    sides = observed.level(observed.box_rays[3:].swapaxes(0, 1))
    corners = np.hstack([sides * front[:, None, None], sides[:, ::-1] * back[:, None, None]])
    corners[:, 2:, 1] += (observed.angular_sizes.min(axis=1) * np.minimum(best, back))[:, None]
    if np.isfinite(distances.side_depths).any():
        for side, outwards in enumerate((1, -1)):
            offsets = _inner_offsets(outwards * sides[..., 0], side, found, distances)
            corners[..., 0] = outwards * np.fmax(outwards * corners[..., 0], offsets[:, None])
    return corners[:, _FOUR_CORNERS]


def _inner_offsets(slopes: Array, inner: int, found: Evidence, distances: Distances) -> Array:
    """How far from the camera's axis each object begins, if this side is the nearer to the axis.

    That side may belong to the far end of a couch. It is then farther out than it seems, and the
    robot's travel tells by how much.
    """
    outer, depths = 1 - inner, distances.side_depths[:, inner]
    offsets = slopes[:, inner] * np.minimum(depths, distances.far + distances.reach)
    # Its near end must still fit into the box.
    most = slopes[:, outer] * np.minimum(depths, distances.far) - _LEAST_WIDTH
    offsets = np.where(found.at_edge[:, 2 * outer], offsets, np.minimum(offsets, most))
    return np.where(slopes[:, inner] > 0, offsets, np.nan)


def _has_left(observed: Observation, near: Array, distances: Distances, earlier: Array) -> Array:
    """Whether no place that an object may have now lies in its earlier outline."""
    level = (earlier - observed.pose.translation) @ observed.level_axes.T
    far = np.minimum(distances.far, distances.best + _MOST_DOUBT)
    ends = observed.level(observed.box_rays[1]) * np.array([near, far])[..., None]
    return ~(outlines.gap(ends.swapaxes(0, 1), level) < _MOVED)
