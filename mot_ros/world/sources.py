"""What the world knows of each source: its pace, its noise, its scores and its tracks."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from mot_ros.core import kalman_3d
from mot_ros.core.clock import StreamClock
from mot_ros.core.limits import MAX_TRACKS
from mot_ros.core.lru import LruCache
from mot_ros.core.objects import Sightings
from mot_ros.core.types import Array
from mot_ros.world import tuning

_SIZES = 0.01, 100.0  # m
_MAX_VARIANCE = 1e6  # m²
_MAX_REACH = 1000.0  # m from a centre to its outline
_UNKNOWN_HEIGHT_NOISE = 1.0  # m; without a height, z may be that of the foot, the centre or a laser
_LEAST_NOISE = 0.01  # m. Any position is that unsure,
_CENTRE_NOISE = 0.02  # and by this share of the size, since no sensor sees the centre itself
_LEARNT_NOISE = 0.05, 1.0  # m: the range for sightings that state no covariance
_LEARNING_RATE = 0.1  # a message
_MEDIAN_DISTANCE = 1.4  # of chi-squared with two degrees of freedom
_USUAL_SWAPS = 0.001  # the share of a tracker's boxes that bear another object's ID, at least
_SWAP_MEMORY = 500  # boxes
_USUAL_BEST = 2.2  # log odds: a score of 0.9, which a single better one does not overrule
_FADING = 0.001  # a message; most have no good view of each class
_SUREST = 7.0  # log odds: a score of 0.999
_SHORT_GAP, _SILENCE = 0.5, 1.0  # seconds, or for a slow source this many messages:
_MISSED_MESSAGES = 2.5


class Link(NamedTuple):
    """From one of a source's tracks to its object."""

    id: int
    class_id: Hashable
    first_seen: float
    last_seen: float
    has_returned: bool = False  # after a gap, so that the tracker may yet move its ID
    slipped_from: int = 0  # the object that the track had before it went over to someone else


