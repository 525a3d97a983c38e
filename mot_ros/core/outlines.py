"""An outline is a convex shape as seen from above: a fixed number of corners, in order around it.

Corners may repeat. All functions take any leading axes.
"""

import numpy as np

from mot_ros.core.types import Array

CORNERS = 8
_ANGLES = 2 * np.pi * (np.arange(CORNERS) + 0.1) / CORNERS  # askew, as sides often lie on the axes
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


def around(points: Array) -> Array:
    """Those of the (..., n, 2 or 3) points that reach farthest in each direction."""
    farthest = (points[..., :2] @ _DIRECTIONS).argmax(axis=-2)
    return np.take_along_axis(points, farthest[..., None], axis=-2)


def gap(points: Array, others: Array) -> Array:
    """How far two convex shapes are apart at least. It is negative where they overlap."""
    reach, other_reach = points[..., :2] @ _DIRECTIONS, others[..., :2] @ _DIRECTIONS
    return (reach.min(axis=-2) - other_reach.max(axis=-2)).max(axis=-1)
