"""locator_node, over DDS."""

import array
import itertools
import re
from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip('rclpy')
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, Image, MultiDOFJointState, PointCloud2
from support.depth_scenes import CAMERA, box_of, facing_surface, pose, render
from support.ros import detections, ids, image, seconds, stamped
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray, Detection3DArray
from visualization_msgs.msg import Marker, MarkerArray

from mot_ros.messages.detections import Header
from mot_ros.messages.ranges import cloud_fields
from mot_ros.messages.shapes import encode_joints

INFO = CameraInfo(width=640, height=480, k=CAMERA.matrix.ravel())
PERSON = np.array([4.0, 0.3])


def xyz(point):
    return np.array([point.x, point.y, point.z])


class Robot:
    """Publishes a rendered scene, and collects what the locator makes of it."""

    def __init__(self, ros, encoding='16UC1', tf=None):
        self.ros, self.encoding, self.tf, self.rng = ros, encoding, tf, np.random.default_rng(0)
        self.tracks, self.depth = ros.publisher('tracks'), ros.publisher('depth', Image)
        self.latched = encoding == '32FC1'  # some drivers publish their calibration only once
        once = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.info = ros.publisher('camera_info', CameraInfo, once if self.latched else 10)
        self.calibration = INFO
        if self.latched:
            self.info.publish(INFO)
        self.boxes = ros.collect('tracks_3d', Detection3DArray)
        self.states = ros.collect('track_states', MultiDOFJointState)
        self.markers = ros.collect('track_markers', MarkerArray)
        self.stamp = 100.0

    def connect(self):
        def is_connected():
            return self.states and self.markers and self.boxes and self.boxes[-1].detections

        self.ros.wait(is_connected, lambda: self.publish(pose(), ['probe']))

    def publish(self, at, names):
        self.stamp = round(self.stamp + 0.1, 6)
        if not self.latched:
            self.info.publish(self.calibration)
        if self.tf:
            self.tf.publish(TFMessage(transforms=[self._transform(at)]))
        if self.encoding:
            self.depth.publish(stamped(self._depth(at), self.stamp + 0.02))
        boxes = [box_of(PERSON, at, self.rng).tolist() for _ in names]
        self.tracks.publish(detections(boxes, self.stamp, ids=names))

    def see(self, at, names=('7',)):
        """A frame whose transform is held up gets no answer, so then another follows."""
        before = self.stamp
        self.ros.wait(
            lambda: before < seconds(self.boxes[-1]) == seconds(self.states[-1]) == self.stamp,
            lambda: self.publish(at, names),
            period=5,
        )
        return self.boxes[-1], self.states[-1]

    def _depth(self, at):
        depth = render([PERSON], at, self.rng, scale=0.25)
        if self.encoding == '16UC1':
            depth = (np.nan_to_num(depth) * 1000).astype('<u2')
        layout = {'height': len(depth), 'width': depth.shape[1], 'step': depth[0].nbytes}
        return Image(encoding=self.encoding, data=array.array('B', depth.tobytes()), **layout)

    def _transform(self, at):
        message = stamped(TransformStamped(child_frame_id='camera'), self.stamp, 'odom')
        t, q = message.transform.translation, message.transform.rotation
        t.x, t.y, t.z = at.translation.tolist()
        q.x, q.y, q.z, q.w = Rotation.from_matrix(at.rotation).as_quat().tolist()
        return message


@pytest.mark.parametrize('encoding', ['16UC1', '32FC1'])
def test_results_in_the_frame_of_the_camera(ros, encoding):
    ros.host('locator')
    robot = Robot(ros, encoding)
    robot.connect()
    boxes, states = [robot.see(pose()) for _ in range(12)][-1]
    truth = pose().to_camera(facing_surface(PERSON, pose()))
    assert (boxes.header.frame_id, ids(boxes), states.joint_names) == ('camera', {'7'}, ['7'])
    assert xyz(boxes.detections[0].bbox.center.position) == pytest.approx(truth, abs=0.1)
    assert xyz(states.transforms[0].translation) == pytest.approx(truth, abs=0.1)
    assert 0 < boxes.detections[0].results[0].pose.covariance[14] < 0.01

    assert not robot.see(pose(), [])[0].detections
    ros.wait(lambda: {m.action for m in robot.markers[-1].markers} == {Marker.DELETE})
    shown, removed = ({(m.ns, m.id) for m in array.markers} for array in robot.markers[-2:])
    assert shown == removed and len(shown) == 3