class Source:
    def __init__(self, bit: int) -> None:
        self.bit = np.uint64(bit)
        self.clock = StreamClock()
        self.stamp = -math.inf  # of its latest message
        self.given_stamp: float | None = None  # `stamp` differs from it where it was unset
        # A link outlasts its object, since a tracker that uses appearance may give an old ID back.
        self.links = LruCache[Hashable, Link](MAX_TRACKS)
        self.viewpoint: tuple[float, Array, Array] | None = None  # a stamp, origin and axis
        self._noise = _LEARNT_NOISE[0]
        self._swaps, self._continued = _USUAL_SWAPS * _SWAP_MEMORY / 10, _SWAP_MEMORY / 10
        self._best_scores = LruCache[Hashable, float](1000)  # usual log odds, by class

    def hear(self, stamp: float) -> None:
        self.clock.advance(stamp)
        self.stamp = stamp

    def is_silent(self, now: float, max_delay: float = 0.0) -> bool:
        return now - self.stamp > max(_SILENCE, max_delay, _MISSED_MESSAGES * self.clock.period)

    @property
    def short_gap(self) -> float:
        """Seconds for which an object may be missed and still count as in sight."""
        return max(_SHORT_GAP, _MISSED_MESSAGES * self.clock.period)

    @property
    def track_log_odds(self) -> float:
        """The log odds that a track stays on its object. A slow camera's tracker often swaps."""
        return -math.log(max(self._swaps / self._continued, _USUAL_SWAPS))

    def learn_swaps(self, is_swapped: Array) -> None:
        """For each continued track, whether it fitted another object better than its own."""
        kept = math.exp(-len(is_swapped) / _SWAP_MEMORY)
        self._swaps = kept * self._swaps + np.count_nonzero(is_swapped)
        self._continued = kept * self._continued + len(is_swapped)

    def link(self, seen: Sightings, object_ids: Array) -> None:
        tracked, long_ago = seen.is_tracked, self.stamp - self.short_gap
        columns = seen.track_ids[tracked], seen.class_ids[tracked], object_ids[tracked].tolist()
        for track_id, name, object_id in zip(*columns, strict=True):
            link = self.links.get(track_id)
            first_seen = link.first_seen if link and link.id == object_id else self.stamp
            before = link.slipped_from if link and link.slipped_from != object_id else 0
            has_returned = bool(link and (link.has_returned or link.last_seen < long_ago))
            renewed = Link(object_id, name, first_seen, self.stamp, has_returned, before)
            self.links.put(track_id, renewed)

    def rename(self, old: int, new: int) -> None:
        """A tentative object has been given its ID. Its tracks are among the latest."""
        for track_id in reversed(self.links):
            if (link := self.links[track_id]).id == old:
                self.links[track_id] = link._replace(id=new)
            elif link.last_seen < self.stamp - _SILENCE:
                return

    def merge(self, old: int, new: int) -> None:
        """Two objects have turned out to be one."""
        for track_id in [name for name, link in self.links.items() if link.id == old]:
            self.links[track_id] = self.links[track_id]._replace(id=new)

    def has_slipped(self, track_id: Hashable) -> bool:
        return bool((link := self.links.get(track_id)) and link.slipped_from)

    def sanitize(self, sightings: Sightings) -> Array:
        """Set what is unknown to 0, and give each a covariance. Returns which had none."""
        sizes = np.where(sightings.sizes > 0, sightings.sizes.clip(*_SIZES), 0)
        sightings.sizes = sizes
        sightings.yaws = np.where(np.isfinite(sightings.yaws), sightings.yaws, 0.0)
        given = sightings.covariances.clip(-_MAX_VARIANCE, _MAX_VARIANCE)
        given[np.isnan(given)] = 0
        # An error that stays says nothing about motion, and does not average out.
        sightings.biases[~(np.abs(sightings.biases) <= _MAX_VARIANCE).all(axis=(1, 2))] = 0
        given -= sightings.biases
        reach = np.abs(sightings.outlines - sightings.positions[:, None])
        sightings.outlines[~(reach < _MAX_REACH).all(axis=(1, 2))] = np.nan
        given = (given + given.swapaxes(1, 2)) / 2
        unstated = ~given.any(axis=(1, 2))
        if not unstated.all():
            unstated |= np.linalg.eigvalsh(given)[:, 0] < -(_LEAST_NOISE**2) / 2
        # Something that is small, and yet was found, was measured finely.
        longest = sizes[unstated].max(axis=1, initial=0)
        share = np.where(longest > 0, np.minimum(2 * longest, 1), 1)
        given[unstated] = (share * self._noise)[:, None, None] ** 2 * np.eye(3)
        floor = _LEAST_NOISE**2 + (_CENTRE_NOISE * sizes) ** 2
        floor[:, 2] += _UNKNOWN_HEIGHT_NOISE**2 * (sizes[:, 2] == 0)
        sightings.covariances = given + kalman_3d.diagonal(floor)
        return unstated

    def learn_noise(self, distances: Array) -> None:
        """From the squared Mahalanobis distances of matched sightings that state no covariance."""
        if len(distances):
            excess = 2 * np.mean(distances > _MEDIAN_DISTANCE) - 1
            self._noise = np.clip(self._noise * math.exp(_LEARNING_RATE * excess), *_LEARNT_NOISE)

    def existence_log_odds(self, sightings: Sightings) -> Array:
        """The log odds that each sighting adds for a real object.

        One detector's 0.6 is a real object and another's is clutter, so a score counts relative
        to the usual best of its class. A track has passed such a test in the source's own tracker.
        """
        scores = sightings.scores.clip(1e-6, 1 - 1e-6)
        odds = np.minimum(np.log(scores / (1 - scores)), _SUREST)
        order = odds.argsort()
        best = dict(zip(sightings.class_ids[order].tolist(), odds[order].tolist(), strict=True))
        for name, value in best.items():
            usual = self._best_scores.get(name, min(value, _USUAL_BEST))
            best[name] = usual + (_LEARNING_RATE if value > usual else _FADING) * (value - usual)
            self._best_scores.put(name, best[name])
        usual_best = np.array([best[name] for name in sightings.class_ids.tolist()])
        neutral = (usual_best - tuning.SCORE_MARGIN).clip(*tuning.NEUTRAL_SCORES)
        return np.where(sightings.is_tracked, 2 * _SUREST, odds - neutral)
