"""The same short scenes, run over every algorithm."""

import numpy as np
import pytest
from support.scenes import all_ids, box, frame, ids_of, play

from mot_ros.tracking import ALGORITHMS, Detections, create_tracker

every_algorithm = pytest.mark.parametrize('algorithm', ALGORITHMS)
with_prediction = pytest.mark.parametrize('algorithm', [a for a in ALGORITHMS if a != 'iou'])
with_memory = pytest.mark.parametrize(
    'algorithm', [a for a in ALGORITHMS if a not in ('iou', 'sort')]
)


def walk(count, speed=2):
    return [frame(box(100 + speed * n), box(600 - speed * n, 300)) for n in range(count)]


@every_algorithm
def test_walkers_keep_their_ids_and_boxes(algorithm):
    results = play(create_tracker(algorithm), walk(60))
    assert (ids_of(results, 0), ids_of(results, 1)) == ({1}, {2})
    assert results[-1].xyxy == pytest.approx(walk(60)[-1].xyxy, abs=1)
    assert results[-1].scores.tolist() == [0.9, 0.9]


@every_algorithm
@pytest.mark.parametrize('rate', [10, 30])
def test_velocity_is_in_pixels_a_second(algorithm, rate):
    results = play(create_tracker(algorithm), walk(90), np.arange(90) / rate)
    assert results[-1].velocities == pytest.approx(np.array([[2, 0], [-2, 0]]) * rate, abs=2)


@every_algorithm
def test_stamps_are_optional(algorithm):
    assert all_ids(play(create_tracker(algorithm), walk(30), [None] * 30)) == {1, 2}


@with_memory
def test_an_id_survives_a_short_occlusion(algorithm):
    frames = [frame() if 30 <= n < 40 else frame(box(100 + 3 * n)) for n in range(60)]
    results = play(create_tracker(algorithm), frames)
    assert all_ids(results) == ids_of(results[-1:]) == {1}
    assert not any(results[30:40])


@with_prediction
def test_a_gap_in_the_stamps_is_predicted_across(algorithm):
    numbers = [*range(40), *range(44, 60)]  # in the gap, the box moves by its own width
    frames = [frame(box(8 * n)) for n in numbers]
    assert all_ids(play(create_tracker(algorithm), frames, np.divide(numbers, 30))) == {1}


@every_algorithm
@pytest.mark.parametrize('silent', [False, True])
def test_a_box_after_ten_seconds_is_a_new_object(algorithm, silent):
    numbers = [n for n in range(320) if not silent or not 10 <= n < 310]
    frames = [frame() if 10 <= n < 310 else frame(box(100)) for n in numbers]
    results = play(create_tracker(algorithm), frames, np.divide(numbers, 30))
    assert (ids_of(results[:10]), ids_of(results[-10:])) == ({1}, {2})


@every_algorithm
def test_a_loop_resets_the_tracks_and_reuses_no_id(algorithm):
    results = play(create_tracker(algorithm), walk(150, 0) * 2, np.tile(np.arange(150) / 30, 2))
    assert (all_ids(results[:150]), all_ids(results[150:])) == ({1, 2}, {3, 4})


