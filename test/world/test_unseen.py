"""How long something near the robot stays an obstacle after its last sighting."""

import numpy as np
import pytest
from support.boards import board, depth_image, lidar
from support.depth_scenes import CAMERA, pose

from mot_ros.locator.observation import Observation
from mot_ros.world import Sightings, WorldParams, WorldTracker

MEMORY, LONG = 1.5, 4.0  # seconds
TALL, LOW = 1.7, 0.3


def view(at=None, ranges=None):
    """Without `ranges`, that of a camera which goes by the floor."""
    observed = Observation(np.zeros((0, 4)), np.zeros(0), CAMERA, at or pose(), ranges)
    return observed.sight_lines(np.zeros(0), 60)


AHEAD, TURNED_AWAY = view(), view(pose(yaw=2))


class Scene:
    def __init__(self, height=TALL, **params):
        self.world = WorldTracker(WorldParams(obstacle_memory=MEMORY, **params))
        self.time, self.height = 1.0, height

    def see(self, looking, track='7', *places, source=''):
        self.time += 0.1
        count, centres = len(places), [[*place, self.height / 2] for place in places]
        labels = {'sizes': [[0.5, 0.5, self.height]] * count, 'track_ids': [track] * count}
        seen = Sightings(
            centres, [0.9] * count, [track] * count, view=looking, source=source, **labels
        )
        return self.world.update(seen, self.time)

    def watch(self, place=(3, 0), velocity=(0, 0), frames=12, looking=lambda _: AHEAD):
        """It ends at `place`."""
        for step in range(1 - frames, 1):
            self.see(looking(step / 10), '7', place + np.multiply(velocity, step / 10))
        return self

    def stays(self, looking, *others, source=''):
        """The seconds for which it is still an obstacle, up to LONG, give or take two frames."""
        for step in range(round(10 * LONG)):
            objects = self.see(looking, '8', *others, source=source)
            if '7' not in objects.obstacles.class_ids:
                return pytest.approx(step / 10, abs=0.25)
        return LONG


@pytest.mark.parametrize(
    ('past', 'seconds'),
    [
        ({}, LONG),
        ({'place': (4.8, 0)}, LONG),
        ({'place': (5.2, 0)}, MEMORY),
        ({'frames': 3}, MEMORY),
        ({'velocity': (1, 0)}, MEMORY),
        ({'velocity': (0, 0.28)}, MEMORY),
        ({'velocity': (0.28, 0)}, LONG),
        ({'looking': lambda _: None}, MEMORY),
        ({'place': (1, 2)}, MEMORY),
        ({'place': (1, 2), 'looking': lambda t: view(pose(yaw=t / 10))}, LONG),
        ({'velocity': (-0.6, 0), 'looking': lambda t: view(pose(t))}, LONG),
    ],
    ids=[
        'stood',
        'stood a way off',
        'stood far away',
        'was glimpsed',
        'walked',
        'stepped aside',
        'seemed to drift',
        'had no view',
        'left the picture of a resting robot',
        'left the picture of a turning robot',
        'seemed to come nearer as the robot did',
    ],
)
def test_only_what_stood_near_the_robot_stays_while_it_looks_away(past, seconds):
    assert Scene().watch(**past).stays(TURNED_AWAY) == seconds


def test_something_low_does_not_step_aside_since_its_visible_part_changes():
    assert Scene(LOW).watch(velocity=(0, 0.28)).stays(TURNED_AWAY) == LONG


def test_someone_who_has_stepped_aside_and_stopped_stands():
    scene = Scene().watch(velocity=(0, 0.28)).watch(frames=15)
    assert scene.stays(TURNED_AWAY) == LONG


def test_it_goes_when_the_robot_has_left_or_still_memory_is_over():
    far = view(pose(-2.5, yaw=2))
    assert Scene().watch().stays(far) == MEMORY
    assert Scene().watch().stays(far, source='another camera') == LONG
    assert Scene(still_memory=2.5).watch().stays(TURNED_AWAY) == 2.5


@pytest.mark.parametrize(
    ('height', 'x', 'has_moved', 'seconds'),
    [
        (TALL, 3, True, MEMORY),
        (LOW, 3, False, MEMORY),
        (LOW, 3, True, LONG),
        (TALL, 1, False, MEMORY),
        (TALL, 1, True, LONG),
        (LOW, 2.05, False, MEMORY),
        (LOW, 1.5, False, LONG),
    ],
    ids=[
        'tall',
        'low',
        'low, on the move',
        'close',
        'close, on the move',
        'just in the picture',
        'below it',
    ],
)
def test_a_miss_counts_little_where_the_robots_motion_explains_it(height, x, has_moved, seconds):
    assert Scene(height).watch((x, 0)).stays(view(pose(0.01 * has_moved))) == seconds


@pytest.mark.parametrize(
    ('height', 'depth', 'seconds'),
    [
        (TALL, 2.9, LONG),
        (TALL, 3.5, MEMORY),
        (TALL, 1.5, MEMORY),
        (LOW, 2.9, LONG),
        (LOW, 1.5, LONG),
    ],
    ids=['there', 'gone', 'hidden', 'low and there', 'low and hidden'],
)
def test_readings_in_its_place_keep_it(height, depth, seconds):
    ranges = depth_image((board(3, width=1, height=2), depth))
    assert Scene(height).watch().stays(view(ranges=ranges)) == seconds


@pytest.mark.parametrize(('depth', 'seconds'), [(3.05, LONG), (3.3, MEMORY)])
def test_a_scans_reading_keeps_it_up_to_just_behind_its_centre(depth, seconds):
    assert Scene().watch().stays(view(ranges=lidar(depth_image(wall=depth), [300]))) == seconds


def test_a_place_that_is_seen_through_is_given_up_sooner_than_one_that_is_missed():
    for looking, seconds in ((view(ranges=depth_image()), 1), (AHEAD, MEMORY)):
        scene = Scene().watch()
        scene.stays(TURNED_AWAY)
        assert scene.stays(looking) == seconds - 0.1


def test_a_sighting_wipes_out_the_earlier_misses():
    scene = Scene().watch()
    for _ in range(10):
        scene.see(AHEAD)
    scene.watch(frames=1).stays(TURNED_AWAY)
    assert scene.stays(AHEAD) == MEMORY - 0.1


@pytest.mark.parametrize(
    ('height', 'y', 'seconds'), [(TALL, 0.5, MEMORY), (TALL, 0.7, LONG), (LOW, 0.5, LONG)]
)
def test_someone_else_in_its_place_shows_that_a_tall_thing_has_gone(height, y, seconds):
    assert Scene(height).watch().stays(TURNED_AWAY, (3, y)) == seconds