@pytest.mark.parametrize('encoding', ['16UC1', None], ids=['depth', 'ground'])
def test_someone_who_stands_has_no_velocity_while_the_robot_drives(ros, tf_buffer, encoding):
    node = ros.start('locator', target_frame='odom')
    robot = Robot(ros, encoding, ros.publisher('/tf', TFMessage))
    robot.connect()
    for number in range(20):
        boxes, states = robot.see(at := pose(0.05 * number, 0, 0.01 * number))
    assert boxes.header.frame_id == 'odom'
    assert xyz(states.transforms[0].translation) == pytest.approx(
        facing_surface(PERSON, at), abs=0.1
    )
    assert np.linalg.norm(xyz(states.twist[0].linear)) < 0.15
    assert re.search(f'transforms are looked up with [^,\\n]*{tf_buffer}', node.log)

    broadcast, robot.tf = robot.tf, None
    send = partial(robot.publish, at, ['7'])
    assert ros.status('locator', lambda s: 'no transform' in s['message'], send, 2)['level'] == 1
    robot.tf = broadcast
    assert ids(robot.see(at)[0]) == {'7'}


def test_the_calibration_is_scaled_to_one_image_and_joints_are_placed(ros):
    ros.host('locator', stale_timeout=3600)  # after a silence it would want another image
    robot, camera = Robot(ros), ros.publisher('image', Image)
    joints, placed = (
        ros.publisher('track_keypoints', PointCloud2),
        ros.collect('keypoints_3d', PointCloud2),
    )
    robot.calibration = CameraInfo(
        width=960, height=720, k=(CAMERA.matrix * [[1.5], [1.5], [1]]).ravel()
    )
    ros.wait(camera.get_subscription_count)
    ros.wait(
        lambda: not camera.get_subscription_count(),
        lambda: camera.publish(image(np.zeros((480, 640, 3), np.uint8))),
    )
    robot.connect()
    truth = pose().to_camera(facing_surface(PERSON, pose()))
    assert xyz(robot.see(pose())[0].detections[0].bbox.center.position) == pytest.approx(
        truth, abs=0.1
    )

    def send_a_joint():
        header, pixel = (
            Header(round((robot.stamp + 0.1) * 1e9), 'camera'),
            CAMERA.pixels(truth[None])[0],
        )
        joints.publish(encode_joints(header, np.array([[[*pixel, 0, 0.5]]])))
        robot.see(pose())

    ros.wait(lambda: placed, send_a_joint)
    found = cloud_fields(placed[-1], ('x', 'y', 'z', 'row', 'joint', 'score'))[0, 0]
    assert found == pytest.approx([*truth, 0, 0, 0.5], abs=0.15)


def test_a_dead_detector_or_blind_depth_gives_no_sightings(ros):
    ros.start('tracker', '-r', 'live_tracks:=people', live_timeout=0.3)
    ros.start('locator', '-r', 'tracks:=people')
    reports = ros.collect('/diagnostics', DiagnosticArray)
    outputs = {
        'image': Image,
        'depth': Image,
        'camera_info': CameraInfo,
        'detections': Detection2DArray,
    }
    send = {topic: ros.publisher(topic, kind).publish for topic, kind in outputs.items()}
    boxes, sightings = (
        ros.collect(topic, Detection3DArray) for topic in ('tracks_3d', 'sightings')
    )
    stamps, picture = itertools.count(100, 0.1), np.zeros((48, 64, 3), np.uint8)

    def frame(is_alive=True, millimetres=3000):
        stamp, data = (
            next(stamps),
            array.array('B', np.full((48, 64), millimetres, '<u2').tobytes()),
        )
        send['camera_info'](INFO)
        send['depth'](
            stamped(Image(height=48, width=64, step=128, encoding='16UC1', data=data), stamp)
        )
        if is_alive:
            send['detections'](detections([], stamp))
        send['image'](image(picture, stamp))

    for fault, cause in (
        ({'is_alive': False}, 'the detector does not'),
        ({'millimetres': 0}, 'no readings'),
    ):
        sightings.clear()
        ros.wait(lambda: len(sightings) > 3 and boxes, frame)
        reports.clear()
        ros.wait(
            lambda cause=cause: (
                seconds(boxes[-1]) > seconds(sightings[-1]) + 0.75
                and any(cause in report.status[0].message for report in reports)
            ),
            partial(frame, **fault),
        )
