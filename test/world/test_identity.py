"""Whose ID an object gets, in scenes in which a stranger once got it."""

import numpy as np
import pytest
from support.depth_scenes import pose
from support.robot import CAMERA

from mot_ros.core.types import Detections
from mot_ros.locator import Locator
from mot_ros.locator.ranges import DepthImage
from mot_ros.messages.detections import NO_POSE, BoxArray, Header
from mot_ros.world import Sightings, WorldTracker
from mot_ros.world.navigation import Follower


class Scene:
    """People are given as {track ID: (x, y)}. `ids` has the objects that each track has been."""

    def __init__(self, is_tracked=True, name='person', height=None):
        self.world, self.rng, self.ids = WorldTracker(), np.random.default_rng(0), {}
        self.is_tracked, self.name = is_tracked, name
        self.size = 0.5, 0.5, height or (1.7 if name == 'person' else 0.9)

    def see(self, stamp, people, z=0.85, size=None, **more):
        places = np.reshape([(*place, z) for place in people.values()], (-1, 3))
        count, track_ids = len(people), list(people) if self.is_tracked else None
        labels = [0.9] * count, [self.name] * count, [size or self.size] * count
        seen = Sightings(self.rng.normal(places, 0.03), *labels, track_ids=track_ids, **more)
        objects = self.world.update(seen, stamp)
        for number, row in zip(objects.ids.tolist(), objects.sighting_indices, strict=True):
            if row >= 0:
                self.ids.setdefault(list(people)[row], set()).add(number)
        return objects

    def play(self, start, end, people=lambda t: {}, period=0.1, **more):
        return [self.see(t, people(t), **more) for t in np.arange(start, end - 0.01, period)]


@pytest.mark.parametrize('is_tracked', [True, False])
@pytest.mark.parametrize('gap', [0.5, 1.5])
def test_someone_who_walks_in_where_another_walked_out_is_new(gap, is_tracked):
    scene = Scene(is_tracked)
    scene.play(1, 4, lambda t: {'a': (3, 1.2 * (t - 4))})
    scene.play(4, 4 + gap)
    scene.play(4 + gap, 8, lambda t: {'b': (3, -1.2 * (t - 4 - gap))})
    assert scene.ids == {'a': {1}, 'b': {2}}


@pytest.mark.parametrize('again', ['a', 'c'], ids=['same track', 'new track'])
@pytest.mark.parametrize(
    'path',
    [
        lambda t: (3, 1),
        lambda t: (3, 1.5 + t),
        lambda t: (3, 1 + t),
        lambda t: (2.45, 1.2 * t - 0.3),
    ],
)
def test_the_target_stays_whoever_appears_while_it_is_missed(path, again):
    scene, follower = Scene(), Follower('person')
    worlds = scene.play(1, 4, lambda t: {'a': (3, 0)}) + scene.play(4, 4.3)
    worlds += scene.play(4.3, 5, lambda t: {'b': path(t - 4.3)})
    worlds += scene.play(5, 7, lambda t: {again: (3, 0), 'b': path(t - 4.3)})
    for objects in worlds:
        row = follower.find(objects, np.zeros(3), 2.5)
        assert row is None or objects.positions[row, :2] == pytest.approx((3, 0), abs=0.15)
    assert row is not None and scene.ids[again] == {1} and scene.ids['b'] == {2}


@pytest.mark.parametrize('gap', [5, 60])
def test_someone_who_stops_where_another_stood_keeps_their_id(gap):
    scene = Scene()
    scene.play(1, 3, lambda t: {'a': (3, 0)})
    scene.play(3, gap, period=0.5)
    scene.play(gap, gap + 6, lambda t: {'b': (3, max(gap + 3 - t, 0))})
    assert scene.ids == {'a': {1}, 'b': {2}}


