"""What goes into the world, and what comes out."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.oriented_boxes import corners
from mot_ros.core.outlines import CORNERS
from mot_ros.core.sight_lines import SightLines
from mot_ros.core.types import Array, check_box_count

MOVING, STILL, REMEMBERED = 'moving', 'still', 'remembered'

NOMINAL_SIZE = 0.5  # m: what outputs show for a size that no source has given
_MAX_POSITION = 1e8  # m, which leaves room for UTM


class Sightings:
    """What one source sees at one time: the objects' centres in metres, scores and classes.

    The rest is unknown if left out, as a whole or by zeros in a row. `sizes` are length, width and
    height, turned by `yaws` about z. `covariances` are 3 x 3. `track_ids` are the source's own,
    where it tracks. `view` tells where it would have seen more.

    `outlines` are eight corners around the floor that a robot must avoid, where that is not the
    box. `biases` are the part of the covariances that is the same in the next message. `measured`
    is False where the distance is a guess.
    """

    def __init__(
        self,
        positions: ArrayLike,
        scores: ArrayLike,
        class_ids: ArrayLike | None = None,
        sizes: ArrayLike | None = None,
        covariances: ArrayLike | None = None,
        source: Hashable = '',
        yaws: ArrayLike | None = None,
        track_ids: Sequence[str] | None = None,
        view: SightLines | None = None,
        outlines: ArrayLike | None = None,
        biases: ArrayLike | None = None,
        measured: ArrayLike | None = None,
    ) -> None:
        self.positions = _numbers('positions', positions, (-1, 3))
        count = len(self.positions)
        check_box_count(count)
        self.scores = _numbers('scores', scores, (count,))
        self.sizes = _numbers('sizes', sizes, (count, 3))
        self.covariances = _numbers('covariances', covariances, (count, 3, 3))
        self.yaws = _numbers('yaws', yaws, (count,))
        self.outlines = _numbers('outlines', outlines, (count, CORNERS, 3), np.nan)
        self.biases = _numbers('biases', biases, (count, 3, 3))
        self.measured = _numbers('measured', measured, (count,), 1) != 0
        self.class_ids = _labels('class_ids', class_ids, count, 0)
        self.track_ids = _labels('track_ids', track_ids, count, '')
        self.is_tracked: Array = (self.track_ids != '') & np.not_equal(self.track_ids, None)
        self.has_class: Array = (self.class_ids != '') & (class_ids is not None)
        self.source, self.view = source, view

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: Array) -> Sightings:
        part = Sightings.__new__(Sightings)
        rows = np.arange(len(self))[rows]  # `take` is several times quicker than indexing
        for name, value in vars(self).items():
            vars(part)[name] = value.take(rows, 0) if isinstance(value, np.ndarray) else value
        return part

    def transformed(self, rotation: Array, translation: Array) -> Sightings:
        """In another frame whose z is up."""
        moved = self[np.arange(len(self))]
        moved.positions = self.positions @ rotation.T + translation
        moved.covariances = rotation @ self.covariances @ rotation.T
        moved.yaws = self.yaws + np.arctan2(rotation[1, 0], rotation[0, 0])
        moved.outlines = self.outlines @ rotation.T + translation
        moved.biases = rotation @ self.biases @ rotation.T
        moved.view = self.view and self.view.transformed(rotation, translation)
        return moved

    def usable(self) -> Array:
        """Which sightings have a finite score and a sane position."""
        return (np.abs(self.positions) < _MAX_POSITION).all(axis=1) & np.isfinite(self.scores)


@dataclass(frozen=True)
class Objects:
    """The world at `stamp`, with a row for each object."""

    stamp: float
    ids: Array
    class_ids: Array
    scores: Array
    positions: Array  # of the centre
    covariances: Array
    velocities: Array  # exactly zero for what stands still
    sizes: Array
    yaws: Array
    states: Array  # MOVING, STILL, or REMEMBERED for what no source sees now
    unseen: Array  # seconds since the last sighting
    sighting_indices: Array  # rows of the latest Sightings; -1 where not sighted
    last_positions: Array | None = None  # where each was last sighted
    # All that a robot must avoid, also if it has no ID yet (0) or is forgotten.
    obstacles: Objects | None = None
    measured: Array | None = None  # False while the distance is only a guess
    outlines: Array | None = None  # the x and y of corners, as last sighted; NaN for the box's own

    def __len__(self) -> int:
        return len(self.ids)

    def corners(self) -> Array:
        """The (n, 4, 2) corners of each box from above, in order around it."""
        centres, halves = self.positions[:, :2], self.sizes[:, :2] / 2
        return corners(np.hstack([centres - halves, centres + halves]), self.yaws)

    def where(self, chosen: Array, obstacles: Objects | None = None) -> Objects:
        rows = chosen.nonzero()[0]
        columns = (vars(self) | {'obstacles': obstacles}).values()
        return Objects(*[c.take(rows, 0) if isinstance(c, np.ndarray) else c for c in columns])


def _numbers(
    name: str, values: ArrayLike | None, shape: tuple[int, ...], missing: float = 0
) -> Array:
    try:
        array = np.full(shape, missing, float) if values is None else np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f'{name} must be numbers: {one_line(error)}') from None
    if not array.size and shape[0] <= 0:
        return array.reshape(0, *shape[1:])
    if array.ndim != len(shape) or array.shape[1:] != shape[1:] or shape[0] not in (-1, len(array)):
        wanted = str(shape).replace('-1', 'n')
        raise InputError(f'{name} must have shape {wanted}, not {array.shape}')
    return array


def _labels(name: str, values: ArrayLike | None, count: int, missing: object) -> Array:
    labels = np.full(count, missing, object) if values is None else np.asarray(values, object)
    if labels.shape != (count,):
        raise InputError(f'{count} positions need as many {name}, not shape {labels.shape}')
    return labels
