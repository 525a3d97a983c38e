"""The tree of frames that bags use, and nodes without tf2."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from mot_ros.recordings.bags.tf_tree import TransformTree

SECOND = 10**9


def ahead(x):
    return x, 0, 0, 0, 0, 0, 1


@pytest.mark.parametrize('difference', [0, 1e-9, 1e-5, 0.1, 10])
def test_turns_are_interpolated_as_scipy_does(difference):
    rng = np.random.default_rng(0)
    for sign in [1, -1] * 20:
        start = rng.normal(size=7)  # the quaternion has any length, and either sign
        end = sign * (start + difference * rng.normal(size=7))
        tree, expected = TransformTree(), np.eye(4)
        tree.add('odom', 'base', start, 100)
        tree.add('odom', 'base', end, 200)
        turns = Slerp([100, 200], Rotation.from_quat([start[3:], end[3:]]))
        expected[:3, :3] = turns(130).as_matrix()
        expected[:3, 3] = 0.7 * start[:3] + 0.3 * end[:3]
        assert tree.lookup('odom', 'base', 130) == pytest.approx(expected, abs=1e-9)
        assert tree.lookup('base', 'odom', 130) @ expected == pytest.approx(np.eye(4), abs=1e-9)


def test_the_latest_transform_is_of_one_moment():
    tree = TransformTree()
    tree.add('map', 'odom', ahead(10), 2 * SECOND)
    tree.add('odom', 'base', ahead(1), SECOND)
    tree.add('odom', 'base', ahead(3), 3 * SECOND)
    assert tree.lookup('map', 'base', 0)[0, 3] == pytest.approx(12)


def test_a_repeated_stamp_is_ignored():
    tree = TransformTree()
    for stamp, x in [(10, 0), (10, 100), (20, 2)]:
        tree.add('odom', 'base', ahead(x), stamp)
    assert tree.lookup('odom', 'base', 15)[0, 3] == pytest.approx(1)


def test_it_is_read_while_another_thread_fills_it():
    tree = TransformTree()

    def fill(seconds):
        for second in seconds:
            tree.add('odom', 'left', ahead(second), second * SECOND)
            tree.add('odom', 'right', ahead(second + 1), second * SECOND)

    fill([1])
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor() as pool:
            filling = pool.submit(fill, range(2, 20_000))
            while not filling.done():
                assert tree.lookup('left', 'right', 0)[0, 3] == pytest.approx(1)
            filling.result()
    finally:
        sys.setswitchinterval(interval)
