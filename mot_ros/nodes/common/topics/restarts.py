"""Notices that a topic's publisher has restarted, and so counts its track IDs from 1 again."""

import math
import time

from rclpy.node import Node

from mot_ros.nodes.common.topics.wire import Received

_LEAST_GAP = 0.5  # seconds; no restart is quicker
_IN_FLIGHT = 1.0  # seconds for which an old publisher's messages may still arrive


class Restarts:
    """A message does not name its publisher, so this goes by the graph and by gaps.

    In doubt it counts one too many, which costs IDs but hands none on.
    """

    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._topic, self.count = node, topic, 0
        self._known: set[bytes] = set()
        self._arrival = self._stamp = self._unsure_until = -math.inf

    def note(self, received: Received) -> bool:
        """Call it for each message, in order. Returns whether it counted a restart."""
        infos = self._node.get_publishers_info_by_topic(self._topic)
        publishers, stamp = {bytes(info.endpoint_gid) for info in infos}, received.header().seconds
        follows_gap = max(received.arrival - self._arrival, abs(stamp - self._stamp)) > _LEAST_GAP
        is_unlisted = follows_gap and not publishers  # a first message may overtake the graph
        is_new = bool(self._known) and (is_unlisted or not publishers <= self._known)
        # A node that was held up reads the old publisher's last messages beside the new one.
        has_restarted = is_new or (follows_gap and self._arrival < self._unsure_until)
        self.count += has_restarted
        if is_new:
            self._unsure_until = time.monotonic() + _IN_FLIGHT
        self._known |= publishers
        self._arrival, self._stamp = received.arrival, stamp
        return has_restarted
