"""Which object a sighting is given to, and how surely."""

import copy

import numpy as np
import pytest

from mot_ros.core.boxes import Pairs
from mot_ros.world import Sightings, WorldTracker, association

PERSON, CHAIR = (0.5, 0.5, 1.7), (0.5, 0.5, 0.9)


class Scene:
    """Things are given as {track ID: y}, exactly, at x = 3. An ID in brackets is not sent."""

    def __init__(self, name='chair', size=CHAIR):
        self.world, self.time, self.name, self.size = WorldTracker(), 1.0, name, size

    def see(self, things, frames=1, score=0.9, name=None, size=None, period=0.1, **more):
        """Returns each thing's object, which is 0 while it has none."""
        count, track_ids = len(things), ['' if key[0] == '(' else key for key in things]
        labels = [score] * count, [name or self.name] * count, [size or self.size] * count
        for _ in range(frames):
            self.time += period
            places = [(3, y, 1) for y in things.values()]
            seen = Sightings(places, *labels, track_ids=track_ids, **more)
            self.objects = self.world.update(seen, self.time)
        numbers = dict(zip(self.objects.sighting_indices, self.objects.ids, strict=True))
        return [numbers.get(row, 0) for row in range(count)]

    def after(self, *steps):
        """Pairs of things and a number of frames."""
        for things, frames in steps:
            self.see(things, frames)
        return self


@pytest.mark.parametrize(
    ('rows', 'columns', 'odds', 'chances'),
    [
        ([0], [0], [3], [3 / 4]),
        ([0, 0], [0, 1], [3, 6], [3 / 10, 6 / 10]),
        ([0, 1], [0, 0], [3, 6], [3 / 10, 6 / 10]),
        ([0, 1, 1], [0, 0, 1], [1, 2, 3], [4 / 10, 2 / 10, 6 / 10]),
    ],
)
def test_rivals_share_the_probability_as_counting_all_assignments_would(
    rows, columns, odds, chances
):
    pairs = Pairs(np.array(rows), np.array(columns))
    assert association._marginals(pairs, np.log(odds)) == pytest.approx(chances)


@pytest.mark.parametrize('count', [5, 60])
def test_each_of_a_crowd_keeps_its_id_in_any_order(count):
    scene, crowd = Scene(), {f'({n})': 2.0 * n for n in range(count)}
    numbers = scene.see(crowd, 3)
    assert scene.see(dict(reversed(crowd.items()))) == numbers[::-1] and len(set(numbers)) == count


@pytest.mark.parametrize(
    ('missed', 'now', 'is_same'),
    [
        (0, {'name': 'stool'}, True),
        (1, {}, True),
        (1, {'name': 'stool'}, False),
        (0, {'size': PERSON}, True),
        (0, {'name': 'stool', 'size': PERSON}, False),
        (0, {'size': (0.5, 0.5, 0)}, True),
        (0, {'size': (9, 9, 9)}, False),
    ],
)
def test_a_label_may_flicker_while_its_object_is_in_sight_and_keeps_its_size(missed, now, is_same):
    scene = Scene().after(({'(a)': 0}, 10), ({}, missed))
    assert (scene.see({'(a)': 0}, **now) == [1]) == is_same


def test_a_track_keeps_its_object_whatever_its_label_and_size():
    scene = Scene().after(({'a': 0, '(b)': 5}, 10))
    assert scene.see({'a': 0, '(b)': 5}, name='bus', size=(9, 9, 9))[0] == 1


def test_an_object_that_was_just_missed_is_claimed_from_less_far():
    def reach(missed):
        scene = Scene(size=(0.1, 0.1, 0.1)).after(({'(a)': 0}, 20), ({}, missed))
        gaps = np.arange(0.05, 0.8, 0.05)
        period = 0.2 - 0.1 * missed
        return sum(copy.deepcopy(scene).see({'(a)': y}, period=period) == [1] for y in gaps)

    assert 0 < reach(missed=1) < reach(missed=0) < 15


