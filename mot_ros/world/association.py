"""Which object a sighting belongs to, by place, motion, size, class and the source's track IDs.

One sighting shows no motion, so it cannot tell a lost object from a stranger in its place. `match`
therefore continues only objects that are in sight, and all else starts as a new object. Before
that gets an ID, `reassociate` weighs its whole state against the lost ones, by the same terms.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mot_ros.core.boxes import Pairs
from mot_ros.core.objects import Sightings
from mot_ros.core.types import Array
from mot_ros.tracking.matching import Matching
from mot_ros.world import tuning
from mot_ros.world.motion import STANDS, Innovations, Motion, widths
from mot_ros.world.sources import Source
from mot_ros.world.table import ObjectTable

# Only so many nearest objects are compared, which keeps the time linear.
_CANDIDATES, _LOST_CANDIDATES = 4, 8
_FEW_PAIRS = 2000  # up to which comparing all is quicker than a tree
_ROUNDS = 3  # of belief propagation
_CERTAIN = 30.0  # log odds
_SAME_SIZE = 0.2  # as a cost
_TWIN_MARGIN = 0.1  # m by which two sources' calibrations may disagree
_NEGLIGIBLE = 0.01  # probability


class Matches(NamedTuple):
    pairs: Pairs  # of objects and sightings
    predicted: Motion
    innovations: Innovations
    probabilities: Array  # that each is right


def match(table: ObjectTable, seen: Sightings, source: Source, linked: Array) -> Matches:
    """`linked` holds the row of the object that each sighting's track belongs to, or -1."""
    is_shared = table.seen_by & ~source.bit != 0
    rows, columns = pairs = _candidates(table, seen, source, linked, is_shared)
    paired = seen[columns]
    predicted, innovations = table.compare(rows, paired, source.stamp)
    is_own = linked[columns] == rows
    log_odds = tuning.NEW_OBJECT_COST + np.logaddexp(*-innovations.costs.T)
    log_odds -= np.logaddexp(0, -table.existence[rows])
    log_odds -= tuning.UNSEEN_COST * ((table.seen_by[rows] == 0) & ~is_own)
    log_odds -= 0 if is_own.all() else _kind_cost(table, rows, paired) * ~is_own

    best = np.full(len(seen), -np.inf)
    np.maximum.at(best, columns, log_odds)
    source.learn_swaps((log_odds < best[columns])[is_own])
    log_odds += source.track_log_odds * is_own
    # What only this source sees is wherever its track goes, however unlikely that is.
    is_firm = is_own & ~is_shared[rows]
    log_odds[is_firm] = np.maximum(log_odds[is_firm], 1)

    matching = Matching(len(table), len(seen))
    matching.match(pairs, -log_odds, 0)
    chosen = (matching.detection_of[rows] == columns).nonzero()[0]
    probabilities = np.where(is_firm, 1.0, is_firm.all() or _marginals(pairs, log_odds))[chosen]
    return Matches(
        pairs.where(chosen), predicted.take(chosen), innovations.take(chosen), probabilities
    )


def reassociate(table: ObjectTable, new: Array, now: float) -> tuple[Pairs, Array]:
    """Pairs of a lost object and one of the `new` ones, and the chance that they are the same."""
    lost = ((table.ids > 0) & (table.seen_by == 0)).nonzero()[0]
    near = _nearest(table.positions(lost, now), table.positions(new, now), _LOST_CANDIDATES)
    old, young = pairs = Pairs(lost[near.rows], new[near.columns])
    is_unlike = table.differs(old, table.class_ids[young])
    is_unlike &= table.differs(young, table.class_ids[old])
    # Two that were in sight at the same time are two.
    old, young = pairs = pairs.where((table.last_seen[old] < table.first_seen[young]) & ~is_unlike)
    if not len(old):
        return pairs, np.zeros(0)
    gaps = table.last_seen[young] - table.last_seen[old]
    expected = table.motion.take(old).predicted(gaps, table.sizes[old])
    log_odds = expected.explains(table.motion.take(young), table.sizes[young])
    births = np.take(tuning.BIRTH_PROBABILITY, table.motion.is_moving[old])
    log_odds -= np.log(births / widths(table.sizes[old]) ** 2)
    log_odds -= _size_cost(table.sizes[old], table.sizes[young])
    is_other_track = table.tracked_by[old] & table.seen_by[young] != 0
    doubt = gaps / tuning.STAY_TIME + tuning.OTHER_TRACK_COST * is_other_track
    probabilities = _marginals(pairs, log_odds - doubt * table.may_leave(old))
    likely = (probabilities > _NEGLIGIBLE).nonzero()[0]
    return pairs.where(likely), _pooled(table, pairs.where(likely), probabilities[likely])


def twins(table: ObjectTable, now: float) -> Array:
    """Pairs of rows that overlap and that no source sees both of, with the first ID first."""
    rows = ((table.ids > 0) & (table.seen_by != 0)).nonzero()[0]
    rows = rows[table.ids[rows].argsort()]
    first, second = _nearest(*[table.last_positions[rows]] * 2)
    first, second = rows[first[first < second]], rows[second[first < second]]
    sources = table.seen_by | table.tracked_by
    is_apart = sources[first] & sources[second] == 0
    first, second = first[is_apart], second[is_apart]
    if len(first):
        is_twin = _overlap(table, first, second, now)
        first, second = first[is_twin], second[is_twin]
    return np.column_stack([first, second])


