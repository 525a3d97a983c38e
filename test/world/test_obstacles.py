"""What a robot finds on `obstacles`, in scenes that once misled it."""

from dataclasses import replace

import numpy as np
import pytest
from support.robot import CAMERA, LEVEL, RADIUS, Robot

from mot_ros.core.geometry import Pose
from mot_ros.core.types import Detections
from mot_ros.locator import Locator, LocatorParams
from mot_ros.locator.ranges import DepthImage
from mot_ros.messages.detections import NO_POSE, BoxArray, Header
from mot_ros.world import Sightings, WorldParams, WorldTracker
from mot_ros.world.navigation import Follower, obstacles

NEAREST_GROUND = 0.6 * CAMERA.focal_length / 240


def play(robot, path, seconds, **more):
    start = robot.time
    return [robot.see(path(robot.time - start), **more) for _ in range(round(10 * seconds))]


def nearest(step, place=(0, 0)):
    return np.linalg.norm(step.cloud - place, axis=1).min(initial=np.inf)


def locate(box, name='person', **params):
    tracks = BoxArray(Header(1), Detections([box], [0.9], [name]), ['1'], [NO_POSE])
    pose = LEVEL
    return Locator(LocatorParams(**params)).locate(tracks, CAMERA, pose, on_ground=True)


@pytest.mark.parametrize(
    'path',
    [lambda t: [0.9, 0], lambda t: [max(3 - 1.2 * t, 0.9), 0], lambda t: [0.9, 0.3 * t - 0.45]],
    ids=['stands', 'walks up', 'crosses'],
)
def test_someone_whose_feet_are_below_the_picture(path):
    steps, follower = play(Robot(), path, 3), Follower('person')
    assert all(0.3 < nearest(step) < min(NEAREST_GROUND, 0.9) for step in steps[22:])
    assert steps[-1].located.unranged == 1
    assert {follower.find(step.objects, np.zeros(3), 0) for step in steps[2:]} == {0}
    assert {number for step in steps for number in step.objects.ids} == {1}


@pytest.mark.parametrize('start', [0.6, 2.5])
def test_someone_nearer_than_the_least_range_is_not_at_the_wall(start):
    robot = Robot('depth', least_range=0.8, wall_x=3)
    steps = play(robot, lambda t: [max(start - t, 0.6), 0], 3)
    assert all(nearest(step) < 0.6 and step.cloud[:, 0].max() < 1.5 for step in steps[24:])
    assert steps[-1].objects.sizes[0, 1] < 0.8


@pytest.mark.parametrize('sensor', ['depth', 'points', 'scan'])
def test_nothing_in_range_is_not_blindness(sensor):
    step = play(Robot(sensor, max_range=0.5), lambda t: [8, 0], 1)[-1]
    assert step.located.unranged == 1 and 3.5 < nearest(step) < 8
    assert not step.objects.measured[0] and step.objects.positions[0, 0] == pytest.approx(8, abs=1)


def test_something_narrow_below_the_picture_is_no_farther_than_the_nearest_ground():
    assert locate([300, 300, 340, 480], 'bottle').sightings.positions[0, 0] < NEAREST_GROUND + 0.05


@pytest.mark.parametrize('name', ['person', '0'])
def test_hidden_feet_do_not_put_someone_far_away(name):
    # Behind a counter, a person's box ends just below the horizon.
    assert 1 < locate([270, 30, 370, 254], name).sightings.outlines[..., 0].min() < 2.5
    assert not len(locate([310, 200, 325, 260], max_range=5).sightings)


def test_what_hangs_overhead_is_no_obstacle_unless_its_height_is_unknown():
    seen = Sightings(
        [[2, 0, 2.6], [4, 0, 2.6]], [0.9] * 2, sizes=[[0.3] * 3, [0] * 3], track_ids=['a', 'b']
    )
    assert obstacles(WorldTracker().update(seen, 1), 0.25, 1)[:, 0].min() > 3


