"""Raw images from a best-effort camera in another process: they arrive, or their loss is told."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

pytest.importorskip('rclpy')
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.utilities import get_rmw_implementation_identifier
from sensor_msgs.msg import Image
from support import ROOT
from support.pictures import draw
from support.ros import detections, image, node_command, seconds

from mot_ros.nodes.common.diagnostics.losses import Losses
from mot_ros.nodes.common.internals import middleware
from mot_ros.nodes.common.internals.receiver import Receiver
from mot_ros.nodes.common.topics.inputs import Input

FAST_DDS = 'fastrtps' in get_rmw_implementation_identifier()
PROFILE = ROOT / 'config' / 'fastdds.xml'
# For each number that it reads, an image with that stamp: 1080p, or a few pixels if it is negative.
CAMERA = """
import array, rclpy, sys
from sensor_msgs.msg import Image
rclpy.init()
node = rclpy.create_node('camera', namespace=sys.argv[1])
publisher = node.create_publisher(Image, 'image', rclpy.qos.qos_profile_sensor_data)
large, small = (
    Image(height=h, width=w, step=w * 3, encoding='bgr8', data=array.array('B', bytes(h * w * 3)))
    for h, w in [(1080, 1920), (8, 8)]
)
for number in map(int, sys.stdin):
    image = small if number < 0 else large
    image.header.stamp.sec = abs(number)
    publisher.publish(image)
    print('sent', number, flush=True)
"""
TF_LISTENER = """
import os, rclpy, sys
from mot_ros.nodes.common.internals.middleware import room_for_images
from mot_ros.nodes.common.tf.transforms import Transforms
rclpy.init()
with room_for_images(sys.argv):
    node = rclpy.create_node('listener')
(transforms := Transforms(node)).listen()
while not transforms.parent('camera'):
    rclpy.spin_once(node, timeout_sec=0.1)
print('under', transforms.parent('camera'), flush=True)
os._exit(0)
"""
SMALL_BUFFER_FAST_DDS = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors><transport_descriptor>
    <transport_id>small</transport_id><type>UDPv4</type>
    <receiveBufferSize>70000</receiveBufferSize>
    <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="small" is_default_profile="true"><rtps>
    <userTransports><transport_id>small</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
    <defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>
  </rtps></participant>
</profiles>"""
SMALL_BUFFER_CYCLONE = '<Internal><SocketReceiveBufferSize max="70kB"/></Internal>'


def with_profile(path):
    return {f'{name}_DEFAULT_PROFILES_FILE': str(path) for name in ('FASTRTPS', 'FASTDDS')}


class Rig:
    """A detector and a camera, each with variables of its own."""

    def __init__(self, ros, model, node_variables, camera_variables, prefix):
        self.ros, self.answers = ros, ros.collect('detections')
        command = node_command('detector', ros.namespace, ros.folder, model=model, stale_timeout=1)
        self.node = ros.run([*prefix, *command], env=node_variables)
        command = [sys.executable, '-c', CAMERA, ros.namespace]
        self.camera = ros.run(command, env=camera_variables, stdin=subprocess.PIPE, bufsize=0)
        self.send_small_until_answered(1)

    def send(self, number):
        self.camera.stdin.write(b'%d\n' % number)

    def has_answer(self, stamp):
        return lambda: stamp in map(seconds, self.answers)

    def send_small_until_answered(self, stamp):
        self.ros.wait(self.has_answer(stamp), lambda: self.send(-stamp))

    def send_while_node_is_stopped(self, stamps):
        """As on a busy robot, only the buffer can hold the images."""
        self.node.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(self.node.pid, os.WUNTRACED)
            for stamp in stamps:
                self.send(stamp)
            self.ros.wait(lambda: f'sent {stamps[-1]}\n' in self.camera.log)
        finally:
            self.node.send_signal(signal.SIGCONT)

    def close(self):
        self.camera.stdin.close()
        assert self.camera.wait() == 0


@pytest.fixture
def rig(ros, colour_model):
    rigs = []

    def start(node=None, camera=None, prefix=()):
        rigs.append(Rig(ros, colour_model, node or {}, camera or {}, prefix))
        return rigs[-1]

    yield start
    for started in rigs:
        started.close()


@pytest.fixture
def small_buffer(tmp_path):
    """A user's own configuration, which the node must leave as it is."""
    path = tmp_path / 'small.xml'
    path.write_text(SMALL_BUFFER_FAST_DDS)
    return with_profile(path) | {'CYCLONEDDS_URI': SMALL_BUFFER_CYCLONE}


def assert_every_frame_arrives(rig):
    for stamp in range(2, 12):
        rig.send_while_node_is_stopped([stamp])
        rig.ros.wait(rig.has_answer(stamp))
    assert rig.ros.status('detector')['lost'] == '0'


