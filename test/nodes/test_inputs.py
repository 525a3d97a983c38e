"""Subscriptions, their pairing by stamp, and what is said when they are silent or lose messages."""

import logging
import threading
import time
from types import SimpleNamespace

import pytest

pytest.importorskip('rclpy')
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import TransitionEvent
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from support.pictures import draw
from support.ros import BEST_EFFORT, TIMEOUT, compressed, detections, image
from vision_msgs.msg import Detection2DArray

from mot_ros.core.errors import InputError
from mot_ros.messages.detections import Header
from mot_ros.nodes.common.diagnostics import logs, monitor
from mot_ros.nodes.common.diagnostics.health import Health
from mot_ros.nodes.common.diagnostics.losses import Losses
from mot_ros.nodes.common.diagnostics.silence import explain_missing_publisher
from mot_ros.nodes.common.internals import middleware
from mot_ros.nodes.common.topics import paired_input, topic_types
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.wire import BOXES, IMAGES, Received

SMALL = draw(size=(8, 8))


@pytest.fixture
def clock(monkeypatch):
    """The real time that warnings, the monitor and topics' types go by."""
    clock = SimpleNamespace(now=1000.0, monotonic=lambda: clock.now)
    for module in (logs, monitor, topic_types):
        monkeypatch.setattr(module, 'time', clock)
    return clock


@pytest.fixture
def other(ros):
    node = rclpy.create_node('other', namespace=ros.namespace, context=ros.node.context)
    yield node
    node.destroy_node()


def subscription(ros, topic):
    (info,) = ros.node.get_subscriptions_info_by_topic(topic)
    return info.topic_type.rpartition('/')[2], info.qos_profile.reliability.name


@pytest.mark.parametrize(
    ('topic', 'reliability', 'offered', 'choice'),
    [
        ('image', 'auto', [], ('Image', 'RELIABLE')),
        ('image/compressed', 'auto', [], ('CompressedImage', 'RELIABLE')),
        ('image', 'best_effort', [10], ('Image', 'BEST_EFFORT')),
        ('image', 'reliable', [BEST_EFFORT], ('Image', 'RELIABLE')),
        ('image', 'auto', [10, BEST_EFFORT], ('Image', 'BEST_EFFORT')),
    ],
)
def test_an_input_guesses_by_its_name_and_follows_its_weakest_publisher(
    ros, topic, reliability, offered, choice
):
    for qos in offered:
        ros.publisher(topic, Image, qos)
    entry = Input(ros.node, topic, IMAGES, print, 5, reliability)
    assert subscription(ros, topic) == choice
    assert entry.is_best_effort == (choice[1] == ReliabilityPolicy.BEST_EFFORT.name)
    assert entry.expects_raw_images == bool(offered)
    assert entry.losses.has_one_publisher == (len(offered) == 1)


@pytest.mark.parametrize('is_latched', [False, True])
def test_a_kept_message_is_taken_only_where_that_is_asked_for(ros, is_latched):
    kept, seen = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL), []
    (source := ros.publisher('info', CameraInfo, kept)).publish(CameraInfo(width=1))
    Input(ros.node, 'info', [CameraInfo], seen.append, 5, **{'latched': True} if is_latched else {})
    ros.wait(lambda: seen, None if is_latched else lambda: source.publish(CameraInfo(width=2)))
    assert seen[0].message().width == (1 if is_latched else 2)


def test_an_input_is_open_while_it_is_wanted_and_forgets_when_it_closes(ros):
    wishes, closed, source = [False], [], ros.publisher('image', Image)
    entry = Input(ros.node, 'image', IMAGES, lambda _: None, 5, when=lambda _: wishes[-1])
    entry.on_close.append(lambda: closed.append(True))
    assert not (source.get_subscription_count() or entry.expects_raw_images or entry.rate)
    wishes.append(True)
    start = time.monotonic()
    entry.match_publishers()
    ros.deliver(source, *[image(SMALL)] * 3)
    ros.wait(lambda: entry.losses.arrived == 3)
    entry.match_publishers()
    assert start <= entry.opened_at <= entry.first_arrival < entry.last_arrival
    assert entry.rate == 2 / (entry.last_arrival - entry.first_arrival)
    for _ in range(2):
        entry.close()
    assert (closed, entry.losses.arrived) == ([True], 0)


def test_a_topic_that_the_node_already_uses_with_another_type_is_refused(ros):
    if not middleware._uses('fastrtps'):
        pytest.skip('needs a middleware that allows a process one type for each topic')
    ros.publisher('boxes', CameraInfo)
    with pytest.raises(InputError, match='remapped to it'):
        Input(ros.node, 'boxes', BOXES, print, 5)
    assert topic_types.preferred_type(f'{ros.namespace}/boxes') is None


