"""The points that stop a robot, and the choice of whom it follows, for objects that are given."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from mot_ros.core.geometry import Pose
from mot_ros.world import Objects
from mot_ros.world.navigation import Follower, footprints, obstacles, unseen_ahead

ROBOT = np.zeros(3)


def objects(places, stamp=1.0, **columns):
    """People of 0.4 x 0.4 m who stand in sight. `places` has each one's x and y by ID."""
    count = len(places)
    positions = np.reshape([[*place, 0.85] for place in places.values()], (-1, 3))
    values = {
        'class_ids': ['person'],
        'scores': [0.9],
        'covariances': [np.zeros((3, 3))],
        'velocities': [[0, 0, 0]],
        'sizes': [[0.4, 0.4, 1.7]],
        'yaws': [0],
        'states': ['still'],
        'unseen': [0],
        'sighting_indices': [0],
    }
    values = {name: np.array(value * count) for name, value in values.items()}
    values |= {name: np.array(value) for name, value in columns.items()}
    values |= {name: values[name].astype(object) for name in ('class_ids', 'states')}
    return Objects(stamp, np.array(list(places), int), positions=positions, **values)


def test_points_lie_on_the_outline_a_costmaps_cell_apart():
    one = objects({1: (2, 1)})
    points = obstacles(one, 0.25, 1)[:, :2] - (2, 1)
    assert np.abs(points).max(axis=1) == pytest.approx(0.2) and 32 <= len(points) < 40
    gaps = np.linalg.norm(np.roll(points, 1, axis=0) - points, axis=1)
    assert gaps.max() <= 0.05 + 1e-9
    assert set(footprints(one)[0].round(2)) == {x + y for x in (-0.2, 0.2) for y in (-0.2j, 0.2j)}
    assert footprints(one)[0, 0] == footprints(one)[0, 4]


def test_a_lone_point_gives_enough_points_to_stop_a_robot():
    lone = objects({1: (2, 0)}, outlines=np.ones((1, 8, 2)))
    assert obstacles(lone, 0.25, 1).tolist() == [[1, 1, 0.25]] * 8


@pytest.mark.parametrize(('unseen', 'end'), [(0, 2 * 1.5), (0.5, 2 * 2), (3, 2 * 2.5)])
def test_a_walkers_way_runs_from_their_last_sighting_without_a_gap(unseen, end):
    course = {'velocities': [[0, 2, 0]], 'unseen': [unseen], 'last_positions': [[3, 0, 0.85]]}
    points = obstacles(objects({1: (3, 2 * unseen)}, **course), 0.25, 1.5)
    assert (points[:, 1].min(), points[:, 1].max()) == pytest.approx((-0.2, end + 0.2))
    across = np.sort(points[np.abs(points[:, 0] - 3) < 0.1, 1])
    assert np.diff(across).max() < 0.25


def test_no_spot_inside_a_large_outline_is_far_from_a_point():
    points = obstacles(objects({1: (9, 5)}, sizes=[[4, 3, 1]]), 0.25, 1)[:, :2] - (9, 5)
    spots = np.random.default_rng(0).uniform((-2, -1.5), (2, 1.5), (300, 2))
    assert cdist(spots, points).min(axis=1).max() < 0.3 and (np.abs(points) <= (2, 1.5)).all()


def test_a_crowd_or_a_racer_gives_a_cloud_of_bounded_size():
    buses = objects({n: (20 * n, 0) for n in range(100)}, sizes=[[30, 30, 3]] * 100)
    assert 50_000 < len(obstacles(buses, 0.25, 1)) < 110_000
    assert len(obstacles(objects({1: (0, 0)}, velocities=[[1000, 0, 0]]), 0.25, 1)) < 1000


@pytest.mark.parametrize(
    ('floor', 'deviation', 'is_obstacle'), [(-2, 0, True), (-2.1, 0, False), (-2.4, 0.2, True)]
)
def test_only_what_is_surely_over_the_robots_head_is_no_obstacle(floor, deviation, is_obstacle):
    lamp = objects({1: (2, 0)}, covariances=[np.diag([0, 0, deviation**2])])
    base = Pose(translation=np.array([0, 0, floor]))
    assert bool(len(obstacles(lamp, 0.25, 1, base))) == is_obstacle


def test_the_points_lie_in_the_robots_plane_unless_it_has_fallen_over():
    def placed(pitch):
        base = Pose(Rotation.from_euler('yz', [pitch, 0.5]).as_matrix(), np.array([1, 2, 3]))
        return base, obstacles(objects({1: (2, 1)}), 0.25, 1, base)

    base, points = placed(0.3)
    assert base.to_camera(points)[:, 2] == pytest.approx(0.25)
    assert set(placed(1.5)[1][:, 2]) == {3.25}


