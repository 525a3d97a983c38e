"""The steps of the adaptive tracker: predict, associate, update, and start and end tracks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mot_ros.core.boxes import cxcywh_to_xyxy, iou, xyxy_to_cxcywh
from mot_ros.core.parameters import parameter
from mot_ros.core.types import Array
from mot_ros.tracking.adaptive.association import (
    SAME_BOX_DISTANCE,
    AssociationCosts,
    is_same_box,
    nearby_pairs,
)
from mot_ros.tracking.adaptive.camera_motion import Jerks, estimate_jump, estimate_pan
from mot_ros.tracking.adaptive.classes import ClassConfusion, ScoreNormaliser
from mot_ros.tracking.adaptive.confirmation import MAX_TENTATIVE_GAP, Confirmation
from mot_ros.tracking.adaptive.detections import RatedDetections
from mot_ros.tracking.adaptive.lost_tracks import LostTracks
from mot_ros.tracking.adaptive.motion import AdaptiveMotion
from mot_ros.tracking.adaptive.tuning import Tuning
from mot_ros.tracking.base import Tracker, TrackerInput, TrackerParams
from mot_ros.tracking.kalman import MEANS, Kalman
from mot_ros.tracking.matching import Matching
from mot_ros.tracking.reid import Reidentifier, ReidTuning

_USUAL_CONFIDENCE = 0.8  # a detection with this share of its track's confidence is no weaker
_HIGH_SCORE_GAIN = 0.5  # two such detections would confirm a track
_SLOW_PERIOD = 0.25  # seconds; with frames further apart, a second detection is too long to await


@dataclass(frozen=True)
class AdaptiveParams(TrackerParams):
    min_score: float = parameter(0.1, 'Boxes that score less are ignored.', (0, 1))
    start_score: float = parameter(0.3, 'Boxes that score less never start a track.', (0, 1))
    lost_time: float = parameter(
        2.0,
        'Seconds for which a hidden object is expected; up to 4 times as long if it stood still.',
        (0, 600),
    )
    use_appearance: bool = parameter(
        False, 'Give an object that comes back its old ID, by how it looks.', fixed=True
    )
    reid_time: float = parameter(
        300.0, 'With use_appearance: seconds for which an absent object is remembered.', (0, 3600)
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
    """Counts in seconds, and adapts to the detector's scores and labels and to the scene's motion.

    It adds these columns to the tracks, and its parts add theirs:

    - `age`: seconds since the first detection.
    - `innovation`, `overlap`: the last detection's, and its IoU with other tracks' detections.
    - `confidence`, `iou_distance`: running means over the last few detections.
    - `may_confirm_by_score`: whether a detection has come where the track was predicted, or
      there is no time to wait for that.
    """

    Params = AdaptiveParams
    takes_followed = True
    chooses_embeddings = True
    measures_jerks = True
    tuning, reid_tuning = Tuning(), ReidTuning()

    def _start_over(self) -> None:
        self._normaliser, self._confusion = ScoreNormaliser(), ClassConfusion()
        self._motion, self._confirmation = AdaptiveMotion(self.tuning), Confirmation(self.tuning)
        self._lost, self._jerks, self._reidentifier = LostTracks(), Jerks(), None
        if self.params.use_appearance:
            compatible = self._confusion.compatible
            self._reidentifier = Reidentifier(self.reid_tuning, self._ids, compatible)
        # These have an entry for each detection of the latest frame.
        self._confidence = self._overlap = self._score_gain = np.zeros(0)
        super()._start_over()

    def _step(self, frame: TrackerInput) -> None:
        """Afterwards, `Tracker._report` gives an ID to the tracks that pass `_confirmed`."""
        self._end_tracks(frame)
        expected = self._predict(frame)
        detections = self._rate(frame)
        matching = self._associate(detections, expected)
        self._update(detections, matching)
        self._start_tracks(frame, matching.free_detections & detections.may_start)
        if self._reidentifier:
            reported = (self.tracks.visible & self._confirmed()).nonzero()[0]
            period, memory = self._clock.period, self.params.reid_time
            self._reidentifier.step(
                self.tracks, reported, frame, detections.may_start, period, memory
            )

    def _end_tracks(self, frame: TrackerInput) -> None:
        """Remove the tracks that have gone without a detection for too long."""
        tracks, params = self.tracks, self.params
        tracks.age += abs(frame.step.seconds)
        lifetime = np.where(
            tracks.confirmed,
            params.lost_time * self._lost.lifetime_factor(tracks),
            np.where(tracks.visible, params.lost_time, MAX_TENTATIVE_GAP),
        )
        # However slow the camera, a track lives to see the next frame.
        overdue = np.abs(tracks.unseen) > np.maximum(lifetime, 1.5 * self._clock.period) + 1e-6
        tracks.remove(overdue)

    def _predict(self, frame: TrackerInput) -> Array:
        """Move the tracks to the frame's time, and return which are expected in the picture."""
        tracks = self.tracks
        self._motion.predict(tracks.filter, frame.step.seconds)
        if followed := frame.followed:
            rows = np.isin(tracks.ids, list(followed)).nonzero()[0]
            xyxy = np.reshape([followed[name] for name in tracks.ids[rows].tolist()], (-1, 4))
            self._motion.apply_flow(tracks.filter, rows, xyxy_to_cxcywh(xyxy))
        self._jerks.compensate(tracks, frame, self.params.start_score)
        self._lost.learn_border(frame.xyxy, frame.image_size)
        return ~self._lost.have_left(tracks, self._boxes())

    def _rate(self, frame: TrackerInput) -> RatedDetections:
        labels, seconds = frame.class_ids, abs(frame.step.seconds)
        may_start = frame.scores >= self.params.start_score
        self._confidence = self._normaliser.confidence(labels, frame.scores, may_start, seconds)
        self._confusion.count(labels, seconds)
        return RatedDetections(frame, may_start, self._confidence, self._confusion)

    def _associate(self, detections: RatedDetections, expected: Array) -> Matching:
        """Match by overlap first, and then recover by distance what moved too far for that."""
        matching = self._match_by_overlap(detections, expected)
        self.tracks.may_confirm_by_score |= ~matching.free_tracks
        self._overlap = detections.overlap_with(~matching.free_detections)
        gain = self._confirmation.score_gain(detections.confidence, self._overlap)
        self._score_gain = detections.may_start * gain
        self._match_by_distance(detections, matching, expected)
        return matching

    def _match_by_overlap(self, detections: RatedDetections, expected: Array) -> Matching:
        """Match, take the camera's motion from what the matches have in common, and match again."""
        tracks, frame, tuning = self.tracks, detections.frame, self.tuning
        reliable = tracks.visible & tracks.confirmed & (tracks.confidence >= tuning.confident)
        confident = detections.confidence >= tuning.confident

        def match() -> tuple[AssociationCosts, Matching, Array, Array]:
            """Also returns the reliable matches' predicted and detected boxes."""
            costs = AssociationCosts(tracks, expected, detections, tuning)
            costs.add_class_costs(self._confusion)
            matching = costs.match()
            pairs = matching.pairs
            rows, columns = pairs.where(reliable[pairs.rows] & confident[pairs.columns])
            predicted, detected = self._boxes().take(rows, axis=0), frame.xyxy.take(columns, axis=0)
            return costs, matching, predicted, detected

        costs, matching, predicted, detected = match()
        # When most reliable tracks lose their boxes at once, the camera may have jumped or zoomed.
        if 2 * iou(predicted, detected).sum() < np.count_nonzero(reliable):
            jump = estimate_jump(self._boxes()[reliable], frame.xyxy[confident])
            if jump:
                tracks.filter.state[MEANS] *= jump.zoom
                tracks.filter.position[:, :2] += jump.shift
                costs, matching, predicted, detected = match()
        pan = estimate_pan(xyxy_to_cxcywh(detected - predicted)[:, :2], tuning.pan_shrinkage)
        if pan is not None:
            self._motion.pan(tracks.filter, pan, frame.step.seconds)
            matching = costs.match(pan)
        unreliable = tracks.tentative | (tracks.visible & ~reliable)
        costs.match_leftovers(matching, unreliable, detections.may_start)
        return matching

    def _match_by_distance(
        self, detections: RatedDetections, matching: Matching, expected: Array
    ) -> None:
        """Give a track that has only just lost its box a free one of its size and class nearby."""
        tracks, frame, confidence = self.tracks, detections.frame, detections.confidence
        columns = (matching.free_detections & detections.may_start).nonzero()[0]
        starting = tracks.tentative & (tracks.hits > 1)
        rows = (matching.free_tracks & expected & (tracks.visible | starting)).nonzero()[0]
        if not len(rows) or not len(columns):
            return
        pairs, similarity = nearby_pairs(tracks, rows, detections, columns)
        rows, columns = pairs
        # A track that has a velocity may jump to a distant detection only if that scores highly,
        # or if it is isolated and no weaker than the track's own.
        scores_highly = self._score_gain[columns] >= _HIGH_SCORE_GAIN
        allowed = tracks.visible[rows] & ((tracks.hits[rows] == 1) | scores_highly)
        no_weaker = confidence[columns] > _USUAL_CONFIDENCE * tracks.confidence[rows]
        allowed |= no_weaker & detections.isolated[columns]
        allowed &= self._confusion.compatible(tracks.class_ids[rows], frame.class_ids[columns])
        matching.match(pairs, -similarity, 0.0, allowed)
        rows, columns = pairs.where(matching.detection_of[rows] == columns)
        if len(rows):
            unseen = tracks.unseen[rows, None]
            seconds = np.copysign(np.maximum(np.abs(unseen), self._clock.period), unseen)
            new = tracks.hits[rows] == 1
            self._motion.snap_to_detections(
                tracks.filter, rows, detections.cxcywh[columns], new, seconds
            )

    def _update(self, detections: RatedDetections, matching: Matching) -> None:
        """Update the matched tracks with their detections, and mark the others as lost."""
        tracks, frame, (rows, columns) = self.tracks, detections.frame, matching.pairs
        confidence, seconds = detections.confidence[columns], abs(frame.step.seconds)
        self._learn_confusion(frame, rows, columns)

        measured = detections.cxcywh.take(columns, axis=0)
        innovation = self._motion.update(tracks.filter, rows, measured, confidence)
        steady = (tracks.visible & (tracks.hits > 2))[rows].nonzero()[0]
        previous = tracks.innovation.take(rows[steady], axis=0)
        self._motion.adapt(innovation.take(steady, axis=0), previous, seconds)
        tracks.innovation[rows], tracks.overlap[rows] = innovation, self._overlap[columns]
        tracks.confidence[rows] = (tracks.confidence[rows] + confidence) / 2

        self._lost.mark_detected(tracks, rows, frame.xyxy.take(columns, axis=0), seconds)
        newly_lost = (matching.free_tracks & tracks.visible).nonzero()[0]
        if len(newly_lost):
            self._lost.mark_lost(tracks, newly_lost)
        self._update_tracks(frame, matching)

        gain, may_start = np.zeros(len(tracks)), np.zeros(len(tracks), bool)
        gain[rows], may_start[rows] = self._score_gain[columns], detections.may_start[columns]
        self._confirmation.update(tracks, gain, may_start, seconds)

    def _learn_confusion(self, frame: TrackerInput, rows: Array, columns: Array) -> None:
        """Another label on a track's own box shows that the detector confuses the two."""
        tracks = self.tracks
        distance = 1 - iou(self._boxes().take(rows, axis=0), frame.xyxy.take(columns, axis=0))
        own, labels = tracks.class_ids[rows], frame.class_ids[columns]
        if np.count_nonzero(own != labels):
            same = is_same_box(tracks, rows, distance)
            self._confusion.learn(own[same], labels[same])
        tracks.iou_distance[rows] = (tracks.iou_distance[rows] + distance) / 2

    def _new_filter(self, frame: TrackerInput, born: Array) -> Kalman:
        return self._motion.start(xyxy_to_cxcywh(frame.xyxy[born]), self._confidence[born])

    def _own_columns(self, frame: TrackerInput, born: Array) -> dict[str, Any]:
        count, xyxy, is_first_frame = len(born), frame.xyxy[born], self._frame_count == 1
        confirmed = is_first_frame & (self._confidence[born] >= self.tuning.confident)
        return {
            'age': np.zeros(count),
            'iou_distance': np.full(count, max(SAME_BOX_DISTANCE)),
            'confidence': self._confidence[born],
            'overlap': self._overlap[born],
            'innovation': np.zeros((count, 4)),
            # In the first frame, and with a slow camera, one detection may confirm a track.
            'may_confirm_by_score': np.full(
                count, is_first_frame or self._clock.period > _SLOW_PERIOD
            ),
            **(self._reidentifier.columns(count) if self._reidentifier else {}),
            **self._confirmation.columns(self._score_gain[born], confirmed),
            **self._lost.columns(xyxy, xyxy_to_cxcywh(xyxy)),
        }

    def _confirmed(self) -> Array:
        return self._confirmation.passed(self.tracks, self._clock.period)

    def _boxes(self) -> Array:
        return cxcywh_to_xyxy(self.tracks.filter.position)

    def _reported_boxes(self, frame: TrackerInput) -> Array:
        """A blend of the filter's box and the detection, with more of that in a lively scene."""
        tracks, tuning = self.tracks, self.tuning
        extra_share = tuning.adaptive_detection_share * self._motion.log_noise_scale
        lag = (xyxy_to_cxcywh(tracks.last_box) - tracks.filter.position) * tracks.visible[:, None]
        return cxcywh_to_xyxy(tracks.filter.position + (tuning.detection_share + extra_share) * lag)
