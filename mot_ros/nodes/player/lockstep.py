"""The answers for which the player waits before it sends the next frame."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Image

from mot_ros.core.errors import InputError
from mot_ros.live import DetectorThrottle
from mot_ros.messages.detections import Header
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.wire import BOXES, Received


class AnswerTopic(Input):
    """A topic on which a frame's stamp is awaited."""

    def __init__(self, node: Node, topic: str, kinds: Sequence[Any]) -> None:
        self._stamp: int | None = None
        super().__init__(node, topic, kinds, self._note, depth=10)

    def has(self, header: Header) -> bool:
        return self._stamp == header.nanoseconds

    def forget(self) -> None:
        """Call it before a frame is sent, since that may repeat the last frame's stamp."""
        self._stamp = None

    def _note(self, received: Received) -> None:
        with suppress(InputError):
            self._stamp = received.header().nanoseconds


class LockStep:
    def __init__(self, node: Node) -> None:
        self._node, self._throttle = node, DetectorThrottle()
        # An image may be the answer too, so that a run can wait for `tracks_image`.
        self.tracks = AnswerTopic(node, 'tracks', (*BOXES, Image))
        self._live: AnswerTopic | None = None

    def add_live_tracks(self) -> None:
        """Also wait for `live_tracks`, which answers the images that the detector skips."""
        self._live = AnswerTopic(self._node, 'live_tracks', BOXES)

    def links(self, listeners: int) -> list[int]:
        """Counts that are all above zero once the tracker and the listeners are connected."""
        self.tracks.match_publishers()
        links: list[int] = [self._node.count_subscribers(self.tracks.name) > listeners]
        if self._live:
            self._live.match_publishers()
            links.append(self._node.count_publishers(self._live.name))
        return links

    def awaited(self, header: Header, detect_period: float) -> list[AnswerTopic]:
        """The topics that must answer this frame. Call it before the frame is sent."""
        is_due = not self._live or self._throttle.admits(header, detect_period)
        awaited = [answers for answers in (self._live, is_due and self.tracks) if answers]
        for answers in awaited:
            answers.forget()
        return awaited
