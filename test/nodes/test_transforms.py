"""Transforms over DDS, in the builtin tree and in tf2."""

import importlib.util
import math
import re
import time

import numpy as np
import pytest

pytest.importorskip('rclpy')
import rclpy
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Image
from support.ros import TIMEOUT, stamped
from tf2_msgs.msg import TFMessage

from mot_ros.core.errors import InputError
from mot_ros.messages.detections import Header
from mot_ros.nodes.common.tf.buffers import BuiltinBuffer, Tf2Buffer, choose_buffer
from mot_ros.nodes.common.tf.transforms import Transforms

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def link(parent, child, x, stamp=0, yaw=0):
    transform = stamped(TransformStamped(child_frame_id=child), stamp, parent)
    transform.transform.translation.x, turn = float(x), transform.transform.rotation
    turn.z, turn.w = math.sin(math.radians(yaw) / 2), math.cos(math.radians(yaw) / 2)
    return TFMessage(transforms=[transform])


@pytest.fixture
def listen(ros, tf_buffer):
    nodes, listeners = [], []

    def start(namespace='', remappings=()):
        arguments = ['--ros-args', *(word for rule in remappings for word in ('-r', rule))]
        options = {'context': ros.node.context, 'cli_args': arguments}
        nodes.append(rclpy.create_node('listener', namespace=ros.namespace + namespace, **options))
        ros.executor.add_node(nodes[-1])
        listeners.append(Transforms(nodes[-1]))
        listeners[-1].listen()
        return listeners[-1]

    yield start
    for listener, node in zip(listeners, nodes, strict=True):
        listener.close()
        node.destroy_node()


def camera_x(transforms, stamp):
    try:
        return transforms.lookup('odom', Header(stamp * 10**9, 'camera')).translation[0]
    except InputError:
        return None


def wait_for_refusal(ros, transforms, pattern):
    """The advice comes from the graph, which Cyclone DDS updates late even for this process."""

    def is_given():
        with pytest.raises(InputError) as refusal:
            transforms.lookup('odom', Header(1, 'camera'))
        return re.search(pattern, str(refusal.value))

    ros.wait(is_given)


def test_tf2_is_chosen_wherever_it_is_installed(monkeypatch):
    has_tf2 = importlib.util.find_spec('tf2_ros')
    monkeypatch.delenv('MOT_ROS_TF', raising=False)
    assert choose_buffer() is (Tf2Buffer if has_tf2 else BuiltinBuffer)
    for wanted in ['tf3'] if has_tf2 else ['tf3', 'tf2']:
        monkeypatch.setenv('MOT_ROS_TF', wanted)
        with pytest.raises(InputError, match='MOT_ROS_TF'):
            choose_buffer()


def test_a_lookup_takes_points_from_the_headers_frame_to_the_target(ros, listen):
    transforms, tf = listen(), ros.publisher('/tf', TFMessage)
    ros.publisher('/tf_static', TFMessage, LATCHED).publish(link('base', 'camera', 0.5))
    links = [('odom', 'base', 0, 10, 60), ('odom', 'base', 4, 14, 180)]
    links += [('odom', 'dock', -1, 9, 0), ('odom', 'dock', -1, 11, 0)]
    ros.wait(lambda: camera_x(transforms, 10), lambda: tf.publish(link(*links[0])))
    for entry in links[1:]:
        tf.publish(link(*entry))

    def ahead(target, source, stamp):
        """Where the point 2 m ahead of `source` is."""
        pose = transforms.lookup(target, Header(stamp * 10**9, source), time.monotonic() + TIMEOUT)
        return pose.from_camera(np.array([2.0, 0, 0]))

    # At 11 s, the base is at x = 1 and looks along y.
    assert ahead('dock', 'camera', 11) == pytest.approx([2, 2.5, 0])
    assert ahead('odom', 'camera', 11) == pytest.approx([1, 2.5, 0])
    assert ahead('camera', 'odom', 11) == pytest.approx([-0.5, -1, 0])
    assert ahead('odom', 'camera', 0) == pytest.approx([1.5, 0, 0])
    assert ahead('dock', 'camera', 0) == pytest.approx([2, 2.5, 0])  # the latest that both have
    for target, stamp, way in [('odom', 9, 'check'), ('odom', 15, 'check'), ('map', 11, 'publish')]:
        with pytest.raises(InputError, match=f"from 'camera' to '{target}' on /tf .*; {way}"):
            transforms.lookup(target, Header(stamp * 10**9, 'camera'))


