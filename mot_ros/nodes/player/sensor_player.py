"""Plays a bag's calibration, range sensors and tf before each frame, for the locator."""

import logging
from collections.abc import Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs import msg as sensor_msgs
from vision_msgs.msg import Detection3DArray

from mot_ros.core.errors import InputError
from mot_ros.messages.detections import Header
from mot_ros.nodes.common.topics.topic_types import make_way_for_publisher
from mot_ros.nodes.player.lockstep import AnswerTopic
from mot_ros.recordings.bags.frames import choose_topic
from mot_ros.recordings.bags.message_types import TRANSFORMS, to_cdr
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.bags.schedules import is_static, schedule
from mot_ros.recordings.bags.sensors import KINDS
from mot_ros.recordings.bags.tf_topics import all_tf_topics
from mot_ros.recordings.frames import Frame

_DEPTH = 100  # messages

log = logging.getLogger(__name__)


class SensorPlayer:
    """Plays `topics` and tf under their recorded names, and listens on the `answer` topic."""

    def __init__(self, node: Node, bag: Bag | None, topics: Sequence[str], answer: str) -> None:
        if bag is None:
            raise InputError('only a bag has sensors to play; drop sensors')
        kinds = tuple(kind for group in KINDS.values() for kind in group)
        self._node, self._bag = node, bag
        self._named = [choose_topic(bag, kinds, topic, 'sensors') for topic in topics]
        self.rewind()
        self._publishers = {topic: self._advertise(topic) for topic in self._schedules}
        self._answers = AnswerTopic(node, answer, [Detection3DArray]) if answer else None

    def rewind(self) -> None:
        topics = [*all_tf_topics(self._bag), *self._named]
        self._schedules = {topic: schedule(self._bag, topic) for topic in topics}

    def links(self) -> list[int]:
        """Counts that are all above zero once the answering nodes are connected."""
        if not self._answers:
            return []
        self._answers.match_publishers()
        heard = [self._publishers[topic].get_subscription_count() for topic in self._named]
        return [*heard, self._node.count_publishers(self._answers.name)]

    def play_until(self, frame: Frame) -> None:
        if self._answers:
            self._answers.forget()
        for topic, messages in self._schedules.items():
            if publisher := self._publishers[topic]:
                for connection, _, data, _ in messages.due(frame.time, frame.header.nanoseconds):
                    publisher.publish(bytes(to_cdr(connection, data)))

    def is_answered(self, header: Header) -> bool:
        return not self._answers or self._answers.has(header)

    def _advertise(self, topic: str) -> Any:
        name = self._bag.topics[topic].msgtype
        if name not in TRANSFORMS:
            kind = getattr(sensor_msgs, name.rpartition('/')[2])
            make_way_for_publisher(self._node.resolve_topic_name(topic), kind)
            return self._node.create_publisher(kind, topic, _DEPTH)
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            log.warning('%s is not played, as tf2_msgs is not installed', topic)
            return None
        qos = QoSProfile(depth=_DEPTH)
        if is_static(topic):
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        return self._node.create_publisher(TFMessage, topic, qos)
