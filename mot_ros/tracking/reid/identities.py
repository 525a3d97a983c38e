"""Links tracklets into chains, one for each identity. A chain's latest links stay open."""

import itertools
import math
from collections.abc import Callable, Collection

import numpy as np

from mot_ros.core.boxes import Pairs
from mot_ros.core.types import Array
from mot_ros.tracking.matching import assign
from mot_ros.tracking.reid.evidence import Evidence, has_changed_hands
from mot_ros.tracking.reid.tracklet import Looks, Sighting, Tracklet
from mot_ros.tracking.reid.tuning import ReidTuning

MAX_IDENTITIES = 256
_MAX_CHAIN = 3  # tracklets; past that, the surest link is closed for good
_CANDIDATES = 8  # the most similar tracklets, whose chains are weighed
_LEAST_ODDS = 0.01
_LEAST_POOR_VIEWS = 3


class Identities:
    """`compatible` tells which classes may share an ID."""

    def __init__(self, tuning: ReidTuning, compatible: Callable[[Array, Array], Array]) -> None:
        self._tuning, self._compatible, self.evidence = tuning, compatible, Evidence(tuning)
        self._numbers = itertools.count()
        self._tracklets: list[Tracklet] = []
        self.ends: dict[Tracklet, list[Tracklet]] = {}  # each chain, by its last tracklet

    def begin(self, first: Sighting, previous: Tracklet | None) -> Tracklet:
        """A new tracklet. `revise` then decides whether it does continue `previous`."""
        tracklet = Tracklet(next(self._numbers), first, first, previous)
        self._tracklets.append(tracklet)
        self.ends[tracklet] = [*(self.ends.pop(previous) if previous else ()), tracklet]
        return tracklet

    def revise(self, changed: list[Tracklet], in_view: Collection[Tracklet]) -> None:
        """Weigh the open links of these tracklets' chains again, and let all links compete."""
        for tracklet in changed:
            chain = tracklet.chain()
            for index, link in enumerate(chain):
                link.odds = self._weigh(chain[index:], in_view)
        self._link(in_view)
        for chain in self.ends.values():
            while len(chain) > _MAX_CHAIN:
                earlier, later = max(itertools.pairwise(chain[:-1]), key=lambda p: p[1].odds[p[0]])
                later.absorb(earlier)
                chain.remove(earlier)
                self._drop(earlier)

    def forget(self, before: float, tracked: Collection[Tracklet]) -> None:
        """Forget those last seen `before` that time, and the longest absent if there are many."""
        absent = sorted((e for e in self.ends if e not in tracked), key=lambda end: end.last.time)
        for end in absent:
            if end.last.time >= before and len(self.ends) <= MAX_IDENTITIES:
                return
            for tracklet in self.ends.pop(end):
                self._drop(tracklet)

    def _weigh(self, tail: list[Tracklet], in_view: Collection[Tracklet]) -> dict[Tracklet, float]:
        """The odds that a chain's `tail` continues each earlier tracklet, where they are over 0."""
        first, looks, odds = tail[0], _looks_of(tail), {}
        since, similar = min(t.distinct_since for t in tail), self._most_similar(looks, tail)
        distances = {t: looks.distance(t.looks) for t in similar if t.looks.clean_count > 1}
        # A poor view may keep an ID, or take back its own track's. To claim another takes several.
        may_claim = looks.clean_count or len(looks) >= _LEAST_POOR_VIEWS
        for earlier in self._candidates(first, similar if may_claim else set()):
            head = earlier.chain()
            if earlier in in_view or max(t.distinct_until for t in head) >= since:
                continue  # nobody is in two places at once
            known, both = _looks_of(head), {*head, *tail}
            rivals = (d for t, d in distances.items() if t not in both and t.strangers & both)
            total = self.evidence.of_motion(earlier.last, first.first)
            total += self.evidence.of_looks(looks, known, min(rivals, default=math.inf))
            if earlier is not first.previous or not first.odds:
                total -= self._tuning.margin
            # An unbroken track's ID yields only to a better claim, unless it has changed hands.
            if earlier.last is first.first and not has_changed_hands(first.first, looks, known):
                total = max(total, _LEAST_ODDS)
            if total > 0:
                odds[earlier] = total
        return odds

    def _most_similar(self, looks: Looks, own: list[Tracklet]) -> set[Tracklet]:
        others = [t for t in self._tracklets if t.looks.views and t not in own]
        if not looks or not others:
            return set()
        totals = np.array([tracklet.looks.total for tracklet in others])
        similarities = totals @ looks.total / (np.linalg.norm(totals, axis=1) + 1e-9)
        return {others[index] for index in np.argsort(-similarities)[:_CANDIDATES]}

    def _candidates(self, later: Tracklet, similar: set[Tracklet]) -> list[Tracklet]:
        """The earlier tracklets of its own track and chain, and of the chains of the `similar`."""
        chosen = {later, *similar}
        chosen.update(*(chain for chain in self.ends.values() if not chosen.isdisjoint(chain)))
        return [
            earlier
            for earlier in self._tracklets
            if earlier.number < later.number
            and (
                earlier.last.track == later.first.track
                or (earlier in chosen and self._may_share_id(earlier, later))
            )
        ]

    def _may_share_id(self, earlier: Tracklet, later: Tracklet) -> bool:
        labels = np.array([[earlier.last.class_id], [later.last.class_id]], object)
        return bool(self._compatible(*labels)[0])

    def _link(self, in_view: Collection[Tracklet]) -> None:
        """Choose the links of the greatest total odds. Each tracklet has at most one each way."""
        tracklets, index = self._tracklets, {t: i for i, t in enumerate(self._tracklets)}
        links = [
            (index[later], index[earlier], odds)
            for later in tracklets
            for earlier, odds in later.odds.items()
            if earlier in index and earlier not in in_view
        ]
        for tracklet in tracklets:
            tracklet.previous = None
        if links:
            rows, columns, gains = map(np.array, zip(*links, strict=True))
            best = assign(Pairs(rows, columns), gains, (len(index), len(index)))
            for row, column in zip(*best, strict=True):
                tracklets[row].previous = tracklets[column]
        continued = {tracklet.previous for tracklet in tracklets}
        self.ends = {t: t.chain() for t in tracklets if t not in continued}

    def _drop(self, tracklet: Tracklet) -> None:
        self._tracklets.remove(tracklet)
        for stranger in tracklet.strangers:
            stranger.strangers.discard(tracklet)
        # Stale odds may still name it, and must not keep all its past alive.
        tracklet.previous, tracklet.odds, tracklet.strangers = None, {}, set()
        tracklet.looks = Looks([])


def _looks_of(tracklets: list[Tracklet]) -> Looks:
    if len(tracklets) == 1:
        return tracklets[0].looks
    return Looks([view for tracklet in tracklets for view in tracklet.looks.views])
