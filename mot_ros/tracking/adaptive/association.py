"""Which box continues which track."""

import math

import numpy as np

from mot_ros.boxes import Pairs, cxcywh_to_xyxy, iou, touching, xyxy_to_cxcywh
from mot_ros.tracking.adaptive.confidence import CONFIDENT
from mot_ros.tracking.adaptive.recognition import Looks
from mot_ros.tracking.base import Frame
from mot_ros.tracking.matching import Matching
from mot_ros.tracking.table import TrackTable
from mot_ros.types import Array

# What a match must gain in overlap, and what else speaks against it.
_MIN_GAIN = 0.08
_VAGUENESS_COST = 0.2
_WEAK_BOX_COST = 0.5
_CONFIDENCE_CHANGE_COST = 0.3
_HEIGHT_CHANGE_COST = 0.55
_HEIGHT_MEMORY = 0.125  # seconds

_MARGIN = 1.3  # standard deviations of the predicted position
_MAX_MARGIN = np.array([2.0, 1.0])  # widths and heights
_OUTWARDS = np.array([[-1.0, 0, 1, 0], [0, -1, 0, 1]])
_SLACK = 10.0  # pixels, by which the sizes of small boxes are unsure


class Candidates:
    """One frame's pairs of tracks and boxes, with all costs but that of their overlap.

    Both boxes of a pair are widened as far as the track's position is unsure.
    """

    def __init__(
        self, tracks: TrackTable, frame: Frame, confidence: Array, expected: Array, looks: Looks
    ) -> None:
        predicted, deviation = tracks.filter.position, np.sqrt(tracks.filter.variance[:, :2])
        margin = np.minimum(_MARGIN * deviation, predicted[:, 2:] * _MAX_MARGIN).dot(_OUTWARDS)
        widened = cxcywh_to_xyxy(predicted) + margin
        pairs = touching(widened + margin, frame.xyxy)
        rows, columns = self._pairs = pairs.where(expected[pairs.rows])
        self._shape = len(tracks), len(frame)
        self._own = widened.take(rows, axis=0)
        self._seen = frame.xyxy.take(columns, axis=0) + margin.take(rows, axis=0)

        track_cost = _VAGUENESS_COST * np.log1p(2 * margin[:, 2] / predicted[:, 2])
        box_cost = _WEAK_BOX_COST / CONFIDENT * np.maximum(CONFIDENT - confidence, 0)
        growth = (frame.xyxy[:, 3] - frame.xyxy[:, 1])[columns] / predicted[:, 3][rows]
        self._cost = track_cost[rows] + box_cost[columns]
        # The longer the step, the more someone who bends or turns may have changed.
        height_cost = _HEIGHT_CHANGE_COST * math.exp(-abs(frame.step.seconds) / _HEIGHT_MEMORY)
        self._cost += height_cost * np.abs(np.log(growth))
        self._cost += _CONFIDENCE_CHANGE_COST * np.abs(
            tracks.confidence[rows] - confidence[columns]
        )
        if frame.embeddings is not None:
            self._cost += looks.cost(tracks, frame.embeddings, self._pairs)

    def match(self, shift: Array | None = None) -> Matching:
        """One assignment for all, with the tracks moved by a small (x, y) shift if given."""
        own = self._own if shift is None else self._own + np.concatenate([shift, shift])
        low, high = np.minimum(own, self._seen), np.maximum(own, self._seen)
        # Objects at different distances differ in their top and foot, even where they overlap.
        same_height = (low[:, 3] - high[:, 1]) / (high[:, 3] - low[:, 1])
        matching = Matching(*self._shape)
        matching.match(self._pairs, self._cost - iou(own, self._seen) * same_height, -_MIN_GAIN)
        return matching


def within_reach(
    tracks: TrackTable, rows: Array, xyxy: Array, columns: Array
) -> tuple[Pairs, Array]:
    """The given tracks' nearby boxes of about their size, with a gain from 0 to 1."""
    own = tracks.filter.position[rows]
    # A new track has no velocity yet, and small objects can outrun their own size.
    reach = np.where(
        tracks.hits[rows] == 1,
        2.5 * own[:, 2:].min(axis=1) + 2 * _SLACK,
        np.maximum(1.5 * own[:, 2], 0.75 * own[:, 3]) + _SLACK,
    )
    reach += 2 * np.sqrt(tracks.filter.variance[rows, 0])
    near = touching(own[:, [0, 1, 0, 1]] + reach[:, None] * _OUTWARDS.sum(axis=0), xyxy[columns])
    own, pairs = own[near.rows], Pairs(rows[near.rows], columns[near.columns])
    change = xyxy_to_cxcywh(xyxy[pairs.columns]) - own
    closeness = 1 - np.hypot(change[:, 0], change[:, 1]) / reach[near.rows]
    sameness = 1 - (np.abs(change[:, 2:]) * (2, 4) / (own[:, 2:] + _SLACK)).max(axis=1)
    return pairs, np.maximum(closeness, 0) * sameness