@pytest.mark.parametrize('y', [0, 0.55])
@pytest.mark.parametrize('setup', [{}, {'sensor': 'depth'}, {'sensor': 'depth', 'max_range': 3}])
@pytest.mark.parametrize('speed', [1.2, np.inf], ids=['walks off', 'vanishes'])
def test_the_way_is_free_soon_after_someone_has_left(setup, y, speed):
    robot = Robot(**setup)
    assert nearest(play(robot, lambda t: [2, y], 1.5)[-1], (2, y)) < 0.3
    steps = play(robot, lambda t: [2, y + min(speed * (t + 0.1), 50)], 4.5)
    assert nearest(steps[-1], (2, y)) > 1


def test_the_last_seen_place_of_a_walker_is_covered_as_well_as_the_way_on():
    robot = Robot('depth')
    play(robot, lambda t: [2 + 0.8 * t, 0], 2)
    for step in play(robot, lambda t: [3.6, 0], 2, missed=[0]):
        assert list(step.objects.obstacles.states) == ['remembered']
        assert nearest(step) < 3.6 - RADIUS + 0.1
    assert step.cloud[:, 0].max() > 5


@pytest.mark.parametrize('sensor', ['ground', 'depth', 'scan'])
@pytest.mark.parametrize('quarter_turns', [1, 2, 3])
def test_a_camera_may_lie_on_its_side_or_head(sensor, quarter_turns):
    robot = Robot(sensor, roll=quarter_turns * np.pi / 2)
    objects = play(robot, lambda t: [6, 0.8], 1)[-1].objects
    assert objects.positions[0] == pytest.approx([6, 0.8, 0.85], abs=0.35)
    assert objects.sizes[0, 1:] == pytest.approx([2 * RADIUS, 1.7], abs=0.15)


def test_someone_half_hidden_keeps_their_own_depth():
    robot = Robot('depth', height=1)
    for step in play(robot, lambda t: [[3, 0.25 - 0.06 * min(t, 2)], [4.2, -0.1]], 3)[5:]:
        assert sorted(step.objects.positions[:, 0]) == pytest.approx([3, 4.2], abs=0.2)
        assert not step.objects.velocities.any()


def test_someone_almost_hidden_does_not_take_the_depth_of_the_one_in_front():
    depth = np.full((480, 640), 9.0)
    depth[105:395, 288:378], depth[100:400, 280:360] = 3.8, 3.0
    boxes = Detections([[280, 100, 360, 400], [288, 105, 378, 395]], [0.9] * 2, ['person'] * 2)
    tracks = Locator()(BoxArray(Header(1), boxes, ['1', '2'], [NO_POSE] * 2), CAMERA, Pose(), depth)
    assert [track.position[2] for track in tracks] == pytest.approx([3, 3.8])


def test_an_old_sweep_is_searched_where_the_track_then_was():
    robot, locator = Robot('points'), Locator()
    for number in range(16):
        age, y = 0.4 * (number > 9), 1.5 * (number / 10 - 1)
        robot.see([4, y - 1.5 * age])
        sweep = replace(robot.ranges(), age=age)
        boxes = robot.see([4, y]).detections.boxes
        tracks = BoxArray(Header((10 + number) * 10**8), boxes, ['1'], [NO_POSE])
        assert not locator.locate(tracks, CAMERA, LEVEL, sweep).unranged


def test_an_object_leaves_obstacles_before_it_is_forgotten():
    world = WorldTracker(WorldParams(obstacle_memory=1))
    for step in range(25):
        seen = Sightings([[2, 0, 1]][: step < 10], [0.9][: step < 10])
        objects = world.update(seen, 1 + step / 10)
        assert step < 1 or bool(len(obstacles(objects, 0.25, 1))) == (step < 20) or step == 19
    assert list(objects.states) == ['remembered']


def test_an_outline_is_turned_by_the_yaw():
    seen = Sightings([[0, 0, 1]], [0.99], sizes=[[4, 1, 1]], yaws=[np.pi / 2])
    assert obstacles(WorldTracker().update(seen, 1), 0, 1).max(axis=0) == pytest.approx([0.5, 2, 0])


def test_a_score_that_is_lower_than_anothers_does_not_hide_an_object():
    world = WorldTracker()
    for step in range(30):
        count = 2 if step == 10 else 1
        seen = Sightings([[2, 0, 1], [5, 5, 1]][:count], [0.7, 0.99][:count], ['person'] * count)
        assert 1 in world.update(seen, 1 + step / 10).ids or step < 4


