"""The world's objects, as columns of arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mot_ros.core.classes import ANIMATE
from mot_ros.core.objects import Sightings
from mot_ros.core.types import Array
from mot_ros.world import tuning
from mot_ros.world.motion import Innovations, Motion

_MAX_CLASS_LEAD = 10  # sightings; bounds how long a wrong class can outlast the right one
_SMOOTHING = 4  # sightings over which size and score are averaged
_LEAST_STATURE = 1.3  # m


@dataclass
class ObjectTable:
    """A row for each object. Sources are bits, and times are stamps in seconds."""

    mean: Array  # these three are its Motion
    covariance: Array
    weights: Array
    ids: Array  # negative while it is tentative, or may yet turn out to be a lost object
    existence: Array  # the log odds that it is there
    is_confirmed: Array  # whether those have ever been high
    class_ids: Array
    class_votes: Array  # the lead of class_ids over all other classes; 0 if none was given
    other_class_ids: Array  # the latest other class that it was taken for
    scores: Array
    sizes: Array  # 0 where no source has given one
    yaws: Array
    last_positions: Array  # where it was last sighted
    outlines: Array  # these three are from `best_source`, the surest of those that saw it last
    biases: Array
    is_measured: Array
    best_source: Array
    is_anchored: Array  # see unseen.py
    stand: Array  # where it has stood since `stands_since`
    stands_since: Array
    is_hard_to_detect: Array  # as it was at its last sighting
    has_robot_moved: Array  # then, or since
    vacant_for: Array  # seconds for which its place has been in view, and nothing was there
    first_seen: Array
    last_seen: Array
    hits: Array  # sightings so far
    sighting: Array  # its row in the latest message, or -1
    seen_by: Array  # the sources whose latest message holds it
    tracked_by: Array  # the sources whose last sighting of it had a track ID

    @classmethod
    def start(cls, new: Sightings, ids: Array, stamp: float) -> ObjectTable:
        """Rows that `note` has yet to fill."""
        count = len(new)
        return cls(
            *Motion.start(new.positions, new.covariances, new.sizes),
            ids=ids,
            existence=np.zeros(count),
            is_confirmed=ids > 0,
            class_ids=new.class_ids.copy(),
            class_votes=np.zeros(count, np.int64),
            other_class_ids=new.class_ids.copy(),
            scores=np.zeros(count),
            sizes=np.zeros((count, 3)),
            yaws=np.zeros(count),
            last_positions=np.zeros((count, 3)),
            outlines=new.outlines[..., :2].copy(),
            biases=new.biases.copy(),
            is_measured=new.measured.copy(),
            best_source=np.zeros(count, np.uint64),
            is_anchored=np.zeros(count, bool),
            stand=new.positions.copy(),
            stands_since=np.full(count, -np.inf),
            is_hard_to_detect=np.zeros(count, bool),
            has_robot_moved=np.zeros(count, bool),
            vacant_for=np.zeros(count),
            first_seen=np.full(count, stamp, float),
            last_seen=np.full(count, stamp, float),
            hits=np.zeros(count, np.int64),
            sighting=np.full(count, -1),
            seen_by=np.zeros(count, np.uint64),
            tracked_by=np.zeros(count, np.uint64),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def motion(self) -> Motion:
        return Motion(self.mean, self.covariance, self.weights)

    @property
    def has_settled(self) -> Array:
        """Whether each has been in sight for long enough to show how it moves."""
        return self.last_seen - self.first_seen >= tuning.SETTLING_TIME

    def set_motion(self, rows: Array, motion: Motion) -> None:
        self.mean[rows], self.covariance[rows], self.weights[rows] = motion

    def positions(self, rows: Array, stamp: float) -> Array:
        return self.motion.take(rows).position(stamp - self.last_seen[rows])

    def compare(self, rows: Array, seen: Sightings, stamp: float) -> tuple[Motion, Innovations]:
        """Each of these objects at `stamp`, and how far the sighting of the same index is off."""
        distinct, index = np.unique(rows, return_inverse=True)
        ahead = np.maximum(stamp - self.last_seen[distinct], 0)
        predicted = self.motion.take(distinct).predicted(ahead, self.sizes[distinct]).take(index)
        lags = np.maximum(self.last_seen[rows] - stamp, 0)
        return predicted, predicted.compare(seen.positions, seen.covariances, seen.sizes, lags)

    def differs(self, rows: Array, class_ids: Array) -> Array:
        is_alike = (self.class_ids[rows] == class_ids) | (self.other_class_ids[rows] == class_ids)
        return ~is_alike & (self.class_votes[rows] > 0)

    def may_leave(self, rows: Array) -> Array:
        """Whether each can go away by itself, and leave its place to another."""
        is_animate = [str(name).casefold() in ANIMATE for name in self.class_ids[rows]]
        # A class may be an index, or a name of the user's own, so a person's build counts too.
        heights = self.sizes[rows, 2]
        is_upright = (heights > _LEAST_STATURE) & (heights > 2 * self.sizes[rows, :2].max(axis=1))
        return self.motion.is_moving[rows] | is_upright | np.array(is_animate, bool)

    def note(self, rows: Array, seen: Sightings, bit: np.uint64, stamp: float) -> None:
        """Take in all that one source's sightings say, other than motion and existence."""
        self.seen_by &= ~bit
        # With several sources, the fused position is better than the last one's.
        is_alone = (self.seen_by[rows] == 0)[:, None]
        fused = self.motion.take(rows).position(np.zeros(len(rows)))
        self.last_positions[rows] = np.where(is_alone, seen.positions, fused)
        self._note_best(rows, seen, bit)
        self.seen_by[rows] |= bit
        self.tracked_by[rows] = self.tracked_by[rows] & ~bit | bit * seen.is_tracked
        self.last_seen[rows] = np.maximum(self.last_seen[rows], stamp)
        self.hits[rows] += 1
        share = 1 / np.minimum(self.hits[rows], _SMOOTHING)
        self.scores[rows] += share * (seen.scores - self.scores[rows])
        sizes = self.sizes[rows]
        is_across = np.cos(2 * (seen.yaws - self.yaws[rows])) < 0
        sizes[is_across, :2] = sizes[is_across, 1::-1]
        share = np.where(sizes > 0, share[:, None], 1) * (seen.sizes > 0)
        self.sizes[rows] = sizes + share * (seen.sizes - sizes)
        takes_yaw = seen.sizes.any(axis=1) | ~sizes.any(axis=1)
        self.yaws[rows] = np.where(takes_yaw, seen.yaws, self.yaws[rows])
        self._vote(rows[seen.has_class], seen.class_ids[seen.has_class])

    def absorb(self, row: int, twin: int) -> None:
        self.seen_by[row] |= self.seen_by[twin]
        self.tracked_by[row] |= self.tracked_by[twin]
        self.sighting[row] = max(self.sighting[row], self.sighting[twin])
        self.remove(np.arange(len(self)) == twin)

    def remove(self, unwanted: Array) -> None:
        if unwanted.any():
            rows = (~unwanted).nonzero()[0]
            for name, column in vars(self).items():
                setattr(self, name, column[rows])

    def extend(self, other: ObjectTable) -> None:
        for name, column in vars(other).items():
            setattr(self, name, np.concatenate([getattr(self, name), column]))

    def _note_best(self, rows: Array, seen: Sightings, bit: np.uint64) -> None:
        is_best = self.seen_by[rows] & self.best_source[rows] == 0
        is_best |= np.einsum('nii->n', seen.biases - self.biases[rows]) <= 0
        rows = rows[is_best]
        self.outlines[rows], self.biases[rows] = seen.outlines[is_best, :, :2], seen.biases[is_best]
        self.is_measured[rows], self.best_source[rows] = seen.measured[is_best], bit

    def _vote(self, rows: Array, class_ids: Array) -> None:
        """A running majority vote, which needs no memory of the other classes."""
        leaders = self.class_ids[rows]
        agrees = leaders == class_ids
        votes = self.class_votes[rows] + np.where(agrees, 1, -1)
        self.class_ids[rows] = np.where(votes > 0, leaders, class_ids)
        self.other_class_ids[rows[~agrees]] = np.where(votes > 0, class_ids, leaders)[~agrees]
        self.class_votes[rows] = votes.clip(1, _MAX_CLASS_LEAD)