def test_large_frames_arrive_from_a_camera_on_its_defaults(rig):
    if not middleware._is_ours_to_configure() or middleware.socket_limit() < 32 << 20:
        pytest.skip('needs DDS on its defaults, and net.core.rmem_max at 32 MiB or more')
    if FAST_DDS and not middleware._udp_beats_shared_memory(32 << 20):
        pytest.skip("another program's large segment in /dev/shm keeps the node from using UDP")
    assert_every_frame_arrives(rig())


def test_a_node_without_privileges_keeps_the_shared_memory_of_a_camera_with_the_profile(rig, ros):
    if not FAST_DDS:
        pytest.skip('needs Fast DDS')
    if os.environ.get('ROS_LOCALHOST_ONLY') == '1':
        pytest.skip('the profile would open the network to a ROS_LOCALHOST_ONLY process')
    may_drop = os.geteuid() == 0 and shutil.which('setpriv')
    unprivileged = ['setpriv', '--bounding-set', '-net_admin'] if may_drop else []
    started = rig(camera=with_profile(PROFILE), prefix=unprivileged)
    started.send_while_node_is_stopped(range(2, 6))  # 25 MB, which no socket of 4 MiB holds
    ros.wait(started.has_answer(5))
    assert ros.status('detector')['lost'] == '0'


def test_udp_is_asked_for_only_where_it_holds_more(monkeypatch, tmp_path):
    monkeypatch.setattr(middleware, '_SHARED_MEMORY', tmp_path)
    assert [middleware._udp_beats_shared_memory(mib << 20) for mib in (4, 32)] == [False, True]
    with open(tmp_path / 'fastrtps_0123', 'wb') as segment:
        segment.truncate(256 << 20)
    assert not middleware._udp_beats_shared_memory(32 << 20)


def test_on_humble_the_advice_names_what_the_profile_costs(monkeypatch):
    monkeypatch.delenv('ROS_LOCALHOST_ONLY', raising=False)
    for distro in ('humble', 'jazzy'):
        monkeypatch.setenv('ROS_DISTRO', distro)
        assert ('ROS_LOCALHOST_ONLY' in middleware.remedy()) == (FAST_DDS and distro == 'humble')


def test_lost_frames_are_counted_and_the_remedy_fits_the_middleware(rig, ros, small_buffer):
    started = rig(node=small_buffer)
    started.send_small_until_answered(2)
    started.send_while_node_is_stopped(range(3, 8))
    started.send_small_until_answered(8)
    status = ros.status('detector', lambda s: int(s['lost']) >= 5)
    assert status['level'] == 1 and int(status['lost_packets']) > 0
    ros.logged(started.node, f'on {ros.namespace}/image', 'lost on the way')
    assert ('fastdds.xml' in started.node.log) == FAST_DDS
    assert ('SocketReceiveBufferSize' in started.node.log) != FAST_DDS


def test_loss_is_noticed_when_no_frame_gets_through(rig, ros, small_buffer):
    started, stamps = rig(node=small_buffer), iter(range(2, 1000))
    reports = ros.collect('/diagnostics', DiagnosticArray)
    total_loss = f'no input on {ros.namespace}/image: all its images are lost'
    ros.wait(
        lambda: any(total_loss in report.status[0].message for report in reports),
        lambda: started.send_while_node_is_stopped([next(stamps)]),
        period=0.5,
    )
    ros.status('detector', lambda s: int(s['lost_packets']) > 0)
    ros.logged(started.node, 'lost on the way')
    assert set(map(seconds, started.answers)) == {1}


@pytest.mark.parametrize(
    ('overflowing', 'reported', 'lost'), [(0, 0, 0), (0, 2, 2), (1, 0, 3), (1, 3, 3)]
)
def test_a_gap_in_the_stamps_counts_once_and_only_if_packets_were_dropped(
    overflowing, reported, lost
):
    losses = Losses()
    for stamp in (0, 33, 67, 100):
        losses.arrive(stamp)
    assert losses.update(bool(overflowing)) == 0
    assert losses.update(False) == 0
    losses.arrive(233)
    losses.report(reported)
    assert losses.update(False) == lost


@pytest.mark.parametrize(
    ('numbers', 'has_one_publisher', 'lost'),
    [([7, 8, 11, 12], True, 2), ([7, 8, 1, 9, 2], True, 0), ([7, 1, 8, 20], False, 0)],
)
def test_a_gap_in_a_lone_publishers_numbers_is_a_loss(numbers, has_one_publisher, lost):
    losses = Losses()
    losses.has_one_publisher = has_one_publisher
    for number in numbers:
        losses.arrive(None, number)
    assert losses.update(False) == lost


