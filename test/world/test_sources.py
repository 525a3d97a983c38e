"""What the world learns of a source, and how it keeps one time for them all."""

import numpy as np
import pytest

from mot_ros.world import Sightings, WorldParams, WorldTracker, tuning
from mot_ros.world.sources import Source

LEAST = 0.01**2  # m², of any position


def tidied(source=None, **columns):
    seen = Sightings([[0, 0, 0]], [0.9], **{name: [value] for name, value in columns.items()})
    return seen, (source or Source(1)).sanitize(seen)[0]


def heard(period):
    source = Source(1)
    for number in range(5):
        source.hear(100 + (number - 4) * period)
    return source


@pytest.mark.parametrize(('period', 'gap', 'silence'), [(0.1, 0.5, 1), (2, 5, 5)])
def test_a_slow_source_is_given_more_time(period, gap, silence):
    source = heard(period)
    assert source.short_gap == pytest.approx(gap)
    assert [source.is_silent(100 + silence + more) for more in (-0.1, 0.1)] == [False, True]
    assert [source.is_silent(109, max_delay) for max_delay in (10, 8)] == [False, True]


def test_a_tracker_that_swaps_is_believed_less_until_it_has_long_been_right():
    source = Source(1)
    assert source.track_log_odds == pytest.approx(np.log(1000))
    for _ in range(300):
        source.learn_swaps(np.arange(10) == 0)
    assert source.track_log_odds == pytest.approx(np.log(10), abs=0.01)
    source.learn_swaps(np.zeros(500, bool))
    assert source.track_log_odds == pytest.approx(np.log(10 * (1 + np.e)), abs=0.02)
    for _ in range(20):
        source.learn_swaps(np.zeros(500, bool))
    assert source.track_log_odds == pytest.approx(np.log(1000))


def test_numbers_that_make_no_sense_become_unknown():
    far = np.full((8, 3), 2000.0)
    seen, _ = tidied(
        sizes=[-1, 1e-5, 1e5], yaws=np.nan, outlines=far, biases=np.full((3, 3), np.inf)
    )
    assert (seen.sizes.tolist(), list(seen.yaws)) == ([[0, 0.01, 100]], [0])
    assert np.isnan(seen.outlines).all() and not seen.biases.any()
    utm = Sightings([[5e6, 0, 0]], [0.9], outlines=[np.tile([5e6 + 1, 0, 0], (8, 1))])
    Source(1).sanitize(utm)
    assert np.isfinite(utm.outlines).all()


def test_a_stated_covariance_loses_its_lasting_part_and_gains_a_floor():
    given = [[1, 0.2, 0], [0, 2, 0], [0, np.nan, 3]]
    seen, is_unstated = tidied(covariances=given, biases=0.5 * np.eye(3), sizes=[5, 0, 1])
    floor = np.diag(LEAST + np.array([0.1, 0, 0.02]) ** 2)
    expected = np.array([[0.5, 0.1, 0], [0.1, 1.5, 0], [0, 0, 2.5]]) + floor
    assert seen.covariances[0] == pytest.approx(expected) and not is_unstated


@pytest.mark.parametrize(
    ('variances', 'is_unstated'), [([0, 0, 0], True), ([1, -0.01, 1], True), ([1, -1e-6, 0], False)]
)
def test_a_covariance_that_is_zero_or_impossible_is_not_stated(variances, is_unstated):
    assert tidied(covariances=np.diag(variances))[1] == is_unstated


@pytest.mark.parametrize(('size', 'noise'), [(0, 0.05), (0.1, 0.01), (2, 0.05)])
def test_without_a_covariance_a_small_thing_counts_as_finely_measured(size, noise):
    variance = noise**2 + LEAST + (0.02 * size) ** 2
    expected = np.diag([variance, variance, variance + (size == 0)])  # z may be anything
    assert tidied(sizes=[size] * 3)[0].covariances[0] == pytest.approx(expected)


def test_a_sources_noise_is_learnt_until_half_of_its_sightings_are_near():
    def noise_after(distances, times):
        for _ in range(times):
            source.learn_noise(np.array(distances))
        return (tidied(source)[0].covariances[0, 0, 0] - LEAST) ** 0.5

    source = Source(1)
    assert noise_after([9], 10) == pytest.approx(0.05 * np.e)
    assert noise_after([1, 2], 10) == noise_after([], 10) == pytest.approx(0.05 * np.e)
    assert [noise_after([9], 50), noise_after([0], 50)] == pytest.approx([1, 0.05])


