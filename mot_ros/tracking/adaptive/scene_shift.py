"""How far the whole scene has shifted, from boxes alone."""

import numpy as np

from mot_ros.boxes import iou, xyxy_to_cxcywh
from mot_ros.types import Array

_MIN_WITNESSES = 3
_SCEPTICISM = 5.0
_VOTERS = 8
_MAX_PROPOSALS = 64
_MAX_JUMP = 3.0  # box sizes


def common_shift(residuals: Array) -> Array | None:
    """The median of matched tracks' (x, y) residuals, shrunk as far as they disagree."""
    count = len(residuals)
    if count < _MIN_WITNESSES:
        return None
    ordered = np.sort(residuals, axis=0)
    median = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2
    spread = np.abs(ordered - median).sum(axis=0) / count
    square = median * median
    return median * square / (square + _SCEPTICISM / count * spread * spread + 1e-9)


def voted_shift(predicted: Array, seen: Array) -> Array | None:
    """A jump that puts most of the predicted xyxy boxes on seen ones, if standing still does not.

    Each pair of boxes of like height proposes its offset, and all predicted boxes vote on it.
    """
    if len(predicted) < 2:
        return None
    voters = predicted[:: -(-len(predicted) // _VOTERS)]
    own, other = xyxy_to_cxcywh(voters)[:, None], xyxy_to_cxcywh(seen)
    offsets = other[:, :2] - own[..., :2]
    length = np.hypot(offsets[..., 0], offsets[..., 1])
    near = length < _MAX_JUMP * own[..., 2:].max(axis=2)
    alike = near & (np.abs(other[:, 3] / own[..., 3] - 1) < 0.2)
    # Shortest first, so that in a regular crowd the least jump wins a tie.
    proposals = offsets[alike][np.argsort(length[alike], kind='stable')[:_MAX_PROPOSALS]]
    if not len(proposals):
        return None
    moved = voters + np.tile(np.vstack([[0, 0], proposals]), 2)[:, None]
    nearby = seen[near.any(axis=0)][: 4 * _MAX_PROPOSALS]
    votes = iou(moved[:, :, None], nearby).max(axis=2).mean(axis=1)
    best = votes.round(2).argmax()
    return (
        proposals[best - 1] if votes[best] > max(votes[0] + 0.25, 0.6, 1.5 / len(voters)) else None
    )
