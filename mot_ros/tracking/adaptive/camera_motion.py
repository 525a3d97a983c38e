"""Estimates how the camera has moved.

Moving all predictions with the camera is BoT-SORT's camera motion compensation. It is our own that
the motion comes from the boxes, so that no image is needed. One or two boxes cannot tell a jerk of
the camera from their own motion, so `Jerks` asks the images, where there are any.
"""

from typing import NamedTuple

import numpy as np

from mot_ros.core.boxes import cxcywh_to_xyxy, iou, overlaps, xyxy_to_cxcywh
from mot_ros.core.types import Array
from mot_ros.tracking.base import TrackerInput
from mot_ros.tracking.kalman import Kalman
from mot_ros.tracking.table import TrackTable

_MIN_TRACKS = 3
_MAX_JUMP = 3.0  # box sizes
_MAX_ZOOM = 1.5  # from one frame to the next
_MIN_IOU = 0.6  # the mean IoU that a jump must reach
_MIN_IOU_GAIN = 0.25  # by which it must exceed the mean IoU of a camera that stands still
_JERK_GAIN = 0.15  # the same for a motion that the images show
_BLUR_TIME = 0.6  # seconds for which the blur of a jerk may hide an object from the detector
_SHAKING_TIME = 2.0  # seconds after a jerk, for which every frame's motion is measured
# These only bound the work.
_VOTERS = 8
_MAX_PROPOSALS = 64


class Jump(NamedTuple):
    """Pixels are multiplied by `zoom`, and then moved by `shift`."""

    zoom: float
    shift: Array


class Jerks:
    """Measuring takes milliseconds, so it is done only when the boxes hint at a jerk, or after one.

    A steady pan is no jerk: the tracks' velocities hold it already.
    """

    def __init__(self) -> None:
        self._calm_for = np.inf  # seconds

    def compensate(self, tracks: TrackTable, frame: TrackerInput, min_score: float) -> None:
        """Move the predictions with the camera, if that puts them on the boxes of `min_score`."""
        self._calm_for += abs(frame.step.seconds)
        if not frame.measure_camera_motion:
            return
        rows = (tracks.visible | (np.abs(tracks.unseen) < _BLUR_TIME)).nonzero()[0]
        if not len(rows):
            return
        predicted, is_shaking = tracks.filter.take(rows), self._calm_for < _SHAKING_TIME
        detected = frame.xyxy[frame.scores >= min_score]
        fit = _mean_iou(predicted, detected)
        if not is_shaking and (fit > _MIN_IOU or not len(detected)):
            return
        if (affine := frame.measure_camera_motion()) is None:
            return
        predicted.warp(affine)
        gain = _mean_iou(predicted, detected) - fit
        if gain > _JERK_GAIN:
            self._calm_for = 0.0
        if gain > (-_JERK_GAIN if is_shaking else _JERK_GAIN):
            tracks.filter.warp(affine)


def _mean_iou(predicted: Kalman, detected: Array) -> float:
    """Of each predicted box with the detected one that it overlaps most."""
    pairs, overlap = overlaps(cxcywh_to_xyxy(predicted.position), detected)
    best = np.zeros(len(predicted.position))
    np.maximum.at(best, pairs.rows, overlap)
    return float(best.mean())


def estimate_pan(innovations: Array, shrinkage: float) -> Array | None:
    """The median of matched tracks' (x, y) innovations, shrunk as far as they disagree."""
    count = len(innovations)
    if count < _MIN_TRACKS:
        return None
    ordered = np.sort(innovations, axis=0)
    median = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2
    spread = np.abs(ordered - median).sum(axis=0) / count
    square = median * median
    return median * square / (square + shrinkage / count * spread * spread + 1e-9)


def estimate_jump(predicted: Array, detected: Array) -> Jump | None:
    """A jump that puts most of the predicted xyxy boxes on detected ones, if any is needed.

    As in RANSAC, each pair of similar boxes proposes a jump, and the predicted boxes vote on it.
    """
    if len(predicted) < 2:
        return None
    voters = predicted[:: -(-len(predicted) // _VOTERS)]
    zooms, shifts, nearby = _proposals(xyxy_to_cxcywh(voters), xyxy_to_cxcywh(detected))
    if not len(nearby):
        return None
    moved = voters * zooms[:, None, None] + np.tile(shifts, 2)[:, None]
    overlap = iou(moved[:, :, None], nearby)
    votes = overlap.max(axis=2).mean(axis=1)
    best = votes.round(2).argmax()  # standing still comes first

    # One pair's sizes give the zoom only roughly. All that agree give it well.
    agree = overlap[best].any(axis=1)
    if not best or np.count_nonzero(agree) < 2:
        return None
    jump = _fit(voters[agree], nearby[overlap[best].argmax(axis=1)[agree]])
    vote = iou((voters * jump.zoom + np.tile(jump.shift, 2))[:, None], nearby).max(axis=1).mean()
    # Any one pair fits some jump, so its vote proves nothing.
    others = (vote * len(voters) - 1) / (len(voters) - 1)
    plausible = 1 / _MAX_ZOOM < jump.zoom < _MAX_ZOOM
    return jump if plausible and others > max(_MIN_IOU, votes[0] + _MIN_IOU_GAIN) else None


def _proposals(predicted: Array, detected: Array) -> tuple[Array, Array, Array]:
    """Zooms and shifts, the smallest first so that it wins a tie; and the xyxy boxes in range."""
    length = np.linalg.norm(detected[:, :2] - predicted[:, None, :2], axis=2)
    growth = detected[:, 3] / predicted[:, 3:]
    near = length < _MAX_JUMP * predicted[:, 2:].max(axis=1, keepdims=True)
    rows, columns = (near & (growth < _MAX_ZOOM) & (growth > 1 / _MAX_ZOOM)).nonzero()
    chosen = np.argsort(length[rows, columns], kind='stable')[:_MAX_PROPOSALS]
    rows, columns = rows[chosen], columns[chosen]
    zooms = np.concatenate([np.ones(len(rows)), growth[rows, columns]])
    shifts = np.tile(detected[columns, :2], (2, 1)) - zooms[:, None] * np.tile(
        predicted[rows, :2], (2, 1)
    )
    nearby = cxcywh_to_xyxy(detected[near.any(axis=0)][: 4 * _MAX_PROPOSALS])
    return np.append(1.0, zooms), np.vstack([[0, 0], shifts]), nearby


def _fit(before: Array, after: Array) -> Jump:
    """The jump that best maps the corners of these xyxy boxes, by least squares."""
    before, after = before.reshape(-1, 2), after.reshape(-1, 2)
    spread = before - before.mean(axis=0)
    zoom = float((spread * after).sum() / ((spread * spread).sum() + 1e-9))
    return Jump(zoom, after.mean(axis=0) - zoom * before.mean(axis=0))
