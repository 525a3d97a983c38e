"""Where a sensor can see that nothing is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mot_ros.core.types import Array

# Places within an object, in units of its size: one towards each face.
_PROBES = 0.3 * np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class SightLines:
    """An even grid of sight lines from `origin`. Each is clear up to its end; NaN is unknown."""

    origin: Array
    ends: Array  # (rows, columns, 3)

    def shows_empty(self, centres: Array, sizes: Array) -> Array:
        """Which of these objects the lines pass right through, so that they cannot be there."""
        lengths, lines = _polar(self.ends - self.origin)
        cosines = np.einsum('rci,rci->rc', lines[:, 1:], lines[:, :-1])
        cosines, known = cosines[cosines < 1], lengths > 0
        if not len(cosines):
            return np.zeros(len(centres), bool)
        lengths, lines, near_enough = lengths[known], lines[known], cosines.mean()

        def reach(towards: Array) -> Array:
            """The length of the nearest line, or NaN if none is within the grid's spacing."""
            alignment = towards.astype(lines.dtype) @ lines.T
            return np.where(alignment.max(-1) >= near_enough, lengths[alignment.argmax(-1)], np.nan)

        distances, towards = _polar(centres - self.origin)
        is_resolved = sizes[:, 1:].min(axis=1) > np.arccos(near_enough) * distances
        is_empty = is_resolved & (reach(towards) > distances)
        for row in is_empty.nonzero()[0]:  # there may be a gap in its middle, as in a chair
            around = reach(_polar(centres[row] + _PROBES * sizes[row] - self.origin)[1])
            is_known = ~np.isnan(around)
            is_empty[row] = (~is_known).sum() <= 1 and (around[is_known] > distances[row]).all()
        return is_empty


View = SightLines  # its released name


def _polar(offsets: Array) -> tuple[Array, Array]:
    """Lengths and directions, which are NaN where there is none."""
    with np.errstate(all='ignore'):
        lengths = np.sqrt(np.einsum('...i,...i->...', offsets, offsets))
        lengths[np.isinf(lengths)] = np.nan
        return lengths, offsets / lengths[..., None]
