"""Confidence: a score in units of what this detector gives an object in clear view."""

import math

import numpy as np

from mot_ros.types import Array

CONFIDENT = 0.65
CONVINCING = 0.73  # one such box is evidence enough of an object

_MEMORY = 2.0  # seconds


class ScoreLevel:
    """Follows the mean score, weighted by itself so that clutter counts little."""

    def __init__(self) -> None:
        self._squares = self._total = 0.0
        self._level = 1.0

    def learn(self, scores: Array, seconds: float) -> None:
        kept, scores = math.exp(-abs(seconds) / _MEMORY), np.minimum(scores, 1.0)
        self._squares = kept * self._squares + scores.dot(scores)
        self._total = kept * self._total + scores.sum()
        # Until boxes tell otherwise, the detector is taken for a usual one.
        self._level = (self._squares + 1.6) / (self._total + 2) / 0.85

    def confidence(self, scores: Array) -> Array:
        return np.minimum(scores, 1.0) / self._level
