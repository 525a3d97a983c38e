"""world_node, over DDS."""

import itertools
import json
import shutil
from functools import partial

import numpy as np
import pytest

pytest.importorskip('rclpy')
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import MultiDOFJointState, PointCloud2
from std_srvs.srv import Trigger
from support import ROOT
from support.ros import hypothesis, ids, seconds, stamped
from support.sensors import write_scene
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3D, Detection3DArray

from mot_ros.cli import main
from mot_ros.configuration.launch_plan import plan_stack
from mot_ros.messages.ranges import cloud_fields
from mot_ros.nodes.common.tf.buffers import choose_buffer

PROBE_STAMPS = itertools.count(99.99, 1e-6)


def people(stamp, *places):
    """As another package gives them: no IDs, sizes or covariances."""
    message = stamped(Detection3DArray(), stamp, 'odom')
    for x, y in places:
        message.detections.append(Detection3D(results=[hypothesis()]))
        centre = message.detections[-1].bbox.center.position
        centre.x, centre.y, centre.z = float(x), float(y), 0.9
    return message


def probe():
    """An empty message just before 100 s. The world refuses stamps that stand still."""
    return people(next(PROBE_STAMPS))


def test_other_packages_are_fused_for_nav2(ros):
    dead = f'{ros.namespace}/dead'
    sources = {'sources': ['a', 'b', 'dead'], 'optional_sources': ['b', dead]}
    ros.start('world', target_frame='odom', stale_timeout=0.5, **sources)
    a, b = (ros.publisher(name, Detection3DArray) for name in 'ab')
    objects = ros.collect('objects', Detection3DArray)
    states = ros.collect('object_states', MultiDOFJointState)
    clouds, targets = ros.collect('obstacles', PointCloud2), ros.collect('target_pose', PoseStamped)
    ros.wait(lambda: objects and states and clouds, lambda: a.publish(probe()))
    ros.wait(lambda: seconds(objects[-1]) == 100.1, lambda: b.publish(people(100.1)))
    assert clouds[-1].width == 0
    assert ros.set('world', 'follow', 'person').successful

    def show(steps, *places):
        for step in steps:
            stamp = round(100 + step / 10, 1)
            (a if step % 2 else b).publish(people(stamp, *places))
            ros.wait(lambda stamp=stamp: {seconds(m[-1]) for m in (objects, clouds)} == {stamp})

    show(range(2, 8), (0, 2), (6, 0), (np.nan, 0))
    assert ids(*objects) == {'1', '2'}
    assert np.abs(cloud_fields(clouds[-1])[0] - (0, 2, 0.25)).max(axis=1).min() == pytest.approx(
        0.25
    )
    pose = ros.wait(lambda: targets)[-1].pose
    assert (pose.position.y, pose.orientation.z) == pytest.approx((2, np.sqrt(0.5)))
    ros.wait(lambda: states[-1].joint_names == ['1', '2'])

    show(range(8, 45), (6, 0))
    assert seconds(targets[-1]) < 103.5 and {target.pose.position.x for target in targets} == {0}
    assert ros.set('world', 'follow', 'person').successful
    show(range(45, 48), (6, 0))
    ros.wait(lambda: targets[-1].pose.position.x == pytest.approx(6))

    ros.status(
        'world',
        lambda s: 'nowhere' in s[b.topic_name] and (s['level'], s[dead]) == (1, 'silent'),
        lambda: b.publish(stamped(people(105, (1, 1)), 105, 'nowhere')),
        period=0.3,
    )
    show([49], (6, 0))


def test_a_track_counts_as_one_among_boxes_without_ids_and_a_coarse_cloud_is_named(ros):
    node = ros.start('world', target_frame='odom')
    source = ros.publisher('sightings', Detection3DArray)
    objects = ros.collect('objects', Detection3DArray)
    ros.wait(lambda: objects, lambda: source.publish(probe()))
    message = people(100.1, (0, 0), (5, 0), (10, 0))
    message.detections[0].id = '7'
    for detection in message.detections:
        detection.results[0].hypothesis.score = 0.8  # enough at once only for a track
    source.publish(message)
    ros.wait(lambda: seconds(objects[-1]) == 100.1)
    assert [entry.bbox.center.position.x for entry in objects[-1].detections] == [0]

    ros.collect('obstacles', PointCloud2)
    stamps = itertools.count(100.2, 0.1)
    ros.wait(
        lambda: 'are rounded' in node.log, lambda: source.publish(people(next(stamps), (5e5, 0)))
    )


def replay_by_launch(ros, bag, given):
    pytest.importorskip('launch_ros')
    if not shutil.which('ros2'):
        pytest.skip('needs the ros2 command')
    arguments = [f'{name}:={value}' for name, value in (given | {'bag': bag}).items()]
    launch = ros.run(['ros2', 'launch', 'mot_ros', 'replay.launch.py', *arguments])
    for stage in ('process started', 'waiting for subscribers'):
        ros.wait(lambda stage=stage: stage in launch.log)


