"""Where a sensor looks, and where it can see that nothing is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mot_ros.core.types import Array

# Places within an object, in units of its size: one towards each face.
_PROBES = 0.3 * np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class SightLines:
    """An even grid of sight lines from `origin`. Each is clear up to its end; NaN is unknown."""

    origin: Array
    ends: Array  # (rows, columns, 3)
    directions: Array | None = None  # of unit length, also for the lines that have no end
    # False if a line may pass something by: a scan has one height, and a camera only its boxes.
    is_measured: bool = True

    def transformed(self, rotation: Array, translation: Array) -> SightLines:
        origin, ends = (at @ rotation.T + translation for at in (self.origin, self.ends))
        directions = None if self.directions is None else self.directions @ rotation.T
        return SightLines(origin, ends, directions, self.is_measured)

    @property
    def axis(self) -> Array:
        """The direction of the middle line."""
        lines = _polar(self.ends - self.origin)[1] if self.directions is None else self.directions
        return lines[len(lines) // 2, lines.shape[1] // 2]

    def look_at(self, places: Array) -> tuple[Array, Array]:
        """Whether each place is in the picture, and the length of its line, which may be NaN."""
        lengths, lines, near_enough = self._grid
        if not len(lines):
            return np.zeros(places.shape[:-1], bool), np.full(places.shape[:-1], np.nan)
        alignment = _polar(places - self.origin)[1].astype(lines.dtype) @ lines.T
        is_in_view = alignment.max(axis=-1) >= near_enough
        return is_in_view, np.where(is_in_view, lengths[alignment.argmax(axis=-1)], np.nan)

    def shows_empty(self, centres: Array, sizes: Array) -> Array:
        """Which of these objects the lines pass right through, so that they cannot be there."""
        distances = _polar(centres - self.origin)[0]
        is_empty = sizes[:, 1:].min(axis=1) > np.arccos(self._grid[2]) * distances  # it is resolved
        if is_empty.any():
            is_empty[is_empty] = self.look_at(centres[is_empty])[1] > distances[is_empty]
        if len(rows := is_empty.nonzero()[0]):  # there may be a gap in its middle, as in a chair
            around = self.look_at(centres[rows, None] + _PROBES * sizes[rows, None])[1]
            is_blocked = (around <= distances[rows, None]).any(axis=1)
            is_empty[rows] = ~is_blocked & (np.isnan(around).sum(axis=1) <= 1)
        return is_empty

    @cached_property
    def _grid(self) -> tuple[Array, Array, float]:
        """The lines' lengths and directions, and the cosine of the angle between neighbours."""
        offsets = self.ends - self.origin
        lines = _polar(offsets)[1] if self.directions is None else self.directions
        cosines = np.einsum('rci,rci->rc', lines[:, 1:], lines[:, :-1])
        if not len(cosines := cosines[cosines < 1]):
            return np.zeros(0), np.zeros((0, 3)), 1.0
        lines = lines.reshape(-1, 3)
        lengths = np.einsum('ni,ni->n', offsets.reshape(-1, 3), lines)
        return lengths, np.where(np.isfinite(lines), lines, 0), float(cosines.mean())


View = SightLines  # its released name


def _polar(offsets: Array) -> tuple[Array, Array]:
    """Lengths and directions, which are NaN where there is none."""
    with np.errstate(all='ignore'):
        lengths = np.sqrt(np.einsum('...i,...i->...', offsets, offsets))
        lengths = np.where(np.isinf(lengths), np.nan, lengths)
        return lengths, offsets / lengths[..., None]