def test_static_transforms_outlast_a_loop(ros, listen):
    transforms, tf = listen(), ros.publisher('tf', TFMessage)
    ros.publisher('tf_static', TFMessage, LATCHED).publish(link('base', 'camera', 0.5))
    for stamp, x in [(100, 1), (50, 2)]:
        ros.wait(
            lambda stamp=stamp, x=x: camera_x(transforms, stamp) == x + 0.5,
            lambda stamp=stamp, x=x: tf.publish(link('odom', 'base', x, stamp)),
        )
    assert camera_x(transforms, 100) is None
    assert [transforms.parent(f) for f in ('/camera', 'base', 'odom')] == ['base', 'odom', None]


def test_a_frame_that_steps_back_takes_no_other_along(ros, listen, warned):
    transforms, tf = listen(), ros.publisher('/tf', TFMessage)
    ros.wait(lambda: camera_x(transforms, 100), lambda: tf.publish(link('odom', 'camera', 1, 100)))
    for stamp in (100, 50, 51):  # the arm's clock is set
        tf.publish(link('odom', 'arm', stamp, stamp))
    for stamp, x in [(101, 2), (20, 9), (102, 3)]:  # one of the camera's stamps strays
        tf.publish(link('odom', 'camera', x, stamp))
    ros.wait(lambda: camera_x(transforms, 102))
    assert [camera_x(transforms, stamp) for stamp in (20, 100, 101)] == [None, 1, 2]
    assert transforms.lookup('odom', Header(50 * 10**9, 'arm')).translation[0] == 50
    ros.wait(lambda: "'camera' on /tf is left out, as its stamp is -82.0 s" in warned())
    assert 'arm' not in warned()


def test_raw_images_from_the_process_that_publishes_tf_are_suspected(ros, listen):
    transforms, tf = listen(), ros.publisher('/tf', TFMessage)
    # With nothing on /tf, the tf topic of an earlier test's killed node would be offered.
    ros.wait(lambda: transforms.parent('base'), lambda: tf.publish(link('odom', 'base', 0, 1)))
    wait_for_refusal(ros, transforms, 'change target_frame$')
    ros.publisher('image', Image)
    wait_for_refusal(ros, transforms, 'images on .*/image come from the same .* compressed')


@pytest.mark.parametrize(
    ('namespace', 'remappings', 'x'),
    [
        ('/robot1/front', [], 1),
        ('/robot3', [], 9),
        ('/robot1', ['/tf:=ROOT/robot2/tf'], 2),
        ('/robot1', ['tf:=/tf'], 9),
    ],
)
def test_each_robot_goes_by_its_own_tf(ros, listen, namespace, remappings, x):
    transforms = listen(namespace, [rule.replace('ROOT', ros.namespace) for rule in remappings])
    places = {'robot1/tf': 1, 'robot2/tf': 2, '/tf': 9}
    publishers = {ros.publisher(topic, TFMessage): x for topic, x in places.items()}

    def publish():
        for publisher, x in publishers.items():
            publisher.publish(link('odom', 'camera', x, 7))

    ros.wait(lambda: camera_x(transforms, 7) == x, publish)


def test_another_tf_topic_is_offered(ros, listen):
    transforms, other = listen('/robot3'), ros.publisher('robot1/tf', TFMessage)
    wait_for_refusal(ros, transforms, f'pass tf:=.*{other.topic_name}')
