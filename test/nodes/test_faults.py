"""The world's four promises, while real nodes are restarted, renamed, delayed and silenced.

The test is the camera and the detector. People stand on spots far apart, so a bearing tells who
it is. Stamps are its own, so the checks hold however slow the machine is.
"""

import array
import os
import random
import signal
from functools import cache, partial

import numpy as np
import pytest

pytest.importorskip('rclpy')
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from support.depth_scenes import CAMERA, box_of, pose, render
from support.ros import corners, detections, image, seconds, stamped
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray

from mot_ros.messages.ranges import cloud_fields

SPOTS = np.array([[4, 1.8], [4, 0], [4, -1.8]])
MEMORY, LIVE_TIMEOUT, SLACK = 10, 3, 3  # frames, of 0.1 s


def frame_of(message):
    return round(10 * seconds(message))


def people_at(x, y):
    return np.abs(np.divide(y, x)[..., None] - SPOTS[:, 1] / SPOTS[:, 0]).argmin(axis=-1)


def person_at(point):
    return int(people_at(point.x, point.y))


@cache
def readings(*people):
    depth = render(SPOTS[list(people)], pose(), np.random.default_rng(0), scale=0.25)
    layout = {'height': 120, 'width': 160, 'step': 640, 'encoding': '32FC1'}
    return {
        'camera_info': CameraInfo(width=640, height=480, k=CAMERA.matrix.ravel()),
        'depth': Image(data=array.array('B', depth.tobytes()), **layout),
        'image': image(np.zeros((480, 640, 3), np.uint8), encoding='mono8'),
    }


