"""Finds an object's distance among the depths in its box."""

from typing import NamedTuple

import numpy as np

from mot_ros.types import Array

_MIN_SAMPLES = 8
_MAX_CANDIDATES = 64
_TRUST_IN_PREDICTION = 10.0


def _grid(left: float, top: float, right: float, bottom: float, columns: int, rows: int) -> Array:
    x, y = np.meshgrid(np.linspace(left, right, columns), np.linspace(top, bottom, rows))
    return np.column_stack([x.ravel(), y.ravel()])


# Sample points in units of the box. Below it lies the floor, as far away as the feet.
_INSIDE = _grid(0.04, 0.03, 0.96, 0.92, 18, 24)
_CENTRALITY = np.exp(-(((_INSIDE - 0.5) / (0.4, 0.6)) ** 2).sum(axis=1))
_AROUND = np.stack(
    [
        _grid(-0.35, 0.05, -0.12, 0.8, 3, 12),
        _grid(1.12, 0.05, 1.35, 0.8, 3, 12),
        _grid(0.05, -0.14, 0.95, -0.05, 12, 3),
    ]
)


class Surface(NamedTuple):
    depth: float
    fits_box: bool  # it ends at the box's edges, as the object does


def depth_noise(depth: Array) -> Array:
    """The deviation of a stereo or structured-light camera's reading, in metres."""
    return 0.01 + 0.002 * np.square(depth)


def find_surface(
    metres: Array, box: Array, max_range: float, expected: tuple[float, float] | None = None
) -> Surface | None:
    """The surface most likely to be the object, for an xyxy box in units of the image's size.

    The object fills the box's middle and ends at its edges. Background and occluders go on
    beyond them. A surface within the `expected` range of depths is preferred.
    """
    inside = _sample(metres, box, _INSIDE, max_range)
    valid = ~np.isnan(inside)
    inside, weights = inside[valid], _CENTRALITY[valid]
    if len(inside) < _MIN_SAMPLES:
        return None
    candidates = np.sort(inside)[:: -(-len(inside) // _MAX_CANDIDATES), None]
    thickness = 0.15 + 2 * depth_noise(candidates)
    members = np.abs(inside - candidates) < thickness

    around = _sample(metres, box, _AROUND, max_range)
    same = np.abs(around[:, None] - candidates) < thickness
    readings = np.maximum((~np.isnan(around)).sum(axis=1, keepdims=True), _MIN_SAMPLES)
    spill = (same.sum(axis=2) / readings).max(axis=0)

    score = (members @ weights) * (1 - 0.9 * spill) ** 2 * (members.sum(axis=1) >= _MIN_SAMPLES)
    if expected:
        foreseen = (expected[0] <= candidates[:, 0]) & (candidates[:, 0] <= expected[1])
        score[foreseen] *= _TRUST_IN_PREDICTION
    best = score.argmax()
    if not score[best]:
        return None
    # The winner may sit at the edge of its surface, so centre on that before the median.
    centre = np.median(inside[members[best]])
    depth = np.median(inside[np.abs(inside - centre) <= thickness[best]])
    return Surface(float(depth), bool(spill[best] < 0.5))


def _sample(metres: Array, box: Array, points: Array, max_range: float) -> Array:
    """The depth at each point; NaN without a reading or outside the image."""
    size = np.array(metres.shape[::-1])
    pixels = np.floor((box[:2] + points * (box[2:] - box[:2])) * size).astype(int)
    clipped = pixels.clip(0, size - 1)
    depth = metres[clipped[..., 1], clipped[..., 0]].astype(float)
    return np.where(
        (pixels == clipped).all(axis=-1) & (depth > 0) & (depth <= max_range), depth, np.nan
    )
