"""Joints in metres."""

import numpy as np
import pytest
from support.depth_scenes import CAMERA, pose

from mot_ros.core.geometry import Pose
from mot_ros.core.types import Detections
from mot_ros.locator import Locator
from mot_ros.locator.ranges import DepthImage, Points
from mot_ros.messages.detections import NO_POSE, BoxArray, Header

# The chest, a hand that is held out, a hand that the sensor misses, and one without any reading.
JOINTS = np.array([[320, 200, 0.9], [340, 260, 0.8], [368, 300, 0.7], [300, 330, 0.6]])


@pytest.mark.parametrize('sensor', ['depth', 'points', 'ground'])
def test_a_joint_takes_its_reading_or_stays_with_the_body(sensor):
    depth = np.full((480, 640), 5.0)
    depth[120:405, 280:360], depth[250:270, 330:350], depth[320:340, 290:310] = 3, 2.5, 0
    ranges = {
        'depth': DepthImage(depth, CAMERA),
        'points': Points.of_depth(depth, CAMERA, Pose(), CAMERA),
    }
    boxes = Detections(
        [[0, 0, 0, 0], [270, 120, 370, 406.7]],
        [0.9] * 2,
        ['person'] * 2,
        keypoints=[0 * JOINTS, JOINTS],
    )
    tracks = BoxArray(Header(1), boxes, ['1', '2'], [NO_POSE] * 2)
    output = Locator().locate(tracks, CAMERA, pose(), ranges.get(sensor), sensor == 'ground')
    (joints,) = output.keypoints()
    assert joints[:, 0] == pytest.approx([3, 3 if sensor == 'ground' else 2.5, 3, 3], abs=0.02)
    assert CAMERA.pixels(pose().to_camera(joints[:, :3])) == pytest.approx(JOINTS[:, :2])
    assert joints[:, 3] == pytest.approx(JOINTS[:, 2])


def test_a_knee_behind_a_chair_stays_with_the_body():
    depth = np.full((480, 640), 5.0)
    depth[120:405, 280:360], depth[310:420, 220:420] = 3, 2.4
    boxes = Detections([[270, 120, 370, 406.7]], [0.9], ['person'], keypoints=[JOINTS])
    tracks = BoxArray(Header(1), boxes, ['1'], [NO_POSE])
    (joints,) = Locator().locate(tracks, CAMERA, pose(), DepthImage(depth, CAMERA)).keypoints()
    assert joints[:, 0] == pytest.approx(3, abs=0.02)
