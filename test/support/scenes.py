"""Short scenes of boxes, and what a tracker makes of them."""

import numpy as np

from mot_ros.tracking import Detections


def box(x, y=100, width=40, height=100):
    return [x, y, x + width, y + height]


def frame(*boxes, score=0.9, classes=None):
    return Detections(boxes, np.broadcast_to(score, len(boxes)), classes)


def play(tracker, frames, stamps=None):
    """The tracks of each frame. Without stamps, frames come at 30 Hz."""
    frames = list(frames)
    stamps = np.arange(len(frames)) / 30 if stamps is None else stamps
    return [tracker.update(boxes, stamp) for boxes, stamp in zip(frames, stamps, strict=True)]


def ids_of(results, detection=0):
    """Every ID that the frames' n-th detection was given."""
    return {int(i) for tracks in results for i in tracks.ids[tracks.detection_indices == detection]}


def all_ids(results):
    return {int(i) for tracks in results for i in tracks.ids}
