"""Starts real nodes as processes, and talks to them over DDS."""

import array
import json
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import asdict

import cv2
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CompressedImage, Image
from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

from mot_ros.nodes.process import NodeThread
from support import ROOT
from support.pictures import encode

TIMEOUT = 120.0  # seconds; only a failing test waits so long
BEST_EFFORT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)


def stamped(message, seconds, frame_id='camera'):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
    message.header.frame_id = frame_id
    return message


def seconds(message):
    return round(message.header.stamp.sec + message.header.stamp.nanosec / 1e9, 6)


def image(bgr, stamp=1.0, encoding='bgr8', **layout):
    fields = encode(bgr, encoding, **layout)
    return stamped(Image(**fields | {'data': array.array('B', fields['data'])}), stamp)


def compressed(bgr, stamp=1.0, ending='jpg'):
    data = array.array('B', cv2.imencode(f'.{ending}', bgr)[1].tobytes())
    return stamped(CompressedImage(format=ending, data=data), stamp)


def hypothesis(name='person', score=0.9):
    result = ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = name, score
    return result


def detections(boxes, stamp, frame_id='camera', ids=None):
    message = stamped(Detection2DArray(), stamp, frame_id)
    for index, (x1, y1, x2, y2) in enumerate(boxes):
        detection = Detection2D(results=[hypothesis()], id=ids[index] if ids else '')
        centre = detection.bbox.center.position
        centre.x, centre.y = (x1 + x2) / 2, (y1 + y2) / 2
        detection.bbox.size_x, detection.bbox.size_y = float(x2 - x1), float(y2 - y1)
        message.detections.append(detection)
    return message


def corners(detection):
    centre, box = detection.bbox.center.position, detection.bbox
    x, y, dx, dy = centre.x, centre.y, box.size_x / 2, box.size_y / 2
    return [x - dx, y - dy, x + dx, y + dy]


def by_class(message):
    return {entry.results[0].hypothesis.class_id: corners(entry) for entry in message.detections}


def ids(*messages):
    return {entry.id for message in messages for entry in message.detections}


class Process(subprocess.Popen):
    def __init__(self, command, log_path, **options):
        self.log_path = log_path
        # A number of the wrong type in a message would otherwise go unnoticed on Jazzy.
        variables = os.environ | {'ROS_PYTHON_CHECK_FIELDS': '1'} | options.pop('env', {})
        with open(log_path, 'wb') as log:
            super().__init__(command, stdout=log, stderr=log, env=variables, **options)

    @property
    def log(self):
        return self.log_path.read_text(errors='replace')

    @property
    def lines(self):
        """Without those of DDS itself, which may complain of a port that another process has."""
        return [line for line in self.log.splitlines() if 'RTPS_' not in line]

    def stop(self):
        self.send_signal(signal.SIGINT)  # on SIGTERM, `ros2 launch` would leave its nodes behind
        try:
            return self.wait(TIMEOUT)
        finally:
            self.kill()


def nodes_program():
    if os.environ.get('MOT_ROS_TEST_RECEIVER') == 'executor':
        return [sys.executable, '-c', (ROOT / 'test/support/changed_rclpy.py').read_text()]
    return [sys.executable, '-m', 'mot_ros.nodes']


def node_command(kind, namespace, folder, arguments=(), **parameters):
    command = [*nodes_program(), kind, '--ros-args', *map(str, arguments)]
    if parameters:
        values = {k: str(v) if isinstance(v, os.PathLike) else v for k, v in parameters.items()}
        path = folder / f'{kind}-{len(list(folder.iterdir()))}.yaml'
        path.write_text(yaml.safe_dump({'/**': {'ros__parameters': values}}))
        command += ['--params-file', str(path)]
    return [*command, '-r', f'__ns:={namespace}']


