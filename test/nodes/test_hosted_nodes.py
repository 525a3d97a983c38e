"""What the nodes publish, report and describe, with the nodes in this process."""

import array
import itertools
import json

import numpy as np
import pytest

pytest.importorskip('rclpy')
from geometry_msgs.msg import PoseStamped, TransformStamped
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from std_msgs.msg import Header as HeaderMessage
from std_srvs.srv import Trigger
from support.boards import board, depth_image
from support.depth_scenes import CAMERA
from support.pictures import draw
from support.ros import detections, hypothesis, ids, image, seconds, stamped
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray, Detection3D, Detection3DArray, LabelInfo

from mot_ros.core.errors import InputError
from mot_ros.messages.detections import Header
from mot_ros.messages.objects import read_view
from mot_ros.nodes import installation
from mot_ros.nodes.container import read_plans

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@pytest.fixture(autouse=True)
def patient(monkeypatch, caplog):
    """No message gives way to a newer one, however busy the machine is."""
    monkeypatch.setattr('mot_ros.nodes.common.base.worker._MAX_WAIT', 3600)
    caplog.set_level('INFO', 'mot_ros')


def mount(ros, node, frame, x=0.0, z=0.0, turn=(0.0, 0.0, 0.0, 1.0)):
    link = stamped(TransformStamped(child_frame_id=frame), 0, 'odom')
    shift, q = link.transform.translation, link.transform.rotation
    shift.x, shift.z, (q.x, q.y, q.z, q.w) = x, z, turn
    ros.publisher('/tf_static', TFMessage, LATCHED).publish(TFMessage(transforms=[link]))
    ros.wait(lambda: node._transforms.parent(frame))


class World:
    def __init__(self, ros, **values):
        self.ros, self.objects = ros, ros.collect('objects', Detection3DArray)
        self.source = ros.publisher('sightings', Detection3DArray)
        self.node, self.stamps = ros.host('world', **values), itertools.count(1000)

    def show(self, times=1, stamp=None, **people):
        """People are given by their track's ID, as x and y."""
        for _ in range(times):
            message = stamped(Detection3DArray(), stamp or next(self.stamps) / 10, '/odom')
            for name, (x, y) in people.items():
                message.detections.append(Detection3D(id=name, results=[hypothesis()]))
                centre = message.detections[-1].bbox.center.position
                centre.x, centre.y, centre.z = float(x), float(y), 0.9
            count = len(self.objects)
            self.ros.deliver(self.source, message)
            self.ros.wait(lambda count=count: len(self.objects) > count)
        return self.objects[-1]


def test_follow_measures_from_the_robot_and_tells_each_change_of_its_state(ros, warned):
    world, targets = World(ros, moving_memory=0.25), ros.collect('target_pose', PoseStamped)
    mount(ros, world.node, 'base_link', x=5.0)
    states = [world.node.details()['follow']]
    assert ros.set('world', 'follow', 'person').successful
    for people in ({}, {'a': (1, 0), 'b': (5, -2)}, {'a': (1, 0)}, {'b': (5, -2)}):
        assert world.show(4, **people).header.frame_id == 'odom'
        states.append(world.node.details()['follow'])
    assert states == ['off', 'waiting', 'following', 'searching', 'following']
    lines = [line for line in warned().splitlines() if line.startswith('follow:')]
    assert [line[8:].partition(';')[0] for line in lines] == [
        "waiting for 'person'",
        'following person 2, 2.0 m away',
        'lost object 2',
        'following person 2 again, 2.0 m away',
    ]
    turn = ros.wait(lambda: targets)[0].pose.orientation
    assert (turn.z, turn.w) == pytest.approx((-(0.5**0.5), 0.5**0.5))
    details = world.node.details()
    assert (details['objects'], details['following'], details['unseen_obstacle']) == (2, 2, 'none')


def test_a_reset_empties_the_world_and_a_parameter_takes_effect_at_once(ros):
    world = World(ros)
    assert ids(world.show(9, a=(1, 0)), world.show()) == {'1'}
    assert ros.call('world/reset', Trigger).message == 'cleared' and not world.show().detections
    assert all(ros.set('world', name, 0).successful for name in ('still_memory', 'moving_memory'))
    assert ids(world.show(9, a=(1, 0))) == {'2'} and not world.show().detections


@pytest.mark.parametrize(('most', 'frames', 'warnings'), [(1, ['object_1'], 1), (0, [], 0)])
def test_frames_are_limited_and_no_stamp_is_sent_twice(ros, warned, most, frames, warnings):
    tf = ros.collect('/tf', TFMessage)
    world = World(ros, publish_tf=True, max_tf_frames=most, follow='2')
    for stamp in (1, 1, 1.1):
        world.show(stamp=stamp, a=(1, 0), b=(0, 3))
    ros.wait(lambda: tf and seconds(tf[-1].transforms[0]) == 1.1)
    assert [[link.child_frame_id for link in m.transforms] for m in tf] == [[*frames, 'target']] * 2
    assert tf[0].transforms[-1].transform.rotation.z == pytest.approx(0.5**0.5)
    assert warned().count('raise max_tf_frames') == warnings