def test_images_that_dds_loses_without_a_word_are_counted(ros):
    """A full history gives no event and drops no packet, like shared memory on Lyrical."""
    if not FAST_DDS or os.environ.get('ROS_DISTRO') == 'humble':
        pytest.skip('needs a middleware that numbers its messages')
    camera, frame, stamps = ros.publisher('image', Image), draw(size=(8, 8)), []
    with closing(Receiver(ros.node)) as receiver:

        def note(received):
            stamps.append(received.header().seconds)

        entry = Input(ros.node, 'image', [Image], note, depth=5, receiver=receiver)
        ros.wait(lambda: stamps, lambda: camera.publish(image(frame, 1)))
        with receiver.lock:
            for stamp in range(2, 22):
                camera.publish(image(frame, stamp))
        ros.wait(lambda: stamps[-1] == 21)
        assert entry.losses.update(False) >= 20 - len(set(stamps) - {1}) > 0
        entry.close()


@pytest.fixture
def container():
    """What starts a command with a /dev/shm of its own, and without CAP_NET_ADMIN."""
    script = 'mount -t tmpfs shm /dev/shm && exec setpriv --bounding-set -net_admin "$@"'
    container = ['unshare', '--mount', 'sh', '-c', script, 'sh']
    if (
        not FAST_DDS
        or not shutil.which('unshare')
        or subprocess.run([*container, 'true']).returncode
    ):
        pytest.skip('needs Fast DDS, and the right to make a mount namespace')
    return container


def test_tf_does_not_come_through_the_shared_memory_that_raw_images_overwrite(ros, container):
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    if not middleware._is_ours_to_configure():
        pytest.skip('needs DDS on its defaults')
    tf, link = ros.publisher('tf', TFMessage), TransformStamped(child_frame_id='camera')
    link.header.frame_id, link.header.stamp.sec = 'odom', 1
    arguments = ['--ros-args', '-r', f'__ns:={ros.namespace}/front']
    listener = ros.run([*container, sys.executable, '-c', TF_LISTENER, *arguments])
    ros.wait(lambda: 'under odom' in listener.log, lambda: tf.publish(TFMessage(transforms=[link])))
    assert listener.wait() == 0


def test_a_node_without_the_publishers_shared_memory_names_that(ros, container):
    source, tracks = ros.publisher('detections'), ros.collect('tracks')
    command = node_command('tracker', ros.namespace, ros.folder, stale_timeout=2)
    node = ros.run([*container, *command])
    ros.wait(source.get_subscription_count)
    # Where it may have large sockets, the node asks for UDP, and so gets its messages.
    ros.wait(lambda: tracks or '--ipc=host' in node.log, lambda: source.publish(detections([], 1)))
    assert tracks or 'is silent' not in node.log


def test_a_nameless_publisher_is_unreachable_only_after_discovery_has_had_its_time(monkeypatch):
    monkeypatch.setattr(middleware, '_nameless_since', since := {})
    publisher = SimpleNamespace(node_name='_NODE_NAME_UNKNOWN_', endpoint_gid=[7] * 16)
    assert not middleware.is_unreachable(publisher)
    since[middleware.process_of(publisher)] -= 60
    assert middleware.is_unreachable(publisher)
    for name in ('camera', '_NODE_NAME_UNKNOWN_'):  # it is discovered, and later leaves
        publisher.node_name = name
        assert not middleware.is_unreachable(publisher)


def test_frames_from_before_the_node_started_are_not_lost(ros, colour_model):
    publisher, frame = ros.publisher('image', Image), image(draw(size=(32, 32)))
    for _ in range(20):
        publisher.publish(frame)
    node, answers = ros.start('detector', model=colour_model), ros.collect('detections')
    ros.wait(lambda: len(answers) > 3, lambda: publisher.publish(frame))
    assert ros.status('detector')['lost'] == '0' and 'lost on the way' not in node.log


def test_a_lone_tracker_does_not_offer_its_own_output_as_input(ros):
    ros.host('tracker', stale_timeout=0.2)
    message = ros.status('tracker', lambda s: 'no input' in s['message'])['message']
    assert f'{ros.namespace}/tracks' not in message


@pytest.mark.parametrize(
    ('rmw', 'variable', 'room', 'ways'),
    [
        ('fastrtps', '', 4, ['sysctl', 'start the camera with']),
        ('fastrtps', '', 32, ['start the camera with']),
        ('fastrtps', 'ROS_DISCOVERY_SERVER', 4, ['both the camera and this node']),
        ('cyclonedds', '', 4, ['restart this node']),
        ('cyclonedds', 'CYCLONEDDS_URI', 4, ['max="32MiB"']),
        ('zenoh', '', 4, []),
    ],
)
def test_the_remedy_for_lost_images_fits_the_middleware_and_who_configures_it(
    monkeypatch, rmw, variable, room, ways
):
    monkeypatch.setattr(os, 'environ', {variable: 'set'})
    monkeypatch.setattr(middleware, 'get_rmw_implementation_identifier', lambda: f'rmw_{rmw}_cpp')
    monkeypatch.setattr(middleware, 'socket_limit', lambda: room << 20)
    *offered, last = middleware.remedy().split(', or ')
    assert all(way in text for way, text in zip(ways, offered, strict=True))
    assert last == 'use a compressed topic'
