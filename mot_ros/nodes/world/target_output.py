"""target_pose: the followed object, and a word in the log whenever its state changes."""

import logging
import math
from typing import Any

from geometry_msgs.msg import PoseStamped

from mot_ros.core.types import Array
from mot_ros.messages.detections import Header
from mot_ros.world import Objects
from mot_ros.world.navigation import Follower

log = logging.getLogger(__name__)


class TargetOutput:
    """It chooses once each time that `follow` is set, and never again by itself."""

    def __init__(self) -> None:
        self.publisher: Any = None
        self.follow('')

    def follow(self, wanted: str) -> None:
        self.follower = Follower(wanted)
        self.state = 'waiting' if self.follower.wanted else 'off'
        if self.follower.wanted:
            log.info("follow: waiting for '%s'", self.follower.wanted)

    def publish(
        self, header: Header, objects: Objects, robot: Array, patience: float
    ) -> PoseStamped | None:
        follower, before = self.follower, self.state
        if (found := follower.target(objects, robot, patience)) is None:
            if before == 'following':
                self.state = 'searching'
                log.warning(
                    'follow: lost object %d; searching, and taking no other. After a reset or a '
                    'restart it may not be recognised, so set follow again to choose anew',
                    follower.id,
                )
            return None
        if before != 'following':
            self.state, again = 'following', ' again' * (before == 'searching')
            name, distance = found.class_id, math.hypot(*(found.position - robot)[:2])
            log.info('follow: following %s %d%s, %.1f m away', name, found.id, again, distance)
        target = PoseStamped()
        header.fill(target.header)
        position, turn = target.pose.position, target.pose.orientation
        position.x, position.y, position.z = found.position.tolist()
        turn.z, turn.w = math.sin(found.yaw / 2), math.cos(found.yaw / 2)
        self.publisher.publish(target)
        return target
