"""From a Python program to obstacles and a target."""

import numpy as np
import pytest
from support.depth_scenes import CAMERA, box_of, pose, render

from mot_ros import Perception, Pose
from mot_ros.core.errors import InputError
from mot_ros.tracking import Detections

PEOPLE = np.array([[5.0, 1.0], [3.0, -0.5]])


def see(perception, stamp=1.0, **readings):
    boxes = [box_of(person, pose(), np.random.default_rng(0)) for person in PEOPLE]
    found = Detections(boxes, [0.9] * 2, ['person'] * 2)
    return perception(None, stamp, pose(), Pose(), detections=found, **readings)


@pytest.mark.parametrize('has_depth', [False, True])
def test_the_nearest_is_followed_until_another_is_chosen(has_depth):
    readings = {'depth': render(PEOPLE, pose(), np.random.default_rng(0))} if has_depth else {}
    perception = Perception(
        CAMERA, None, follow='Person', use_appearance=False, obstacle_height=0.3
    )
    for step in range(8):
        seen = see(perception, 1 + step / 10, **readings)
    assert seen.target.position[:2] == pytest.approx(PEOPLE[1], abs=0.25)
    assert seen.target.yaw == pytest.approx(np.arctan2(-0.5, 3), abs=0.03)
    assert set(seen.obstacles[:, 2]) == {0.3} and len(seen.located.tracks) == 2
    perception.follow(next(number for number in seen.objects.ids if number != seen.target.id))
    assert see(perception, 1.8, **readings).target.position[0] == pytest.approx(5, abs=0.25)


@pytest.mark.parametrize(
    ('readings', 'cause'),
    [
        ({'depth': np.zeros((48, 64))}, 'no readings at all'),
        ({'depth': np.ones((48, 64), np.uint16)}, 'metres'),
        ({'depth': np.ones((64, 64))}, 'another shape'),
        ({'points': np.ones((9, 3))}, 'sensor_pose'),
        ({'scan': np.ones((9, 3)), 'depth': np.ones((48, 64))}, 'one range sensor'),
    ],
)
def test_bad_readings_are_refused(readings, cause):
    with pytest.raises(InputError, match=cause):
        see(Perception(CAMERA, None), **readings)


def test_slips_are_named():
    with pytest.raises(InputError, match='obstacle_memory'):
        Perception(CAMERA, None, obstacle_memry=2)
    with pytest.raises(InputError, match='give detections'):
        Perception(CAMERA, None)(None, 1, pose())