def test_silence_is_put_down_to_the_publisher_or_to_a_node_that_explains_its_own(ros, other):
    boxes, images = (Input(ros.node, *row, print, 5) for row in (('a', BOXES), ('b', IMAGES)))
    assert 'nothing publishes it' in boxes.explain_silence()
    for kind in (DiagnosticArray, TransitionEvent):
        other.create_publisher(kind, kind.__name__, 1)
    assert boxes.explain_silence().endswith(f'waiting for {ros.namespace}/other')  # it still loads
    other.create_publisher(Image, 'b', 1)
    assert 'nothing publishes it' in boxes.explain_silence()
    assert f'check {ros.namespace}/other. If it does publish' in images.explain_silence()
    bench = ros.publisher('a')
    assert boxes.explain_silence().endswith(f'silent; check {ros.namespace}/bench')
    ros.node.destroy_publisher(bench)
    other.create_publisher(Detection2DArray, 'a', 1)
    assert boxes.upstream_node == f'{ros.namespace}/other' and not images.upstream_node


def test_a_video_whose_package_is_missing_is_named_only_to_a_cameras_input(ros):
    offered = ['foxglove_msgs/msg/CompressedVideo']
    for wanted, is_named in (('Image', True), ('LaserScan', False)):
        advice = explain_missing_publisher(ros.node, '/a', [f'sensor_msgs/msg/{wanted}'], offered)
        assert ('install the ROS package foxglove_msgs' in advice) == is_named


def test_a_loss_is_explained_with_its_share_and_a_way_out_that_fits(ros):
    boxes, images = (Input(ros.node, *row, print, 5) for row in (('a', BOXES), ('b', IMAGES)))
    boxes.losses.total, boxes.losses.arrived = 2, 8
    assert boxes.explain_loss().endswith('(2 of 10 so far); check the network and load')
    assert images.explain_loss().endswith(f'on the way; {middleware.remedy()}')


def test_stamps_that_jitter_or_step_back_are_no_loss_and_each_loss_counts_once():
    losses = Losses()
    for stamp in [*range(0, 2000, 100), 1910, 2000, 50, 50, 150, 450, None, 950]:
        losses.arrive(stamp)
    assert [losses.update(True), losses.update(False)] == [2, 0]
    for stamp in (1050, 1550):  # no packet was dropped just before these, nor since
        losses.arrive(stamp)
        losses.update(False)
    assert (losses.total, losses.arrived) == (2, 30)
    losses.report(3)
    losses.report(2)
    assert losses.update(False) == 3


def test_the_nodes_of_a_process_change_a_topics_type_only_together(clock, ros):
    name = f'{ros.namespace}/image'
    assert all(topic_types.claim(name, Image, user) for user in 'ab')
    assert topic_types.preferred_type(name) is Image
    for user, wait, is_free in (('a', 1, False), ('b', 0.1, False), ('b', 0.3, True)):
        topic_types.release(name, user)
        clock.now += wait
        assert topic_types.claim(name, CompressedImage, 'c') == is_free
    Input(ros.node, 'image', IMAGES, print, 5)
    assert subscription(ros, 'image')[0] == 'CompressedImage'


def test_a_warning_is_logged_once_in_a_while_and_shown_for_a_few_seconds(clock, warned):
    warn, recent = logs.ThrottledWarning(), []
    for text, wait in (('first', 2.9), ('second', 2), ('third', 3.1), ('fourth', 0)):
        warn(text)
        clock.now += wait
        recent.append(warn.recent)
    assert warned().split() == ['first', 'fourth'] and recent == ['first', 'second', '', 'fourth']


def test_the_librarys_log_keeps_its_severity_and_bears_the_nodes_name(ros, capfd):
    def log():
        for level in (logging.INFO, logging.WARNING, logging.ERROR):
            logs._RosHandler().emit(logging.makeLogRecord({'levelno': level, 'msg': 'a\0b'}))

    def run():
        logs.log_as(ros.node)
        logs.start_thread(log).join()

    logs.start_thread(run).join()
    lines = [line.split() for line in capfd.readouterr().err.splitlines() if '.bench]' in line]
    assert [(words[0], words[-1]) for words in lines] == [
        (f'[{n}]', 'ab') for n in ('INFO', 'WARN', 'ERROR')
    ]


def watched(is_silent=False, **facts):
    entry = SimpleNamespace(name='/in', losses=Losses(), first_arrival=1000.0, rate=9.96)
    entry.explain_loss, entry.explain_total_loss = lambda: 'some lost', lambda: 'all lost'
    vars(entry).update(facts)
    return entry, (health := Health()), monitor.InputMonitor([entry], health, lambda _: is_silent)


@pytest.mark.parametrize(
    ('answers', 'arrived', 'seconds', 'says'),
    [(0, 10, 2, False), (1, 9, 0.9, False), (1, 10, 0.9, True), (1, 9, 1.1, True)],
)
def test_a_node_says_that_it_works_once_it_has_answered_and_knows_the_rate(
    clock, caplog, warned, answers, arrived, seconds, says
):
    entry, health, watcher = watched()
    health.processed = 5
    watcher.restart()
    health.processed, entry.losses.arrived, clock.now = 5 + answers, arrived, 1000 + seconds
    with caplog.at_level('INFO', 'mot_ros'):
        watcher.announce(lambda _: 'boxes', '/out')
    assert warned() == says * 'working: boxes on /in at 10.0 Hz, results on /out\n'


