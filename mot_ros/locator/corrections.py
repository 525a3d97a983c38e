"""Jumps of `map`, which tf shows as changes of its link to `odom` (REP 105)."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from mot_ros.core.clock import has_restarted
from mot_ros.core.errors import InputError
from mot_ros.core.frames import lineage
from mot_ros.core.geometry import Pose
from mot_ros.core.types import Array
from mot_ros.locator.sensors import Tf
from mot_ros.messages.detections import Header

# Smaller corrections only cancel the odometry's drift, which must not move what is remembered.
_LEAST_JUMP = 0.05  # m
_LEVER = 3.0  # m from the robot, at which a turn is judged
_MAX_DELAY = 5.0  # seconds


class Corrections:
    """Watches the link between a target frame and the odometry frame below it, if there is one."""

    def __init__(self) -> None:
        self._odometry: Pose | None = None  # in the target frame
        self._stamp = 0.0

    def since_last(self, tf: Tf, target: str, robot: Header) -> tuple[Pose | None, bool]:
        """The jump between the newest stamp so far and this one, and whether this is the older.

        `robot` names a frame that moves with the robot. The jump takes older coordinates to newer.
        """
        odom = _odometry_frame(tf, target.lstrip('/'), robot.frame_id.lstrip('/'))
        if not odom:
            return None, False
        with suppress(InputError):  # whoever needs the pose itself says so
            pose = tf.lookup(target, robot._replace(frame_id=odom))
            if self._odometry is None or has_restarted(robot.seconds - self._stamp, _MAX_DELAY):
                self._odometry, self._stamp = pose, robot.seconds
            if is_late := robot.seconds < self._stamp:
                change = self._odometry.after(pose.inverse())
            else:
                change = pose.after(self._odometry.inverse())
                self._odometry, self._stamp = pose, robot.seconds
            if _moves(change, tf.lookup(target, robot).translation) > _LEAST_JUMP:
                return change, is_late
        return None, False


def _odometry_frame(tf: Tf, target: str, frame: str) -> str | None:
    for child, parent in pairwise(lineage(frame, tf.parent)):
        if parent == target:
            return child if 'odom' in child.lower() else None
    return None


def _moves(change: Pose, robot: Array) -> float:
    """How far the change moves what is near the robot."""
    around = robot + _LEVER * np.vstack([np.eye(3), -np.eye(3)])
    return float(np.linalg.norm(change.from_camera(around) - around, axis=1).max())
