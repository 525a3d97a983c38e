"""publish_tf: a frame for each object, and `target` for the followed one."""

import logging
from typing import Any

from geometry_msgs.msg import Pose, TransformStamped

from mot_ros.core.errors import InputError
from mot_ros.messages.objects import Boxes3D
from mot_ros.nodes.common.base.node import ProcessingNode
from mot_ros.nodes.common.tf.transforms import Transforms

_DEPTH = 100  # messages, as tf2's own broadcaster keeps

log = logging.getLogger(__name__)


class ObjectFrames:
    """Every listener of tf keeps every frame that it has ever heard of, so there is a limit."""

    def __init__(self, node: ProcessingNode, transforms: Transforms, named: set[str]) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError as error:
            raise InputError(f'publish_tf needs tf2_msgs ({error}); install it') from None
        self._node, self._transforms, self._kind = node, transforms, TFMessage
        self._named, self._stamp, self._has_warned = named, -1, False
        self._publishers: dict[str, Any] = {}
        self._publisher('')  # now, so that listeners are connected by the first object

    def publish(self, boxes: Boxes3D, target: Pose | None, most: int) -> None:
        header = boxes.header
        if header.nanoseconds == self._stamp:  # tf2 warns of a stamp that is repeated
            return
        self._stamp, poses = header.nanoseconds, {}
        turns = boxes.quaternions()
        for name, position, turn in zip(boxes.ids, boxes.positions, turns, strict=True):
            if self._has_room_for(name, most):
                poses[f'object_{name}'] = position.tolist(), turn[2:].tolist()
        if target:
            at, turn = target.position, target.orientation
            poses['target'] = (at.x, at.y, at.z), (turn.z, turn.w)
        message = self._kind()
        for frame, (position, turn) in poses.items():
            link = TransformStamped(child_frame_id=frame)
            header.fill(link.header)
            shift, rotation = link.transform.translation, link.transform.rotation
            (shift.x, shift.y, shift.z), (rotation.z, rotation.w) = position, turn
            message.transforms.append(link)
        if poses:
            self._publisher(header.frame_id).publish(message)

    def _has_room_for(self, name: str, most: int) -> bool:
        if len(self._named) < most:
            self._named.add(name)
        elif name not in self._named and most and not self._has_warned:
            self._has_warned = True
            log.warning(
                '%d objects have had a frame, and tf never forgets one, so new objects get none; '
                'raise max_tf_frames. The frame target goes on',
                most,
            )
        return name in self._named

    def _publisher(self, frame_id: str) -> Any:
        topic = self._transforms.topic_of(frame_id)
        if topic not in self._publishers:
            self._publishers[topic] = self._node.output(self._kind, topic, _DEPTH)
        return self._publishers[topic]
