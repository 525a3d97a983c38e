"""How an object's motion is started, predicted, compared and updated."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from mot_ros.world import tuning
from mot_ros.world.motion import MOVES, STANDS, Motion, first_speeds, widths

PERSON, CUP, CAR = np.array([[[0.4, 0.5, 1.7]], [[0.1, 0.1, 0.1]], [[4.0, 1.8, 1.5]]])
NOISE, SURE = 0.01 * np.eye(3)[None], np.ones(1)


def seconds(value):
    return np.array([float(value)])


def motion(speed=0.0, moves=0.5, x=0.0):
    """Exactly known, but for whether it moves, which is along x."""
    mean = np.zeros((1, 2, 6))
    mean[..., 0], mean[0, MOVES, 3] = x, speed
    return Motion(mean, np.zeros((1, 2, 6, 6)), np.array([[1 - moves, moves]]))


def compared(state, x, y=0.0, lag=0.0, sizes=CUP):
    return state.compare(np.array([[x, y, 0]]), NOISE, sizes, seconds(lag))


def walked(speed, sizes=PERSON):
    state, step = Motion.start(np.zeros((1, 3)), NOISE, sizes), seconds(0.1)
    for number in range(1, 21):
        state = state.predicted(step, sizes)
        state = state.updated(compared(state, speed * number / 10, sizes=sizes), step, sizes, SURE)
    return state


def test_a_new_object_may_stand_or_be_as_quick_as_its_length_suggests():
    usual = 0.5 + tuning.SPEED_PER_LENGTH * 0.5
    state = Motion.start(np.ones((1, 3)), NOISE, PERSON)
    assert state.weights.tolist() == [[0.5, 0.5]] and not state.is_moving[0]
    deviations = np.sqrt(state.covariance[0].diagonal(0, 1, 2))
    assert deviations == pytest.approx(
        np.array([[0.1] * 3 + [0] * 3, [0.1] * 3 + [usual, usual, 0.5]])
    )
    assert list(first_speeds(np.array([[0, 0, 1.7]]))[0, MOVES]) == [12, 12, 0.5]
    assert list(widths(np.vstack([PERSON, CAR, np.zeros(3)]))) == [0.4, 1.8, 0.5]


@pytest.mark.parametrize(('moves', 'x'), [(0.4, 0), (0.7, 1), (0.9, 7)])
def test_an_object_is_where_its_likelier_model_has_it_and_goes_on_only_if_it_surely_moves(moves, x):
    state = motion(speed=3, moves=moves)
    state.mean[0, MOVES, 0], state.covariance[0, MOVES] = 1, np.diag([1, 1, 1, 2, 2, 2])
    assert state.position(seconds(2)).tolist() == [[x, 0, 0]]
    assert state.position_covariance(seconds(2))[0] == pytest.approx(9 * (moves > 0.5) * np.eye(3))


def test_with_time_it_is_forgotten_whether_something_moves():
    for time, moves in [(0, 0.9), (tuning.MODE_TIME / 2, 0.5 + 0.4 / np.e), (1000, 0.5)]:
        weights = motion(1, 0.9).predicted(seconds(time), PERSON).weights
        assert weights[0] == pytest.approx([1 - moves, moves])


def test_what_stands_drifts_by_its_width_but_not_without_end():
    def variance(time, sizes):
        state = motion().predicted(seconds(time), sizes)
        assert not state.mean.any() and not state.covariance[0, STANDS, 3:].any()
        return state.covariance[0, STANDS, 0, 0]

    assert variance(2, PERSON) == pytest.approx(2 * (0.02**2 + (tuning.DRIFT * 0.4) ** 2))
    assert variance(2, CAR) == pytest.approx(
        2 * (0.02**2 + (tuning.DRIFT * tuning.DRIFTING_WIDTH) ** 2)
    )
    assert variance(1000, CUP) == variance(10, CUP) > variance(9, CUP)


@pytest.mark.parametrize(
    ('sizes', 'speed', 'like'),
    [(CUP, 0, 0.8), (CUP, 2, 2), (CAR, 1, tuning.WALKER_SPEED + tuning.BRISKNESS), (CAR, 20, 20)],
    ids=['a cup', 'a thrown cup', 'a slow cart', 'a fast car'],
)
def test_how_hard_something_may_brake_goes_by_its_size_and_its_pace(sizes, speed, like):
    state = motion(speed, moves=1 - 1e-9).predicted(seconds(0.1), sizes)
    assert state.mean[0, MOVES, 0] == pytest.approx(speed / 10)
    variances = state.covariance[0, MOVES].diagonal()[3:]
    assert variances == pytest.approx(
        0.1 * (tuning.AGILITY * np.array([like, like, 0.5])) ** 2, 1e-3
    )


def test_what_has_stood_may_set_off_at_a_share_of_its_usual_speed():
    state = motion(moves=1e-9).predicted(seconds(0.001), CUP)
    assert state.covariance[0, MOVES, 3, 3] ** 0.5 == pytest.approx(tuning.START_SPEED * 0.8, 1e-3)


def test_a_sighting_costs_more_the_farther_off_it_is_but_outliers_are_allowed_for():
    here, near, far = (compared(motion(), x) for x in (0, 0.3, 3))
    assert near.distances[0] == pytest.approx([9, 9]) and here.costs[0] == pytest.approx(
        np.log(2), 0.02
    )
    tail = (tuning.TAIL + 3) / 2 * np.log(1 + 900 / tuning.TAIL)
    assert (far.costs - here.costs)[0] == pytest.approx([tail] * 2)
    room = (tuning.ROOM * 4) ** 2  # a car's, since cars are few
    assert compared(motion(), 0, sizes=CAR).costs[0] == pytest.approx(np.log(2 / (1 + room / 0.01)))


def test_a_late_sighting_is_compared_with_where_the_object_then_was():
    state = motion(speed=2, moves=0.9, x=5)
    state.covariance[0, MOVES, 3, 3] = 4
    late = compared(state, 4, lag=0.5)
    assert late.offsets[0, :, 0].tolist() == [-1, 0]
    assert late.noise[0] == pytest.approx((0.01 + 1 + 0.9 * 4 * 0.5**2) * np.eye(3))


def test_a_doubtful_match_counts_in_part_and_leaves_the_object_less_sure():
    state = Motion.start(np.zeros((1, 3)), NOISE, PERSON)._replace(weights=np.array([[0.2, 0.8]]))
    for share in (0, 0.5, 1):
        after = state.updated(compared(state, 0.2), seconds(0), PERSON, np.array([share]))
        assert after.mean[0, :, 0] == pytest.approx(0.1 * share)
        variance = 0.01 - 0.005 * share + share * (1 - share) * 0.1**2
        assert after.covariance[0, :, 0, 0] == pytest.approx(variance)
        assert after.weights[0] == pytest.approx([0.2, 0.8])


def test_a_doubtful_match_decides_only_in_part_whether_something_moves():
    state = motion()
    state.mean[0, MOVES, 0] = 2
    for share in (0.5, 1):
        after = state.updated(compared(state, 2), seconds(0), PERSON, np.array([share]))
        assert after.weights[0, MOVES] == pytest.approx(0.5 + share / 2)


@pytest.mark.parametrize(('time', 'x'), [(0, 0), (tuning.ERROR_TIME / 4, 0.02), (1000, 0.05)])
def test_a_sensors_error_lasts_so_that_old_sightings_do_not_pin_what_stands(time, x):
    after = motion().updated(compared(motion(), 0.1), seconds(time), PERSON, SURE)
    assert after.mean[0, STANDS, 0] == pytest.approx(x)


@pytest.mark.parametrize(
    ('y', 'time', 'speed'), [(0.2, 0.5, 0), (1, 0.5, 2), (1, 0, 0), (1, 0.1, 4), (0.35, 0.01, 3.1)]
)
def test_a_sharp_turn_changes_the_velocity_at_once_but_within_reason(y, time, speed):
    after = motion().updated(compared(motion(), 0, y), seconds(time), PERSON, SURE)
    assert after.mean[0, MOVES, 4] == pytest.approx(speed, rel=0.06)


@pytest.mark.parametrize(
    ('x', 'time', 'has_leapt'), [(3, 0.5, True), (3, 0.7, False), (0.3, 0, False)]
)
def test_a_leap_is_both_unlikely_and_too_far_for_the_time(x, time, has_leapt):
    assert compared(motion(), x).has_leapt(seconds(time), PERSON)[0] == has_leapt


def test_a_young_object_that_stands_is_explained_by_its_place_alone():
    lost, young = motion(moves=1e-12), motion(moves=1e-12)
    lost.covariance[..., :3, :3], young.covariance[..., :3, :3] = 3 * NOISE, NOISE
    young.mean[..., :3] = 0.2, 0.1, 0.4
    by_place = multivariate_normal.logpdf([0.2, 0.1], cov=0.04 * np.eye(2)) - 0.4**2 / 0.04 / 2
    assert lost.explains(young, PERSON) == pytest.approx([np.log(2) + by_place])


def test_a_walker_explains_only_someone_who_walks_the_same_way():
    lost, same, oncoming, standing = map(walked, (1.4, 1.4, -1.4, 0))
    for young in (oncoming, standing):
        young.mean[..., :3] = same.mean[..., :3]
    assert lost.velocity[0] == pytest.approx([1.4, 0, 0], abs=0.05)
    odds = [lost.explains(young, PERSON)[0] for young in (same, oncoming, standing)]
    assert odds[0] > 4 and max(odds[1:]) < 0
