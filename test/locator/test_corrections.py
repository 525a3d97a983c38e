"""Which changes of tf move the world."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mot_ros.core.geometry import Pose
from mot_ros.locator.corrections import Corrections
from mot_ros.messages.detections import Header
from mot_ros.recordings.bags.tf_tree import TransformTree
from mot_ros.world import Sightings, WorldTracker


class Tf:
    """The robot drives at 1 m/s, and `correction` gives odom's y in map."""

    def __init__(self, correction):
        self._tree = TransformTree()
        self.parent = self._tree.parent
        for t in np.arange(0.5, 4, 0.1):
            self._tree.add(
                'map', 'odom', np.array([0, correction(t), 0, 0, 0, 0, 1]), round(t * 1e9)
            )
            self._tree.add('odom', 'base', np.array([t, 0, 0, 0, 0, 0, 1]), round(t * 1e9))

    def lookup(self, target, header):
        matrix = self._tree.lookup(target, header.frame_id, header.nanoseconds)
        return Pose(matrix[:3, :3], matrix[:3, 3])


@pytest.mark.parametrize(
    ('target', 'correction', 'moved'),
    [
        ('map', lambda t: float(t > 2.05), 1),
        ('map', lambda t: 0.1 * t, 0),
        ('odom', lambda t: float(t > 2.05), 0),
    ],
    ids=['a jump', 'drift', 'in odom'],
)
def test_only_a_jump_moves_what_is_remembered(target, correction, moved):
    tf, corrections, world = Tf(correction), Corrections(), WorldTracker()
    for t in np.arange(1, 3.5, 0.1):
        seen = Sightings([[5, 0, 1]], [0.99]) if t < 1.9 else Sightings([], [])
        objects = world.update(
            world.align(seen, *corrections.since_last(tf, target, Header(round(t * 1e9), 'base'))),
            t,
        )
    assert objects.positions[0] == pytest.approx([5, moved, 1], abs=0.01)


def test_a_late_sighting_from_before_a_jump_is_moved_too():
    tf, corrections, world = Tf(lambda t: float(t > 2.05)), Corrections(), WorldTracker()
    for now in np.arange(1.5, 3, 0.1):
        for t, source in ((now, 'prompt'), (now - 0.3, 'late')):
            seen = Sightings([[5, t > 2.05, 1]], [0.99], source=source)
            objects = world.update(
                world.align(
                    seen, *corrections.since_last(tf, 'map', Header(round(t * 1e9), 'base'))
                ),
                t,
            )
            assert objects.positions[:, 1] == pytest.approx([float(now > 2.05)], abs=0.01)


class Links:
    """A tree in which a test sets where `below` is in map. The robot is 10 m along that."""

    def __init__(self, below='odom'):
        self.parent, self.below = {'base': below, below: 'map'}.get, below
        self.corrections, self.link = Corrections(), Pose()

    def lookup(self, target, header):
        robot = Pose(translation=np.array([10, 0, 0]))
        return self.link if header.frame_id == self.below else self.link.after(robot)

    def jumps(self, stamp, y=0.0, yaw=0.0, about=(0, 0, 0)):
        turn = Rotation.from_euler('z', yaw).as_matrix()
        self.link = Pose(turn, about - turn @ about + (0, y, 0))
        return self.corrections.since_last(self, '/map', Header(round(stamp * 1e9), '/base'))


@pytest.mark.parametrize(
    ('change', 'is_jump'),
    [
        ({'y': 0.04}, False),
        ({'y': 0.06}, True),
        ({'yaw': 0.01}, True),
        ({'yaw': 0.015, 'about': (10, 0, 0)}, False),
        ({'yaw': 0.02, 'about': (10, 0, 0)}, True),
    ],
)
def test_a_correction_is_a_jump_if_it_moves_what_is_near_the_robot(change, is_jump):
    tf = Links()
    assert tf.jumps(1) == (None, False)
    assert bool(tf.jumps(1.1, **change)[0]) == is_jump


@pytest.mark.parametrize(('below', 'stamp'), [('odom', 4), ('turntable', 10.1)])
def test_neither_a_looping_bag_nor_another_moving_frame_is_a_jump(below, stamp):
    tf = Links(below)
    assert [tf.jumps(10), tf.jumps(stamp, y=1), tf.jumps(stamp + 0.1, y=1)] == [(None, False)] * 3
