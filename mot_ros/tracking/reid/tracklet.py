"""A stretch of a track that is taken to show one object, and how that looked."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mot_ros.core.types import Array

MAX_VIEWS = 12  # of a tracklet


class Sighting(NamedTuple):
    """A track in one frame. A box is clean if it shows its object well, and little else."""

    time: float
    track: int
    age: float
    class_id: Hashable
    detection: int
    xyxy: list[float]
    is_strong: bool  # whether its box could start a track
    is_clean: bool
    is_crossing: bool


class View(NamedTuple):
    embedding: Array
    is_clean: bool
    colours: Array | None = None  # a row for each stripe


class Looks:
    """Some views of one object: only the clean ones, if there are any."""

    def __init__(self, views: list[View]) -> None:
        clean = [view for view in views if view.is_clean]
        self.views, self.clean_count = clean or views, len(clean)
        self.embeddings = np.array([view.embedding for view in self.views])
        self.colours = np.array([view.colours for view in self.views if view.colours is not None])
        self.total = self.embeddings.sum(axis=0)

    def __len__(self) -> int:
        return len(self.views)

    def distance(self, other: Looks) -> float:
        return _distance_of_nearest(self.embeddings @ other.embeddings.T)

    def colour_distance(self, other: Looks) -> float:
        """Two views differ as much as their least similar stripes. It is 0 without colours."""
        if not len(self.colours) or not len(other.colours):
            return 0.0
        by_stripe = self.colours.transpose(1, 0, 2) @ other.colours.transpose(1, 2, 0)
        return _distance_of_nearest(by_stripe.min(axis=0))

    def spread(self) -> float:
        """The cosine distance of the most similar quarter of its own pairs of views."""
        if len(self) < 2:
            return 0.0
        similarities = np.sort(self.embeddings @ self.embeddings.T, axis=None)[: -len(self)]
        return 1 - float(similarities[-max(len(similarities) // 4, 1) :].mean())

    def adding(self, later: list[View]) -> Looks:
        """Past MAX_VIEWS, the older of the two most similar views goes, so that rare sides stay."""
        looks = Looks(self.views + later)
        while len(looks) > MAX_VIEWS:
            older = np.triu(looks.embeddings @ looks.embeddings.T + 1, 1).max(axis=1).argmax()
            looks = Looks(looks.views[:older] + looks.views[older + 1 :])
        return looks


def _distance_of_nearest(similarities: Array) -> float:
    """Of the few most similar pairs of views, since the others show different sides."""
    nearest = np.sort(similarities, axis=None)[-math.isqrt(similarities.size) :]
    return 1 - float(nearest.mean())


@dataclass(eq=False)
class Tracklet:
    """Where its track went on without a gap, `first` is the last sighting of the one before."""

    number: int  # it can only continue a tracklet with a lower one
    first: Sighting
    last: Sighting
    previous: Tracklet | None = None  # the one that it is taken to continue
    odds: dict[Tracklet, float] = field(default_factory=dict)  # for each that it may continue
    looks: Looks = field(default_factory=lambda: Looks([]))
    viewed_at: float = -math.inf
    # When its box was surely no second box on another track's object.
    distinct_since: float = math.inf
    distinct_until: float = -math.inf
    strangers: set[Tracklet] = field(default_factory=set)  # those that were in view beside it
    id: int = 0  # of the chain that it starts, when it continues none

    def chain(self) -> list[Tracklet]:
        """Its identity's tracklets, from the first to itself."""
        return [*self.previous.chain(), self] if self.previous else [self]

    def extend(self, now: Sighting) -> None:
        self.last = now
        if now.is_clean or not now.is_crossing:
            self.distinct_since, self.distinct_until = min(self.distinct_since, now.time), now.time

    def meet(self, others: Iterable[Tracklet]) -> None:
        for other in set(others) - {self}:
            self.strangers.add(other)
            other.strangers.add(self)

    def absorb(self, earlier: Tracklet) -> None:
        """Become one with the tracklet that it continues."""
        self.number, self.first, self.id = earlier.number, earlier.first, earlier.id
        self.previous, self.odds = earlier.previous, earlier.odds
        self.looks = earlier.looks.adding(self.looks.views)
        self.distinct_since = min(self.distinct_since, earlier.distinct_since)
        self.distinct_until = max(self.distinct_until, earlier.distinct_until)
        self.meet(earlier.strangers)
