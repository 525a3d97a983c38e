"""Footprints come from the evidence, guesses are kept apart, and the floor goes with the robot."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.robot import CAMERA, LEVEL, Robot, need_simulation

from mot_ros import Perception
from mot_ros.core.frames import HeightOverBase, floor_frame
from mot_ros.core.geometry import Pose
from mot_ros.core.types import Detections
from mot_ros.messages.detections import Header
from mot_ros.messages.objects import (
    Boxes3D,
    encode_boxes,
    encode_view,
    read_sightings,
    read_view,
)
from mot_ros.recordings.bags.message_types import standard_types
from mot_ros.world import Sightings, WorldTracker
from mot_ros.world.navigation import Follower, obstacles, unseen_ahead
from simulation.cases import CASES

FOCAL = CAMERA.focal_length


def box_of(low, high, camera=LEVEL):
    """Around an upright block with these opposite corners, as far as the picture shows it."""
    corners = np.reshape(np.meshgrid(*np.linspace(low, high, 12).T), (3, -1)).T
    pixels = CAMERA.pixels(camera.to_camera(corners))
    pixels = pixels[((pixels > -20) & (pixels < CAMERA.size + 20)).all(axis=1)].clip(0, CAMERA.size)
    return [*pixels.min(axis=0), *pixels.max(axis=0)] if len(pixels) else None


def depth_of(*blocks, camera=LEVEL, wall=9):
    """Of the blocks, the floor and a wall."""
    rays, depth = CAMERA.rays(CAMERA.grid(120, 160)) @ camera.rotation.T, np.inf
    for low, high in (*blocks, ((-50, -50, -1), (50, 50, 0)), ((wall, -50, 0), (50, 50, 9))):
        with np.errstate(all='ignore'):
            slabs = (np.array([[low], [high]]) - camera.translation) / rays
        enter, leave = slabs.min(axis=0).max(axis=1), slabs.max(axis=0).min(axis=1)
        depth = np.minimum(depth, np.where((enter < leave) & (enter > 0), enter, np.inf))
    return depth.reshape(120, 160)


class Drive:
    def __init__(self, **parameters):
        self.perception, self.stamp = Perception(CAMERA, None, **parameters), 1.0

    def see(self, boxes, x=0.0, depth=None, name='person', base=None, camera=None, scores=None):
        self.stamp += 0.1
        self.base = base or Pose(np.eye(3), np.array([x, 0, 0]))
        boxes = np.reshape([box for box in boxes if box], (-1, 4))
        found = Detections(boxes, scores or [0.9] * len(boxes), [name] * len(boxes))
        camera = camera or self.base.after(LEVEL)
        return self.perception(None, self.stamp, camera, self.base, depth=depth, detections=found)


def at(x):
    return Pose(LEVEL.rotation, LEVEL.translation + np.array([x, 0, 0]))


def person(x, y):
    return (x, y - 0.22, 0), (x + 0.3, y + 0.22, 1.7)


@pytest.mark.parametrize('name', [name for name, case in CASES.items() if not case.model])
def test_a_simulated_robot_masters_the_case(name):
    need_simulation()
    outcome = CASES[name].run(1)
    assert CASES[name].holds(outcome), outcome


def test_someone_who_lies_has_an_oriented_box_and_an_outline_from_their_feet():
    body, drive = ((2, -0.2, 0), (3.7, 0.2, 0.25)), Drive()
    seen = [drive.see([box_of(*body)], depth=depth_of(body)) for _ in range(3)][-1]
    assert seen.obstacles[:, 0].min() == pytest.approx(2, abs=0.05)
    assert seen.objects.sizes[0, :2] == pytest.approx([1.7, 0.45], abs=0.3)
    assert abs(seen.objects.yaws[0]) < 0.1 and seen.objects.measured[0]


@pytest.mark.parametrize('has_depth', [False, True])
@pytest.mark.parametrize('ending', ['waits', 'backs up', 'leaves'])
def test_what_went_below_the_picture_stays_until_it_is_seen_gone(has_depth, ending):
    body, drive = ((2.5, -0.8, 0), (2.8, 0.8, 0.15)), Drive(still_memory=60)

    render = cache(lambda x, *blocks: depth_of(*blocks, camera=at(x)))

    def see(x, *blocks):
        depth = render(x, *blocks) if has_depth else None
        return drive.see([box_of(*block, at(x)) for block in blocks], x, depth)

    for x in [*np.arange(0, 2.1, 0.1), *[2.1] * 50]:
        seen = see(x, body)
    assert not seen.tracks.ids and seen.obstacles[:, 0].min() == pytest.approx(2.4, abs=0.2)
    assert unseen_ahead(seen.objects, drive.base).startswith('person 1, 0.')
    x, seconds = {'waits': (2.1, 62), 'backs up': (0.5, 32), 'leaves': (9, 0)}[ending]
    see(x)
    drive.stamp += seconds * (ending == 'waits')
    for _ in range(1 + 10 * seconds * (ending != 'waits')):
        seen = see(x)
    assert not len(seen.obstacles) and not unseen_ahead(seen.objects, drive.base)


@pytest.mark.parametrize(('z', 'pitch'), [(0.21, 0), (-0.26, 0), (2.4, 0), (0.3, -0.08)])
def test_the_floor_and_the_cloud_go_with_the_robot(z, pitch):
    base, drive = Pose(Rotation.from_euler('y', pitch).as_matrix(), np.array([5, 1, z])), Drive()
    seen = drive.see([box_of(*person(4, 0))], base=base)
    assert base.to_camera(seen.objects.positions)[0, 0] == pytest.approx(4, abs=0.15)
    assert base.to_camera(seen.obstacles)[:, 2] == pytest.approx(0.25)


def test_heights_that_were_set_as_a_z_keep_working():
    base = Pose(np.eye(3), np.array([0, 0, 3.0]))
    seen = Drive(ground_height=3, obstacle_height=3.3).see([box_of(*person(4, 0))], base=base)
    assert seen.objects.positions[0, 0] == pytest.approx(4, abs=0.15)
    assert seen.obstacles[:, 2] == pytest.approx(3.3)
    height = HeightOverBase(0.25)
    assert [height(3.3, 3.0), height(3.3, 4.0), height(0.3, 4.0)] == pytest.approx([0.3] * 3)
    assert floor_frame('/base_link', {'base_link': 'base_footprint'}.get) == 'base_footprint'
    assert floor_frame('base_link', {'base_link': 'odom'}.get) == 'base_link'


def test_a_slope_ahead_is_within_the_covariance_and_the_outline():
    drive, (low, high) = Drive(), np.add(person(4, 0), (0, 0, 0.19))
    seen = [drive.see([box_of(low, high)]) for _ in range(20)][-1]
    error, deviation = seen.objects.positions[0, 0] - 4, seen.objects.covariances[0, 0, 0] ** 0.5
    assert 1 < error < 2 * deviation


def test_a_guess_says_so_and_is_not_followed():
    drive, stranger = Drive(follow='person'), [0, 186, 12, 252]  # the feet seem to be far away
    seen = [drive.see([stranger]) for _ in range(20)][-1]
    assert not seen.objects.measured[0] and seen.target is None
    assert seen.objects.positions[0, 0] > 10 and seen.objects.covariances[0, 0, 0] > 4
    assert 2 < seen.obstacles[:, 0].min() < 12
    seen = [drive.see([stranger, box_of(*person(6, 0))]) for _ in range(5)][-1]
    assert seen.target.position[:2] == pytest.approx([6, 0], abs=0.3)


def test_someone_far_off_is_not_followed_while_a_nearer_one_is_not_yet_measured():
    def target(is_measured):
        covariances = [np.eye(3), 0.01 * np.eye(3)]
        seen = Sightings(
            [[3, 0, 0.9], [8, 2, 0.9]],
            [0.9] * 2,
            ['person'] * 2,
            [[0.5, 0.5, 1.7]] * 2,
            covariances,
            track_ids=['7', '8'],
        )
        seen.measured = np.array([is_measured, True])
        return Follower('person').target(WorldTracker().update(seen, 1), np.zeros(3), 2.5)

    assert target(is_measured=False) is None
    assert target(is_measured=True).position[0] == pytest.approx(3)


def test_a_real_person_is_preferred_to_a_poster():
    poster, real, drive = ((3, 0.6, 0), (3, 1.1, 1.7)), person(4, -1), Drive(follow='person')
    depth = depth_of(real, ((3, 0, 0), (3.1, 3, 3)))
    seen = drive.see([box_of(*poster), box_of(*real)], depth=depth)
    assert len(seen.objects) == 2 and seen.target.position[1] == pytest.approx(-1, abs=0.1)


def test_an_image_in_a_wet_floor_is_not_before_its_person():
    drive, real, image = Drive(), person(4.5, 0), ((4.5, -0.22, -1.7), (4.8, 0.22, 0))
    depth, (left, top, right, bottom) = depth_of(real), (np.array(box_of(*image)) / 4).astype(int)
    depth[top:bottom, left:right] = 4.5
    for _ in range(10):
        seen = drive.see([box_of(*real), box_of(*image)], depth=depth, scores=[0.9, 0.45])
        assert seen.obstacles[:, 0].min() > 4


@pytest.mark.parametrize('sensor', ['ground', 'scan'])
def test_someone_who_overtakes_closely_does_not_hold_the_robot(sensor):
    robot, held = Robot(sensor), 0
    for t in np.arange(0, 4, 0.1):  # they pass on the left, and leave on the right
        x, y = robot.see([0.3 + 0.8 * t, 0.65 - max(1.6 * (t - 1.2), 0)]).cloud.T
        held += t > 2.2 and ((x > 0) & (x < 0.7) & (np.abs(y) < 0.3)).any()
    assert not held


def test_a_stop_zone_inside_a_large_outline_is_not_empty():
    seen = Sightings([[0.3, 0, 0.5]], [0.99], sizes=[[3, 2.5, 1]])
    x, y, _ = obstacles(WorldTracker().update(seen, 1), 0.25, 1).T
    assert np.count_nonzero((x > 0) & (x < 0.7) & (np.abs(y) < 0.3)) >= 4


@pytest.mark.parametrize('seed', range(3))
def test_a_large_slow_thing_moves(seed):
    world, rng, is_moving = WorldTracker(), np.random.default_rng(seed), []
    for t in np.arange(0, 4, 0.1):
        box = rng.normal([[t, 0, 0.75]], 0.1), [0.9], None, [[1.8, 1.8, 1.5]], [0.01 * np.eye(3)]
        objects = world.update(Sightings(*box), 1 + t)
        is_moving.append('moving' in objects.states)
    assert any(is_moving[:15]) and np.mean(is_moving[15:]) > 0.85
    assert objects.velocities[0, 0] == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(('apart', 'count'), [(0.1, 1), (0.4, 1), (0.9, 2)])
def test_what_two_sources_keep_in_one_place_is_one(apart, count):
    world, labels = WorldTracker(), ([0.9], ['person'], [[0.45, 0.45, 1.7]], [1e-4 * np.eye(3)])
    for t in range(6):
        for source, x in ('a', 0), ('b', apart + 0.5 * (t == 0)):
            seen = Sightings([[x, 0.5 * t, 0.85]], *labels, source, track_ids=['7'])
            objects = world.update(seen, 1 + t)
        assert t or list(objects.ids) == [1, 2]
    assert list(objects.ids) == [1, 2][:count] and len(objects.obstacles) == count


@pytest.mark.parametrize('period', [0.1, 0.25])
@pytest.mark.parametrize('slip', [(0, 1.6), (1.6, 0)])
def test_an_object_stays_when_its_track_slips_and_has_it_back_later(slip, period):
    world, follower = WorldTracker(), Follower('person')
    for t in np.arange(0, 6, period):
        place = np.add((3, 0), np.multiply(slip, 2 <= t < 4))
        seen = Sightings([[*place, 0.85]], [0.9], ['person'], [[0.5, 0.5, 1.7]], track_ids=['7'])
        objects = world.update(seen, 1 + t)
        assert follower.target(objects, np.zeros(3), 2.5).position[:2] == pytest.approx([3, 0])
        assert np.hypot(*(obstacles(objects, 0, 1)[:, :2] - place).T).min() < 0.3
    assert list(objects.ids[objects.states != 'remembered']) == [1]


def test_outlines_and_sight_lines_travel_in_the_messages():
    drive, types = Drive(), standard_types()
    sent = drive.see([box_of(*person(4, 0)), box_of(*person(0.9, 0.3))]).located.sightings
    data = encode_boxes(Boxes3D.of_sightings(Header(1, 'odom'), sent))
    got = read_sightings(types.deserialize_cdr(data, 'vision_msgs/msg/Detection3DArray'), Pose())
    assert list(got.measured) == [True, False] and list(got.class_ids) == ['person'] * 2
    assert got.biases == pytest.approx(sent.biases) and got.biases.any()
    for row in range(2):
        assert np.unique(got.outlines[row], axis=0) == pytest.approx(
            np.unique(sent.outlines[row], axis=0)
        )
    data = encode_view(Header(1, 'odom'), sent.view)
    view = read_view(types.deserialize_cdr(data, 'sensor_msgs/msg/PointCloud2'))
    assert not view.is_measured and (view.directions == sent.view.directions).all()