def test_a_track_that_flickers_is_an_object_throughout():
    world = WorldTracker()
    for step in range(30):
        count = 1 - step % 2
        seen = Sightings([[2, 0, 1]][:count], [0.5][:count], track_ids=['7'][:count])
        assert list(world.update(seen, 1 + step / 10).ids) == [1]


def test_a_size_comes_from_the_source_that_knows_it_and_utm_is_exact():
    world, place = WorldTracker(), [[512_345.67, 5_412_345.67, 0.7]]
    for step in range(20):
        world.update(Sightings(place, [0.9], ['car'], source='radar'), 1 + step / 10)
        if step >= 10:
            sized = Sightings(place, [0.9], ['car'], [[4.5, 1.8, 1.4]], source='camera')
            assert world.update(sized, 1 + step / 10).sizes.tolist() == [[4.5, 1.8, 1.4]]
    assert obstacles(world.objects(), 0, 1)[:, 1].max() == pytest.approx(5_412_346.57, abs=0.001)


@pytest.mark.parametrize('score', [0.4, 0.55])
def test_a_source_whose_scores_are_all_low_has_objects_too(score):
    world = WorldTracker()
    assert [world.update(Sightings([[2, 0, 1]], [score]), 1 + n / 10) for n in range(7)][
        -1
    ].ids == [1]


def test_a_box_that_ends_near_the_lower_edge_is_not_taken_to_show_feet():
    assert locate([170, 0, 470, 460]).sightings.outlines[..., 0].min() < 0.6
    locator = Locator()
    for number, bottom in enumerate([480, 478, 435]):  # as a live track's box wavers
        boxes = Detections([[200, 0, 420, bottom]], [0.9], ['person'])
        tracks = BoxArray(Header((10 + number) * 10**8), boxes, ['1'], [NO_POSE])
        assert locator.locate(tracks, CAMERA, LEVEL, on_ground=True).unranged


@pytest.mark.parametrize(
    ('hole', 'bottom'), [(0, 330), (3, 365)], ids=['among holes', 'below the ground']
)
def test_a_wall_is_not_taken_for_something_before_it(hole, bottom):
    depth = np.full((480, 640), 3.0)
    depth[100:bottom, 265:375] = hole  # too dark to read, or seen right through
    boxes = Detections([[250, 100, 390, bottom]], [0.9], ['chair'])
    pose = LEVEL
    depth[332:] = np.minimum(3, 0.6 * CAMERA.focal_length / np.arange(92, 240))[:, None]
    output = Locator().locate(
        BoxArray(Header(1), boxes, ['1'], [NO_POSE]), CAMERA, pose, DepthImage(depth, CAMERA)
    )
    at_foot = 0.6 * CAMERA.focal_length / (bottom - 240)
    assert output.unranged == 1 and output.sightings.outlines[..., 0].min() <= at_foot


def test_someone_far_away_does_not_take_the_depth_of_what_passes_before_them():
    depth = np.full((480, 640), 7.0)
    depth[:, 200:450] = 1.2
    boxes = Detections([[300, 170, 335, 280]], [0.9], ['person'])
    pose = LEVEL
    output = Locator().locate(
        BoxArray(Header(1), boxes, ['1'], [NO_POSE]), CAMERA, pose, DepthImage(depth, CAMERA)
    )
    assert output.sightings.positions[0, 0] > 3.5


@pytest.mark.parametrize(('tracked_for', 'score'), [(0, 0.9), (0, 0.5), (5, 0.45)])
def test_what_is_detected_in_every_other_message_stays_an_obstacle(tracked_for, score):
    world, labels = WorldTracker(), {'class_ids': ['person'], 'sizes': [[0.5, 0.5, 1.7]]}
    for step in range(80):
        if step < tracked_for:
            seen = Sightings([[2, 0, 1]], [0.99], track_ids=['7'], **labels)
        else:
            seen = Sightings([], []) if step % 2 else Sightings([[2, 0, 1]], [score], **labels)
        assert len(obstacles(world.update(seen, 1 + step / 10), 0.25, 1)) or step < 12
