"""Gives each real object one ID, whichever sources see it, and remembers it while none does."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mot_ros.core import kalman_3d
from mot_ros.core.clock import StrayStampUndo, has_restarted
from mot_ros.core.errors import InputError
from mot_ros.core.lru import LruCache
from mot_ros.core.objects import MOVING, NOMINAL_SIZE, REMEMBERED, STILL, Objects, Sightings
from mot_ros.core.sight_lines import SightLines
from mot_ros.core.types import Array
from mot_ros.world import tuning, unseen
from mot_ros.world.association import Matches, abandoned, at_lost_tracks, match, reassociate, twins
from mot_ros.world.links import linked_rows
from mot_ros.world.motion import MOVES, Motion
from mot_ros.world.params import WorldParams
from mot_ros.world.sources import Source
from mot_ros.world.table import ObjectTable
from mot_ros.world.timeline import Timeline

if TYPE_CHECKING:
    from mot_ros.core.geometry import Pose


class WorldTracker:
    """Feed it each source's messages as they come, the empty ones too, all in one fixed frame."""

    def __init__(self, params: WorldParams | None = None, ids: Iterator[int] | None = None) -> None:
        self.params = params or WorldParams()
        self.refusal = ''  # why the latest sightings were left out, if they were
        self._ids, self._tentative_ids = ids or itertools.count(1), itertools.count(-1, -1)
        self.reset()

    def reset(self) -> None:
        """Forget all objects and the time. IDs go on counting, so that none names two objects."""
        self._strays = StrayStampUndo(self, kept=('params', '_ids', '_tentative_ids'))
        self._start_over()

    def _start_over(self) -> None:
        self._timeline = Timeline()
        self._twins_checked = -math.inf
        self._twins_since: dict[tuple[int, ...], float] = {}
        self._sources = LruCache[Hashable, Source]()
        self._table = ObjectTable.start(Sightings([], []), np.zeros(0, np.int64), 0.0)

    def update(self, sightings: Sightings, stamp: float | None = None) -> Objects:
        """Take what one source saw at `stamp`, in seconds, and return the world at its newest."""
        if not isinstance(sightings, Sightings):
            raise InputError(f'update takes Sightings, not {type(sightings).__name__}; wrap it')
        source = self._advance(sightings.source, stamp)
        self._table.sighting[:] = -1
        if source:
            table, usable = self._table, sightings.usable().nonzero()[0]
            seen = sightings[usable]
            lacks_covariance = source.sanitize(seen)
            linked = linked_rows(table, seen, source)
            matches = match(table, seen, source, linked)
            distances = matches.innovations.distances.min(axis=1)
            source.learn_noise(distances[lacks_covariance[matches.pairs.columns]])
            self._update_motion(matches, seen, source)
            rows = self._start_objects(matches, seen, source)
            self._update_existence(rows, seen, source)
            table.note(rows, seen, source.bit, source.stamp)
            table.sighting[rows] = usable
            unseen.watch(table, source, seen.view, self.params.obstacle_memory)
            source.link(seen, table.ids[rows])
            table.remove(abandoned(table, linked, rows, source.stamp))
            self._give_ids(source, sightings.track_ids)
            self._merge_twins(source)
            self._limit_objects()
        return self.objects()

    def jump(self, rotation: ArrayLike, translation: ArrayLike) -> None:
        """Tell it that the frame has jumped, so that the point p is now rotation @ p + translation.

        `map` does so when the robot corrects its pose. Call this before the next `update`.
        """
        table = self._table
        turn, shift = np.asarray(rotation, float), np.asarray(translation, float)
        if (turn.shape, shift.shape) != ((3, 3), (3,)) or not np.isfinite(turn + shift).all():
            raise InputError('jump takes a 3 x 3 rotation matrix and a translation of 3 numbers')
        table.mean, table.covariance = kalman_3d.transform(
            table.mean, table.covariance, turn, shift
        )
        table.last_positions = table.last_positions @ turn.T + shift
        table.outlines = table.outlines @ turn[:2, :2].T + shift[:2]
        table.stand = table.stand @ turn.T + shift
        table.biases = turn @ table.biases @ turn.T
        table.yaws += math.atan2(turn[1, 0], turn[0, 0])

    def align(self, seen: Sightings, change: Pose | None, is_late: bool) -> Sightings:
        """Move the world along with a jump, or else sightings that were made before it."""
        if change and is_late:
            return seen.transformed(change.rotation, change.translation)
        if change:
            self.jump(change.rotation, change.translation)
        return seen

    def working_sources(self) -> set[Hashable]:
        """Those that keep up with the world's time."""
        now, max_delay = self._timeline.now, self.params.max_delay
        sources = self._sources.items()
        return {name for name, source in sources if not source.is_silent(now, max_delay)}

    def objects(self) -> Objects:
        table, motion = self._table, self._table.motion
        ages = self._timeline.now - table.last_seen
        states = np.where(table.seen_by == 0, REMEMBERED, np.where(motion.is_moving, MOVING, STILL))
        everything = Objects(
            self._timeline.now,
            np.maximum(table.ids, 0),
            table.class_ids,
            table.scores,
            motion.position(ages),
            motion.position_covariance(ages) + table.biases,
            motion.velocity,
            np.where(table.sizes > 0, table.sizes, NOMINAL_SIZE),
            table.yaws,
            states.astype(object),
            ages,
            table.sighting,
            table.last_positions,
            measured=table.is_measured,
            outlines=table.outlines,
        )
        # The first sightings, and guesses, show no course that is worth stopping a robot for.
        has_course = table.has_settled & table.is_measured
        avoided = replace(everything, velocities=everything.velocities * has_course[:, None])
        return everything.where(self._is_reported(), avoided.where(self._is_obstacle()))

    def _advance(self, name: Hashable, given_stamp: float | None) -> Source | None:
        """Move the world's time on, or refuse a message that is out of step."""
        max_delay, source = self.params.max_delay, self._sources.get(name)
        if self.working_sources() <= {name}:  # else the others show up a stray stamp at once
            leap = max(max_delay, source.clock.max_delay if source else 0)
            self._strays.before_update(given_stamp, leap)
        stamp = self._timeline.stamp_for(given_stamp, self._sources.get(name))
        self._timeline.hear(name, given_stamp, stamp)
        self.refusal = self._timeline.refusal(name, stamp, self._sources, max_delay)
        if self.refusal:
            return None
        if not self._sources or has_restarted(stamp - self._timeline.now, max_delay):
            self._start_over()
            self._timeline.move_to(stamp)
        self._timeline.move_to(max(self._timeline.now, stamp))
        evicted = self._sources.next_evicted()
        bit = int(evicted.bit) if evicted else 1 << len(self._sources)
        source = self._sources.use(name, lambda: Source(bit))
        self._forget()
        source.hear(stamp)
        source.given_stamp = given_stamp
        return source

    def _forget(self) -> None:
        table, now, params = self._table, self._timeline.now, self.params
        for source in self._sources.values():
            if source.is_silent(now, params.max_delay):
                table.seen_by &= ~source.bit
        is_young = ~table.is_confirmed & (now - table.last_seen <= tuning.SETTLING_TIME)
        table.remove((table.seen_by == 0) & ~(is_young | self._is_obstacle() | self._is_reported()))

    def _is_obstacle(self) -> Array:
        table, params = self._table, self.params
        memory = np.maximum(params.obstacle_memory, table.is_anchored * params.still_memory)
        is_remembered = self._timeline.now - table.last_seen <= memory
        return table.is_confirmed & ((table.seen_by != 0) | is_remembered)

    def _is_reported(self) -> Array:
        table, params = self._table, self.params
        memory = np.where(self._has_stood(), params.still_memory, params.moving_memory)
        is_remembered = self._timeline.now - table.last_seen <= memory
        return (table.ids > 0) & (table.existence > 0) & ((table.seen_by != 0) | is_remembered)

    def _has_stood(self) -> Array:
        return ~self._table.motion.is_moving & self._table.has_settled

    def _update_motion(self, matches: Matches, seen: Sightings, source: Source) -> None:
        table, (rows, columns), innovations = self._table, matches.pairs, matches.innovations
        seconds = np.maximum(source.stamp - table.last_seen[rows], 0)
        updated = matches.predicted.updated(
            innovations, seconds, table.sizes[rows], matches.probabilities
        )
        table.set_motion(rows, updated)
        # No object is that quick, so the sensor had it in the wrong place, before or now.
        has_leapt = innovations.has_leapt(seconds, table.sizes[rows])
        is_first_measurement = seen.measured[columns] & ~table.is_measured[rows]
        has_leapt |= is_first_measurement & (innovations.distances[:, MOVES] > tuning.MANOEUVRE)
        if has_leapt.any():
            leapt = seen[columns[has_leapt]]
            motion = Motion.start(leapt.positions, leapt.covariances, leapt.sizes)
            table.set_motion(rows[has_leapt], motion)

    def _start_objects(self, matches: Matches, seen: Sightings, source: Source) -> Array:
        """One for each sighting that is left over. Returns every sighting's row."""
        table, rows = self._table, np.full(len(seen), -1)
        rows[matches.pairs.columns] = matches.pairs.rows
        if len(new := (rows < 0).nonzero()[0]):
            rows[new] = len(table) + np.arange(len(new))
            ids = np.fromiter(self._tentative_ids, np.int64, len(new))
            table.extend(ObjectTable.start(seen[new], ids, source.stamp))
        return rows

    def _update_existence(self, rows: Array, seen: Sightings, source: Source) -> None:
        table = self._table
        is_missed = table.seen_by & ~source.bit == 0
        is_missed[rows] = False
        was_expected = (table.seen_by != 0) | ~table.is_confirmed
        table.existence[is_missed & was_expected] -= tuning.MISS_LOG_ODDS
        if seen.view:
            is_remembered = is_missed & self._has_stood() & (table.existence > 0)
            self._lower_if_empty(is_remembered.nonzero()[0], seen.view, source)
        table.existence[rows] += source.existence_log_odds(seen)
        table.existence = table.existence.clip(*tuning.EXISTENCE_RANGE)
        table.is_confirmed |= table.existence >= tuning.CONFIRMED
        table.is_confirmed[at_lost_tracks(table, rows[table.hits[rows] == 0], source)] = True

    def _lower_if_empty(self, rows: Array, view: SightLines, source: Source) -> None:
        if len(rows):
            table = self._table
            places = table.motion.take(rows).position(np.zeros(len(rows)))
            sizes = np.where(table.sizes[rows] > 0, table.sizes[rows], NOMINAL_SIZE)
            share = min(source.clock.period / tuning.EMPTY_TIME, 0.5)
            seen_empty = rows[view.shows_empty(places, sizes)]
            table.existence[seen_empty] -= share * tuning.EXISTENCE_RANGE[1]

    def _give_ids(self, latest: Source, track_ids: Array) -> None:
        """To confirmed objects, so that blips use none up.

        One that may be a lost object waits until it has shown how it moves. It then takes that
        object's place and ID if it is surely the same, and else gets a new ID.
        """
        table = self._table
        is_sure = table.existence >= tuning.CONFIRMED
        new = ((table.ids < 0) & is_sure & (table.sighting >= 0)).nonzero()[0]
        if not len(new):
            return
        (lost, young), probabilities = reassociate(table, new, self._timeline.now)
        is_in_doubt = np.bincount(young, probabilities, len(table)) > tuning.UNLIKELY
        is_in_doubt[new] |= list(map(latest.has_slipped, track_ids[table.sighting[new]]))
        is_same = probabilities > tuning.SURE
        same = dict(zip(young[is_same], lost[is_same], strict=True))
        is_replaced = np.zeros(len(table), bool)
        for row in new[table.has_settled[new] | ~is_in_doubt[new]]:
            if row in same and not is_replaced[same[row]]:
                is_replaced[same[row]], number = True, int(table.ids[same[row]])
            else:
                number = next(self._ids)
                table.existence[self._displaced_by(row)] = 0
            for source in self._sources.values():
                if table.tracked_by[row] & source.bit:
                    source.rename(table.ids[row], number)
            table.ids[row] = number
        # The new sightings of something low may lack a part that is out of view.
        is_kept = is_replaced & table.is_anchored & (table.sizes[:, 2] < unseen.LOW_HEIGHT)
        table.ids[is_kept] = np.fromiter(self._tentative_ids, np.int64, np.count_nonzero(is_kept))
        table.remove(is_replaced & ~is_kept)

    def _displaced_by(self, row: int) -> Array:
        """Those of its class that are remembered in this object's place, and so have left it."""
        table = self._table
        gaps = np.linalg.norm((table.last_positions - table.last_positions[row])[:, :2], axis=1)
        is_there = gaps < tuning.SAME_PLACE * (np.median(table.sizes[row]) or NOMINAL_SIZE)
        is_alike = table.class_ids == table.class_ids[row]
        return is_there & is_alike & (table.seen_by == 0) & self._has_stood()

    def _merge_twins(self, latest: Source) -> None:
        """Objects that different sources keep in one place become the one that has the first ID."""
        table = self._table
        if len(self._sources) < 2 or latest.stamp < self._twins_checked + tuning.TWIN_TIME / 4:
            return
        self._twins_checked = latest.stamp
        pairs = [tuple(table.ids[pair].tolist()) for pair in twins(table, self._timeline.now)]
        self._twins_since = {pair: self._twins_since.get(pair, latest.stamp) for pair in pairs}
        for pair, since in self._twins_since.items():
            rows = [(table.ids == number).nonzero()[0] for number in pair]
            if latest.stamp - since >= tuning.TWIN_TIME and all(map(len, rows)):
                table.absorb(rows[0][0], rows[1][0])
                for source in self._sources.values():
                    source.merge(pair[1], pair[0])

    def _limit_objects(self) -> None:
        table = self._table
        if len(table) > self.params.max_objects:
            order = np.lexsort([~table.is_confirmed, -table.last_seen])
            table.remove(order.argsort() >= self.params.max_objects)