class Robot:
    def __init__(self, ros, seed):
        self.ros, self.random, self.rng = ros, random.Random(seed), np.random.default_rng(seed)
        self.frame, self.people, self.silent = 1000, [0], None
        self.present, self.broken = {}, {}  # by frame: the people, and what was silent
        self.nodes, self.world_starts, self.link = {}, [], ('tracks', 'tracks')
        self.publishers = {
            'camera_info': ros.publisher('camera_info', CameraInfo),
            'depth': ros.publisher('depth', Image),
            'detections': ros.publisher('detections'),
            'image': ros.publisher('image', Image),
        }
        mount = stamped(TransformStamped(child_frame_id='camera'), 0, 'odom')
        turn, mount.transform.translation.z = mount.transform.rotation, 1.0
        turn.x, turn.y, turn.z, turn.w = -0.5, 0.5, -0.5, 0.5
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        ros.publisher('tf_static', TFMessage, latched).publish(TFMessage(transforms=[mount]))
        self.tracks, self.clouds = ros.collect('tracks'), ros.collect('obstacles', PointCloud2)
        self.objects = ros.collect('objects', Detection3DArray)
        self.targets = ros.collect('target_pose', PoseStamped)
        self.restart('tracker', 'locator', 'world')

    def send(self):
        self.frame += 1
        self.present[self.frame], self.broken[self.frame] = self.people, self.silent
        stamp, boxes = self.frame / 10, [box_of(SPOTS[n], pose(), self.rng) for n in self.people]
        messages = readings(*self.people) | {'detections': detections(boxes, stamp)}
        for topic in [topic for topic in messages if topic != self.silent]:
            self.publishers[topic].publish(stamped(messages[topic], stamp))

    def play(self, frames):
        end = self.frame + frames
        self.ros.wait(lambda: self.frame >= end, self.send, period=0.05)

    def recover(self):
        """Until the world shows just the people who are there."""

        def is_back():
            if not self.objects or not self.clouds or frame_of(self.clouds[-1]) <= start:
                return False
            latest = self.objects[-1]
            seen = [o for o in latest.detections if o.header.stamp == latest.header.stamp]
            return sorted(person_at(o.bbox.center.position) for o in seen) == sorted(self.people)

        start = self.frame + SLACK
        self.ros.wait(is_back, self.send)

    def change_people(self):
        """A stranger comes first, and so gets a new tracker's first ID."""
        stranger = self.random.choice([n for n in range(len(SPOTS)) if n not in self.people])
        self.people = [stranger, *self.people[: self.random.randrange(2)]]

    def restart(self, *names):
        for name in self.nodes.keys() & names:
            self.nodes[name].kill()
            self.nodes[name].wait()
        self.change_people()
        self.frame += 10  # no restart is quicker
        output, topic = self.link
        if 'tracker' in names:
            values = {'algorithm': 'bytetrack', 'live_timeout': LIVE_TIMEOUT / 10}
            self.nodes['tracker'] = self.ros.start('tracker', '-r', f'{output}:={topic}', **values)
        if 'locator' in names:
            values = {'target_frame': 'odom', 'range_from': 'depth'}
            self.nodes['locator'] = self.ros.start('locator', '-r', f'tracks:={topic}', **values)
        if 'world' in names:
            self.world_starts.append(self.frame)
            values = {'follow': 'person', 'obstacle_memory': MEMORY / 10, 'obstacle_horizon': 0}
            self.nodes['world'] = self.ros.start('world', target_frame='odom', **values)

    def rename(self):
        """The locator gets live tracks under another name, and then the detector dies."""
        self.link = 'live_tracks', 'people'
        self.restart('tracker', 'locator')
        self.recover()
        self.silence('detections')

    def silence(self, topic):
        self.silent = topic
        self.play(LIVE_TIMEOUT + 3 * SLACK)
        self.silent = None
        self.change_people()

    def delay(self, name, meanwhile):
        self.nodes[name].send_signal(signal.SIGSTOP)
        try:
            self.play(5)
            meanwhile()
        finally:
            self.nodes[name].send_signal(signal.SIGCONT)

    def restart_tracker_twice(self):
        """At the second time, both trackers' messages reach a delayed locator together."""

        def restart():
            self.restart('tracker')
            self.ros.wait(lambda: 'working' in self.nodes['tracker'].log, self.send)

        self.restart('tracker')
        self.recover()
        self.delay('locator', restart)

    def cycle(self, name, *transitions, meanwhile=None):
        down = len(transitions) // 2
        assert all(self.ros.transition(name, label) for label in transitions[:down])
        (meanwhile or self.change_people)()
        assert all(self.ros.transition(name, label) for label in transitions[down:])

    def check(self):
        tracks = {frame_of(message): message.detections for message in self.tracks}
        watched = sorted(map(frame_of, self.objects))
        for cloud in self.clouds:
            frame, points = frame_of(cloud), cloud_fields(cloud)[0]
            shown = set(people_at(points[:, 0], points[:, 1]).tolist())
            # A box's column tells its spot. A track counts once it is a few frames old.
            before, now = (
                {int(sum(corners(box)[::2]) / 2 / 640 * 3) for box in tracks.get(number, [])}
                for number in (frame - SLACK, frame)
            )
            assert before & now <= shown, f'1: someone is missing at {frame}'
            silent = {self.broken.get(frame - n) for n in range(LIVE_TIMEOUT + SLACK)}
            assert None in silent or len(silent) > 1, f'2: a cloud without {silent} at {frame}'
            # Only the time counts in which the world could see that they had gone.
            since = [n for n in watched if n <= frame][-(MEMORY + LIVE_TIMEOUT + SLACK) :] or [
                frame
            ]
            lately = {
                person for n in range(since[0], frame + 1) for person in self.present.get(n, [])
            }
            assert shown <= lately, f'3: a ghost at {frame}'
        named = [(m, o.id, o.bbox.center.position) for m in self.objects for o in m.detections]
        owners = {}
        for message, name, at in named + [(m, 'target', m.pose.position) for m in self.targets]:
            life = sum(start < frame_of(message) for start in self.world_starts)
            owner = owners.setdefault((life, name), person_at(at))
            assert owner == person_at(at), f'4: {name} is handed on at {frame_of(message)}'
        assert len(owners) > 8 and (1, 'target') in owners


@pytest.mark.parametrize('seed', os.environ.get('MOT_ROS_FAULT_SEEDS', '1').split(','))
def test_the_promises_hold_through_faults_in_random_order(ros, seed):
    robot = Robot(ros, int(seed))
    whole_way = 'deactivate', 'cleanup', 'configure', 'activate'
    faults = [
        robot.rename,
        robot.restart_tracker_twice,
        partial(robot.restart, 'world'),
        partial(robot.silence, 'depth'),
        partial(robot.delay, robot.random.choice(['tracker', 'world']), robot.change_people),
        partial(robot.cycle, robot.random.choice(['tracker', 'locator']), *whole_way),
        partial(robot.cycle, 'world', *whole_way),
        partial(robot.cycle, 'world', *whole_way[::3], meanwhile=partial(robot.restart, 'locator')),
    ]
    robot.random.shuffle(faults)
    for fault in faults:
        robot.recover()
        print(robot.frame, fault)
        fault()
    robot.recover()
    robot.check()