@pytest.mark.parametrize(
    ('name', 'height', 'expected'), [('person', 0.9, 2), ('0', 1.7, 2), ('chair', 0.9, 1)]
)
def test_a_place_tells_who_is_there_only_if_they_cannot_walk_away(name, height, expected):
    scene = Scene(name=name, height=height)
    scene.play(1, 3, lambda t: {'a': (3, 0)})
    scene.play(3, 13)
    worlds = scene.play(13, 15, lambda t: {'b': (3, 0)})
    assert scene.ids['b'] == {expected}
    assert all(len(objects.obstacles) == 1 for objects in worlds)  # also while it has no ID


def test_two_tracks_that_were_shown_at_once_are_never_one_object():
    scene = Scene(name='chair')
    scene.play(1, 3, lambda t: {'a': (3, 0), 'c': (3, 0.05)})
    scene.play(3, 4)
    scene.play(4, 4.2, lambda t: {'b': (3, 0)})
    scene.play(4.2, 4.3, lambda t: {'a': (3, 0), 'b': (3, 0)})
    scene.play(4.3, 6, lambda t: {'b': (3, 0)})
    assert scene.ids == {'a': {1}, 'c': {2}, 'b': {2}}


def test_an_object_stays_with_its_track_when_a_reading_leaps():
    scene = Scene()
    worlds = scene.play(1, 4, lambda t: {'a': (11 if 2 < t < 2.25 else 3, 0)})
    assert scene.ids == {'a': {1}} and not any(objects.velocities.any() for objects in worlds)


def test_where_place_cannot_tell_two_people_apart_their_tracks_do():
    scene = Scene()
    for t in np.arange(1, 6, 0.1):
        apart = max(abs(t - 3.5) - 0.4, 0.01)
        scene.see(t, {'a': (3, apart), 'b': (3, -apart)}, source='one')
        scene.see(t, {'c': (3, apart), 'd': (3, -apart)}, source='other')
    assert scene.ids == {'a': {1}, 'b': {2}, 'c': {1}, 'd': {2}}


def test_a_much_larger_thing_in_the_place_of_a_lost_one_is_new():
    scene = Scene(name='box')
    scene.play(1, 3, lambda t: {'a': (3, 0)}, size=(0.2, 0.2, 0.2))
    scene.play(3, 5)
    scene.play(5, 6, lambda t: {'b': (3, 0)}, size=(1.2, 1.2, 1.2))
    assert scene.ids == {'a': {1}, 'b': {2}}


def test_a_track_that_returns_takes_its_object_back_from_a_younger_one():
    scene = Scene(name='chair')
    scene.play(1, 3, lambda t: {'a': (3, 0)})
    scene.play(3, 4, lambda t: {'b': (3, 0)})
    scene.play(4, 5, lambda t: {'b': (3, 0), 'a': (3, 0.1)})
    assert scene.ids == {'a': {1}, 'b': {1, 2}}


@pytest.mark.parametrize('gap', [3, 10, 70])
@pytest.mark.parametrize('returning', ['a', 'stranger'])
def test_a_track_that_gets_its_id_back_gets_its_object_back(gap, returning):
    scene, follower = Scene(), Follower('person')
    worlds = scene.play(1, 3, lambda t: {'a': (2 + t, 0)}) + scene.play(3, 3 + gap, period=0.25)
    worlds += scene.play(3 + gap, 5 + gap, lambda t: {returning: (1, 4)})
    rows = [follower.find(objects, np.zeros(3), 2.5) for objects in worlds]
    assert (rows[0], rows[-21], rows[-1]) == (0, None, 0 if returning == 'a' else None)
    assert not worlds[-1].velocities.any()


def test_a_track_keeps_its_object_through_a_pause_of_its_source():
    scene = Scene()
    scene.play(1, 3, lambda t: {'a': (t, 0)})
    scene.play(6, 8, lambda t: {'a': (6 - t, 0)})
    assert scene.ids == {'a': {1}}


def test_a_track_id_that_is_used_again_for_another_class_is_new():
    scene = Scene()
    scene.play(1, 3, lambda t: {'a': (t, 0)})
    scene.play(3, 9)
    scene.name = 'car'
    assert list(scene.play(9, 10, lambda t: {'a': (9, 9)})[-1].ids) == [2]


