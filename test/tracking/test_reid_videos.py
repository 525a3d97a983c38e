"""Re-identification on videos and scenes that have gone wrong, scored as the benchmarks do."""

import pytest
from support.robot import need_simulation

from benchmarks.identity_videos import COLOURS, MOTION, NETWORK, person_reid, read, score, splices
from simulation import stage
from simulation.cases import CASES


def test_people_who_turn_and_come_close_mostly_keep_their_ids(shared):
    counts = score(read(shared / 'data/turning/queue'), NETWORK)
    assert counts['kept'] > 0.7 * counts['frames']


@pytest.mark.parametrize(
    ('name', 'kind'), [('zebra', COLOURS), ('shaken', MOTION), ('shaken', NETWORK)]
)
def test_a_post_or_a_jerk_does_not_rename_the_target(shared, name, kind):
    counts = score(read(shared / 'data/followed' / name), kind)
    assert counts['kept'] > 0.97 * counts['seen'] and not counts['wrong']


def test_a_similar_man_who_shows_first_does_not_keep_the_id(shared):
    scores = [
        score(video, NETWORK) for video in [*splices(shared / 'data/followed/circling')][3::4]
    ]
    assert all(counts['ends'] and counts['wrong_beside'] <= 1.5 for counts in scores)
    assert sum(counts['wrong'] > 0 for counts in scores) <= 1


def test_a_robot_does_not_take_a_yellow_shirt_for_the_red_one(shared):
    need_simulation()
    case, detector = CASES['red_and_yellow'], str(shared / 'models/yolov8n-640.onnx')
    outcome = stage.run(case.scene(0), detector, reid_model=person_reid(shared))
    assert case.holds(outcome), outcome
