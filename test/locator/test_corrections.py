"""Which changes of tf move the world."""

import numpy as np
import pytest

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