@pytest.mark.parametrize('has_camera', [False, True])
@pytest.mark.parametrize('gap', [0.2, 0.3])
def test_a_source_without_tracks_does_not_hand_an_id_to_a_neighbour(gap, has_camera):
    scene = Scene()
    for t in np.arange(1, 6, 0.1):
        people = {'a': (3, 0)} if not 2.95 < t < 3.95 else {}
        people |= {'b': (3, 1)} if t > 2.95 + gap else {}
        for scene.is_tracked in [True] * has_camera + [False]:
            scene.see(t, people, source=scene.is_tracked)
    assert scene.ids == {'a': {1}, 'b': {2}}


def test_another_camera_sets_a_swap_of_tracks_right():
    scene = Scene()
    for t in np.arange(1, 5, 0.1):
        scene.see(t, {'x': (3, 0), 'y': (3, 3)}, source='steady')
        objects = scene.see(t, dict(zip('ab' if t < 3 else 'ba', [(3, 0), (3, 3)], strict=True)))
        assert objects.positions[:, 1] == pytest.approx([0, 3], abs=0.2)


@pytest.mark.parametrize('leap', [0, 7.8])
def test_people_who_set_off_together_move_nothing_else(leap):
    scene = Scene(is_tracked=False)
    scene.play(1, 3, lambda t: {'stands': (0, 5)}, period=0.5)
    scene.play(3, 9, lambda t: {'a': (3, 0), 'b': (3, 1)}, period=0.5)
    worlds = scene.play(
        9, 12, lambda t: {'a': (leap + 1.4 * (t - 7), 0), 'b': (leap + 1.4 * (t - 7), 1)}, 0.5
    )
    assert all(w.positions[0, :2] == pytest.approx((0, 5), abs=0.1) for w in worlds)


@pytest.mark.parametrize('is_tracked', [True, False])
@pytest.mark.parametrize('z', [0, 0.3])
def test_a_laser_that_knows_no_height_sees_the_same_walker(z, is_tracked):
    scene = Scene(is_tracked)
    for t in np.arange(1, 6, 0.1):
        scene.see(t, {'a': (t, 0)}, source='camera')
        objects = scene.see(t + 0.05, {'b': (t + 0.05, 0)}, z, (0, 0, 0), source='laser')
    assert scene.ids == {'a': {1}, 'b': {1}}
    assert objects.positions[0, 2] == pytest.approx(0.85, abs=0.1)


@pytest.mark.parametrize('is_tracked', [True, False])
def test_a_runner_who_turns_is_one_to_a_prompt_and_a_late_camera(is_tracked):
    def runner(t):
        return 2.5 * abs(t % 4 - 2), 0

    scene = Scene(is_tracked)
    for t in np.arange(1, 13, 0.1):
        scene.see(t, {'a': runner(t)}, source='prompt')
        objects = scene.see(t - 0.3, {'b': runner(t - 0.3)}, source='late')
        assert len(objects) == 1 or t < 1.2
    assert scene.ids == {'a': {1}, 'b': {1}}


def test_a_source_whose_clock_is_ahead_is_left_out():
    scene = Scene()
    for t in np.arange(1, 8, 0.1):
        scene.see(t, {'a': (t, 0)}, source='good')
        assert not scene.world.refusal
        scene.see(t + 3, {'b': (0, 5)}, source='ahead')
        assert '+3.0 s' in scene.world.refusal
    assert scene.ids == {'a': {1}} and scene.world.working_sources() == {'good'}


def test_one_late_message_is_left_out_and_nothing_is_forgotten():
    scene = Scene()
    scene.play(1, 3, lambda t: {'a': (3, 0)})
    scene.see(1.7, {'a': (3, 0)})
    assert scene.world.refusal
    scene.play(3, 4, lambda t: {'a': (3, 0)})
    assert scene.ids == {'a': {1}}


def test_after_a_reset_no_id_returns():
    scene = Scene()
    scene.play(1, 3, lambda t: {'a': (3, 0)})
    scene.world.reset()
    assert not len(scene.world.objects())
    assert list(scene.play(3, 4, lambda t: {'a': (3, 0)})[-1].ids) == [2]


