"""A bag's calibrations, range sensors and transforms, read alongside its frames."""

from collections.abc import Iterable, Mapping
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Pose
from mot_ros.messages.detections import Header
from mot_ros.recordings.bags.frames import choose_topic
from mot_ros.recordings.bags.message_types import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE
from mot_ros.recordings.bags.pairing import PairedTopic, stamped
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.bags.schedules import is_static, schedule
from mot_ros.recordings.bags.tf_topics import choose_tf_topics
from mot_ros.recordings.bags.tf_tree import TransformTree

KINDS = {
    'camera_info': (CAMERA_INFO,),
    'depth': (IMAGE, COMPRESSED_IMAGE),
    'depth_info': (CAMERA_INFO,),
    'points': ('sensor_msgs/msg/PointCloud2',),
    'scan': ('sensor_msgs/msg/LaserScan',),
}


def find_topics(bag: Bag, named: Mapping[str, Any]) -> dict[str, str]:
    """The bag's topic for each of the locator's inputs that has been given one."""
    return {
        name: choose_topic(bag, kinds, str(named[name]), f'--{name.replace("_", "-")}')
        for name, kinds in KINDS.items()
        if named.get(name)
    }


class BagSensors:
    """One robot's calibrations, range readings and tf, as they stand at the current frame.

    `tf` names the robot's tf topic, where the namespace of `topics` does not tell it.
    """

    def __init__(self, bag: Bag, topics: Iterable[str], tf: str = '') -> None:
        topics = set(topics)
        calibrations = {topic for topic in topics if bag.topics[topic].msgtype == CAMERA_INFO}
        self._calibrations = {topic: schedule(bag, topic) for topic in calibrations}
        self._transforms = {t: schedule(bag, t) for t in choose_tf_topics(bag, topics, tf)}
        self._readings = {t: PairedTopic[Any](stamped(bag, t)) for t in topics - calibrations}
        self._infos: dict[str, Any] = {}
        self._tree, self._time = TransformTree(), 0

    def advance(self, time: int, stamp: int) -> None:
        """Move on to the frame that was recorded at `time`. Both are in nanoseconds."""
        self._time = time
        for topic, calibrations in self._calibrations.items():
            for entry in calibrations.due(time, stamp):
                self._infos[topic] = entry.content
        self._read_transforms(stamp)

    def info(self, topic: str) -> Any:
        if topic not in self._infos:
            raise InputError(f'no CameraInfo on {topic} can be read; record it again')
        return _with_ros2_names(self._infos[topic])

    def nearest(self, topic: str, header: Header, tolerance: float) -> Any:
        """The reading nearest to the header's stamp, or None if none is within `tolerance`."""
        return self._readings[topic].find(header, self._time, tolerance)

    def gap(self, topic: str, header: Header) -> float | None:
        """After `nearest` has found nothing, by how much it missed. See `StampBuffer.gap`."""
        return self._readings[topic].gap(header)

    def lookup(self, target: str, header: Header) -> Pose:
        self._read_transforms(header.nanoseconds)  # a reading may be stamped later than the frame
        return self._tree.pose(target, header.frame_id, max(header.nanoseconds, 0))

    def parent(self, frame: str) -> str | None:
        return self._tree.parent(frame)

    def _read_transforms(self, stamp: int) -> None:
        for topic, transforms in self._transforms.items():
            for entry in transforms.due(self._time, stamp):
                for link in entry.content.transforms:
                    self._tree.add_message(link, is_static(topic))


def _with_ros2_names(info: Any) -> Any:
    if hasattr(info, 'K'):  # ROS 1
        info.d, info.k, info.p = info.D, info.K, info.P
    return info
