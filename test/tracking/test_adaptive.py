"""What benchmarks of pedestrians cannot show about the default tracker."""

import numpy as np
import pytest
from support.scenes import all_ids, box, frame, ids_of, play

from mot_ros.tracking import DEFAULT_ALGORITHM, create_tracker


def one_id_each(results, count):
    ids = [ids_of(results, index) for index in range(count)]
    return all(len(own) == 1 for own in ids) and len(all_ids(results)) == len(results[-1]) == count


def test_it_is_the_default():
    assert DEFAULT_ALGORITHM == 'adaptive'


@pytest.mark.parametrize('scores', [(0.35, 0.35), (0.35, 0.5), (0.5, 0.5)])
@pytest.mark.parametrize('others', [0, 5])
def test_a_steady_weak_object_is_tracked(scores, others):
    rng, strong = np.random.default_rng(0), [box(300 + 100 * n, 400) for n in range(others)]
    frames = [
        frame(box(100 + 2 * n), *strong, score=[rng.uniform(*scores)] + [0.92] * others)
        for n in range(60)
    ]
    results = play(create_tracker(), frames)
    assert one_id_each(results, 1 + others)
    assert all(len(tracks) == 1 + others for tracks in results[8:])


def test_weak_flicker_is_not_tracked():
    frames = [
        frame(box(100), *[box(500)] * (n % 4 < 2), score=[0.9, 0.4][: 1 + (n % 4 < 2)])
        for n in range(60)
    ]
    assert all_ids(play(create_tracker(), frames)) == {1}


def test_wide_boxes_pass_each_other():
    frames = [
        frame(box(12 * n, 300, 300, 60), box(1200 - 12 * n, 330, 320, 70)) for n in range(100)
    ]
    assert one_id_each(play(create_tracker(), frames), 2)


@pytest.mark.parametrize(('size', 'step'), [(8, 20), (12, 15), (12, 36), (20, 30), (30, 70)])
@pytest.mark.parametrize('rate', [10, 30, 60])
def test_small_fast_objects_outrun_their_own_width(size, step, rate):
    rng = np.random.default_rng(0)
    frames = [frame()] + [
        frame(box(step * n, 100 + 0.2 * n * n, size, size) + rng.normal(0, 0.03 * size, 4))
        for n in range(40)
    ]
    results = play(create_tracker(), frames, np.arange(41) / rate)
    assert one_id_each(results, 1)
    assert all(results[6:])


@pytest.mark.parametrize('rate', [1, 2, 5, 10, 30, 60])
@pytest.mark.parametrize('dropped', [0, 0.5])
def test_one_path_is_one_id_at_any_rate(rate, dropped):
    stamps = np.arange(0, 12, 1 / rate)
    if rate >= 5:
        stamps = stamps[np.random.default_rng(0).random(len(stamps)) >= dropped]
    frames = [
        frame(box(100 + 90 * t, 200 + 60 * np.sin(t / 2)), box(1300 - 70 * t, 600)) for t in stamps
    ]
    assert one_id_each(play(create_tracker(), frames, stamps), 2)


@pytest.mark.parametrize(
    'places', [[100], [100, 400], [100, 190, 400, 470, 700], range(0, 900, 55)]
)
@pytest.mark.parametrize('shift', [(40, 0), (-44, 25)])
def test_ids_survive_a_jump_of_the_whole_scene(places, shift):
    def scene(n):
        dx, dy = np.multiply(shift, n >= 20)
        return frame(*(box(x + n + dx, 100 + x % 7 * 5 + dy) for x in places))

    assert one_id_each(play(create_tracker(), map(scene, range(40))), len(places))


def test_a_hidden_object_moves_with_a_pan():
    def scene(n):
        pan = 8 * np.clip(n - 25, 0, 15)
        return frame(*(box(x + pan) for x in [100, 300, 500, 700, 900][: 4 if 20 <= n < 50 else 5]))

    assert one_id_each(play(create_tracker(), map(scene, range(60))), 5)


@pytest.mark.parametrize('start', [0, 30])
def test_a_walking_group_does_not_drag_a_bystander_along(start):
    def scene(n):
        group = [box(60 * k + 4 * max(n - start, 0)) for k in range(6)]
        return frame(*group, *[box(500, 400)] * (not 60 <= n < 90))

    results = play(create_tracker(), map(scene, range(100)))
    assert one_id_each(results, 7)
    assert results[-1].velocities[:, 0] == pytest.approx([120] * 6 + [0], abs=5)


def test_lost_time_is_in_seconds():
    frames = [frame(box(100))] * 10 + [frame()] * 30 + [frame(box(100))] * 5
    assert all_ids(play(create_tracker(lost_time=1.5), frames)) == {1}
    assert all_ids(play(create_tracker(lost_time=0.5), frames)) == {1, 2}


def test_a_single_image_shows_its_confident_objects():
    boxes = frame(box(0), box(200), box(400), score=[1.0, 0.7, 0.4], classes=['a', 'b', 'c'])
    assert [len(tracks) for tracks in play(create_tracker(), [boxes] * 5)] == [2] * 5
