"""player_node and its parts, in this process."""

import threading
from types import SimpleNamespace

import pytest

pytest.importorskip('rclpy')
import rclpy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CompressedImage, Image
from support.bags import START, write_bag
from support.pictures import walking, write_video
from support.ros import BEST_EFFORT, detections, seconds
from vision_msgs.msg import Detection2DArray

from mot_ros.messages.detections import Header
from mot_ros.nodes.exit_codes import BAD_CONFIGURATION
from mot_ros.nodes.player import node as player
from mot_ros.nodes.player import spinner
from mot_ros.nodes.player.lockstep import LockStep
from mot_ros.nodes.player.ros_graph import is_fed


@pytest.fixture(autouse=True)
def at_once(monkeypatch):
    """Within one process, DDS connects and delivers without delay."""
    for name in ('_SETTLE', '_LOCKSTEP_SETTLE', '_DRAIN'):
        monkeypatch.setattr(player, name, 0.01)


def play(ros, count, kind=Image, **values):
    played = ros.collect('image', kind)
    node = ros.host('player', **values)
    ros.wait(lambda: len(played) >= count and node.exit_code() is not None)
    assert node.exit_code() == 0
    return played


def test_a_video_is_played_with_the_given_rate_frame_and_length(ros, tmp_path, caplog, warned):
    caplog.set_level('INFO', 'mot_ros')
    clock, source = ros.collect('/clock', Clock), write_video(tmp_path / 'in.avi', 10)
    played = play(
        ros, 3, source=source, fps=4, rate=0, max_frames=3, frame_id='eye', publish_clock=True
    )
    assert [(seconds(m), m.header.frame_id) for m in played] == [(n / 4, 'eye') for n in range(3)]
    ros.wait(lambda: len(clock) == 3)
    assert clock[-1].clock == played[-1].header.stamp
    assert 'playing 320 x 240 images' in warned() and 'played 3 frames' in warned()


def test_a_bags_messages_keep_their_type_and_stamps(ros, tmp_path):
    bag = write_bag(tmp_path / 'bag', map(walking, range(3)), ['/image/compressed'])
    played = play(ros, 3, CompressedImage, source=bag, rate=0)
    assert list(map(seconds, played)) == pytest.approx(
        [START / 1e9 + n / 10 for n in range(3)], abs=1e-5
    )


def test_the_pace_follows_the_stamps_and_does_not_rush_after_a_delay(ros, tmp_path, monkeypatch):
    clock, sent = SimpleNamespace(now=50.0, monotonic=lambda: clock.now, time_ns=lambda: 0), []

    def pause(_, time):
        clock.now += max(time, 0)
        if len(sent) == 7:
            raise spinner.Stopped

    def send(*_):
        sent.append(clock.now - 50)
        clock.now += 9 * (len(sent) == 2)

    monkeypatch.setattr(player, 'time', clock)
    monkeypatch.setattr(spinner.Spinner, 'pause', pause)
    monkeypatch.setattr(player.PlayerNode, '_send', send)
    play(ros, 0, source=write_video(tmp_path / 'in.avi', 5), fps=1, rate=2, loop=True)
    assert sent == pytest.approx([0, 0.5, 9.5, 9.9, 10.4, 10.9, 11.4])


@pytest.mark.parametrize('has_stack', [False, True])
def test_lock_step_names_a_stack_that_is_missing_or_does_not_answer(
    ros, tmp_path, capfd, has_stack
):
    if has_stack:
        ros.collect('image', Image), ros.publisher('tracks')
    node = ros.host('player', source=write_video(tmp_path / 'in.avi'), lockstep=True, timeout=0.5)
    assert ros.wait(node.exit_code) == BAD_CONFIGURATION
    assert 'raise timeout' in (said := capfd.readouterr().err)
    assert has_stack or 'found no stack' in said


def test_only_a_bag_has_sensors_to_play(ros, tmp_path, capfd):
    node = ros.host('player', source=write_video(tmp_path / 'in.avi'), sensors=['/depth'])
    assert ros.wait(node.exit_code) == BAD_CONFIGURATION and 'only a bag' in capfd.readouterr().err


def test_a_stack_is_complete_once_boxes_lead_from_the_source_to_the_tracks(ros):
    def is_complete():
        return is_fed(ros.node, f'{ros.namespace}/tracks', f'{ros.namespace}/image')

    ros.collect('image', Image), ros.collect('detections'), ros.publisher('tracks')
    assert not is_complete()  # a tracker that has the images still needs the detector
    detector = rclpy.create_node('detector', namespace=ros.namespace, context=ros.node.context)
    detector.create_publisher(Detection2DArray, 'detections', 1)
    assert not is_complete()
    detector.create_subscription(Image, 'image', lambda _: None, 1)
    assert is_complete()
    detector.destroy_node()


def test_lock_step_awaits_live_tracks_for_each_frame_and_tracks_for_those_that_are_detected(ros):
    def awaited(stamp):
        return [a.name.rpartition('/')[2] for a in step.awaited(Header(stamp * 10**9), 2.0)]

    step = LockStep(ros.node)
    assert [awaited(1), awaited(2)] == [['tracks']] * 2
    assert [step.links(0), step.links(1)] == [[True], [False]]
    step.add_live_tracks()
    assert [awaited(3), awaited(4)] == [['live_tracks', 'tracks'], ['live_tracks']]
    assert step.links(0) == [True, 0]
    ros.deliver(ros.publisher('tracks'), b'\0\1\0\0', detections([], 5))
    ros.wait(lambda: step.tracks.has(Header(5 * 10**9)))
    assert 'tracks' in awaited(5) and not step.tracks.has(Header(5 * 10**9))  # a stamp may repeat


@pytest.mark.parametrize(
    ('links', 'has_settled', 'time'),
    [
        (lambda t: [1, 2], True, 1.2),
        (lambda t: [1, 1 + (t > 0.75)], True, 1.9),
        (lambda t: [1, 0], False, 5),
    ],
    ids=['steady', 'changing', 'unconnected'],
)
def test_links_have_settled_once_all_are_there_and_none_has_changed(
    monkeypatch, links, has_settled, time
):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.spin_once = lambda timeout: setattr(clock, 'now', clock.now + timeout)
    monkeypatch.setattr(spinner, 'time', clock)
    waiter = spinner.Spinner(clock, stop := threading.Event())
    assert waiter.wait_until_settled(lambda: links(clock.now), 1.05, 5) == has_settled
    waiter.pause(-1)
    waiter.pause(0.25)
    assert clock.now == pytest.approx(time + 0.25)
    stop.set()
    with pytest.raises(spinner.Stopped):
        waiter.pause(0)


def test_a_camera_that_boots_slowly_is_waited_for_with_a_warning(ros, monkeypatch, warned):
    def open_camera(_):
        attempts.append(True)
        if len(attempts) < 3:
            raise player.CameraUnreachable('no answer')

    attempts = []
    monkeypatch.setattr(player, '_RETRY', 0)
    monkeypatch.setattr(player.PlayerNode, '_play_source', open_camera)
    play(ros, 0, source='0')
    assert len(attempts) == 3 and 'no answer. Waiting for it' in warned()


def test_lock_step_follows_the_qos_of_whoever_answers(ros):
    step, source = LockStep(ros.node), ros.publisher('tracks', qos=BEST_EFFORT)
    step.links(0)
    assert step.tracks.is_best_effort and source.get_subscription_count()