def replay_by_plan(ros, bag, given):
    """The nodes that replay.launch.py would start, for machines without launch."""
    given = given | {'source': str(bag), 'use_sim_time': 'true', 'lockstep': 'true'}
    for plan in plan_stack(given, ROOT / 'config' / 'tracking.yaml', play=True):
        rules = [word for rule in plan.remappings.items() for word in ('-r', ':='.join(rule))]
        ros.start(plan.name, *rules, **plan.values)


@pytest.mark.parametrize(('sensor', 'tf_delay'), [('depth', 0), ('scan', 3)])
@pytest.mark.parametrize('replay', [replay_by_plan, replay_by_launch])
def test_lock_step_equals_offline(ros, tmp_path, tf_buffer, replay, sensor, tf_delay):
    bag, out = write_scene(tmp_path / 'bag', sensor, tf_delay=tf_delay), tmp_path / 'out.jsonl'
    given = {sensor: f'/{sensor}/data', 'camera_info': '/camera/info', 'target_frame': 'odom'}
    given |= {'depth_info': '/depth/info'} if sensor == 'depth' else {}
    flags = [f'--{name.replace("_", "-")}={value}' for name, value in given.items()]
    assert main(['track', str(bag), *flags, '--world', '-o', str(out)]) == 0

    objects = ros.collect('objects', Detection3DArray)
    replay(ros, bag, given | {'detections': '/boxes', 'world': 'true', 'namespace': ros.namespace})
    ros.wait(lambda: len(objects) == 20)
    for message, line in zip(objects, out.read_text().splitlines(), strict=True):
        expected = json.loads(line)['objects']
        assert [int(entry.id) for entry in message.detections] == [e['id'] for e in expected]
        for entry, offline in zip(message.detections, expected, strict=True):
            at = entry.bbox.center.position
            assert [at.x, at.y, at.z] == pytest.approx(offline['position'], abs=1e-3)


def test_a_source_that_fails_silences_obstacles_unless_it_is_optional(ros):
    node = ros.start('world', sources=['a', 'b', 'c'], optional_sources=['c'], follow='person')
    sources = {name: ros.publisher(name, Detection3DArray) for name in 'abc'}
    objects, clouds = (
        ros.collect('objects', Detection3DArray),
        ros.collect('obstacles', PointCloud2),
    )
    targets = ros.collect('target_pose', PoseStamped)
    ros.meet('world')
    ros.wait(lambda: all(source.get_subscription_count() for source in sources.values()))
    ros.wait(lambda: objects, lambda: sources['a'].publish(probe()))
    stamps = (round(100 + step / 10, 1) for step in itertools.count(1))

    def show(names, *places):
        for name, stamp in zip(names, stamps, strict=False):
            sources[name].publish(people(stamp, *places))
            ros.wait(lambda stamp=stamp: seconds(objects[-1]) == stamp)
        return stamp

    assert ros.status('world')['follow'] == 'waiting'
    show('a' * 3)
    assert not clouds  # b has never been heard
    for step, name in enumerate('abc' * 2 + 'ab' * 8):
        last = show(name, (step / 10, 0))
    ros.wait(lambda: seconds(clouds[-1]) == last)
    show('a' * 30)
    status = ros.status('world', lambda values: values['follow'] == 'searching')
    assert status['following'] == '1'
    assert status['level'] == 1 and seconds(clouds[-1]) < last + 1.15
    assert targets[-1].pose.position.x == pytest.approx(2.1, abs=0.15)  # where it was last seen
    ros.logged(node, 'following person 1', 'lost object 1')
    ros.status('world', lambda s: 'no obstacles are published' in s['message'], partial(show, 'a'))
    last = show('b')
    ros.wait(lambda: seconds(clouds[-1]) == last)


def test_a_source_on_a_wrong_clock_from_its_start_silences_obstacles(ros):
    ros.host('world', sources=['camera', 'lidar'])
    camera, lidar = (ros.publisher(name, Detection3DArray) for name in ('camera', 'lidar'))
    objects = ros.collect('objects', Detection3DArray)
    clouds, stamps = ros.collect('obstacles', PointCloud2), itertools.count(100, 0.01)

    def send(offset):
        camera.publish(people(stamp := next(stamps)))
        if objects:  # the camera's clock is heard first
            lidar.publish(people(stamp + offset))

    reports = ros.collect('/diagnostics', DiagnosticArray)
    cause = f'{lidar.topic_name}: its stamp is'
    ros.wait(lambda: any(cause in str(report) for report in reports), partial(send, 500))
    assert not clouds
    ros.wait(lambda: clouds, partial(send, 0))


