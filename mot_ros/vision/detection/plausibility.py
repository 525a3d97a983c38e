"""Checks that a model's output is being read as the right family.

Each function returns the symptom in words, or an empty string. The output's shape alone is no
proof, since one shape fits many kinds of model.
"""

import numpy as np

from mot_ros.core.types import Array

_SCORE_TOLERANCE = 0.05  # quantized models miss 0 and 1 by a step or two
_ENOUGH_PROPOSALS = 100
_CORNER = 0.1  # share of the input's side; a real model's proposals reach well past it
_TINY_BOX = 2.0  # pixels; boxes in normalised coordinates all end before this
_COARSE_STEP, _ENOUGH_LEVELS = 0.1, 32
_HUGE_BOX = 8  # times the input's longer side


def implausible_scores(scores: Array) -> str:
    if not scores.size or (
        scores.min() >= -_SCORE_TOLERANCE and scores.max() <= 1 + _SCORE_TOLERANCE
    ):
        return ''
    return f'its scores would run from {scores.min():.3g} to {scores.max():.3g}, not from 0 to 1'


def implausible_proposals(xyxy: Array, input_size: tuple[int, int]) -> str:
    """Checks all the boxes of an image, however low they score."""
    reach = xyxy.max(axis=1)
    are_enough = np.count_nonzero(reach > 1e-6) >= _ENOUGH_PROPOSALS
    if are_enough and reach.max() < _CORNER * min(input_size):
        return 'all its boxes would lie in one corner'
    return ''


def implausible_boxes(xyxy: Array, input_size: tuple[int, int]) -> str:
    """Checks the boxes that have passed the score threshold."""
    if not len(xyxy):
        return ''
    if xyxy.max() <= _TINY_BOX:
        return 'its boxes would be specks in one corner'
    if (xyxy[:, 2:] - xyxy[:, :2]).max(axis=1).min() > _HUGE_BOX * max(input_size):
        return 'its boxes would be many times as large as the image'
    return ''


def too_coarse_for_scores(table: Array) -> str:
    """Checks a quantized model's table, in which scores may share 256 levels with pixels."""
    levels = np.unique(table)
    if _ENOUGH_LEVELS <= len(levels) <= 256 and (step := np.diff(levels).min()) > _COARSE_STEP:
        return f'its boxes and scores were quantized together, in steps of {step:.2g}'
    return ''