def test_a_bad_view_costs_no_sighting(ros, warned):
    world, views = World(ros), ros.publisher('sightings/view', PointCloud2)
    stamps = itertools.count(1)

    def show():
        ros.deliver(views, stamped(PointCloud2(height=9, width=9), stamp := next(stamps), 'odom'))
        assert ids(world.show(stamp=stamp, a=(1, 0))) == {'1'}

    ros.wait(lambda: 'sightings/view: ' in warned(), show)


class Camera:
    """A locator whose camera sees people 4 m ahead."""

    def __init__(self, ros, **values):
        self.ros, self.stamps = ros, itertools.count(1000)
        self.boxes, self.sightings = (
            ros.collect(n, Detection3DArray) for n in ('tracks_3d', 'sightings')
        )
        self.tracks, self.depth = ros.publisher('tracks'), ros.publisher('depth', Image)
        self.detections = ros.publisher('detections')
        self.node = ros.host('locator', stale_timeout=3600, **values)

    def calibrate(self):
        info = CameraInfo(width=640, height=480, k=CAMERA.matrix.ravel())
        self.ros.deliver(self.ros.publisher('camera_info', CameraInfo), info)
        self.ros.wait(lambda: self.node._sensors._infos)

    def see(self, depth=None, untracked=()):
        stamp, count, inputs = next(self.stamps) / 10, len(self.sightings), self.node._sensors
        header = Header(round(stamp * 1e9))
        if depth:
            metres = depth_image((board(4), depth)).metres[::4, ::4].astype('<f4')
            layout = {'height': 120, 'width': 160, 'step': 640, 'encoding': '32FC1'}
            self.depth.publish(
                stamped(Image(data=array.array('B', metres.tobytes()), **layout), stamp)
            )
            self.ros.wait(lambda: inputs.ranges['depth']._buffer.has_reached(header))
        self.ros.deliver(self.detections, detections([board(4), *untracked], stamp))
        self.ros.wait(lambda: self.node._detections._buffer.has_reached(header))
        self.ros.deliver(self.tracks, detections([board(4)], stamp, ids=['7']))
        self.ros.wait(lambda: len(self.sightings) > count and len(self.boxes) > count)
        return self.boxes[-1].detections, self.sightings[-1].detections


def test_the_ground_serves_until_depth_speaks_and_the_world_gets_untracked_boxes_and_a_view(ros):
    camera, views = Camera(ros, target_frame='odom'), ros.collect('sightings/view', PointCloud2)
    mount(ros, camera.node, 'camera', z=1.0, turn=(-0.5, 0.5, -0.5, 0.5))
    camera.calibrate()
    (track,), sighted = camera.see(untracked=[board(4, 1)])
    assert track.bbox.center.position.x == pytest.approx(4) and [s.id for s in sighted] == ['7', '']
    assert camera.node.details() == {'tracks': 1, 'tracks_without_range': 0}
    assert ros.call('locator/reset', Trigger).success
    assert camera.see(depth=3.8)[0][0].bbox.center.position.x == pytest.approx(3.8)
    ros.wait(lambda: len(views) == 2)
    assert [read_view(view).is_measured for view in views] == [False, True]
    assert ros.set('locator', 'max_range', 2.0).successful and not camera.see(depth=3.8)[1]


def test_a_locator_without_a_calibration_says_so_and_gives_nothing(ros, warned):
    camera = Camera(ros)
    ros.deliver(camera.tracks, detections([board(4)], 1, ids=['7']))
    ros.wait(lambda: f'no input on {ros.namespace}/camera_info' in warned())
    assert not camera.boxes and not camera.sightings


def test_a_restarted_trackers_ids_are_told_from_the_old_ones(ros):
    camera = Camera(ros)
    camera.calibrate()
    assert camera.see(depth=4)[1][0].id == '7'
    ros.node.destroy_publisher(camera.tracks)
    camera.tracks = ros.publisher('tracks')
    (track,), (sighting,) = camera.see(depth=6)
    assert (track.id, track.bbox.center.position.z, sighting.id) == ('7', 6, '7/1')


def test_live_tracks_are_called_valid_only_while_the_detector_answers(ros):
    valid, node = (
        ros.collect('live_tracks/valid', HeaderMessage),
        ros.host('tracker', live_timeout=1),
    )
    track = ros.link('detections', Detection2DArray, 'tracks')
    see = ros.link('image', Image, 'live_tracks', probe=image(draw({})))
    for stamp in (10, 11, 12, 13):
        see(image(draw({}), stamp - 0.2))
        if stamp in (10, 12):
            track(detections([], stamp - 0.2))
        see(image(draw({}), stamp))
    ros.wait(lambda: valid and valid[-1].stamp.sec == 12 and valid[-1].stamp.nanosec)
    assert {m.stamp.sec for m in valid if m.frame_id == 'camera' and not m.stamp.nanosec} == {
        10,
        12,
    }
    assert node.details()['live_processed'] >= 8


