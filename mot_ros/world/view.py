"""Where a sensor can see that nothing is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from mot_ros.types import Array

# Places within an object, in units of its size: the centre, and one towards each face.
_PROBES = 0.3 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class View:
    """An even grid of sight lines from `origin`. Each is clear up to its end; NaN is unknown."""

    origin: Array
    ends: Array  # (rows, columns, 3)

    def shows_empty(self, centres: Array, sizes: Array) -> Array:
        """Which of these objects the lines pass right through, so that they cannot be there."""
        lengths, directions = _polar(self.ends - self.origin)
        steps = np.linalg.norm(np.diff(directions, axis=1), axis=-1)  # radians
        steps, known = steps[steps > 0], lengths > 0
        if not len(steps):
            return np.zeros(len(centres), bool)
        spacing = np.median(steps)
        distances, towards = _polar(centres[:, None] + _PROBES * sizes[:, None] - self.origin)
        lines = cKDTree(directions[known], balanced_tree=False)
        _, nearest = lines.query(np.nan_to_num(towards), distance_upper_bound=spacing)
        reach = np.append(lengths[known], np.nan)[nearest]
        distance = distances[:, :1]
        passing, stopped = reach > distance, reach <= distance
        is_resolved = np.median(sizes, axis=1) > spacing * distance[:, 0]
        return is_resolved & passing[:, 0] & (passing.mean(axis=1) > 0.8) & ~stopped.any(axis=1)


def _polar(offsets: Array) -> tuple[Array, Array]:
    with np.errstate(all='ignore'):
        lengths = np.linalg.norm(offsets, axis=-1)
        lengths = np.where(np.isfinite(lengths) & (lengths > 0), lengths, np.nan)
        return lengths, offsets / lengths[..., None]
