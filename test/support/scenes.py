"""Short scenes of boxes, and what a tracker makes of them."""

import cv2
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


def _pattern(seed, width, height):
    noise = np.random.default_rng(seed).integers(0, 255, (height // 8, width // 8, 3), np.uint8)
    return cv2.resize(noise, (width, height), interpolation=cv2.INTER_CUBIC)


def textured(*boxes):
    """A picture of patterned objects before a patterned wall, for optical flow."""
    image, skin = _pattern(0, 640, 480), _pattern(1, 80, 160)
    for x1, y1, x2, y2 in boxes:
        placing = np.array([[(x2 - x1) / 80, 0, x1], [0, (y2 - y1) / 160, y1]])
        cv2.warpAffine(skin, placing, (640, 480), image, borderMode=cv2.BORDER_TRANSPARENT)
    return image