@pytest.mark.parametrize('fault', ['cleanup', 'reset', 'loop'])
def test_follow_never_chooses_again_by_itself(ros, fault):
    node = ros.start('world', follow='person')
    source, targets = (
        ros.publisher('sightings', Detection3DArray),
        ros.collect('target_pose', PoseStamped),
    )
    objects, stamps = ros.collect('objects', Detection3DArray), itertools.count(100, 0.1)
    ros.wait(
        lambda: len(targets) > 3 and 'for want of base_frame' in node.log,
        lambda: source.publish(people(next(stamps), (3, 0))),
    )
    if fault == 'cleanup':
        labels = 'deactivate', 'cleanup', 'configure', 'activate'
        assert all(ros.transition('world', label) for label in labels)
    elif fault == 'reset':
        assert ros.call('world/reset', Trigger).success
    else:
        stamps = itertools.count(1, 0.1)

    def show_a_stranger():
        source.publish(people(next(stamps), (0, 2)))

    def has_seen_the_stranger():
        return objects and any(o.bbox.center.position.y > 1 for o in objects[-1].detections)

    ros.wait(lambda: has_seen_the_stranger() and 'set follow again' in node.log, show_a_stranger)
    ros.status('world', lambda values: values.get('follow') == 'searching')
    assert targets[-1].pose.position.y < 1
    assert ros.set('world', 'follow', 'person').successful
    ros.wait(lambda: targets[-1].pose.position.y > 1, show_a_stranger)


def test_objects_and_the_target_get_frames(ros, tf_buffer):
    ros.start('world', target_frame='odom', publish_tf=True, max_tf_frames=2, follow='3')
    tf, source = ros.collect('/tf', TFMessage), ros.publisher('sightings', Detection3DArray)
    stamps = itertools.count(100, 0.1)
    ros.wait(
        lambda: tf and 'target' in [link.child_frame_id for link in tf[-1].transforms],
        lambda: source.publish(people(next(stamps), (0, 2), (4, 0), (0, -3))),
    )
    links, buffer = [link for message in tf for link in message.transforms], choose_buffer()('/tf')
    for link in links:
        buffer.add(link, is_static=False)
    assert buffer.lookup('odom', 'object_2', 0).translation[0] == pytest.approx(4)
    assert buffer.lookup('odom', 'target', 0).translation[1] == pytest.approx(-3)
    assert 'object_3' not in {link.child_frame_id for link in links}


def test_a_source_is_brought_into_the_target_frame(ros, tf_buffer):
    ros.host('world', target_frame='odom')
    mount = stamped(TransformStamped(child_frame_id='lidar'), 0, 'odom')
    shift, turn = mount.transform.translation, mount.transform.rotation
    shift.x, turn.z, turn.w = 1.0, 0.5**0.5, 0.5**0.5  # it looks to the left
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    ros.publisher('/tf_static', TFMessage, latched).publish(TFMessage(transforms=[mount]))
    source, stamps = ros.publisher('sightings', Detection3DArray), itertools.count(100, 0.1)
    objects = ros.collect('objects', Detection3DArray)
    ros.wait(
        lambda: objects and objects[-1].detections,
        lambda: source.publish(stamped(people(0, (3, 0)), next(stamps), 'lidar')),
    )
    centre = objects[-1].detections[0].bbox.center.position
    assert (centre.x, centre.y) == pytest.approx((1, 3), abs=0.01)


@pytest.mark.parametrize('meanwhile', [(), ('deactivate', 'activate')])
def test_a_restarted_source_does_not_hand_on_ids_by_using_its_own_again(ros, meanwhile):
    """As a locator names them when its tracker restarts, and then when both do."""
    ros.host('world', target_frame='odom')
    objects, stamps = ros.collect('objects', Detection3DArray), itertools.count(100, 0.1)

    def show(source, name, place):
        message = people(next(stamps), place)
        message.detections[0].id = name
        source.publish(message)

    source = ros.publisher('sightings', Detection3DArray)
    for number, (name, place) in enumerate([('1', (3, 0)), ('1/1', (9, 9)), ('1', (0, 9))], 1):
        if number == 3:
            ros.node.destroy_publisher(source)
            source = ros.publisher('sightings', Detection3DArray)
            assert all(ros.transition('world', label) for label in meanwhile)
        ros.wait(lambda n=number: str(n) in ids(*objects[-1:]), partial(show, source, name, place))
    first = [entry for message in objects for entry in message.detections if entry.id == '1']
    assert {round(entry.bbox.center.position.y) for entry in first} == {0}


def test_the_cloud_is_over_the_robots_floor_and_an_unseen_obstacle_is_named(ros, tf_buffer):
    ros.host('world', target_frame='odom', obstacle_memory=3600.0)
    floor = stamped(TransformStamped(child_frame_id='base_footprint'), 0, 'odom')
    base = stamped(TransformStamped(child_frame_id='base_link'), 0, 'base_footprint')
    floor.transform.translation.z, base.transform.translation.z = -0.4, 0.1
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    ros.publisher('/tf_static', TFMessage, latched).publish(TFMessage(transforms=[floor, base]))
    source, stamps = ros.publisher('sightings', Detection3DArray), itertools.count(100, 0.1)
    clouds = ros.collect('obstacles', PointCloud2)
    ros.wait(
        lambda: (
            clouds and clouds[-1].width and np.allclose(cloud_fields(clouds[-1])[..., 2], -0.15)
        ),
        lambda: source.publish(people(next(stamps), (0.8, 0))),
    )
    last = seconds(clouds[-1])
    ros.wait(lambda: seconds(clouds[-1]) > last + 2, lambda: source.publish(people(next(stamps))))
    ros.status('world', lambda values: values['unseen_obstacle'].startswith('person 1, 0.'))