@pytest.mark.parametrize(
    ('place', 'state', 'is_named'),
    [
        ((5, 1.1), 'remembered', True),
        ((5.5, 0.7), 'remembered', True),
        ((5, 0.7), 'still', False),
        ((5, 1.3), 'remembered', False),
        ((5, -0.3), 'remembered', False),
        ((4.3, 0.7), 'remembered', False),
    ],
)
def test_an_unseen_obstacle_is_named_if_it_is_just_ahead(place, state, is_named):
    base = Pose(Rotation.from_euler('z', np.pi / 2).as_matrix(), np.array([5, 0, 0]))
    assert bool(unseen_ahead(objects({1: place}, states=[state]), base)) == is_named


def test_the_nearest_unseen_obstacle_is_named_also_without_an_id():
    avoided = objects({3: (1.1, 0), 0: (0.7, 0)}, states=['remembered'] * 2, unseen=[2, 7])
    named = unseen_ahead(replace(objects({}), obstacles=avoided), Pose())
    assert named == 'person without an ID, 0.5 m ahead, last seen 7 s ago'


def chosen(world, wanted='person', robot=ROBOT):
    target = Follower(wanted).target(world, robot, 1)
    return target and target.id


def test_follow_takes_an_id_or_the_nearest_of_a_class_to_the_robot():
    world = objects({1: (1, 0), 2: (3, 0), 3: (9, 0)}, class_ids=['dog', 'Person', 'person'])
    wishes = ['person', ' PERSON ', '3', 'cat', '4', '']
    assert [chosen(world, wanted) for wanted in wishes] == [2, 2, 3, None, None, None]
    assert chosen(world, robot=np.array([8, 0, 0])) == 3


@pytest.mark.parametrize(
    ('deviation', 'rival', 'nearest'), [(0.4, 3, 1), (0.6, 3, 2), (0.9, 9, 1), (1.1, 9, None)]
)
def test_a_guess_counts_as_far_as_it_may_be(deviation, rival, nearest):
    spread = [np.diag([0.36, 0.64, 9]) * deviation**2] * 2
    world = objects({1: (2, 0), 2: (rival, 0)}, covariances=spread, measured=[False, True])
    assert chosen(world) == nearest


def test_an_unseen_target_is_where_it_was_last_seen_and_then_nowhere():
    follower, robot = Follower('1'), np.array([1, 1, 0])
    course = {'last_positions': [[1, 4, 0.85]], 'states': ['remembered']}
    target = follower.target(objects({1: (3, 4)}, unseen=[0.9], **course), robot, 1)
    assert (*target.position, target.yaw) == pytest.approx((1, 4, 0.85, np.pi / 2))
    assert follower.target(objects({1: (3, 4)}, unseen=[1.1], **course), robot, 1) is None
    seen = objects({1: (3, 3)}, last_positions=course['last_positions'])
    assert follower.target(seen, robot, 1).yaw == pytest.approx(np.pi / 4)


@pytest.mark.parametrize(
    ('gap', 'places', 'name', 'heir'),
    [
        (0, {2: (3, 0.4)}, 'person', 2),
        (0, {2: (3, 0.6)}, 'person', None),
        (0, {9: (3, 0)}, 'person', None),
        (1, {2: (3, 0)}, 'person', None),
        (0, {2: (3, 0)}, 'dog', None),
        (0, {2: (3, 0.2), 3: (3, -0.2)}, 'person', None),
    ],
    ids=['renamed', 'too far', 'a new ID', 'after a gap', 'a dog', 'one of two'],
)
def test_a_target_is_renamed_only_at_once_and_on_the_spot(gap, places, name, heir):
    follower = Follower('5')
    for stamp in (1, 3):
        follower.target(objects({5: (3, 0)}, stamp), ROBOT, 1)
    for _ in range(gap):
        follower.target(objects({}, 3.1), ROBOT, 1)
    target = follower.target(objects(places, 3.2, class_ids=[name] * len(places)), ROBOT, 1)
    assert (target and target.id) == heir


@pytest.mark.parametrize(('stamp', 'heir'), [(12.4, 9), (12.6, None)])
def test_a_track_that_breaks_at_its_start_goes_on_only_for_two_seconds(stamp, heir):
    follower = Follower('5')
    for start in (10, 10.5):
        follower.target(objects({5: (3, 0)}, start), ROBOT, 1)
    target = follower.target(objects({9: (3, 0.9)}, stamp), ROBOT, 1)
    assert (target and target.id) == heir