@pytest.mark.parametrize('angle', [np.pi / 2, np.pi])
def test_a_walker_who_turns_is_not_taken_to_stand(angle):
    way = 1.2 * np.array([np.cos(angle), np.sin(angle)])
    scene = Scene()
    scene.play(1, 4, lambda t: {'a': (1.2 * (t - 4), 0)})
    worlds = scene.play(4, 6, lambda t: {'a': tuple(way * (t - 4))})
    assert [objects.states[0] for objects in worlds].count('still') <= 2
    assert worlds[6].velocities[0, :2] == pytest.approx(way, abs=0.5)


@pytest.mark.parametrize('speed', [1, 4])
def test_a_standing_car_that_slides_out_of_the_picture_has_no_velocity(speed):
    """It is 4.5 m long, and the robot passes at 2 m from its side."""
    locator, world, corners = (
        Locator(),
        WorldTracker(),
        np.meshgrid(np.linspace(9, 13.5, 90), [2, 3.8], [0, 1.5]),
    )
    for number, x in enumerate(np.arange(0, 10.2, speed / 10)):
        at = pose(x)
        rays = CAMERA.rays(CAMERA.grid(60, 80)) @ at.rotation.T
        with np.errstate(all='ignore'):
            slabs = (np.array([[[9, 2, 0]], [[13.5, 3.8, 1.5]]]) - at.translation) / rays
        enter, leave = slabs.min(axis=0).max(axis=1), slabs.max(axis=0).min(axis=1)
        depth = np.where((enter < leave) & (enter > 0), enter, 40).reshape(60, 80)
        pixels = CAMERA.pixels(at.to_camera(np.reshape(corners, (3, -1)).T))
        pixels = pixels[pixels[:, 0] > -20].clip(0, CAMERA.size)
        boxes = Detections([[*pixels.min(axis=0), *pixels.max(axis=0)]], [0.9], ['car'])
        tracks = BoxArray(Header((10 + number) * 10**8), boxes, ['1'], [NO_POSE])
        output = locator.locate(tracks, CAMERA, at, DepthImage(depth, CAMERA))
        assert not world.update(output.sightings, 1 + number / 10).velocities.any(), x


def followed(worlds):
    follower = Follower('person')
    return [(found := follower.target(w, np.zeros(3), 0)) and found.id for w in worlds]


@pytest.mark.parametrize('was_beside', [False, True])
def test_the_target_goes_on_under_an_older_id_unless_that_was_someone_else(was_beside):
    scene = Scene()
    scene.play(1, 2, lambda t: {'old': (6, 3)})
    worlds = scene.play(2, 3, lambda t: {'old': (6, 3), 'new': (3, 0)}) if was_beside else []
    scene.play(3, 8, lambda t: {'new': (3, 0)} if was_beside else {})
    worlds += scene.play(8, 10, lambda t: {'new': (3, 0)})
    worlds += scene.play(10, 11, lambda t: {'old': (3, 0)})
    assert followed(worlds)[-11:] == [2] + [None if was_beside else 1] * 10


@pytest.mark.parametrize(
    ('seen_for', 'apart', 'last'), [(0.25, 0, 2), (0.25, 2, None), (3, 0, None)]
)
def test_the_target_goes_on_if_its_track_breaks_in_the_first_second(seen_for, apart, last):
    scene = Scene()
    worlds = scene.play(1, 1 + seen_for, lambda t: {'a': (3, 0)}, 0.25)
    lower_half = {'size': (0.5, 0.5, 0.5), 'z': 0.25}
    worlds += scene.play(1 + seen_for, 6, lambda t: {'b': (3, apart)}, 0.25, **lower_half)
    assert (followed(worlds)[0], followed(worlds)[-1]) == (1, last)


def test_follow_does_not_choose_a_remembered_object():
    scene = Scene()
    scene.play(1, 3, lambda t: {'gone': (1, 0), 'here': (4, 2)})
    worlds = scene.play(3, 4, lambda t: {'here': (4, 2)})
    assert list(worlds[-1].states) == ['remembered', 'still']
    assert Follower('person').target(worlds[-1], np.zeros(3), 2.5).id == 2