def abandoned(table: ObjectTable, linked: Array, rows: Array, now: float) -> Array:
    """The objects whose only track has gone over to their twin. `rows` is where each track is."""
    is_abandoned = np.zeros(len(table), bool)
    has_moved = (linked >= 0) & (linked != rows) & (table.seen_by[linked] == 0)
    if has_moved.any():
        old, new = linked[has_moved], rows[has_moved]
        is_abandoned[old] = _overlap(table, old, new, now) & (table.ids[new] > 0)
    return is_abandoned


def _overlap(table: ObjectTable, first: Array, second: Array, now: float) -> Array:
    """Whether each pair is in one place, and of one class."""
    gaps = np.linalg.norm(table.positions(first, now) - table.positions(second, now), axis=1)
    reach = (widths(table.sizes[first]) + widths(table.sizes[second])) / 2 + _TWIN_MARGIN
    is_unlike = table.differs(first, table.class_ids[second]) & (table.class_votes[second] > 0)
    return (gaps < reach) & ~is_unlike


def at_lost_tracks(table: ObjectTable, new: Array, source: Source) -> Array:
    """Those of these rows that stand where the source has just lost a track.

    Whoever that is, something is still there, however weakly it is detected.
    """
    if not len(new):
        return new
    is_recent = source.stamp - table.last_seen < tuning.STAY_TIME
    lost = (is_recent & (table.seen_by == 0) & (table.tracked_by & source.bit != 0)).nonzero()[0]
    if not len(lost):
        return new[:0]
    places = table.last_positions[lost], table.positions(new, source.stamp)
    near = _nearest(*places)
    gaps = np.linalg.norm(places[0][near.rows] - places[1][near.columns], axis=1)
    return new[near.columns[gaps < widths(table.sizes[lost[near.rows]])]]


def _candidates(
    table: ObjectTable, seen: Sightings, source: Source, linked: Array, is_shared: Array
) -> Pairs:
    """A source's tracker is believed, unless other sources show that it has swapped two tracks."""
    tracked = (linked >= 0).nonzero()[0]
    is_recent = source.stamp - table.last_seen <= source.short_gap
    rows = (is_shared | (is_recent & (table.tracked_by & source.bit == 0))).nonzero()[0]
    if not len(rows):
        return Pairs(linked[tracked], tracked)
    near = _nearest(table.positions(rows, source.stamp), seen.positions)
    rows, own = rows[near.rows], linked[near.columns]
    is_rival = (own != rows) & ((own < 0) | is_shared[own] | is_shared[rows])
    return Pairs(
        np.append(linked[tracked], rows[is_rival]), np.append(tracked, near.columns[is_rival])
    )


def _kind_cost(table: ObjectTable, rows: Array, seen: Sightings) -> Array:
    """A label may flicker. But what turns up in the place of another kind of thing is new."""
    cost = _size_cost(table.sizes[rows], seen.sizes)
    may_flicker = (table.seen_by[rows] != 0) & (cost < _SAME_SIZE)
    is_unlike = table.differs(rows, seen.class_ids) & seen.has_class
    return cost + is_unlike * np.where(may_flicker, tuning.OTHER_CLASS_COST, _CERTAIN)


def _size_cost(a: Array, b: Array) -> Array:
    """By the longest side, among those that both know."""
    is_known = (a > 0) & (b > 0)
    longest = (np.where(is_known, sizes, 1e-9).max(axis=1) for sizes in (a, b))
    return (np.log(np.divide(*longest)) / tuning.SIZE_NOISE) ** 2 / 2


def _pooled(table: ObjectTable, pairs: Pairs, probabilities: Array) -> Array:
    """Lost things that overlap are one, which a source once showed as two. The first ID has it."""
    pooled, (old, young) = probabilities.copy(), pairs
    for row in (np.bincount(young) > 1).nonzero()[0]:
        rivals = (young == row).nonzero()[0]
        places = table.mean[old[rivals], STANDS, :2]
        gaps = np.linalg.norm(places - places[probabilities[rivals].argmax()], axis=1)
        twins = rivals[(gaps < widths(table.sizes[old[rivals]])) & ~table.may_leave(old[rivals])]
        if len(twins):
            pooled[twins] = 0
            pooled[twins[table.ids[old[twins]].argmin()]] = probabilities[twins].sum()
    return pooled


def _marginals(pairs: Pairs, log_odds: Array) -> Array:
    """Each pair's probability among its rivals, by belief propagation (Williams and Lau 2014)."""
    (rows, columns), odds = pairs, np.exp(np.minimum(log_odds, _CERTAIN))
    free = np.ones(len(odds))
    for _ in range(_ROUNDS):
        claims = odds * free
        offers = odds / (1 + np.bincount(rows, claims)[rows] - claims)
        free = 1 / (1 + np.bincount(columns, offers)[columns] - offers)
    return 1 - 1 / (1 + offers * free)


def _nearest(places: Array, positions: Array, count: int = _CANDIDATES) -> Pairs:
    count = min(count, len(places))
    if not count or not len(positions):
        return Pairs(np.zeros(0, np.intp), np.zeros(0, np.intp))
    if len(places) * len(positions) < _FEW_PAIRS:
        rows = cdist(positions, places).argsort(axis=1)[:, :count]
    else:
        _, rows = cKDTree(places, balanced_tree=False).query(positions, count)
    return Pairs(rows.ravel(), np.arange(len(positions)).repeat(count))