@pytest.mark.parametrize(
    ('lost', 'packets', 'is_raw', 'is_best_effort', 'is_silent', 'warning'),
    [
        (0, 0, True, True, True, ''),
        (2, 0, False, False, True, 'some lost'),
        (2, 0, True, False, True, 'all lost'),
        (0, 7, True, False, True, 'all lost'),
        (0, 7, True, True, False, 'some lost'),
        (0, 7, True, False, False, ''),
        (0, 7, False, True, False, ''),
    ],
)
def test_dropped_packets_are_blamed_only_on_images_that_they_can_cost(
    clock, monkeypatch, lost, packets, is_raw, is_best_effort, is_silent, warning
):
    entry, health, watcher = watched(
        is_silent, expects_raw_images=is_raw, is_best_effort=is_best_effort
    )
    monkeypatch.setattr(monitor, 'dropped_packets', lambda: packets)
    entry.losses.report(lost)
    assert (watcher.check_losses() == 'all lost') == (warning == 'all lost')
    assert (health.warn_of_loss.recent, health.lost, health.lost_packets) == (
        warning,
        lost,
        packets,
    )
    clock.now += 9
    assert not watcher.check_losses() and not health.warn_of_loss.recent and health.lost == lost


@pytest.mark.parametrize('make', [image, compressed])
def test_an_image_is_read_from_its_bytes_and_rubbish_is_named(make):
    message = make(SMALL, 2.5)
    received = Received(type(message), data := serialize_message(message), 0)
    assert (received.header().seconds, received.size()) == (2.5, len(data))
    assert received.image().shape == SMALL.shape
    with pytest.raises(InputError, match='CameraInfo is malformed'):
        Received(CameraInfo, data[:9], 0).message()


class Pair:
    """A paired input of images, whose patience never ends by itself."""

    def __init__(self, ros, **values):
        self.ros, self.node = ros, ros.host('tracker', **values)
        self.paired = paired_input.PairedInput(self.node, 'side', [Image])
        self.source = ros.publisher('side', Image)

    def send(self, *messages):
        count = self.paired.input.losses.arrived + len(messages)
        self.ros.deliver(self.source, *messages)
        self.ros.wait(lambda: self.paired.input.losses.arrived == count)
        with self.node._receiver.lock:  # the last callback has ended
            pass

    def find(self, stamp, is_patient=True, **options):
        start = time.monotonic()
        arrival = start + TIMEOUT if is_patient else 0
        found = self.paired.find(Header(round(stamp * 1e9), 'camera'), arrival, **options)
        assert time.monotonic() < start + TIMEOUT, 'it has waited in vain'
        return found and found.header().seconds


def test_a_partner_is_waited_for_only_while_it_may_still_come(ros):
    pair = Pair(ros)
    pair.send(image(SMALL, 1), image(SMALL, 2))
    assert [pair.find(1), pair.find(1.5), pair.find(1.9, tolerance=0.2)] == [1, None, 2]
    assert pair.find(2.1, tolerance=0.2, takes_older=True) == 2
    (late := threading.Timer(0.05, pair.source.publish, [image(SMALL, 3)])).start()
    assert pair.find(2.9, tolerance=0.95) == 3
    late.join()
    assert [pair.find(4, is_patient=False), pair.find(5)] == [
        None,
        None,
    ]  # it has been silent since


def test_a_missing_or_bad_partner_is_explained(ros):
    pair = Pair(ros, stale_timeout=3600)

    def complaint(stamp):
        assert pair.paired.image(Header(stamp * 10**9, 'camera'), 0, 'So what.') is None
        return pair.node.health.degraded._text

    assert 'its publisher is silent' in complaint(1) and not pair.paired.has_received
    (broken := image(SMALL, 2)).encoding = 'morse'
    pair.send(broken, b'\0\1\0\0')
    assert 'no image has the stamp' in complaint(1) and pair.node.health.rejected == 1
    assert 'morse' in complaint(2) and complaint(2).endswith('. So what.')
    pair.paired.input.close()
    assert not pair.paired.has_received and pair.find(2) is None


def test_partners_wait_in_a_buffer_of_the_given_size(ros):
    pair = Pair(ros, image_buffer_mb=1)
    pair.send(*(image(draw(), stamp) for stamp in range(1, 7)))  # of 0.23 MB each
    assert [pair.find(2), pair.find(3)] == [None, 3]


def test_boxes_are_published_through_messages_if_their_layout_is_unknown(ros, monkeypatch):
    monkeypatch.setattr('mot_ros.nodes.common.topics.wire.layout_is_known', lambda: False)
    monkeypatch.setattr('mot_ros.messages.cdr.decode', None)
    monkeypatch.setattr('mot_ros.messages.cdr.encode', None)
    ros.host('tracker')
    track = ros.link('detections', Detection2DArray, 'tracks')
    assert track(detections([(0, 0, 40, 90)], 1)).detections[0].bbox.size_y == 90
