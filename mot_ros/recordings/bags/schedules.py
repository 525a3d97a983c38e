"""When a bag's tf, calibration and range messages are due, for `track` and the player alike.

tf and calibration are due by their stamps, however late they were recorded. The time of recording
only settles what stamps cannot, as when a simulator's clock starts again.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

from mot_ros.messages.detections import stamp_of
from mot_ros.messages.pairing import PATIENCE
from mot_ros.recordings.bags.message_types import CAMERA_INFO, TRANSFORMS
from mot_ros.recordings.bags.pairing import Recorded, deserialized
from mot_ros.recordings.bags.reader import Bag

_HORIZON = 60 * 10**9  # nanoseconds by which a message may be recorded apart from its frame


class Schedule:
    """A topic's messages, handed out in the order of recording."""

    def __init__(self, entries: Iterator[Recorded]) -> None:
        self._entries, self._next = entries, next(entries, None)

    def due(self, time: int, stamp: int) -> Iterator[Recorded]:
        """The further messages that a frame needs, given when it was recorded and its stamp."""
        # A reading that comes later than a node would wait for it is probably on another clock.
        return self._recorded_by(time + round(PATIENCE * 1e9))

    def _pop(self) -> Recorded:
        assert self._next
        entry, self._next = self._next, next(self._entries, None)
        return entry

    def _recorded_by(self, time: float) -> Iterator[Recorded]:
        while self._next and self._next.time <= time:
            yield self._pop()


def schedule(bag: Bag, topic: str) -> Schedule:
    kind, entries = bag.topics[topic].msgtype, deserialized(bag, topic)
    if kind not in TRANSFORMS:
        return _Calibrations(entries) if kind == CAMERA_INFO else Schedule(entries)
    if is_static(topic):
        return _StaticTransforms(entries, deserialized(bag, topic))
    return _Transforms(entries)


def is_static(topic: str) -> bool:
    return topic.endswith('tf_static')


def children(tf_message: Any) -> frozenset[str]:
    return frozenset(entry.child_frame_id.lstrip('/') for entry in tf_message.transforms)


class _Calibrations(Schedule):
    """A CameraInfo holds from its stamp on, and the first one from the start of the bag."""

    _has_begun = False

    def due(self, time: int, stamp: int) -> Iterator[Recorded]:
        if self._next and not self._has_begun:
            self._has_begun = True
            yield self._pop()
        yield from self._recorded_by(time - _HORIZON)
        while self._next:
            recorded, own = self._next.time, stamp_of(self._next.content)
            is_on_our_clock = own and abs((own - stamp) - (recorded - time)) < _HORIZON
            if own > stamp if is_on_our_clock else recorded > time:
                return
            yield self._pop()


class _StaticTransforms(Schedule):
    """A link's first value holds from the start of the bag, and a change from its recording."""

    def __init__(self, entries: Iterator[Recorded], preview: Iterator[Recorded]) -> None:
        super().__init__(entries)
        self._firsts: list[Recorded] = []
        known: set[str] = set()
        for entry in preview:
            if not children(entry.content) <= known:
                known |= children(entry.content)
                self._firsts.append(entry)

    def due(self, time: int, stamp: int) -> Iterator[Recorded]:
        while self._firsts:
            yield self._firsts.pop()  # the earliest goes last, so that its values stand
        yield from self._recorded_by(time)


class _Transforms(Schedule):
    """Each link is handed out up to its first value past the frame, as interpolation needs."""

    def __init__(self, entries: Iterator[Recorded]) -> None:
        super().__init__(entries)
        self._waiting: dict[frozenset[str], deque[Recorded]] = defaultdict(deque)
        self._latest: dict[str, int] = {}  # the stamp last handed out, by child frame

    def due(self, time: int, stamp: int) -> Iterator[Recorded]:
        for entry in self._recorded_by(time + _HORIZON):
            self._waiting[children(entry.content)].append(entry)
        while ready := [q for q in self._waiting.values() if q and self._is_due(q[0], time, stamp)]:
            entry = min(ready, key=lambda queue: queue[0].time).popleft()
            for link in entry.content.transforms:
                self._latest[link.child_frame_id] = stamp_of(link)
            yield entry
        for key in [key for key, queue in self._waiting.items() if not queue]:
            del self._waiting[key]

    def _is_due(self, entry: Recorded, time: int, stamp: int) -> bool:
        links = entry.content.transforms
        return entry.time <= time or any(self._is_needed(link, stamp) for link in links)

    def _is_needed(self, link: Any, stamp: int) -> bool:
        own, latest = stamp_of(link), self._latest.get(link.child_frame_id)
        if latest is None:
            return own <= stamp or not stamp
        # A value from after a restart of the clock waits for its time of recording.
        return latest < stamp and own >= latest
