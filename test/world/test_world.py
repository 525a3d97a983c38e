"""The world, on short scenes in metres."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.depth_scenes import CAMERA, pose

from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Pose
from mot_ros.locator.observation import Observation
from mot_ros.locator.ranges import DepthImage
from mot_ros.messages.detections import Header
from mot_ros.messages.objects import Boxes3D, encode_boxes, read_sightings
from mot_ros.recordings.bags.message_types import standard_types
from mot_ros.world import Sightings, WorldParams, WorldTracker
from mot_ros.world.navigation import Follower, obstacles

SIZES = {'cup': (0.1, 0.1, 0.1), 'person': (0.5, 0.5, 1.7), 'car': (4.2, 1.8, 1.5)}
SIZES['chair'] = 0.5, 0.5, 0.9


class Scene:
    """Things are (class, x, y). They are sighted with noise, by sources that state none."""

    def __init__(self, noise=0.02, **params):
        self.world, self.noise = WorldTracker(WorldParams(**params)), noise
        self.rng = np.random.default_rng(0)

    def see(self, stamp, *things, **more):
        names = [thing[0] for thing in things]
        positions = np.reshape([(x, y, 1.0) for _, x, y in things], (-1, 3))
        positions += self.rng.normal(0, self.noise, positions.shape)
        sizes = [SIZES[name] for name in names]
        return self.world.update(
            Sightings(positions, [0.9] * len(names), names, sizes, **more), stamp
        )

    def play(self, start, end, things=lambda t: [], **more):
        return [self.see(t, *things(t), **more) for t in np.arange(start, end - 0.01, 0.1)]


def ids(*worlds):
    return {number for objects in worlds for number in objects.ids.tolist()}


def wall_at(metres, at=None):
    depth = DepthImage(np.full((48, 64), metres), CAMERA)
    return Observation(np.zeros((0, 4)), [], CAMERA, at or pose(), depth).sight_lines([], 60)


@pytest.mark.parametrize(
    ('name', 'speed'), [('cup', 0.4), ('person', 0.5), ('person', 3), ('car', 3), ('car', 25)]
)
def test_one_setting_serves_cups_people_and_cars(name, speed):
    worlds = Scene(0.01).play(1, 5, lambda t: [(name, speed * t, 0), (name, 0, 5)])
    assert ids(*worlds) == {1, 2}
    assert sorted(worlds[-1].states) == ['moving', 'still']
    assert worlds[-1].velocities[:, 0].max() == pytest.approx(speed, rel=0.2)
    assert not worlds[-1].velocities[worlds[-1].states == 'still'].any()


@pytest.mark.parametrize('score', [0.9, 0.99])
@pytest.mark.parametrize('track_ids', [None, ['7', '8']])
@pytest.mark.parametrize(
    ('speed', 'rate', 'sizes'), [(14, 10, None), (35, 10, None), (30, 2, [SIZES['car']] * 2)]
)
def test_what_is_quicker_than_its_size_suggests_has_one_id(speed, rate, sizes, track_ids, score):
    world, rng, worlds = WorldTracker(), np.random.default_rng(0), []
    for t in np.arange(30) / rate:
        way = speed * (t - t**2 * rate / 200)  # it brakes
        places = rng.normal([[way, 0, 0], [50 - way, 8, 0]], 0.05)
        seen = Sightings(places, [score] * 2, sizes=sizes, track_ids=track_ids)
        worlds.append(world.update(seen, t))
    assert ids(*worlds) == {1, 2}
    assert all(list(objects.states) == ['moving'] * 2 for objects in worlds[2:])
    assert np.abs(worlds[2].velocities[:, 0]) == pytest.approx(speed, rel=0.15)


@pytest.mark.parametrize('gap', [0.7, 1.2, 2])
@pytest.mark.parametrize('is_tracked', [False, True])
def test_someone_who_walks_off_while_hidden_keeps_the_id(gap, is_tracked):
    scene, more = Scene(), {'track_ids': ['7']} if is_tracked else {}
    worlds = scene.play(1, 3, lambda t: [('person', 0, 0)], **more) + scene.play(3, 3 + gap)
    worlds += scene.play(3 + gap, 8, lambda t: [('person', 1.4 * (t - 3), 0)], **more)
    assert ids(*worlds) == {1} and list(worlds[-1].states) == ['moving']


def test_a_passer_by_is_not_someone_who_is_hidden():
    scene = Scene()
    scene.play(1, 3, lambda t: [('person', 0, 0)])
    scene.play(3, 4)
    objects = scene.play(4, 5, lambda t: [('person', 2, 1.4 * (t - 4))])[-1]
    assert list(objects.states) == ['remembered', 'moving']


@pytest.mark.parametrize(('apart', 'count'), [(0.05, 1), (0.3, 2), (0.4, 2)])
def test_a_cup_near_a_remembered_one_is_another(apart, count):
    scene = Scene(0.01)
    scene.play(1, 3, lambda t: [('cup', 1, 0)])
    scene.play(3, 5)
    assert len(scene.play(5, 6, lambda t: [('cup', 1, apart)])[-1]) == count


def test_a_noisy_source_without_covariances_is_learnt():
    worlds = Scene(0.25).play(1, 13, lambda t: [('person', 0, 0), ('person', 4, 0)])
    assert len(ids(*worlds[60:])) == 2
    assert np.mean([objects.velocities.any() for objects in worlds[60:]]) < 0.05


@pytest.mark.parametrize('gap', [-2, 1.5], ids=['overlap', 'blind gap'])
def test_a_person_passes_from_one_camera_to_another(gap):
    scene, worlds = Scene(), []
    for t in np.arange(1, 10, 0.1):
        walker = [('person', 1.2 * t, 0)]
        worlds.append(scene.see(t, *walker * int(t < 5), source='a'))
        late = [('person', 1.2 * (t - 0.25), 0.1)] * int(t > 5 + gap)
        worlds.append(scene.see(t - 0.25, *late, source='b'))
    assert ids(*worlds) == {1}
    assert worlds[-1].positions[0, 0] == pytest.approx(1.2 * 9.9, abs=0.1)


def test_two_long_uncertainties_cross():
    world, along_x = WorldTracker(), np.diag([4, 0.001, 0.001])
    world.update(Sightings([[6, 5, 1]], [0.9], covariances=[along_x], source='a'), 1)
    along_y = np.diag([0.001, 4, 0.001])
    objects = world.update(Sightings([[5, 4, 1]], [0.9], covariances=[along_y], source='b'), 1)
    assert objects.positions == pytest.approx(np.array([[5, 5, 1]]), abs=0.05)


def test_what_stands_is_remembered_for_a_time_and_what_moves_briefly():
    scene = Scene(still_memory=20)
    scene.play(1, 3, lambda t: [('cup', 2, 0), ('person', t, 3)])
    away = scene.play(3, 15)
    assert list(away[5].states) == ['remembered'] * 2
    assert list(away[5].sighting_indices) == [-1, -1]
    assert away[5].positions[1, 0] == pytest.approx(3.5, abs=0.15)
    assert ids(away[30]) == {1}
    back = scene.play(15, 16, lambda t: [('cup', 2.4, 0), ('cup', 2.05, 0.05)])[-1]
    assert dict(zip(back.ids, back.sighting_indices, strict=True)) == {1: 1, 3: 0}
    assert not scene.see(37).ids.size


def test_someone_who_sits_down_does_not_become_the_chair():
    scene = Scene()
    scene.play(1, 3, lambda t: [('chair', 2, 0)])
    seated = scene.play(3, 6, lambda t: [('person', 2, 0)])[-1]
    assert list(seated.class_ids) == ['chair', 'person']


@pytest.mark.parametrize(
    ('view', 'is_kept'),
    [
        (wall_at(4), False),
        (wall_at(1), True),
        (wall_at(0), True),
        (wall_at(4, pose(yaw=2)), True),
        (None, True),
    ],
    ids=['empty', 'hidden', 'no readings', 'looking away', 'no view'],
)
def test_a_cup_that_is_taken_away_is_forgotten_only_in_clear_view(view, is_kept):
    scene = Scene(0.005)
    scene.play(1, 3, lambda t: [('cup', 2, 0)])
    assert len(scene.play(3, 5, view=view)[-1]) == is_kept


@pytest.mark.parametrize('turn', [0, 0.3])
def test_everything_moves_along_with_a_jump_of_the_frame(turn):
    places = np.array([3 + 1j, 4 - 1j, 2.5 - 0.5j, -3])

    def things(points):
        return lambda t: [('chair', p.real, p.imag) for p in points]

    scene = Scene()
    scene.play(1, 3, things(places))
    scene.play(3, 5, things(places[:3]))
    scene.world.jump(Rotation.from_euler('z', turn).as_matrix(), [1.5, 0, 0])
    moved, objects = places * np.exp(1j * turn) + 1.5, scene.world.objects()
    assert objects.last_positions[:, :2] @ [1, 1j] == pytest.approx(moved, abs=0.1)
    assert objects.yaws == pytest.approx(turn)
    after = scene.play(5, 7, things(moved[:3])) + scene.play(7, 8, things(moved))
    assert ids(*after) == {1, 2, 3, 4}
    assert not any(objects.velocities.any() for objects in after)
    with pytest.raises(InputError, match='3 x 3'):
        scene.world.jump(0.3, [1, 0, 0])


@pytest.mark.parametrize('sources', ['a', 'abc'])
@pytest.mark.parametrize('start', [0, 1.7e9])
def test_a_looping_bag_starts_over_with_new_ids(sources, start):
    scene = Scene()
    for number in (1, 2):
        for t in np.arange(0, 5, 0.1):
            worlds = [scene.see(start + t, ('person', t, 0), source=name) for name in sources]
        assert ids(*worlds) == {number}


@pytest.mark.parametrize('offset', [-100, 1.7e9])
def test_a_source_on_a_wrong_clock_stops_nothing(offset):
    scene = Scene()
    for t in np.arange(200, 204, 0.1):
        objects = scene.see(t, ('person', t, 0), source='good')
        scene.see(t + offset, ('cup', 0, 0), source='bad')
        assert 'clock' in scene.world.refusal
    assert list(objects.states) == ['moving'] and ids(objects) == {1}


@pytest.mark.parametrize('sources', ['a', 'ab'])
@pytest.mark.parametrize('error', [1.5, 2, 3600, -2, -50])
def test_one_stray_stamp_costs_no_id(sources, error):
    scene, worlds = Scene(), []
    for step in range(60):
        stamp, source = 100 + step / 10 + error * (step == 30), sources[step % len(sources)]
        worlds.append(scene.see(stamp, ('person', step / 10, 0), source=source))
    assert ids(*worlds[31:]) == {1} and worlds[31].stamp == pytest.approx(103.1)


@pytest.mark.parametrize('stamp', [0, 100])
def test_a_source_whose_stamps_stand_still_is_left_out(stamp):
    scene, refusals = Scene(), []
    for _ in range(20):
        scene.see(stamp)
        refusals.append(scene.world.refusal)
    assert not any(refusals[:10]) and all('stand still' in text for text in refusals[12:])
    assert len(scene.play(stamp + 1, stamp + 2, lambda t: [('cup', 0, 0)])[-1]) == 1


def test_someone_who_gets_a_new_id_is_not_there_twice():
    scene, two = Scene(), [('person', 3, 0), ('person', 3, 0.8)]
    scene.play(1, 4, lambda t: two, track_ids=['1', '2'])
    after_restart = scene.play(9, 11, lambda t: two[:1], track_ids=['1/1'])[-1]
    assert sorted(after_restart.ids) == [2, 3]


def test_what_only_a_silent_source_saw_is_remembered():
    scene = Scene()
    scene.play(1, 3, lambda t: [('cup', 2, 0)], source='a')
    assert list(scene.play(3, 5, source='b')[-1].states) == ['remembered']


@pytest.mark.parametrize('stamp', [None, 0, np.nan])
def test_stamps_may_be_unset(stamp):
    scene = Scene()
    assert ids(*(scene.see(stamp, ('person', n / 30, 0)) for n in range(60))) == {1}


def test_bad_rows_leave_the_good_one_alone():
    world, bad = WorldTracker(), [np.nan, np.inf, -1e300]
    for step in range(20):
        positions = [*([value] * 3 for value in bad), [1, 2, 3]]
        numbers = np.full((4, 3, 3), bad[step % 3])
        seen = Sightings(positions, [0.9] * 4, sizes=-np.ones((4, 3)), covariances=numbers)
        objects = world.update(seen, step / 10)
    assert (objects.positions.tolist(), list(objects.sighting_indices)) == ([[1, 2, 3]], [3])
    with pytest.raises(InputError, match=r'shape \(n, 3\)'):
        Sightings([[1, 2]], [0.9])


def test_blips_and_clutter_get_no_id():
    world = WorldTracker()
    for step in range(30):
        seen = Sightings([[0, 0, 0], [9, 9, 0], [20 * step, 50, 0]], [0.9999, 0.6, 0.9])
        objects = world.update(seen, step / 10)
    assert ids(objects) == {1}


def test_the_number_of_objects_is_bounded():
    scene = Scene(max_objects=3)
    for number in range(6):
        last = scene.play(number, number + 1, lambda t, x=5 * number: [('chair', x, 0)])[-1]
    assert ids(last) == {4, 5, 6}


def test_obstacles_cover_outlines_and_the_way_ahead():
    objects = Scene(0).play(1, 4, lambda t: [('person', t, 0), ('cup', 0, 5)])[-1]
    points = obstacles(objects, 0.25, 1.0)
    person, cup = points[points[:, 1] < 2], points[points[:, 1] > 2]
    assert (person[:, 0].min(), person[:, 0].max()) == pytest.approx((3.65, 5.15), abs=0.06)
    assert len(cup) >= 4 and np.abs(cup[:, :2] - (0, 5)).max(axis=1) == pytest.approx(0.05)
    assert set(points[:, 2]) == {0.25}
    assert obstacles(WorldTracker().objects(), 0.25, 1.0).shape == (0, 3)


def test_the_follower_stays_with_the_one_that_was_nearest():
    scene, follower = Scene(), Follower('Person')
    worlds = scene.play(1, 5, lambda t: [('person', 4, 2), ('person', 1.5 * t, 0), ('cup', 1, 0)])
    worlds += scene.play(5, 8, lambda t: [('person', 4, 2)])
    rows = [follower.find(objects, np.zeros(3), 1.0) for objects in worlds]
    assert set(rows[1:45]) == {1} and set(rows[55:]) == {None}
    assert Follower('3').find(worlds[10], np.zeros(3), 1.0) == 2


def test_a_message_is_brought_into_the_frame_of_the_world():
    seen = Sightings(
        [[1, 0, 0.5]], [0.9], ['car'], [[4, 2, 1.5]], [np.diag([4, 1, 1])], track_ids=['7']
    )
    data = encode_boxes(Boxes3D.of_sightings(Header(1, 'lidar'), seen))
    message = standard_types().deserialize_cdr(data, 'vision_msgs/msg/Detection3DArray')
    quarter = Pose(Rotation.from_euler('z', np.pi / 2).as_matrix(), np.array([10, 0, 0]))
    moved = read_sightings(message, quarter)
    assert moved.positions[0] == pytest.approx([10, 1, 0.5])
    assert (moved.yaws[0], *moved.covariances[0].diagonal()) == pytest.approx([np.pi / 2, 1, 4, 1])
    assert (moved.sizes.tolist(), list(moved.track_ids)) == ([[4, 2, 1.5]], ['7'])


@pytest.mark.parametrize('seed', range(4))
def test_no_message_breaks_the_world(seed):
    rng, world, stamp = np.random.default_rng(seed), WorldTracker(WorldParams(max_objects=20)), 1.0
    for _ in range(150):
        count, scale = rng.integers(0, 6), rng.choice([0.01, 1, 1e6])
        stamp += rng.choice([0, 0.1, 0.1, 0.1, 0.7, -0.3, -2, 30])
        names, track_ids = (
            rng.choice(words, count).tolist() for words in (['', 'a', 'person'], ['', '1', '2'])
        )
        spreads = rng.choice([0, 1e-12, 0.01, 1e9, np.inf, -1], (count, 3, 1)) * np.ones(3)
        covariances, sizes = (
            np.where(np.eye(3), spreads, 0),
            rng.choice([0, 0.5, 1e9, np.nan], (count, 3)),
        )
        positions, source = rng.normal(0, scale, (count, 3)), int(rng.integers(3))
        objects = world.update(
            Sightings(
                positions, rng.random(count), names, sizes, covariances, source, None, track_ids
            ),
            stamp,
        )
        assert len(set(objects.ids)) == len(objects) <= 20
        assert np.isfinite(obstacles(objects, 0.25, 1)).all()
