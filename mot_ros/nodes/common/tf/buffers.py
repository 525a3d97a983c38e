"""What keeps a node's transforms: tf2 where it is installed, and else the tree that bags use.

One thread adds TransformStamped links while others look up. A lookup gives the pose of `source` in
`target` or raises a NoTransformError, and never waits. Stamps are nanoseconds; 0 is the latest.
"""

import logging
import os
from typing import Any

from rclpy.time import Time

from mot_ros.core.errors import InputError, one_line, unknown
from mot_ros.core.geometry import Pose
from mot_ros.recordings.bags.tf_tree import NoTransformError, TransformTree

log = logging.getLogger(__name__)


class Tf2Buffer:
    def __init__(self, topic: str) -> None:
        from tf2_ros import Buffer, TransformException

        self._topic, self._buffer, self._failure = topic, Buffer(), TransformException

    def add(self, link: Any, is_static: bool) -> None:
        keep = self._buffer.set_transform_static if is_static else self._buffer.set_transform
        keep(link, self._topic)

    def lookup(self, target: str, source: str, stamp: int) -> Pose:
        try:
            found = self._buffer.lookup_transform(target, source, Time(nanoseconds=stamp))
        except self._failure as error:
            raise NoTransformError(one_line(error)) from None
        return Pose.from_message(found.transform)


class BuiltinBuffer:
    def __init__(self, topic: str) -> None:
        tree = TransformTree()
        self.add, self.lookup = tree.add_message, tree.pose


TransformBuffer = Tf2Buffer | BuiltinBuffer


def choose_buffer() -> type[TransformBuffer]:
    """Logs the choice. MOT_ROS_TF forces one, so that both can be tested on one machine."""
    wanted = os.environ.get('MOT_ROS_TF', '')
    if wanted not in ('', 'tf2', 'builtin'):
        raise unknown('MOT_ROS_TF', wanted, ['tf2', 'builtin'])
    reason = 'MOT_ROS_TF says so'
    if wanted != 'builtin':
        try:
            from tf2_ros import Buffer  # noqa: F401
        except ImportError as error:
            reason = f'tf2_ros does not load ({one_line(error)})'
        else:
            log.info('transforms are looked up with tf2')
            return Tf2Buffer
    if wanted == 'tf2':
        raise InputError(f'{reason}; install it, or unset MOT_ROS_TF')
    log.info("transforms are looked up with mot_ros's builtin tree, as %s", reason)
    return BuiltinBuffer
