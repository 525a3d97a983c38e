"""A stretch of a track that is taken to show one object, and how that looked."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mot_ros.core.types import Array

MAX_VIEWS = 12  # of a tracklet
_NEAREST_SHARE = 0.25  # of all pairs of views; the others show different sides


class Sighting(NamedTuple):
    """A track in one frame. A box is clean if it shows its object well, and little else."""

    time: float
    track: int
    age: float
    class_id: Hashable
    detection: int
    xyxy: list[float]
    is_clean: bool
    is_crossing: bool


class View(NamedTuple):
    embedding: Array
    is_clean: bool
    time: float


class Looks:
    """Some views of one object: only the clean ones, if there are any."""

    def __init__(self, views: list[View]) -> None:
        clean = [view for view in views if view.is_clean]
        self.views, self.clean_count = clean or views, len(clean)
        self.embeddings = np.array([view.embedding for view in self.views])
        self.total = self.embeddings.sum(axis=0)
        self.clean_since = min((view.time for view in clean), default=math.inf)
        self.clean_until = max((view.time for view in clean), default=-math.inf)

    def __len__(self) -> int:
        return len(self.views)

    @property
    def spread(self) -> float:
        """The mean cosine distance between two of the views."""
        pairs = len(self) * (len(self) - 1)
        return (len(self) ** 2 - float(self.total @ self.total)) / pairs if pairs else 0.0

    def distance(self, other: Looks) -> float:
        """The mean cosine distance of the most similar pairs, so that like meets like."""
        similarities = np.sort(self.embeddings @ other.embeddings.T, axis=None)
        count = max(int(_NEAREST_SHARE * len(similarities)), 1)
        return 1 - float(similarities[-count:].sum()) / count

    def adding(self, later: list[View]) -> Looks:
        """Past MAX_VIEWS, the older of the two most similar views goes, so that rare sides stay."""
        looks = Looks(self.views + later)
        while len(looks) > MAX_VIEWS:
            older = np.triu(looks.embeddings @ looks.embeddings.T + 1, 1).max(axis=1).argmax()
            looks = Looks(looks.views[:older] + looks.views[older + 1 :])
        return looks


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
    strangers: set[Tracklet] = field(default_factory=set)  # those that were in view beside it
    id: int = 0  # of the chain that it starts, when it continues none

    def chain(self) -> list[Tracklet]:
        """Its identity's tracklets, from the first to itself."""
        return [*self.previous.chain(), self] if self.previous else [self]

    def meet(self, others: Iterable[Tracklet]) -> None:
        for other in set(others) - {self}:
            self.strangers.add(other)
            other.strangers.add(self)

    def absorb(self, earlier: Tracklet) -> None:
        """Become one with the tracklet that it continues."""
        self.number, self.first, self.id = earlier.number, earlier.first, earlier.id
        self.previous, self.odds = earlier.previous, earlier.odds
        self.looks = earlier.looks.adding(self.looks.views)
        self.meet(earlier.strangers)