def test_a_score_counts_against_the_usual_best_of_its_class():
    def evidence(log_odds, names, **more):
        scores = 1 / (1 + np.exp(-np.array(log_odds)))
        return source.existence_log_odds(Sightings([[0, 0, 0]] * len(names), scores, names, **more))

    source, margin = Source(1), tuning.SCORE_MARGIN
    assert evidence([2, 1, 1], ['a', 'a', 'b']) == pytest.approx([margin, margin - 1, margin])
    assert evidence([3], ['a']) == pytest.approx([margin + 0.9])  # the best rises quickly,
    assert evidence([0], ['a']) == pytest.approx([margin - 2.1], abs=0.01)  # and fades slowly
    assert evidence([-3], ['c']) == pytest.approx([-3 - tuning.NEUTRAL_SCORES[0]])
    assert evidence([99], ['d']) == pytest.approx([7 + margin - 2.2 - 0.48])
    assert evidence([-3], ['a'], track_ids=['7'])[0] > np.ptp(tuning.EXISTENCE_RANGE)


def link(source, stamp, **objects):
    source.hear(stamp)
    seen = Sightings([[0, 0, 0]] * len(objects), [0.9] * len(objects), track_ids=list(objects))
    source.link(seen, np.array(list(objects.values())))
    return {name: entry.id for name, entry in source.links.items()}


def test_a_link_knows_since_when_it_holds_and_whether_its_track_was_ever_away():
    source, states = heard(0.1), []
    for stamp, number in [(100.1, 1), (100.2, 1), (100.3, 2), (101, 2), (101.1, 2)]:
        link(source, stamp, a=number)
        states.append((source.links['a'].first_seen, source.links['a'].has_returned))
    assert states == [(100.1, 0), (100.1, 0), (100.3, 0), (100.3, 1), (100.3, 1)]


def test_links_follow_their_object_to_its_new_id():
    source = heard(0.1)
    link(source, 100.1, old=5, other=6)
    link(source, 102, first=-1, second=-2)
    source.rename(-1, 7)
    source.merge(5, 7)
    assert link(source, 102.1) == {'old': 7, 'other': 6, 'first': 7, 'second': -2}


def running(sources, **params):
    """A world whose sources have all worked until 102 s."""
    world = WorldTracker(WorldParams(**params))
    for stamp in np.arange(1000, 1021) / 10:
        for name in sources:
            send(world, name, stamp)
    return world


def send(world, name, stamp):
    """Whether the message is taken."""
    world.update(Sightings([], [], source=name), stamp)
    return not world.refusal


@pytest.mark.parametrize(('step', 'is_taken'), [(-0.9, 1), (-1.1, 0), (0.9, 1), (1.1, 0)])
def test_a_source_may_be_off_from_the_others_by_max_delay(step, is_taken):
    world = running('ab')
    assert send(world, 'a', 102 + step) == is_taken
    assert is_taken or f'{step:+.1f} s' in world.refusal
    assert send(running('ab', max_delay=2), 'a', 102 + step)


def test_a_source_that_goes_on_alone_leaves_the_others_behind():
    world = running('ab')
    assert all(send(world, 'a', 102 + step / 10) for step in range(1, 40))
    assert world.working_sources() == {'a'} and world.objects().stamp == 105.9


def test_time_jumps_once_most_sources_have_jumped():
    world = running('abcd')
    assert [send(world, name, 500) for name in 'abxcd'] == [False, False, False, True, True]


def test_time_jumps_once_a_source_has_insisted_while_the_others_say_nothing():
    world = running('abc')
    assert [send(world, 'a', stamp) for stamp in (500, 500.9, 501.1)] == [False, False, True]


@pytest.mark.parametrize(('stamps', 'taken'), [([99, 99.1], [0, 1]), ([96.5], [1]), ([500], [1])])
def test_a_lone_source_steps_back_if_it_goes_on_there_or_far_back(stamps, taken):
    world = running('a')
    assert [send(world, 'a', stamp) for stamp in stamps] == taken
    assert world.objects().stamp == stamps[-1]


def test_sources_without_stamps_share_a_tick_and_are_never_stuck():
    world = WorldTracker()
    assert all(send(world, name, None) for name in 'ab' * 31)
    assert world.objects().stamp == pytest.approx(1)


def test_a_stamp_may_repeat_for_a_while_again_and_again():
    world = WorldTracker()
    assert all(send(world, 'a', 100 + step // 10 / 10) for step in range(40))
