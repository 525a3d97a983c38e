"""Keeps apart the track IDs of a publisher that has restarted, and so counts from 1 again."""

import math
from collections.abc import Iterable

from rclpy.node import Node

_LEAST_GAP = 0.5  # seconds; no restart is quicker, so the graph is not asked for every message


class Restarts:
    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._topic = node, topic
        self._publishers: set[bytes] = set()
        self._arrival, self.count = -math.inf, 0

    def note_arrival(self, arrival: float) -> bool:
        """Call it for each message. Returns whether a new publisher has ended a silence."""
        gap, self._arrival = arrival - self._arrival, arrival
        if gap < _LEAST_GAP and self._publishers:
            return False
        infos = self._node.get_publishers_info_by_topic(self._topic)
        before, self._publishers = self._publishers, {bytes(info.endpoint_gid) for info in infos}
        is_new = bool(before) and not before.issuperset(self._publishers or [b''])
        self.count += is_new
        return is_new

    def distinct(self, track_ids: Iterable[str]) -> list[str]:
        """After the first restart, 7 becomes 7/1."""
        return [f'{name}/{self.count}' if name and self.count else name for name in track_ids]