@pytest.mark.parametrize(('name', 'number'), [('chair', 1), ('stool', 2)])
def test_a_lost_thing_is_found_again_only_as_its_own_class(name, number):
    scene = Scene().after(({'a': 0}, 10), ({}, 20))
    assert scene.see({'b': 0}, 7, name=name) == [number]


def test_one_that_may_be_a_lost_object_waits_for_its_id_and_a_stranger_does_not():
    scene = Scene().after(({'a': 0}, 10), ({}, 20))
    assert [scene.see({'b': 0, 'c': 5}, frames) for frames in (1, 4, 1)] == [[0, 2], [0, 2], [1, 2]]
    assert len(scene.objects) == len(scene.objects.obstacles) == 2


@pytest.mark.parametrize(
    ('first', 'gap', 'number'), [('(a)', 20, 1), ('a', 2, 1), ('a', 20, 2), ('(a)', 100, 2)]
)
def test_someone_in_a_lost_persons_place_is_doubted_more_with_time_and_a_new_track(
    first, gap, number
):
    scene = Scene('person', PERSON).after(({first: 0}, 10), ({}, gap))
    assert scene.see({'b': 0}, 7) == [number]


def test_between_two_lost_things_a_new_one_is_neither():
    scene = Scene().after(({'a': -0.3, 'b': 0.3}, 10), ({}, 100))
    assert scene.see({'c': 0}, 7) == [3]


def test_lost_things_that_overlap_are_one_whose_first_id_returns():
    scene = Scene().after(({'a': -0.1, 'b': 0.1}, 10), ({}, 100))
    assert scene.see({'c': 0.02}, 7) == [1]


@pytest.mark.parametrize(
    ('y', 'name', 'left'), [(0.3, 'person', []), (0.45, 'person', [1]), (0, 'dog', [1])]
)
def test_a_newcomer_in_someones_very_place_shows_that_they_have_left(y, name, left):
    scene = Scene('person', PERSON).after(({'a': 0}, 10), ({}, 100))
    scene.see({'b': y}, 7, name=name)
    assert list(scene.objects.ids) == [*left, 2]


@pytest.mark.parametrize(
    ('first', 'gap', 'y', 'is_obstacle'),
    [('a', 15, 0.4, True), ('a', 15, 0.6, False), ('a', 25, 0.4, False), ('(a)', 15, 0.4, False)],
)
def test_a_weak_detection_is_an_obstacle_at_once_where_a_track_was_just_lost(
    first, gap, y, is_obstacle
):
    scene = Scene().after(({first: 0}, 10), ({}, gap))
    scene.see({'(b)': y}, score=0.3)
    assert len(scene.objects.obstacles) == 1 + is_obstacle


def test_a_blip_is_forgotten_and_misses_speak_against_it():
    def frames_until_confirmed(gap):
        scene = Scene()
        for frame in range(1, 6):
            if scene.see({'(a)': 0}, score=0.75) == [1]:
                return frame
            scene.see({}, gap)
        return None

    assert [frames_until_confirmed(gap) for gap in (0, 1, 2, 9)] == [2, 2, None, None]


def test_what_another_source_sees_is_not_doubted_for_a_miss():
    scene = Scene()
    scene.see({'(a)': 0}, score=0.75)
    scene.see({}, 3, source='other')
    assert scene.see({'(a)': 0}, score=0.75) == [1]


def side_by_side(scene, seconds, b=0.3, name=None):
    """Two exact sources whose calibrations differ. Returns the objects of their tracks."""
    exact = {'covariances': [1e-4 * np.eye(3)], 'period': 0.05}
    for _ in range(round(10 * seconds)):
        numbers = scene.see({'a': 0}, source='one', **exact)
        numbers += scene.see({'b': b}, source='other', name=name, **exact)
    return numbers


