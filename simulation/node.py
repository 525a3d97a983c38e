"""The simulation as an ordinary ROS robot: `cmd_vel` in; sensors, `odom`, tf and /clock out."""

from __future__ import annotations

import argparse
import sys
from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.core.parameters import as_boolean
from simulation.cases import CASES
from simulation.judge import Judge
from simulation.people import STEP
from simulation.robot import SENSORS
from simulation.scenes import KINDS
from simulation.sensors import Capture
from simulation.stage import Stage
from simulation.topics import Topics, header_at

_COMMAND_TIMEOUT = 0.5  # seconds after which the base stops by itself
# A flag that also takes true or false, as a launch file gives it.
_FLAG: dict[str, Any] = {'nargs': '?', 'const': True, 'type': partial(as_boolean, 'the flag')}


class SimulatedRobot(Node):
    """Its time runs slower than the wall's if the machine cannot keep up."""

    def __init__(self, stage: Stage, options: argparse.Namespace) -> None:
        super().__init__('simulation')
        self._stage, hardware = stage, stage.scene.hardware
        self.judge = Judge(stage.scene, stage.robot)
        wanted = {
            'camera_info',
            'detections' if options.boxes else 'image',
            'scan',
            hardware.sensor,
        }
        self._topics = Topics(self, hardware, sorted(wanted - {'ground'}))
        self._time = self.create_publisher(Clock, '/clock', 10)
        self._odometry = self.create_publisher(Odometry, 'odom', 10)
        self._command, self._commanded_at = Twist(), stage.stamp
        self._in_detector: deque[Capture] = deque()
        self.create_subscription(
            TwistStamped if options.stamped else Twist, 'cmd_vel', self._take, 1
        )
        self.create_timer(STEP / options.speed, self._step)

    def _take(self, message: Any) -> None:
        command = getattr(message, 'twist', message)
        if np.isfinite([command.linear.x, command.angular.z]).all():
            self._command, self._commanded_at = command, self._stage.stamp

    def _step(self) -> None:
        stage, clock = self._stage, Clock()
        clock.clock.sec, clock.clock.nanosec = header_at(stage.stamp).sec_nanosec()
        self._time.publish(clock)
        self._topics.publish_pose(stage.stamp, stage.robot.odometry())
        self._publish_odometry()
        if stage.is_image_due:
            self._in_detector.append(capture := stage.sensors.capture(stage.stamp))
            self._topics.publish(capture._replace(detections=None))
            if stage.scene.hardware.sensor != 'scan':  # a costmap needs one all the same
                sectors = [
                    stage.sensors.laser('scan', turn)[0] for turn in np.radians([0, 120, 240])
                ]
                self._topics.publish_scan(stage.stamp, np.vstack(sectors))
        self._publish_late_boxes()
        command = self._command if stage.stamp - self._commanded_at < _COMMAND_TIMEOUT else Twist()
        stage.advance(command.linear.x, command.angular.z)
        self.judge.watch(False)

    def _publish_late_boxes(self) -> None:
        """The simulated detector takes the scene's latency."""
        waiting, latency = self._in_detector, self._stage.scene.hardware.latency
        while waiting and waiting[0].stamp + latency <= self._stage.stamp:
            capture = waiting.popleft()
            if capture.detections is not None:
                self._topics.publish_boxes(capture.stamp, capture.detections)

    def _publish_odometry(self) -> None:
        robot, message = self._stage.robot, Odometry(child_frame_id='base_link')
        header_at(self._stage.stamp, 'odom').fill(message.header)
        base, at, turn = robot.odometry(), message.pose.pose.position, message.pose.pose.orientation
        at.x, at.y, at.z = base.translation.tolist()
        turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(base.rotation).as_quat().tolist()
        twist = message.twist.twist
        twist.linear.x, twist.angular.z = float(robot.speed), float(robot.turn_rate)
        self._odometry.publish(message)


def main() -> None:
    parser = argparse.ArgumentParser('python3 -m simulation.node', description=__doc__)
    parser.add_argument('--scene', choices=[*KINDS, *CASES], default='following')
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--sensor', choices=SENSORS, default='depth', help='of a seeded scene')
    parser.add_argument('--speed', type=float, default=1.0, help="of its time, against the wall's")
    parser.add_argument('--boxes', **_FLAG, help='late, simulated detections, and no image')
    parser.add_argument('--stamped', **_FLAG, help='cmd_vel is a TwistStamped')
    options = parser.parse_args(remove_ros_args()[1:])
    if options.seed < 0 or not 0 < options.speed <= 100:
        parser.error('--seed must not be negative, and --speed must be above 0 and at most 100')
    rclpy.init()
    try:
        name = options.scene
        scene = (
            KINDS[name](options.seed, options.sensor)
            if name in KINDS
            else CASES[name].scene(options.seed)
        )
        with Stage(scene, is_real=not options.boxes) as stage:
            node = SimulatedRobot(stage, options)
            with suppress(KeyboardInterrupt, ExternalShutdownException):
                rclpy.spin(node)
    except InputError as error:
        sys.exit(f'error: {error}')
    finally:
        rclpy.try_shutdown()
    outcome, (x, y) = node.judge.outcome, stage.robot.place
    print(
        f'After {outcome.seconds:.0f} s the robot is at ({x:.2f}, {y:.2f}). '
        f'It hit {outcome.unseen_hits} people; the least gap was {outcome.least_gap:.2f} m.'
    )


if __name__ == '__main__':
    main()
