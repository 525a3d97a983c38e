"""The real nodes, each in a process, as the product of a run. They get one image at a time."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import PoseStamped
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection2DArray, Detection3DArray

from mot_ros.configuration.launch_plan import NodePlan, plan_stack
from mot_ros.core.errors import InputError
from mot_ros.messages.detections import Header, from_message
from mot_ros.messages.ranges import cloud_fields
from simulation.judge import Answer
from simulation.robot import Hardware
from simulation.sensors import Capture
from simulation.topics import TOPICS, Topics, header_at

_DEFAULTS = Path(__file__).parents[1] / 'config' / 'tracking.yaml'
_OUTPUTS = {
    'detections': Detection2DArray,
    'tracks': Detection2DArray,
    'obstacles': PointCloud2,
    'target_pose': PoseStamped,
    'objects': Detection3DArray,  # the world publishes it last
}
_START_TIMEOUT, _ANSWER_TIMEOUT = 180.0, 5.0  # seconds
_MAX_UNANSWERED = 6  # images in a row


class OverDds:
    """`arguments` are those of tracking.launch.py. Use it in a `with`, which ends the nodes."""

    def __init__(
        self, hardware: Hardware, arguments: Mapping[str, Any], context: Any = None
    ) -> None:
        self._hardware, self._context, self._arguments = hardware, context, arguments
        self._latest: dict[str, Any] = {}
        self._unanswered = 0

    def __enter__(self) -> OverDds:
        namespace, sensor = f'/simulation_{os.getpid()}', self._hardware.sensor
        inputs = ['image', 'camera_info', *[sensor] * (sensor != 'ground')]
        arguments = {name: TOPICS[name][0] for name in inputs} | dict(self._arguments)
        plans = plan_stack(
            arguments | {'namespace': namespace, 'target_frame': 'odom', 'world': True}, _DEFAULTS
        )
        with ExitStack() as stack:
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._node = node = rclpy.create_node(
                'robot', namespace=namespace, context=self._context
            )
            stack.callback(node.destroy_node)
            self._executor = SingleThreadedExecutor(context=self._context)
            self._executor.add_node(node)
            self._topics = Topics(node, self._hardware, inputs)
            for name, kind in _OUTPUTS.items():
                node.create_subscription(kind, name, partial(self._keep, name), 10)
            self._processes = {plan.name: self._start(plan, stack) for plan in plans}
            if not self._wait(self._is_connected, _START_TIMEOUT):
                raise InputError(f'the nodes did not start:\n{self.logs()}')
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def __call__(self, capture: Capture) -> Answer:
        self._topics.publish_pose(capture.stamp, capture.base_pose)
        self._topics.publish(capture)
        stamp = header_at(capture.stamp).nanoseconds

        def has_come(name: str) -> bool:
            return (
                name in self._latest
                and Header.from_message(self._latest[name].header).nanoseconds == stamp
            )

        is_answered = self._wait(
            lambda: all(map(has_come, _OUTPUTS.keys() - {'target_pose'})), _ANSWER_TIMEOUT
        )
        self._unanswered = 0 if is_answered else self._unanswered + 1
        if self._unanswered > _MAX_UNANSWERED:
            raise InputError(f'the nodes do not answer:\n{self.logs()}')
        self._executor.spin_once(0.0)  # target_pose may still be waiting its turn
        detections, tracks, cloud, target = (
            self._latest.pop(name, None)
            for name in ('detections', 'tracks', 'obstacles', 'target_pose')
        )
        return Answer(
            detections and from_message(detections),
            tracks and from_message(tracks),
            cloud and cloud_fields(cloud).reshape(-1, 3),
            target and np.array([getattr(target.pose.position, axis) for axis in 'xyz']),
        )

    def logs(self) -> str:
        return ''.join(path.read_text() for path in sorted(self._folder.glob('*.log')))

    def _keep(self, name: str, message: Any) -> None:
        self._latest[name] = message

    def _start(self, plan: NodePlan, stack: ExitStack) -> subprocess.Popen[bytes]:
        values = self._folder / f'{plan.name}.yaml'
        values.write_text(yaml.safe_dump({'/**': {'ros__parameters': plan.values}}))
        command = [sys.executable, '-m', 'mot_ros.nodes', plan.name, '--ros-args']
        for name, value in (plan.remappings | {'__ns': plan.namespace}).items():
            command += ['-r', f'{name}:={value}']
        for path in (*plan.files, str(values)):
            command += ['--params-file', path]
        with open(self._folder / f'{plan.name}.log', 'wb') as log:
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
        stack.callback(process.terminate)
        return process

    def _is_connected(self) -> bool:
        """The locator and the world both need tf, and each stage must have found the one before."""
        node, publishers = self._node, self._topics.publishers
        chain = {'detections': 2, 'tracks': 2, 'sightings': 1}
        return (
            all(
                publisher.get_subscription_count() > (name == 'tf')
                for name, publisher in publishers.items()
            )
            and all(
                node.count_subscribers(node.resolve_topic_name(name)) >= n
                for name, n in chain.items()
            )
            and all(node.count_publishers(node.resolve_topic_name(name)) for name in _OUTPUTS)
        )

    def _wait(self, is_done: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not is_done() and time.monotonic() < deadline:
            for name, process in self._processes.items():
                if process.poll() is not None:
                    raise InputError(
                        f'{name}_node ended:\n{(self._folder / f"{name}.log").read_text()}'
                    )
            self._executor.spin_once(0.05)
        return is_done()
