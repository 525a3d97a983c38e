"""The benchmarks' scores for someone who follows an ID, on scenes that can be counted by hand."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from benchmarks.id_scores import IdScore, read_tracks, read_truth, score_everyone, score_target

RATE = 10
LEFT, RIGHT, NOWHERE = (np.array([x, 0, x + 100, 200]) for x in (0, 300, 600))
BOTH = np.array([[*LEFT, 1, 1], [*RIGHT, 1, 2]])
STRAIGHT, SWAPPED = {'a': LEFT, 'b': RIGHT}, {'b': LEFT, 'a': RIGHT}


def check(found, **expected):
    assert asdict(found) == pytest.approx(asdict(IdScore(**expected)))


@pytest.mark.parametrize(('frames', 'stolen'), [(5, 0), (6, 2)])
def test_a_swap_steals_both_ids_once_it_lasts_over_half_a_second(frames, stolen):
    tracks = [STRAIGHT] * (31 - frames) + [SWAPPED] * frames
    wrong = 2 * frames / RATE
    found = score_everyone([BOTH] * 31, tracks, RATE)
    times = {'counted': 4, 'tracked': 4, 'kept': 4 - wrong}
    check(found, **times, wrong=wrong, wrong_while_tracked=wrong, stolen=stolen)


def test_the_first_second_and_missed_frames_do_not_count_for_everyone():
    tracks = [{'early': LEFT}] * 10 + [{'a': LEFT}] * 11 + [{}] * 7 + [{'new': LEFT}] * 10
    found = score_everyone([BOTH] * len(tracks), tracks, RATE)
    check(found, counted=2, tracked=2, kept=1)
    assert str(found) == '50.0% / 0'


def test_the_target_is_locked_by_the_commonest_id_and_missed_frames_count():
    tracks = [{}] * 3 + [{'early': LEFT}] * 4 + [STRAIGHT] * 16 + [{}] * 5 + [STRAIGHT] * 5
    found = score_target([BOTH] * len(tracks), tracks, RATE)
    check(found, counted=2, tracked=1.5, kept=1.5, kept_at_end=1)


@pytest.mark.parametrize(
    ('box', 'wrong'), [(RIGHT, 1), (NOWHERE, 1), (LEFT + np.array([60, 0, 60, 0]), 0)]
)
def test_the_targets_id_is_wrong_elsewhere_but_not_on_a_loose_box(box, wrong):
    found = score_target([BOTH] * 20, [STRAIGHT] * 10 + [{'a': box}] * 10, RATE)
    check(found, counted=1, wrong=wrong, stolen=wrong)


def test_a_hidden_target_does_not_count_and_an_id_on_them_is_not_wrong():
    truth = [BOTH] * 15 + [np.array([[*LEFT, 0, 1]])] * 10
    check(
        score_target(truth, [STRAIGHT] * 25, RATE),
        counted=0.5,
        tracked=0.5,
        kept=0.5,
        kept_at_end=1,
    )


def test_a_target_who_is_never_tracked_keeps_nothing():
    check(score_target([BOTH] * 20, [{}] * 20, RATE), counted=1)


def test_truth_and_objects_are_read_by_frame(tmp_path):
    (tmp_path / 'gt').mkdir()
    (tmp_path / 'gt' / 'gt.txt').write_text('2,7,10,20,30,40,0,1,1\n')
    assert [rows.tolist() for rows in read_truth(tmp_path, 3)] == [[], [[10, 20, 40, 60, 0, 7]], []]
    tracks = [{'id': n, 'object': own, 'xyxy': [0, 0, 1, 1]} for n, own in ((1, 5), (2, None))]
    (path := tmp_path / 'out.jsonl').write_text(json.dumps({'tracks': tracks}))
    assert [list(read_tracks(path, key)[0]) for key in ('id', 'object')] == [[1, 2], [5]]
