"""Pairs a bag's frames by stamp with the messages of another topic."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

from rosbags.interfaces import Connection

from mot_ros.core.errors import one_line
from mot_ros.messages.detections import Header
from mot_ros.messages.pairing import PATIENCE, StampBuffer
from mot_ros.recordings.bags.message_types import deserialize
from mot_ros.recordings.bags.reader import Bag

_BUFFER_BYTES = 512_000_000

T = TypeVar('T')

log = logging.getLogger(__name__)


class Recorded(NamedTuple):
    connection: Connection
    time: int  # when it was recorded, in nanoseconds
    data: bytes
    content: Any  # the deserialized message


class Stamped(NamedTuple):
    time: int  # when it was recorded, in nanoseconds
    header: Header
    content: Any
    size: int  # bytes


class PairedTopic(Generic[T]):
    """Reads on until the partner is found, or a node would have stopped waiting for it."""

    def __init__(self, messages: Iterator[Stamped]) -> None:
        self._buffer: StampBuffer[T] = StampBuffer(_BUFFER_BYTES)
        self._messages, self._next = messages, next(messages, None)

    def find(self, header: Header, time: int, tolerance: float = 0.0) -> T | None:
        """`time` is when the message with this header was recorded."""

        def read_one() -> bool:
            if self._next is None or self._next.time > time + PATIENCE * 1e9:
                return False
            self._buffer.add(self._next.header, self._next.content, self._next.size)
            self._next = next(self._messages, None)
            return True

        return self._buffer.pair(header, tolerance, read_one)

    def gap(self, header: Header) -> float | None:
        return self._buffer.gap(header)


def stamped(bag: Bag, topic: str) -> Iterator[Stamped]:
    for _, time, data, content in deserialized(bag, topic):
        yield Stamped(time, Header.from_message(content.header), content, len(data))


def first_message(bag: Bag, topic: str) -> Any:
    """Its content, or None if the topic has none or starts with a damaged one."""
    with suppress(Exception):  # bad bytes fail inside rosbags' generated code
        connection, _, data = next(bag.messages([topic]))
        return deserialize(connection, data)
    return None


def frame_id_of(bag: Bag, topic: str) -> str | None:
    """That of the topic's first message. Foxglove's messages hold it without a header."""
    message = first_message(bag, topic)
    return getattr(getattr(message, 'header', message), 'frame_id', None)


def deserialized(bag: Bag, topic: str) -> Iterator[Recorded]:
    """Damaged messages are skipped, with one warning."""
    has_warned = False
    for connection, time, data in bag.messages([topic]):
        try:
            content = deserialize(connection, data)
            if hasattr(content, 'header'):
                Header.from_message(content.header)
        except Exception as error:  # bad bytes fail inside rosbags' generated code
            if not has_warned:
                log.warning('skipping damaged messages on %s: %s', topic, one_line(error))
            has_warned = True
        else:
            yield Recorded(connection, time, data, content)