class Bench:
    def __init__(self, context, namespace, folder):
        self.namespace, self.folder, self.processes = namespace, folder, []
        self.node = rclpy.create_node('bench', namespace=namespace, context=context)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self._guests, self._stop = [], threading.Event()
        self._reports = self.collect('/diagnostics', DiagnosticArray)

    def start(self, kind, *arguments, **parameters):
        return self.run(node_command(kind, self.namespace, self.folder, arguments, **parameters))

    def host(self, kind, *remappings, **values):
        """A node on threads of this process, which starts at once. It logs to `warned`."""
        overrides = [
            Parameter(name, value=str(value) if isinstance(value, os.PathLike) else value)
            for name, value in values.items()
        ]
        arguments = ['--ros-args', *(word for rule in remappings for word in ('-r', rule))]
        place = {'context': self.node.context, 'namespace': self.namespace, 'cli_args': arguments}
        self._guests.append(guest := NodeThread(kind, {'parameter_overrides': overrides, **place}))
        guest.start(self._stop, shares_process=False)
        self.wait(lambda: not guest.is_starting)
        guest._node.exit_code = lambda: guest.exit_code
        return guest._node

    def compose(self, plans):
        """What a launch starts with use_composition."""
        plans = json.dumps(list(map(asdict, plans)))
        return self.run([*nodes_program(), 'container', plans])

    def run(self, command, **options):
        log = self.folder / f'{len(self.processes)}.log'
        self.processes.append(Process(command, log, **options))
        return self.processes[-1]

    def close(self):
        self._stop.set()
        for guest in self._guests:
            guest.join()
        for process in self.processes:
            process.stop()
            print(process.log)  # pytest shows it if the test failed
            if 'Timeout (' in process.log:
                warnings.warn(f'a node hung while closing:\n{process.log}', stacklevel=1)
        self.executor.shutdown()
        self.node.destroy_node()
        assert not any('Traceback' in process.log for process in self.processes)

    def wait(self, condition, meanwhile=None, period=0.1):
        """Until the condition gives something, calling `meanwhile` once a period."""
        deadline, due = time.monotonic() + TIMEOUT, 0
        while not (result := condition()):
            assert time.monotonic() < deadline, 'timed out'
            if meanwhile and time.monotonic() >= due:
                due = time.monotonic() + period
                meanwhile()
            self.executor.spin_once(min(period, 0.02))
        return result

    def collect(self, topic, kind=Detection2DArray, qos=1000):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, topic, kind=Detection2DArray, qos=200):
        return self.node.create_publisher(kind, topic, qos)

    def link(self, source, kind, result, qos=200, probe=None):
        """A function that sends a message and returns the answer, once answers are coming."""
        link = Link(self, self.publisher(source, kind, qos), self.collect(result))
        link.warm_up(probe)
        return link

    def logged(self, process, *texts, meanwhile=None):
        """A node's threads log, publish and report each in their own time."""
        self.wait(lambda: all(text in process.log for text in texts), meanwhile)

    def deliver(self, publisher, *messages):
        """Publishes them once there is a subscriber, and waits until that has them all."""
        self.wait(publisher.get_subscription_count)
        for message in messages:
            publisher.publish(message)
        assert publisher.wait_for_all_acked(Duration(seconds=TIMEOUT))

    def status(self, name, condition=lambda values: True, meanwhile=None, period=0.1):
        """The node's next diagnostics that meet the condition.

        They may be older than this call, so a state that is awaited belongs in the condition. A
        warning lasts only seconds, so `meanwhile` should repeat its cause.
        """
        self._reports.clear()

        def find():
            for status in (s for report in self._reports for s in report.status):
                values = {entry.key: entry.value for entry in status.values}
                values |= {'level': ord(status.level), 'message': status.message}
                if status.name == f'{self.namespace}/{name}' and condition(values):
                    return values
            return None

        return self.wait(find, meanwhile, period)

    def meet(self, name):
        """Waits until the node has discovered all that the bench has made so far.

        DDS announces a process's endpoints in order, so an answer to a new client shows that.
        """
        client, asked = self.node.create_client(GetParameters, f'{name}/get_parameters'), []
        self.wait(client.service_is_ready)
        self.wait(
            lambda: any(answer.done() for answer in asked),
            lambda: asked.append(client.call_async(GetParameters.Request())),
            period=1,
        )
        self.node.destroy_client(client)

    def call(self, service, kind, **fields):
        client = self.node.create_client(kind, service)
        self.meet(service.rpartition('/')[0])  # the answer to an undiscovered client is lost
        self.wait(client.service_is_ready)
        answer = client.call_async(kind.Request(**fields))
        self.wait(answer.done)
        self.node.destroy_client(client)
        return answer.result()

    def set(self, name, parameter, value):
        parameters = [Parameter(parameter, value=value).to_parameter_msg()]
        return self.call(f'{name}/set_parameters', SetParameters, parameters=parameters).results[0]

    def get(self, name, parameter):
        answer = self.call(f'{name}/get_parameters', GetParameters, names=[parameter])
        return parameter_value_to_python(answer.values[0])

    def transition(self, name, label):
        change = Transition(label=label)
        return self.call(f'{name}/change_state', ChangeState, transition=change).success


class Link:
    def __init__(self, bench, publisher, answers):
        self.bench, self.publisher, self.answers = bench, publisher, answers

    def warm_up(self, probe=None):
        """DDS connects each direction in its own time, so ask until the last probe returns."""
        probe = probe or Detection2DArray()
        for name in ('probe', 'last probe'):
            stamped(probe, 0, name)
            self.answers.clear()
            self.bench.wait(
                lambda name=name: any(m.header.frame_id == name for m in self.answers),
                lambda: self.publisher.publish(probe),
            )

    def __call__(self, message):
        self.answers.clear()
        self.publisher.publish(message)
        return self.bench.wait(lambda: [m for m in self.answers if m.header == message.header])[0]
