"""DDS allows a process one type for each topic, so the nodes of one process must agree on it.

An input guesses its type until a publisher shows up. A wrong guess must be given up by every node
of the process before any of them can use the right type.
"""

import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

_RELEASE_TIME = 0.2  # seconds; DDS keeps a type until nothing waits on its subscriptions
_POLL, _PATIENCE = 0.05, 10.0  # seconds


@dataclass
class _Topic:
    kind: Any = None  # that it has, or last had
    users: set[object] = field(default_factory=set)
    last_used: float = float('-inf')
    announced: Any = None  # the type of a publisher in this process


_topics: defaultdict[str, _Topic] = defaultdict(_Topic)  # by resolved name
_lock = threading.Lock()


def preferred_type(topic: str) -> Any:
    """The type that another node of this process publishes or subscribes to, or None."""
    with _lock:
        entry = _topics[topic]
        return entry.announced or (entry.kind if entry.users else None)


def claim(topic: str, kind: Any, user: object) -> bool:
    """Whether `user` may use this type now. If so, it must `release` the topic afterwards."""
    with _lock:
        entry = _topics[topic]
        is_busy = entry.users or time.monotonic() - entry.last_used < _RELEASE_TIME
        if is_busy and entry.kind is not kind:
            return False
        entry.kind = kind
        entry.users.add(user)
        return True


def release(topic: str, user: object) -> None:
    with _lock:
        _topics[topic].users.discard(user)
        _topics[topic].last_used = time.monotonic()


def make_way_for_publisher(topic: str, kind: Any) -> None:
    """Wait until the inputs of this process have given up any other type."""
    with _lock:
        _topics[topic].announced = kind
    deadline = time.monotonic() + _PATIENCE
    while not claim(topic, kind, 'publisher') and time.monotonic() < deadline:
        time.sleep(_POLL)