@every_algorithm
@pytest.mark.parametrize('fault', ['swapped', 'repeated', 'zero', 'one zero', 'bursts', 'nan'])
def test_ids_survive_untidy_stamps(algorithm, fault):
    frames, stamps = walk(60), 1.7e9 + np.arange(60) / 30
    if fault == 'swapped':
        frames[30:32], stamps[30:32] = frames[31:29:-1], stamps[[31, 30]]
    elif fault == 'bursts':
        stamps = stamps[np.arange(60) // 4 * 4] + np.arange(60) % 4 * 0.001
    elif fault == 'zero':
        stamps[:] = 0
    else:
        stamps[30] = {'repeated': stamps[29], 'one zero': 0, 'nan': np.nan}[fault]
    results = play(create_tracker(algorithm), frames, stamps)
    assert all_ids(results) == all_ids(results[-1:]) == {1, 2}


@every_algorithm
@pytest.mark.parametrize('error', [2, -2, 3600, -1e9])
def test_one_stray_stamp_leaves_no_trace(algorithm, error, warned):
    frames, stamps = walk(60), 1.7e9 + np.arange(60) / 30
    without = play(create_tracker(algorithm), frames[:30] + frames[31:], np.delete(stamps, 30))
    assert not warned()
    stamps[30] += error
    results = play(create_tracker(algorithm), frames, stamps)
    assert all_ids(results[31:]) == {1, 2} and np.array_equal(results[31].xyxy, without[30].xyxy)
    assert 'a message is left out' in warned()


@every_algorithm
def test_a_stamp_may_return_from_a_burst(algorithm):
    crowd = [frame(*(box(100 * k + n) for k in range(4))) for n in range(7)]
    stamps = [0.8, 0.9, 1.0, 1.003, 1.006, 1.0, 1.1]
    assert all_ids(play(create_tracker(algorithm), crowd, stamps)) == {1, 2, 3, 4}


@every_algorithm
def test_bad_boxes_leave_a_good_track_untouched(algorithm):
    bad = [[5, 5, 5, 5], [50, 50, 10, 10], [np.nan] * 4, [0, 0, np.inf, np.inf], [0, 0, 1e300, 9]]
    clean = play(create_tracker(algorithm), (frame(box(100 + n)) for n in range(20)))
    dirty = play(create_tracker(algorithm), (frame(*bad, box(100 + n)) for n in range(20)))
    assert ids_of(dirty, len(bad)) == all_ids(dirty) == {1}
    assert all(np.array_equal(a.xyxy, b.xyxy) for a, b in zip(clean, dirty, strict=True))


@every_algorithm
def test_a_shrinking_box_coasts_without_turning_inside_out(algorithm):
    shrinking = [[box(500, 100, 100 - 6 * n, 200 - 12 * n)] for n in range(14)] + [[]] * 25
    results = play(
        create_tracker(algorithm, coast_time=2), (frame(box(100), *more) for more in shrinking)
    )
    assert ids_of(results) == {1}
    assert all((tracks.xyxy[:, 2:] >= tracks.xyxy[:, :2]).all() for tracks in results)


@every_algorithm
def test_two_trackers_share_nothing(algorithm):
    solo = play(create_tracker(algorithm), walk(30))
    first, second = create_tracker(algorithm), create_tracker(algorithm)
    for number, boxes in enumerate(walk(30)):
        second.update(frame(box(7 * number)), number / 10)
        if number == 15:
            second.reset()
        tracks = first.update(boxes, number / 30)
        assert np.array_equal(tracks.ids, solo[number].ids)
        assert np.array_equal(tracks.xyxy, solo[number].xyxy)


@every_algorithm
def test_reset_forgets_tracks_but_not_the_count(algorithm):
    tracker = create_tracker(algorithm)
    play(tracker, walk(10))
    tracker.reset()
    assert all_ids(play(tracker, walk(10))) == {3, 4}


@every_algorithm
@pytest.mark.parametrize('spacing', [None, 60, 150])
def test_blips_use_up_no_ids(algorithm, spacing):
    places = [
        (1 + spacing * n, 100) if spacing else (n * 733 % 1900, n * 379 % 1000) for n in range(50)
    ]
    # Blips in a row at a steady pace are a fast object, unless empty frames part them.
    blips = [[frame(box(*place))] + [frame()] * bool(spacing) for place in places]
    frames = [frame()] * 3 + sum(blips, []) + [frame(box(100, 2000))] * 10  # noqa: RUF017
    assert all_ids(play(create_tracker(algorithm), frames)) == {1}


@every_algorithm
def test_the_class_follows_the_evidence(algorithm):
    frames = [frame(box(100), classes=[name]) for name in ['person'] + ['car'] * 10]
    assert play(create_tracker(algorithm), frames)[-1].class_ids.tolist() == ['car']


@every_algorithm
def test_a_flickering_class_keeps_one_id(algorithm):
    results = play(create_tracker(algorithm), (frame(box(n), classes=[n % 2]) for n in range(30)))
    assert all_ids(results) == {1}


@with_memory
def test_predicted_boxes_are_an_option(algorithm):
    frames = [frame(box(3 * n)) for n in range(40)] + [frame()] * 6
    results = play(create_tracker(algorithm, coast_time=0.1), frames)
    assert [len(tracks) for tracks in results[40:]] == [1, 1, 1, 0, 0, 0]
    assert results[42].detection_indices.tolist() == [-1]
    assert results[42].xyxy[0] == pytest.approx(box(3 * 42), abs=2)


@every_algorithm
def test_a_crowd_keeps_its_ids(algorithm):
    crowd = np.array([box(60 * (n % 40), 130 * (n // 40)) for n in range(1000)], float)
    results = play(create_tracker(algorithm), (frame(*(crowd + n)) for n in range(6)))
    assert len(results[-1]) == len(all_ids(results)) == 1000


@pytest.mark.parametrize('algorithm', ['bytetrack', 'botsort', 'adaptive'])
def test_weak_boxes_continue_a_track_but_start_none(algorithm):
    scores = [0.9] * 10 + [0.25] * 10
    frames = [frame(box(100 + n), box(500), score=[s, 0.25]) for n, s in enumerate(scores)]
    results = play(create_tracker(algorithm), frames)
    assert [tracks.ids.tolist() for tracks in results] == [[1]] * 20


def test_a_predicted_box_stays_turned():
    turned = Detections([box(100)], [0.9], angles=[1.2])
    results = play(create_tracker(coast_time=0.2), [turned] * 3 + [frame()])
    assert results[-1].angles.tolist() == [1.2]
