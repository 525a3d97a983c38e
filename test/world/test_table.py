"""What an object keeps of its sightings: class, size, score, place and outline."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.world import Sightings, WorldParams, WorldTracker
from mot_ros.world.table import ObjectTable


class Thing:
    """One tracked thing in a world, of which each sighting says something."""

    def __init__(self, **params):
        self.world, self.time = WorldTracker(WorldParams(**params)), 1.0

    def see(self, x=0.0, score=0.9, source='', track='7', **columns):
        self.time += 0.1
        more = {name: [value] for name, value in columns.items()}
        seen = Sightings([[x, 0, 1]], [score], source=source, track_ids=[track], **more)
        return self.world.update(seen, self.time)

    def miss(self, frames, source=''):
        for _ in range(frames):
            self.time += 0.1
            objects = self.world.update(Sightings([], [], source=source), self.time)
        return objects


def square(x):
    return np.tile([[x, 0, 0], [x + 1, 0, 0], [x + 1, 1, 0], [x, 1, 0]], (2, 1))


@pytest.mark.parametrize(
    ('labels', 'shown'),
    [('aabaabbbb', 'aaaaaaabb'), ('a' * 30 + 'b' * 10, 'a' * 39 + 'b'), ('a  b', 'aaab')],
    ids=['the majority', 'a long lead', 'no label'],
)
def test_the_class_is_that_of_most_recent_sightings(labels, shown):
    thing = Thing()
    assert ''.join(thing.see(class_ids=name.strip()).class_ids[0] for name in labels) == shown


def test_an_object_is_like_its_class_and_the_last_other_that_it_was_taken_for():
    def differs():
        return list(thing.world._table.differs(np.zeros(3, int), np.array(list('abc'), object)))

    thing = Thing()
    thing.see(class_ids='')
    assert differs() == [False] * 3
    for name, expected in zip('aaabcc', ['bc', 'bc', 'bc', 'c', 'b', 'b'], strict=True):
        thing.see(class_ids=name)
        assert differs() == [other in expected for other in 'abc']


def test_score_and_size_are_means_of_the_last_few_sightings():
    thing = Thing()
    worlds = [thing.see(score=value, sizes=[value, 1, 1]) for value in (0.2, 0.4, 0.6, 0.8, 0.9)]
    for means in ([o.scores[0] for o in worlds], [o.sizes[0, 0] for o in worlds]):
        assert means == pytest.approx([0.2, 0.3, 0.4, 0.5, 0.6])


@pytest.mark.parametrize(
    ('yaw', 'sizes'), [(0.7, [4, 2]), (0.9, [2, 4]), (3, [4, 2]), (-1.6, [2, 4])]
)
def test_a_box_that_is_given_turned_by_a_quarter_keeps_its_shape(yaw, sizes):
    thing = Thing()
    thing.see(sizes=[4, 2, 1])
    for objects in (thing.see(sizes=[*sizes, 1], yaws=yaw), thing.see(yaws=yaw + 0.1)):
        assert (*objects.sizes[0], *objects.yaws) == (*sizes, 1, yaw)


def test_a_thing_without_a_size_has_a_nominal_one_and_takes_any_yaw():
    objects = Thing().see(yaws=0.3, sizes=[0, 0, 0])
    assert (*objects.sizes[0], *objects.yaws) == (0.5, 0.5, 0.5, 0.3)


@pytest.mark.parametrize(
    ('name', 'sizes', 'may_leave'),
    [
        ('Dog', [0.8, 0.3, 0.5], True),
        (0, [0.5, 0.5, 1.7], True),
        (0, [0.2, 0.2, 1.2], False),
        (0, [0.5, 0.9, 1.7], False),
    ],
)
def test_what_lives_or_is_built_like_a_person_may_leave(name, sizes, may_leave):
    thing = Thing()
    thing.see(class_ids=name, sizes=sizes)
    assert thing.world._table.may_leave(np.array([0])) == [may_leave]


def test_the_last_place_is_the_sighting_itself_unless_several_sources_see_it():
    thing = Thing()
    for _ in range(5):
        thing.see(0)
    assert thing.see(0.05).last_positions[0, 0] == 0.05
    objects = thing.see(0.15, source='other')
    assert objects.last_positions[0, 0] == objects.positions[0, 0] < 0.12


def test_the_outline_is_that_of_the_surest_source_that_still_sees_it():
    def see(source, x, bias):
        spread = {'biases': bias * np.eye(3), 'covariances': (bias + 0.01) * np.eye(3)}
        objects = thing.see(source=source, outlines=square(x), measured=bias < 1, **spread)
        doubt = objects.covariances[0, 0, 0]
        return objects.outlines[0, 0, 0], objects.measured[0], round(doubt)

    thing = Thing()
    assert [see('guess', 1, 4), see('depth', 2, 0), see('guess', 3, 0.1)] == [
        (1, 0, 4),
        *[(2, 1, 0)] * 2,
    ]
    thing.miss(1, 'depth')
    assert see('guess', 4, 4) == (4, 0, 4)


def test_a_late_sighting_does_not_make_an_object_older():
    thing = Thing()
    for _ in range(9):
        thing.see()
    thing.time -= 0.5
    assert list(thing.see(source='late').unseen) == [0]


def test_a_jump_turns_outlines_and_lasting_errors_too():
    thing, turn = Thing(), Rotation.from_euler('z', np.pi / 2).as_matrix()
    thing.see(
        outlines=square(1), biases=np.diag([4, 0, 0]), covariances=np.diag([4.01, 0.01, 0.01])
    )
    thing.world.jump(turn, [10, 20, 0])
    objects = thing.world.objects()
    assert objects.outlines[0, :3] == pytest.approx(np.array([[10, 21], [10, 22], [9, 22]]))
    assert objects.covariances[0].diagonal()[:2] == pytest.approx([0, 4], abs=0.02)
    assert thing.world._table.stand == pytest.approx(objects.positions)
    for bad in ([np.nan, 0, 0], [0, 0]):
        with pytest.raises(InputError, match='3 numbers'):
            thing.world.jump(turn, bad)


def test_only_sightings_are_taken():
    with pytest.raises(InputError, match='takes Sightings, not list'):
        WorldTracker().update([[0, 0, 0]])


@pytest.mark.parametrize(('frames', 'measured', 'speed'), [(4, 1, 0), (10, 0, 0), (10, 1, 2)])
def test_first_sightings_and_guesses_show_no_course_that_stops_a_robot(frames, measured, speed):
    thing = Thing()
    objects = [thing.see(0.2 * n, sizes=[0.5] * 3, measured=measured) for n in range(frames)][-1]
    assert objects.velocities[0, 0] > 1.5
    assert objects.obstacles.velocities[0, 0] == pytest.approx(speed, abs=0.1)


@pytest.mark.parametrize('was_measured', [False, True])
def test_a_first_measurement_replaces_a_guess_that_was_off(was_measured):
    thing = Thing()
    for _ in range(9):
        thing.see(3, sizes=[0.5] * 3, measured=was_measured)
    assert (thing.see(3.3, sizes=[0.5] * 3).positions[0, 0] == 3.3) != was_measured


def test_a_leap_that_nothing_could_make_is_no_motion():
    thing = Thing()
    thing.see(3, sizes=[0.5] * 3)
    objects = thing.see(9, sizes=[0.5] * 3)
    assert objects.positions[0, 0] == 9 and not objects.velocities.any()


@pytest.mark.parametrize(('frames', 'is_remembered'), [(3, False), (9, True)])
def test_what_was_only_glimpsed_is_not_known_to_stand(frames, is_remembered):
    thing = Thing(moving_memory=1)
    for _ in range(frames):
        thing.see()
    assert list(thing.miss(9).unseen) == pytest.approx([0.9])
    assert len(thing.miss(2)) == is_remembered


def test_what_is_in_sight_is_reported_without_any_memory():
    thing = Thing(moving_memory=0, still_memory=0, obstacle_memory=0)
    thing.see()
    objects = thing.miss(1, 'other')
    assert (len(objects), len(objects.obstacles)) == (1, 1)
    assert not len(thing.miss(1).obstacles)


def test_at_the_limit_a_blip_goes_before_a_confirmed_object():
    world = WorldTracker(WorldParams(max_objects=1))
    seen = Sightings([[0, 0, 0], [9, 0, 0]], [0.3, 0.9], track_ids=['', '7'])
    assert world.update(seen, 1).positions.tolist() == [[9, 0, 0]]


def test_an_object_takes_over_its_twins_sources():
    table = ObjectTable.start(Sightings([[0, 0, 0]] * 3, [0.9] * 3), np.array([1, 2, 3]), 0)
    table.seen_by[:], table.tracked_by[:], table.sighting[:] = [1, 2, 4], [0, 2, 4], [-1, -1, 5]
    table.absorb(0, 2)
    columns = table.ids, table.seen_by, table.tracked_by, table.sighting
    assert [list(column) for column in columns] == [[1, 2], [5, 2], [4, 2], [5, -1]]
