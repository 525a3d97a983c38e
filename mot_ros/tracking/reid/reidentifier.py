"""Cuts tracks into tracklets where they may have changed their object, and gives them IDs."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mot_ros.core.types import Array
from mot_ros.tracking.base import TrackerInput
from mot_ros.tracking.reid.identities import Identities
from mot_ros.tracking.reid.tracklet import Looks, Sighting, Tracklet, View
from mot_ros.tracking.reid.tuning import ReidTuning
from mot_ros.tracking.reid.views import ViewBudget, sightings
from mot_ros.tracking.table import TrackTable

_LONG_GAP = 0.3  # seconds; after it, a track may have picked up another object


class Reidentifier:
    """Sets the tracks' `ids`, and knows each track by its `serial`, which never changes.

    `compatible` tells which classes may share an ID.
    """

    def __init__(
        self, tuning: ReidTuning, ids: Iterator[int], compatible: Callable[[Array, Array], Array]
    ) -> None:
        self._identities, self._budget = Identities(tuning, compatible), ViewBudget()
        self._ids, self._serials, self._now = ids, itertools.count(), 0.0
        self._current: dict[int, Tracklet] = {}  # by serial

    def columns(self, count: int) -> dict[str, Any]:
        return {'serial': np.fromiter(self._serials, np.int64, count)}

    def step(
        self,
        tracks: TrackTable,
        rows: Array,
        frame: TrackerInput,
        is_strong: Array,
        period: float,
        memory: float,
    ) -> None:
        """The tracks `rows` are about to be reported. A lost track may lose its ID to one."""
        self._now += abs(frame.step.seconds)
        seen = sightings(tracks, rows, frame, is_strong, self._now)
        identities, before = self._identities, dict(self._current)
        identities.evidence.is_coarse = frame.coarse_embeddings
        identities.forget(self._now - memory, set(before.values()))
        # Without an image there is nothing to ask, so motion is believed.
        longest_gap = period + _LONG_GAP if frame.embed else np.inf
        for sighting in seen:
            self._follow(sighting, longest_gap)
        viewed = self._view(seen, frame)
        in_view = {sighting.track: self._current[sighting.track] for sighting in seen}
        if changed := [t for s, t in in_view.items() if s in viewed or t is not before.get(s)]:
            identities.revise(changed, set(in_view.values()))
        serials = tracks.serial.tolist()
        self._current = {s: t for s in serials if (t := self._current.get(s)) in identities.ends}
        tracks.ids[:] = [self._id_of(serial) for serial in serials]

    def _follow(self, sighting: Sighting, longest_gap: float) -> None:
        """Extend the track's tracklet, or begin another after a gap or a crossing."""
        tracklet = self._current.get(sighting.track)
        if not tracklet or sighting.time - tracklet.last.time > longest_gap:
            tracklet = self._identities.begin(sighting, tracklet)
        elif tracklet.last.is_crossing and not sighting.is_crossing and tracklet.looks:
            tracklet = self._identities.begin(tracklet.last, tracklet)
        tracklet.extend(sighting)
        self._current[sighting.track] = tracklet

    def _view(self, seen: list[Sighting], frame: TrackerInput) -> list[int]:
        """Learn the views that are due, and return their tracks' serials."""
        in_view = [self._current[sighting.track] for sighting in seen]
        if not frame.embed or not (chosen := self._budget.choose(in_view)):
            return []
        rows, evidence = np.array([t.last.detection for t in chosen]), self._identities.evidence
        colours = frame.colours(rows) if frame.colours else [None] * len(rows)
        for tracklet, embedding, stripes in zip(chosen, frame.embed(rows), colours, strict=True):
            now = tracklet.last
            new = Looks([View(embedding, now.is_clean, stripes)] if embedding.any() else [])
            # It is either a new side or a new object, so it is kept apart while that is open.
            if tracklet.looks.clean_count and evidence.of_looks(new, tracklet.looks) < 0:
                tracklet.distinct_until = min(tracklet.distinct_until, tracklet.viewed_at)
                self._current[now.track] = tracklet = self._identities.begin(now, tracklet)
                tracklet.extend(now)
            tracklet.looks, tracklet.viewed_at = tracklet.looks.adding(new.views), now.time
            if new.clean_count:
                others = [self._current[s.track] for s in seen if s.track != now.track]
                tracklet.meet(others)
                alike = [t.looks for t in others if t.last.class_id == now.class_id]
                evidence.learn_strangers(new, alike)
        return [tracklet.last.track for tracklet in chosen]

    def _id_of(self, serial: int) -> int:
        if serial not in self._current:
            return 0
        first = self._current[serial].chain()[0]
        first.id = first.id or next(self._ids)
        return first.id
