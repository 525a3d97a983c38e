"""The arrays that flow through the package."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mot_ros.errors import InputError, one_line
from mot_ros.limits import MAX_BOXES, MAX_COORDINATE

Array: TypeAlias = NDArray[Any]

_MIN_SIDE = 1e-6


class Detections:
    """The boxes of one frame: corners in pixels, scores, and classes as indices or names.

    `angles` is None, or the radians by which each box is turned about its centre.
    """

    __slots__ = ('angles', 'class_ids', 'scores', 'xyxy')

    def __init__(
        self,
        xyxy: ArrayLike,
        scores: ArrayLike,
        class_ids: ArrayLike | None = None,
        angles: ArrayLike | None = None,
    ) -> None:
        try:
            self.xyxy: Array = np.asarray(xyxy, float)
            self.scores: Array = np.asarray(scores, float)
            self.angles: Array | None = None if angles is None else np.asarray(angles, float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f'xyxy, scores and angles must be numbers: {one_line(error)}'
            ) from None
        if not self.xyxy.size:
            self.xyxy = self.xyxy.reshape(0, 4)
        if self.xyxy.ndim != 2 or self.xyxy.shape[1] != 4:
            raise InputError(f'xyxy must have shape (n, 4), not {self.xyxy.shape}')
        count = len(self.xyxy)
        check_box_count(count)
        classes = np.zeros(count, np.int64) if class_ids is None else np.asarray(class_ids)
        named = classes.dtype.kind in 'OUS'
        self.class_ids: Array = classes.astype(object if named else np.int64, copy=False)
        if not self.scores.shape == self.class_ids.shape == (count,):
            raise InputError(
                f'{count} boxes need as many scores and class_ids, '
                f'not shapes {self.scores.shape} and {self.class_ids.shape}'
            )
        if self.angles is not None and self.angles.shape != (count,):
            raise InputError(f'{count} boxes need as many angles, not shape {self.angles.shape}')

    def __len__(self) -> int:
        return len(self.xyxy)

    def __getitem__(self, rows: Array | slice) -> Detections:
        angles = None if self.angles is None else self.angles[rows]
        return Detections(self.xyxy[rows], self.scores[rows], self.class_ids[rows], angles)

    def __repr__(self) -> str:
        return f'Detections(xyxy={self.xyxy}, scores={self.scores}, class_ids={self.class_ids})'

    def usable(self) -> Array:
        """Which boxes have a finite score, a sane position and a positive size."""
        xyxy = self.xyxy
        sane = np.abs(xyxy) <= MAX_COORDINATE
        if np.count_nonzero(sane) < sane.size:
            xyxy = np.where(sane.all(axis=1, keepdims=True), xyxy, 0.0)
        shorter_side = np.minimum(xyxy[:, 2] - xyxy[:, 0], xyxy[:, 3] - xyxy[:, 1])
        return (shorter_side > _MIN_SIDE) & np.isfinite(self.scores)


def check_box_count(count: int) -> None:
    if count > MAX_BOXES:
        raise InputError(
            f'{count} boxes in one frame exceed the limit of {MAX_BOXES}; '
            "raise the detector's score threshold"
        )


@dataclass(frozen=True)
class Tracks:
    """The objects of one frame, a row each."""

    ids: Array
    xyxy: Array
    scores: Array
    class_ids: Array
    velocities: Array  # of the centre (x, y), in pixels a second
    detection_indices: Array  # rows of the frame's Detections; -1 for a predicted box
    angles: Array | None = None  # in radians, if the detections have them

    def __len__(self) -> int:
        return len(self.ids)