@pytest.mark.parametrize(
    ('b', 'name', 'is_merged'), [(0.55, None, True), (0.65, None, False), (0.55, 'table', False)]
)
def test_twins_of_one_class_become_one_after_a_second(b, name, is_merged):
    scene = Scene()
    side_by_side(scene, 0.1, 0.9, name)
    assert side_by_side(scene, 0.9, b, name) == [1, 2]
    side_by_side(scene, 0.8, b, name)
    assert (2 not in scene.objects.ids) == is_merged


def test_two_that_one_source_sees_apart_never_become_one():
    scene = Scene()
    for _ in range(15):
        numbers = scene.see({'a': 0, 'b': 0.3}, source='one') + scene.see({}, source='other')
    assert numbers == [1, 2]


@pytest.mark.parametrize(
    ('before', 'after', 'stays'),
    [
        ({}, {}, False),
        ({'frames': 3}, {}, True),
        ({'measured': [False]}, {}, True),
        ({}, {'measured': [False]}, True),
        ({}, {'size': (0.7, 0.7, 2.3)}, True),
        ({}, {'size': (0.5, 0.5, 1.9)}, False),
        ({}, {'size': (0.5, 0.5, 0)}, False),
    ],
    ids=['slip', 'young', 'was a guess', 'is a guess', 'grew', 'taller', 'no height'],
)
def test_a_track_that_leaps_has_slipped_unless_its_distance_was_in_doubt(before, after, stays):
    scene = Scene('person', PERSON)
    scene.see({'a': 0}, **{'frames': 10} | before)
    assert (scene.see({'a': 2}, **after) == [1]) == stays


def test_a_short_leap_is_no_slip():
    assert Scene('cup', (0.1, 0.1, 0.1)).after(({'a': 0}, 10)).see({'a': 0.7}) == [1]


def test_a_track_that_slipped_gets_an_object_of_its_own_after_a_while():
    scene = Scene('person', PERSON).after(({'a': 0}, 10))
    assert [scene.see({'a': 2}, frames) for frames in (4, 3)] == [[0], [2]]
    assert scene.objects.positions[:, 1] == pytest.approx([0, 2])


def test_an_id_that_the_tracker_moves_on_purpose_takes_its_object_along():
    scene = Scene('person', PERSON).after(({'a': 0}, 10))
    assert scene.see({'a': 2, 'c': 0.1})[0] == 1


@pytest.mark.parametrize(('gap', 'is_taken_along'), [(0, False), (8, True)])
def test_only_an_id_that_has_returned_may_take_over_another_track(gap, is_taken_along):
    scene = Scene('person', PERSON).after(
        ({'a': 0, 'b': 2}, 10), ({'b': 2}, gap), ({'a': 0, 'b': 2}, 5)
    )
    assert (scene.see({'a': 2}) == [1]) == is_taken_along


@pytest.mark.parametrize(('name', 'number'), [('chair', 2), ('person', 1)])
def test_a_returning_track_is_believed_unless_it_is_where_another_thing_stands(name, number):
    scene = Scene(name).after(({'a': 0, 'b': 4}, 10), ({}, 20))
    assert scene.see({'a': 4}, 7) == [number]


def test_a_returning_track_is_believed_at_a_new_place():
    assert Scene().after(({'a': 0, 'b': 4}, 10), ({}, 20)).see({'a': 2}) == [1]


def test_a_source_whose_place_is_taken_by_a_newer_one_leaves_the_world_working():
    scene = Scene()
    for number in range(70):
        assert scene.see({'a': 0}, source=number, period=0.01) == [1]


def test_of_two_tracks_that_claim_one_object_the_older_has_it_and_the_other_gets_its_own():
    scene = Scene().after(({'a': 0, 'x': 5}, 10), ({'b': 0}, 10))
    assert scene.see({'b': 0, 'a': 0.1})[1] == 1
    assert scene.see({'b': 0, 'a': 0.1}, 7) == [3, 1]
