"""A motion model in seconds, which learns how abruptly the scene moves.

It filters (cx, cy, w, h). Deviations are in units of the object's size, so near and far objects,
and any resolution, share them.
"""

import math

import numpy as np

from mot_ros.tracking.kalman import Kalman
from mot_ros.types import Array

_MEASUREMENT = np.array([0.022, 0.027, 0.036, 0.038])
_WEAK_BOX_NOISE = 3.5  # how much noisier a box is for each unit of confidence that it lacks
_FIRST_SPEED = np.array([1.2, 0.3, 0, 0])  # a second; sizes only wander, and have no velocity
_ACCELERATION = np.array([0.36, 0.07, 0, 0])  # change of speed within a second
_WANDER = np.array([0.04, 0.04, 0.09, 0.075])  # within a second

# From a box to its size for each coordinate. Wide objects move sideways faster than tall ones.
_TO_SIZE = np.array([[0, 0, 0, 0], [0, 0, 0, 0], [0.9, 0, 0.9, 0], [0.63, 1, 0.63, 1]])

_PAN_LEARNING = 2.5  # a second
_LEARNING_RATE = 1.5  # a second
_FORGETTING = 0.5  # a second
_USUAL_STRAIN = 0.73
_AGILITY_RANGE = -0.7, 1.5


class AgileMotion:
    """`agility` is the logarithm of a factor on each coordinate's process noise."""

    def __init__(self) -> None:
        self.agility = np.zeros(4)

    def start(self, cxcywh: Array, confidence: Array) -> Kalman:
        speed = cxcywh.dot(_TO_SIZE) * _FIRST_SPEED
        return Kalman.at_rest(cxcywh, _noise(cxcywh, confidence), speed * speed)

    def predict(self, kalman: Kalman, seconds: float) -> None:
        scale = np.square(kalman.position.dot(_TO_SIZE) * np.exp(self.agility))
        kalman.predict_accelerating(seconds, scale * _ACCELERATION**2, scale * _WANDER**2)

    def pan(self, kalman: Kalman, shift: Array, seconds: float) -> None:
        """A shift that lasts becomes velocity, whether the camera turns or a group walks."""
        kalman.position[:, :2] += shift
        kalman.velocity[:, :2] -= shift * (math.expm1(-_PAN_LEARNING * abs(seconds)) / seconds)

    def believe(self, kalman: Kalman, rows: Array, cxcywh: Array, rate: Array) -> None:
        """Prepare for an unforeseen step. Times `rate`, it becomes velocity; at 0 it is a jump."""
        variance, rate = 4 * np.square(cxcywh - kalman.position[rows])[:, :2], rate[:, None]
        kalman.state[2:, rows, :2] += variance, variance * rate, variance * rate * rate

    def update(self, kalman: Kalman, rows: Array, cxcywh: Array, confidence: Array) -> Array:
        """Correct the given tracks, and return their errors in standard deviations."""
        noise, before = _noise(cxcywh, confidence), kalman.take(rows)
        kalman.update(rows, cxcywh, noise)
        return (cxcywh - before.position) / np.sqrt(before.variance + noise)

    def learn(self, errors: Array, previous_errors: Array, seconds: float) -> None:
        """A filter that is too stiff makes large errors, on the same side twice in a row."""
        strain = np.sign(errors * previous_errors) + 0.8 * np.minimum(np.abs(errors), 3)
        # A few tracks are weaker evidence than many.
        excess = (strain.sum(axis=0) - _USUAL_STRAIN * len(errors)) / (len(errors) + 2)
        agility = self.agility * math.exp(-_FORGETTING * seconds)
        agility += _LEARNING_RATE * min(seconds, 0.2) * excess
        self.agility = np.minimum(np.maximum(agility, _AGILITY_RANGE[0]), _AGILITY_RANGE[1])


def _noise(cxcywh: Array, confidence: Array) -> Array:
    factor = 1 + _WEAK_BOX_NOISE * np.maximum(1 - confidence, 0)
    return np.square(cxcywh.dot(_TO_SIZE) * _MEASUREMENT * factor[:, None])
