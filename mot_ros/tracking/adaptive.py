"""The default tracker. docs/adaptive.md explains each part, and what is lost without it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mot_ros.boxes import Pairs, cxcywh_to_xyxy, iou, overlaps, touching, xyxy_to_cxcywh
from mot_ros.parameters import parameter
from mot_ros.tracking import appearance
from mot_ros.tracking.agile_motion import AgileMotion
from mot_ros.tracking.base import Frame, Tracker, TrackerParams
from mot_ros.tracking.kalman import Kalman
from mot_ros.tracking.matching import Matching
from mot_ros.tracking.scene_shift import common_shift, voted_shift
from mot_ros.types import Array

# Confidence is a score in units of what this detector gives a clear view.
_CONFIDENT = 0.65
_CONVINCING = 0.73  # one such box is evidence enough of an object
_STEADY_BOXES = 6  # and so are this many weaker ones in a row
_LEVEL_MEMORY = 2.0  # seconds

# What a match must gain in overlap, and what else speaks against it.
_MIN_GAIN = 0.08
_MARGIN = 1.3  # standard deviations of the predicted position
_VAGUENESS_COST = 0.2
_LOST_COST = 0.06  # a second
_NEW_TRACK_COST = 0.1
_WEAK_BOX_COST = 0.5
_CONFIDENCE_CHANGE_COST = 0.3
_HEIGHT_CHANGE_COST = 0.4
_LOOKS_WEIGHT = 0.5

_DUPLICATE_IOU = 0.48
_CLEAR_IOU = 0.1
_PAN_LEARNING = 2.5  # a second
_BOX_SHARE = 0.45  # of the detection in the reported box; the filter alone lags behind
_RECOGNISED = 0.7
_LOOKS_MOMENTUM = 0.9


@dataclass(frozen=True)
class AdaptiveParams(TrackerParams):
    min_score: float = parameter(0.1, 'Boxes that score less are ignored.', (0, 1))
    start_score: float = parameter(0.3, 'Boxes that score less never start a track.', (0, 1))
    lost_time: float = parameter(2.0, 'Seconds for which a hidden object is expected.', (0, 600))
    use_appearance: bool = parameter(False, 'Also match by how objects look.', fixed=True)
    reid_time: float = parameter(
        8.0, 'With use_appearance: seconds within which an object gets its old ID back.', (0, 3600)
    )

    @property
    def score_floor(self) -> float:
        return self.min_score

    @property
    def appearance_floor(self) -> float:
        return self.start_score

    @property
    def needs_embeddings(self) -> bool:
        return self.use_appearance


class Adaptive(Tracker[AdaptiveParams]):
    """Counts in seconds, and adapts to the detector's scores and the scene's and camera's motion.

    Its columns: `confidence` and `errors`, of the last box; `evidence`, which confirms a track
    at one; `settled`, whether that box came where it was expected; and `looks`.
    """

    Params = AdaptiveParams

    def _start_over(self) -> None:
        self._motion, self._likeness = AgileMotion(), appearance.Likeness()
        self._score_sums = 0.0, 0.0
        self._level = 1.0
        super()._start_over()

    def _step(self, frame: Frame) -> None:
        tracks, params = self.tracks, self.params
        self._learn_level(frame)
        if not params.use_appearance:
            frame.embeddings = None
        tracks.remove(np.abs(tracks.unseen) > self._memory)
        self._motion.predict(tracks.filter, frame.step.seconds)

        seen, confidence = xyxy_to_cxcywh(frame.xyxy), self._confidence(frame.scores)
        matching = self._associate(frame, seen, confidence)
        if self._follow_jump(frame, matching, confidence):
            matching = self._associate(frame, seen, confidence)
        if self._follow_pan(frame, matching, seen, confidence):
            matching = self._associate(frame, seen, confidence)

        cover = _cover(frame.xyxy, ~matching.free_detections)
        strong = frame.scores >= params.start_score
        clear, convincing = strong & (cover < _CLEAR_IOU), strong & (confidence >= _CONVINCING)
        self._reach(frame, matching, seen, clear, convincing)
        self._correct(frame, matching, seen, confidence)
        rows, columns = matching.pairs
        tracks.evidence[rows] += np.maximum(convincing, clear / _STEADY_BOXES)[columns]
        self._continue(frame, matching)
        if frame.embeddings is not None:
            self._remember_looks(frame.embeddings, matching.pairs.where(clear[columns]))
            self._recognise(frame.embeddings)
        tracks.remove(matching.free_tracks & (tracks.ids == 0))
        self._start(
            frame, matching.free_detections & (clear | convincing & (cover < _DUPLICATE_IOU))
        )

    @property
    def _lost_time(self) -> float:
        """However slow the camera, a track lives to see the next frame."""
        return max(self.params.lost_time, 1.5 * self._clock.period) + 1e-6

    @property
    def _memory(self) -> float:
        return max(self._lost_time, self.params.reid_time * self.params.use_appearance)

    def _learn_level(self, frame: Frame) -> None:
        """The recent mean score, weighted by itself so that clutter counts little."""
        scores = np.minimum(frame.scores[frame.scores >= self.params.start_score], 1.0)
        kept = math.exp(-abs(frame.step.seconds) / _LEVEL_MEMORY)
        squares, total = self._score_sums
        squares, total = kept * squares + scores.dot(scores), kept * total + scores.sum()
        self._score_sums = squares, total
        # Until boxes tell otherwise, the detector is taken for a usual one.
        self._level = (squares + 1.6) / (total + 2) / 0.85

    def _confidence(self, scores: Array) -> Array:
        return np.minimum(scores, 1.0) / self._level

    def _associate(self, frame: Frame, seen: Array, confidence: Array) -> Matching:
        """One assignment, by the overlap of boxes widened as far as the prediction is unsure."""
        tracks = self.tracks
        predicted, unseen = tracks.filter.position, tracks.unseen
        margin = np.minimum(
            _MARGIN * np.sqrt(tracks.filter.variance[:, :2]), predicted[:, 2:] * (2, 1)
        )
        margin = np.concatenate([-margin, margin], axis=1)
        widened = cxcywh_to_xyxy(predicted) + margin
        rows, columns = pairs = touching(widened + margin, frame.xyxy)
        a, b = (
            widened.take(rows, axis=0),
            frame.xyxy.take(columns, axis=0) + margin.take(rows, axis=0),
        )
        low, high = np.minimum(a, b), np.maximum(a, b)
        # Objects at different distances differ in their top and foot, even where they overlap.
        gain = iou(a, b) * (low[:, 3] - high[:, 1]) / (high[:, 3] - low[:, 1])

        track_cost = _VAGUENESS_COST * np.log1p(2 * margin[:, 2] / predicted[:, 2])
        track_cost += _LOST_COST * np.abs(unseen - frame.step.seconds)
        track_cost += _NEW_TRACK_COST * (tracks.ids == 0)
        box_cost = _WEAK_BOX_COST * np.maximum(1 - confidence / _CONFIDENT, 0)
        cost = track_cost[rows] + box_cost[columns] - gain
        cost += _CONFIDENCE_CHANGE_COST * np.abs(tracks.confidence[rows] - confidence[columns])
        cost += _HEIGHT_CHANGE_COST * np.abs(np.log(seen[:, 3][columns] / predicted[:, 3][rows]))
        if frame.embeddings is not None:
            likeness = self._likeness(tracks.looks, frame.embeddings, pairs)
            cost -= _LOOKS_WEIGHT * np.nan_to_num(likeness - _RECOGNISED)

        matching = Matching(len(tracks), len(frame))
        matching.match(pairs, cost, -_MIN_GAIN, (unseen <= self._lost_time)[rows])
        return matching

    def _witnesses(self) -> Array:
        """The tracks that were in clear view a frame ago."""
        tracks = self.tracks
        return (tracks.visible & (tracks.ids > 0) & (tracks.confidence >= _CONFIDENT)).nonzero()[0]

    def _follow_jump(self, frame: Frame, matching: Matching, confidence: Array) -> bool:
        """When most tracks have lost their boxes at once, the camera may have jumped."""
        rows = self._witnesses()
        if len(rows) < 2 or not len(frame):
            return False
        predicted, columns = self._boxes().take(rows, axis=0), matching.detection_of[rows]
        if 2 * iou(predicted, frame.xyxy.take(columns, axis=0)).dot(columns >= 0) >= len(rows):
            return False
        shift = voted_shift(predicted, frame.xyxy[confidence >= _CONFIDENT])
        if shift is not None:
            self.tracks.filter.position[:, :2] += shift
        return shift is not None

    def _follow_pan(self, frame: Frame, matching: Matching, seen: Array, confidence: Array) -> bool:
        """Move all tracks, hidden ones too, by the error that the clear ones have in common."""
        kalman, rows = self.tracks.filter, self._witnesses()
        pairs = Pairs(rows, matching.detection_of[rows]).where(~matching.free_tracks[rows])
        rows, columns = pairs.where(confidence[pairs.columns] >= _CONFIDENT)
        shift = common_shift(seen[columns, :2] - kalman.position[rows, :2])
        if shift is None:
            return False
        kalman.position[:, :2] += shift
        # A shift that lasts becomes velocity, whether the camera turns or a group walks.
        seconds = frame.step.seconds
        kalman.velocity[:, :2] -= shift * (math.expm1(-_PAN_LEARNING * abs(seconds)) / seconds)
        return True

    def _reach(
        self, frame: Frame, matching: Matching, seen: Array, clear: Array, convincing: Array
    ) -> None:
        """A track that has just lost its box takes a free one of the same size nearby."""
        tracks = self.tracks
        rows = (matching.free_tracks & tracks.visible).nonzero()[0]
        columns = (matching.free_detections & clear).nonzero()[0]
        if not len(rows) or not len(columns):
            return
        own, new = tracks.filter.position[rows], tracks.hits[rows] == 1
        # A new track has no velocity yet, and small objects can outrun their own size.
        reach = np.where(
            new, 2.5 * own[:, 2:].min(axis=1) + 20, (own[:, 2:] * (1.5, 0.75)).max(axis=1)
        )
        reach += 2 * np.sqrt(tracks.filter.variance[rows, 0])
        near = touching(
            np.tile(own[:, :2], 2) + np.outer(reach, [-1, -1, 1, 1]), frame.xyxy[columns]
        )
        pairs = Pairs(rows[near.rows], columns[near.columns])
        change = seen[pairs.columns] - own[near.rows]
        closeness = 1 - np.hypot(change[:, 0], change[:, 1]) / reach[near.rows]
        sameness = 1 - (np.abs(change[:, 2:]) * (2, 4) / (own[near.rows, 2:] + 10)).max(axis=1)
        allowed = (closeness > 0) & (new[near.rows] | convincing[pairs.columns])
        allowed &= (tracks.unseen <= self._lost_time)[pairs.rows]
        allowed &= ~(self._likeness(tracks.looks, frame.embeddings, pairs) < _RECOGNISED / 2)
        matching.match(pairs, -closeness * sameness, 0.0, allowed)

        taken = (matching.detection_of[pairs.rows] == pairs.columns).nonzero()[0]
        seconds = math.copysign(
            max(abs(frame.step.seconds), self._clock.period), frame.step.seconds
        )
        # Let the filter believe the step: as a velocity in a new track, and else as a jump.
        rate = new[near.rows[taken], None] / seconds
        variance = 4 * np.square(change[taken, :2])
        tracks.filter.state[2:, pairs.rows[taken], :2] += (
            variance,
            variance * rate,
            variance * rate**2,
        )

    def _correct(self, frame: Frame, matching: Matching, seen: Array, confidence: Array) -> None:
        tracks, (rows, columns) = self.tracks, matching.pairs
        if (waiting := (tracks.ids[rows] == 0).nonzero()[0]).size:
            overlap = iou(self._boxes()[rows[waiting]], frame.xyxy[columns[waiting]])
            tracks.settled[rows[waiting]] = overlap > 0.2
        confidence = confidence[columns]
        errors = self._motion.update(tracks.filter, rows, seen.take(columns, axis=0), confidence)
        steady = (tracks.visible & (tracks.hits > 2))[rows]
        self._motion.learn(errors[steady], tracks.errors[rows[steady]], abs(frame.step.seconds))
        tracks.errors[rows], tracks.confidence[rows] = errors, confidence

    def _remember_looks(self, embeddings: Array, clear: Pairs) -> None:
        self._likeness.learn(self.tracks.looks, embeddings, clear)
        appearance.blend(self.tracks.looks, embeddings, clear, _LOOKS_MOMENTUM)

    def _recognise(self, embeddings: Array) -> None:
        """A track that is about to get an ID takes that of a lost one that looks the same."""
        tracks = self.tracks
        new = (tracks.visible & (tracks.ids == 0) & self._confirmed()).nonzero()[0]
        lost = (~tracks.visible & (tracks.ids > 0)).nonzero()[0][-200:]
        old, found = pairs = Pairs(np.repeat(lost, len(new)), np.tile(new, len(lost)))
        likeness = self._likeness(tracks.looks, embeddings, Pairs(old, tracks.detection[found]))
        matching = Matching(len(tracks), len(tracks))
        matching.match(pairs, -likeness, -_RECOGNISED)
        old, found = matching.pairs
        tracks.ids[found], tracks.ids[old] = tracks.ids[old], 0

    def _new_filter(self, frame: Frame, born: Array) -> Kalman:
        confidence = self._confidence(frame.scores[born])
        return self._motion.start(xyxy_to_cxcywh(frame.xyxy[born]), confidence)

    def _own_columns(self, frame: Frame, born: Array) -> dict[str, Any]:
        confidence = self._confidence(frame.scores[born])
        return {
            'confidence': confidence,
            'errors': np.zeros((len(born), 4)),
            'evidence': (confidence >= _CONVINCING).astype(float),
            # What is there from the start has had no chance to prove itself.
            'settled': np.full(len(born), self._frame_count == 1),
            'looks': appearance.new_memories(frame.embeddings, born),
        }

    def _confirmed(self) -> Array:
        tracks = self.tracks
        return (tracks.ids > 0) | (tracks.settled & (tracks.evidence > 0.99))

    def _boxes(self) -> Array:
        return cxcywh_to_xyxy(self.tracks.filter.position)

    def _reported_boxes(self, frame: Frame) -> Array:
        boxes, rows = self._boxes(), self.tracks.visible.nonzero()[0]
        own = boxes.take(rows, axis=0)
        boxes[rows] = own + _BOX_SHARE * (
            frame.xyxy.take(self.tracks.detection[rows], axis=0) - own
        )
        return boxes


def _cover(xyxy: Array, taken: Array) -> Array:
    """Each box's greatest overlap with another one that a track has taken."""
    others = taken.nonzero()[0]
    pairs, overlap = overlaps(xyxy, xyxy.take(others, axis=0))
    cover = np.zeros(len(xyxy))
    np.maximum.at(cover, pairs.rows, overlap * (pairs.rows != others[pairs.columns]))
    return cover