def test_a_drawn_image_is_offered_raw_and_compressed_and_a_missing_one_is_named(
    ros, warned, monkeypatch
):
    monkeypatch.setattr('mot_ros.nodes.visualizer._CONNECTING', 0)
    raw, jpegs = ros.collect('drawn', Image), ros.collect('drawn/compressed', CompressedImage)
    ros.host('visualizer', 'tracks_image:=drawn')
    camera, tracks = ros.publisher('image', Image), ros.publisher('tracks')
    ros.deliver(tracks, detections([], 1))
    ros.wait(lambda: 'The frame is not drawn' in warned())

    def send():
        camera.publish(image(draw({}), 2))
        tracks.publish(detections([(50, 50, 150, 200)], 2, ids=['7']))

    ros.wait(lambda: raw and jpegs, send)
    is_changed = (np.reshape(raw[0].data, (240, 320, 3)) != draw({})).any(axis=2)
    assert is_changed[120, 48:53].any() and not is_changed[120, 60:140].any()
    assert (seconds(raw[0]), seconds(jpegs[0])) == (2, 2)


def test_a_detector_names_its_model_and_images_and_keeps_its_labels_current(
    ros, colour_model, warned
):
    node, infos = (
        ros.host('detector', model=colour_model),
        ros.collect('label_info', LabelInfo, LATCHED),
    )
    camera, _ = ros.publisher('image', Image), ros.collect('detections')
    ros.wait(
        lambda: 'working: 320 x 240 images' in warned(), lambda: camera.publish(image(draw())), 0.01
    )
    assert 'ExecutionProvider in float32' in warned()
    assert ros.set('detector', 'score_threshold', 0.5).successful
    ros.wait(lambda: infos and infos[-1].threshold == 0.5)
    assert all(ros.transition('detector', label) for label in ('deactivate', 'cleanup'))
    assert not hasattr(node, '_detector') and not node._workers
    ros.wait(lambda: not ros.node.count_publishers(f'{ros.namespace}/detections'))
    assert ros.transition('detector', 'shutdown') and node._state == 'finalized'


def test_parameters_are_described_with_their_ranges_choices_and_whether_they_are_fixed(ros):
    ros.host('visualizer')
    names = ['trail_length', 'stale_timeout', 'reliability']
    whole, real, choice = ros.call(
        'visualizer/describe_parameters', DescribeParameters, names=names
    ).descriptors
    ((steps,), (span,)) = whole.integer_range, real.floating_point_range
    assert (steps.from_value, steps.to_value, steps.step) == (0, 1000, 1)
    assert (span.from_value, span.to_value, real.additional_constraints) == (0.1, 86400, '')
    assert (
        choice.additional_constraints
        == 'One of auto, reliable, best_effort. Fixed while configured.'
    )
    assert ros.set('visualizer', 'trail_length', 30).successful  # to what it is
    assert ros.set('visualizer', 'use_sim_time', True).successful


@pytest.mark.parametrize('arguments', [[], ['[]'], ['no json'], [json.dumps([{'name': 'world'}])]])
def test_a_container_that_is_started_by_hand_names_the_launch_argument(arguments):
    with pytest.raises(InputError, match='use_composition'):
        read_plans(['container_node', *arguments])


def test_check_names_the_packages_that_are_missing_and_whether_every_node_needs_them(monkeypatch):
    assert installation.has_ros()
    assert 'vision_msgs' not in [package for package, *_ in installation.missing_packages()]
    monkeypatch.setattr(installation.importlib.util, 'find_spec', lambda _: None)
    missing = {package: is_needed for package, _, is_needed in installation.missing_packages()}
    assert missing == {'vision_msgs': 1, 'diagnostic_msgs': 1, 'launch_ros': 0, 'tf2_msgs': 0}
    assert not installation.has_ros()


def test_an_image_that_is_missing_just_after_subscribing_is_no_fault(ros, warned, monkeypatch):
    monkeypatch.setattr('mot_ros.nodes.visualizer._CONNECTING', 3600)
    ros.collect('tracks_image', Image)
    node = ros.host('visualizer')
    ros.deliver(ros.publisher('tracks'), detections([], 1))
    ros.wait(lambda: node.health.processed)
    assert 'not drawn' not in warned()


def test_a_cleanup_leaves_no_timer_of_tf_behind(ros):
    node = ros.host('world', autostart=False)
    before = len(list(node.timers))
    assert all(ros.transition('world', label) for label in ('configure', 'cleanup'))
    assert len(list(node.timers)) == before
