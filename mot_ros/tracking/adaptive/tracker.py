"""The steps of the adaptive tracker."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mot_ros.boxes import Pairs, cxcywh_to_xyxy, iou, overlaps, xyxy_to_cxcywh
from mot_ros.parameters import parameter
from mot_ros.tracking.adaptive.association import Candidates, within_reach
from mot_ros.tracking.adaptive.confidence import CONFIDENT, CONVINCING, ScoreLevel
from mot_ros.tracking.adaptive.motion import AgileMotion
from mot_ros.tracking.adaptive.recognition import UNLIKE, Looks
from mot_ros.tracking.adaptive.scene_shift import common_shift, voted_shift
from mot_ros.tracking.appearance import new_memories
from mot_ros.tracking.base import Frame, Tracker, TrackerParams
from mot_ros.tracking.kalman import Kalman
from mot_ros.tracking.matching import Matching
from mot_ros.types import Array

_STEADY_BOXES = 6  # weak boxes in a row that are as good as one convincing box
_DUPLICATE_IOU = 0.48
_CLEAR_IOU = 0.1
_SETTLED_IOU = 0.2
_BOX_SHARE = 0.45  # of the detection in the reported box; the filter alone lags behind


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
    at one; `settled`, whether a box has come where it was expected; `surprised_at`, the last frame
    in which one came far from there; and `looks`.
    """

    Params = AdaptiveParams

    def _start_over(self) -> None:
        self._motion, self._level, self._looks = AgileMotion(), ScoreLevel(), Looks()
        super()._start_over()

    def _step(self, frame: Frame) -> None:
        tracks, params, seconds = self.tracks, self.params, frame.step.seconds
        if not params.use_appearance:
            frame.embeddings = None
        strong = frame.scores >= params.start_score
        self._level.learn(frame.scores[strong], seconds)
        confidence = self._level.confidence(frame.scores)
        memory = max(self._lost_time, params.reid_time * params.use_appearance)
        tracks.remove(np.abs(tracks.unseen) > memory)
        self._motion.predict(tracks.filter, seconds)

        matching = self._associate(frame, confidence)
        cover = _cover(frame.xyxy, ~matching.free_detections)
        clear, convincing = strong & (cover < _CLEAR_IOU), strong & (confidence >= CONVINCING)
        self._reach(frame, matching, clear, convincing)

        rows, columns = pairs = matching.pairs
        self._correct(frame, pairs, confidence[columns])
        tracks.evidence[rows] += np.maximum(convincing, clear / _STEADY_BOXES)[columns]
        self._continue(frame, matching)
        if frame.embeddings is not None:
            self._looks.learn(tracks, frame.embeddings, pairs.where(clear[columns]), seconds)
            newcomers = tracks.visible & (tracks.ids == 0) & self._confirmed()
            old, new = self._looks.recognise(tracks, frame.embeddings, newcomers)
            tracks.ids[new], tracks.ids[old] = tracks.ids[old], 0
        tracks.remove(matching.free_tracks & (tracks.ids == 0))
        promising = clear | (convincing & (cover < _DUPLICATE_IOU))
        self._start(frame, matching.free_detections & promising)

    @property
    def _lost_time(self) -> float:
        """However slow the camera, a track lives to see the next frame."""
        return max(self.params.lost_time, 1.5 * self._clock.period) + 1e-6

    def _associate(self, frame: Frame, confidence: Array) -> Matching:
        """Match, see how the tracks in clear view have all been wrong, and match again."""
        tracks = self.tracks
        expected = tracks.unseen <= self._lost_time
        witnesses = tracks.visible & (tracks.ids > 0) & (tracks.confidence >= CONFIDENT)
        candidates = Candidates(tracks, frame, confidence, expected, self._looks)
        matching = candidates.match()
        own, seen = self._testimony(frame, matching, witnesses, confidence)

        # When most witnesses have lost their boxes at once, the camera may have jumped.
        if 2 * iou(own, seen).sum() < np.count_nonzero(witnesses):
            jump = voted_shift(self._boxes()[witnesses], frame.xyxy[confidence >= CONFIDENT])
            if jump is not None:
                tracks.filter.position[:, :2] += jump
                candidates = Candidates(tracks, frame, confidence, expected, self._looks)
                matching = candidates.match()
                own, seen = self._testimony(frame, matching, witnesses, confidence)
        pan = common_shift(xyxy_to_cxcywh(seen - own)[:, :2])
        if pan is None:
            return matching
        self._motion.pan(tracks.filter, pan, frame.step.seconds)
        return candidates.match(pan)

    def _testimony(
        self, frame: Frame, matching: Matching, witnesses: Array, confidence: Array
    ) -> tuple[Array, Array]:
        """The predicted and the seen boxes of the witnesses that are still in clear view."""
        pairs = matching.pairs
        rows, columns = pairs.where(
            witnesses[pairs.rows] & (confidence[pairs.columns] >= CONFIDENT)
        )
        return self._boxes().take(rows, axis=0), frame.xyxy.take(columns, axis=0)

    def _reach(self, frame: Frame, matching: Matching, clear: Array, convincing: Array) -> None:
        """A track that has just lost its box takes a free one of the same size nearby."""
        tracks = self.tracks
        columns = (matching.free_detections & clear).nonzero()[0]
        rows = (matching.free_tracks & tracks.visible).nonzero()[0]
        if not len(rows) or not len(columns):
            return
        pairs, gain = within_reach(tracks, rows, frame.xyxy, columns)
        new = tracks.hits[pairs.rows] == 1
        allowed = (new | convincing[pairs.columns]) & (tracks.unseen[pairs.rows] <= self._lost_time)
        if frame.embeddings is not None:
            allowed &= ~(self._looks.likeness(tracks, frame.embeddings, pairs) < UNLIKE)
        matching.match(pairs, -gain, 0.0, allowed)

        taken = matching.detection_of[pairs.rows] == pairs.columns
        if taken.any():
            rows, columns = pairs.where(taken)
            seconds = frame.step.seconds
            # One surprise is a jump. Two in a row are a change of speed.
            again = tracks.surprised_at[rows] == self._frame_count - 1
            tracks.surprised_at[rows] = self._frame_count
            rate = again / math.copysign(max(abs(seconds), self._clock.period), seconds)
            self._motion.believe(tracks.filter, rows, xyxy_to_cxcywh(frame.xyxy[columns]), rate)

    def _correct(self, frame: Frame, pairs: Pairs, confidence: Array) -> None:
        tracks, rows, seen = self.tracks, pairs.rows, frame.xyxy.take(pairs.columns, axis=0)
        waiting = (~tracks.settled[rows]).nonzero()[0]
        if len(waiting):
            overlap = iou(self._boxes()[rows[waiting]], seen[waiting])
            tracks.settled[rows[waiting]] = overlap > _SETTLED_IOU
        errors = self._motion.update(tracks.filter, rows, xyxy_to_cxcywh(seen), confidence)
        steady = (tracks.visible & (tracks.hits > 2))[rows].nonzero()[0]
        before = tracks.errors.take(rows[steady], axis=0)
        self._motion.learn(errors.take(steady, axis=0), before, abs(frame.step.seconds))
        tracks.errors[rows], tracks.confidence[rows] = errors, confidence

    def _new_filter(self, frame: Frame, born: Array) -> Kalman:
        confidence = self._level.confidence(frame.scores[born])
        return self._motion.start(xyxy_to_cxcywh(frame.xyxy[born]), confidence)

    def _own_columns(self, frame: Frame, born: Array) -> dict[str, Any]:
        confidence = self._level.confidence(frame.scores[born])
        return {
            'confidence': confidence,
            'errors': np.zeros((len(born), 4)),
            'evidence': (confidence >= CONVINCING).astype(float),
            # What is there from the start has had no chance to prove itself.
            'settled': np.full(len(born), self._frame_count == 1),
            'surprised_at': np.full(len(born), self._frame_count),
            'looks': new_memories(frame.embeddings, born),
        }

    def _confirmed(self) -> Array:
        return self.tracks.settled & (self.tracks.evidence > 0.99)

    def _boxes(self) -> Array:
        return cxcywh_to_xyxy(self.tracks.filter.position)

    def _reported_boxes(self, frame: Frame) -> Array:
        boxes, rows = self._boxes(), self.tracks.visible.nonzero()[0]
        own, seen = boxes.take(rows, axis=0), frame.xyxy.take(self.tracks.detection[rows], axis=0)
        boxes[rows] = own + _BOX_SHARE * (seen - own)
        return boxes


def _cover(xyxy: Array, taken: Array) -> Array:
    """Each box's greatest overlap with another one that a track has taken."""
    others = taken.nonzero()[0]
    pairs, overlap = overlaps(xyxy, xyxy.take(others, axis=0))
    cover = np.zeros(len(xyxy))
    np.maximum.at(cover, pairs.rows, overlap * (pairs.rows != others[pairs.columns]))
    return cover
