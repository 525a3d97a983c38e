"""Pairs boxes by stamp with the images, shapes or range readings that belong to them."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from mot_ros.core.limits import MAX_STREAMS
from mot_ros.messages.detections import Header

PATIENCE = 0.5  # seconds that boxes wait for their partner, which is larger and travels slower
_MAX_ITEMS = 2000

T = TypeVar('T')


@dataclass(eq=False)
class _Entry(Generic[T]):
    serial: int
    header: Header
    item: T
    size: int


class StampBuffer(Generic[T]):
    """Recent messages. The bound is in bytes, so that small images can wait for a slow detector."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._items: deque[_Entry[T]] = deque()
        self._bytes = 0
        self._cameras: deque[str] = deque(maxlen=MAX_STREAMS)  # frame_ids that have been paired
        self.added = 0

    def add(self, header: Header, item: T, size: int) -> None:
        self.added += 1
        self._items.append(_Entry(self.added, header, item, size))
        self._bytes += size
        while len(self._items) > (_MAX_ITEMS if self._bytes <= self._max_bytes else 1):
            self._bytes -= self._items.popleft().size

    def has_reached(self, header: Header) -> bool:
        """Whether the latest item is at least as new, so that waiting finds none nearer."""
        return bool(self._items) and self._items[-1].header.nanoseconds >= header.nanoseconds

    def pair(self, header: Header, tolerance: float, fetch: Callable[[], bool]) -> T | None:
        """Like `find`, but while a nearer item may still come, `fetch` is asked to add more.

        `fetch` returns whether it did. A node waits in it, and a bag reads on.
        """
        while True:
            if self.has_reached(header) and (found := self.find(header, tolerance)) is not None:
                return found
            if not fetch():
                return self.find(header, tolerance)

    def gap(self, header: Header) -> float | None:
        """Seconds by which the nearest item is newer than the header, or None without items."""
        gaps = (entry.header.nanoseconds - header.nanoseconds for entry in self._items)
        return min(gaps, key=abs) / 1e9 if self._items else None

    def find(self, header: Header, tolerance: float = 0.0) -> T | None:
        """The item nearest in time, if within `tolerance` seconds.

        Of equals, that from the same camera wins, and then the latest. Another frame_id is
        accepted, as depth has, unless it is known to be another camera's.
        """

        def rank(entry: _Entry[T]) -> tuple[int, bool, int]:
            distance = abs(entry.header.nanoseconds - header.nanoseconds)
            return distance, entry.header.frame_id != header.frame_id, -entry.serial

        best = min(self._items, key=rank, default=None)
        if best is None or rank(best)[0] > tolerance * 1e9:
            return None
        camera = best.header.frame_id
        if camera != header.frame_id and camera in self._cameras:
            return None
        if camera == header.frame_id and camera not in self._cameras:
            self._cameras.append(camera)
        self._forget_before(best)
        return best.item

    def _forget_before(self, found: _Entry[T]) -> None:
        """Free the same camera's older items, except two that a late message may ask for."""
        own = (entry for entry in self._items if entry.header.frame_id == found.header.frame_id)
        if gone := set([entry for entry in own if entry.serial < found.serial][:-2]):
            self._items = deque(entry for entry in self._items if entry not in gone)
            self._bytes -= sum(entry.size for entry in gone)
