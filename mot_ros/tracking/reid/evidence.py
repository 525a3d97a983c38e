"""The log odds that a tracklet continues an earlier one, against its being someone new."""

import math
from collections import deque

from mot_ros.tracking.reid.tracklet import MAX_VIEWS, Looks, Sighting
from mot_ros.tracking.reid.tuning import ReidTuning

_USUAL_SPREAD, _USUAL_STRANGER = 0.12, 0.55  # cosine distances within one object, and between two
_OTHER_CLOTHES = 0.3  # a colour distance that one person's views seldom exceed
_NOISE = 0.01  # of a distance
_STRANGER_MEMORY = 100  # distances
_POOR_VIEW = 0.3  # of a clean one; together they are never worth more than one


class Evidence:
    def __init__(self, tuning: ReidTuning) -> None:
        self._tuning, self.is_coarse = tuning, False
        self._stranger_distances = deque[float](maxlen=_STRANGER_MEMORY)

    def learn_strangers(self, new: Looks, others: list[Looks]) -> None:
        """Objects that are in view together show how much strangers differ in this scene."""
        known = [looks for looks in others if looks.clean_count > 1][-_STRANGER_MEMORY:]
        self._stranger_distances.extend(map(new.distance, known))

    def of_looks(self, new: Looks, known: Looks, rival: float = math.inf) -> float:
        """`rival` is the distance from `new` to the nearest object that is known to be another."""
        if not new or not known:
            return 0.0
        tuning, distance = self._tuning, new.distance(known)
        # Colours say less either way: between `near` and `far`, they say nothing.
        near = self._factor * (far := self._boundary(known))
        if distance < near:  # a likeness that a stranger shares says nothing
            lead = max(min(near, tuning.rival_factor * rival) - distance, 0) / near
        else:
            lead = min(far - distance, 0) / far
        # Strangers may share their colours, so these only ever speak against.
        lead -= max(new.colour_distance(known) / _OTHER_CLOTHES - 1, 0)
        if known.clean_count <= 1:  # that view may be a bad one, so that nothing would resemble it
            lead = max(lead, 0)
        return tuning.likeness * lead / (1 + 1 / _worth(new) + 1 / _worth(known))

    def of_motion(self, end: Sighting, start: Sighting) -> float:
        """From where and when the earlier tracklet ended, and the later one started."""
        tuning = self._tuning
        odds = tuning.continuity * math.exp(-max(start.time - end.time, 0) / tuning.fade)
        if end is start and not end.is_crossing:  # motion was never in doubt
            return 2 * odds
        if end.track == start.track:
            return odds
        height = (end.xyxy[3] - end.xyxy[1] + start.xyxy[3] - start.xyxy[1]) / 2
        return odds / 3 * math.exp(-((math.dist(end.xyxy, start.xyxy) / height) ** 2))

    @property
    def _factor(self) -> float:
        return self._tuning.coarse_factor if self.is_coarse else 1.0

    def _boundary(self, known: Looks) -> float:
        """It is wider for an identity whose own views differ, and where strangers differ more."""
        count = len(self._stranger_distances)
        stranger = sum(self._stranger_distances) / max(count, 1)
        by_spread = _correction(known.spread(), self._factor * _USUAL_SPREAD, len(known) - 1)
        by_scene = _correction(stranger, self._factor * _USUAL_STRANGER, count)
        return self._tuning.boundary * math.sqrt(by_spread * by_scene)


def has_changed_hands(join: Sighting, new: Looks, known: Looks) -> bool:
    """Whether a track came out of a crossing on someone who is clearly dressed otherwise."""
    return join.is_crossing and new.clean_count > 0 and new.colour_distance(known) > _OTHER_CLOTHES


def _correction(measured: float, usual: float, count: int) -> float:
    """Their ratio, shrunk towards 1. However great the `count`, the usual keeps half of the say."""
    weight = min(count / MAX_VIEWS, 1)
    return float(((measured + _NOISE) / usual) ** (weight / (1 + weight)))


def _worth(looks: Looks) -> float:
    return looks.clean_count or min(_POOR_VIEW * len(looks), 1)
