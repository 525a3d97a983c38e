"""The log odds that a tracklet continues an earlier one, against its being someone new."""

import math
from collections import deque

from mot_ros.tracking.reid.tracklet import MAX_VIEWS, Looks, Sighting
from mot_ros.tracking.reid.tuning import ReidTuning

_POOR_VIEW = 0.3  # of a clean one; together they are never worth more than one
_STRANGER_MEMORY = 100  # distances


class Evidence:
    def __init__(self, tuning: ReidTuning) -> None:
        self._tuning, self.is_coarse = tuning, False
        self.stranger_distances = deque[float](maxlen=_STRANGER_MEMORY)

    def of_looks(self, new: Looks, known: Looks, rival: float = math.inf) -> float:
        """`rival` is the distance from `new` to the nearest object that is known to be another."""
        if not new or not known:
            return 0.0
        distance, boundary = new.distance(known), self._boundary(known)
        # A likeness that a stranger shares says nothing, neither for nor against.
        lead = min(boundary - distance, max(rival - distance, 0)) / boundary
        return self._tuning.likeness * lead / (1 + 1 / _worth(new) + 1 / _worth(known))

    def of_motion(self, end: Sighting, start: Sighting) -> float:
        """From where and when the earlier tracklet ended, and the later one started."""
        tuning = self._tuning
        odds = tuning.continuity * math.exp(-max(start.time - end.time, 0) / tuning.fade)
        if end is start and not end.is_crossing:
            return 2 * odds
        if end.track == start.track:
            return odds
        height = (end.xyxy[3] - end.xyxy[1] + start.xyxy[3] - start.xyxy[1]) / 2
        return odds / 2 * math.exp(-((math.dist(end.xyxy, start.xyxy) / height) ** 2))

    def _boundary(self, known: Looks) -> float:
        """The distance that says nothing: midway, by ratio, from its own spread to a stranger."""
        tuning, strangers = self._tuning, self.stranger_distances
        factor = tuning.coarse_factor if self.is_coarse else 1.0
        spread = _blend(factor * tuning.spread, known.spread, len(known) - 1)
        measured = sum(strangers) / max(len(strangers), 1)
        return math.sqrt(spread * _blend(factor * tuning.stranger, measured, len(strangers)))


def _blend(usual: float, measured: float, count: int) -> float:
    """However many measurements there are, the usual value keeps half of the say."""
    weight = min(count / MAX_VIEWS, 1)
    return (usual + weight * measured) / (1 + weight)


def _worth(looks: Looks) -> float:
    return looks.clean_count or min(_POOR_VIEW * len(looks), 1)
