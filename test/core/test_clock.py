import math
from types import SimpleNamespace

import pytest

from mot_ros.core.clock import StrayStampUndo, has_restarted, is_unset


@pytest.mark.parametrize(
    ('step', 'restarted'), [(0, False), (-0.4, False), (3600, False), (-0.6, True), (1e9, True)]
)
def test_time_restarts_after_a_long_step_back_or_when_the_clock_is_set(step, restarted):
    assert has_restarted(step) == restarted


def test_a_caller_may_allow_a_longer_delay():
    assert not has_restarted(-2, max_delay=3)


def test_zero_is_a_stamp_only_in_simulated_time():
    assert not is_unset(0, previous=12.5)
    assert is_unset(0, previous=1.8e9)
    assert is_unset(math.nan, previous=12.5)


@pytest.mark.parametrize(
    ('stamps', 'kept'),
    [
        ([1, 1.1, 9, 1.3], [1, 1.1, 1.3]),
        ([1, 9, 1.2, 9.2, 1.4], [1, 1.2, 1.4]),  # two clocks on one topic
        ([1, 9, 9.1, 1.2], [1, 9, 9.1, 1.2]),  # a gap, and then a loop
        ([1, 9, 20], [1, 9, 20]),
        ([1, 9, None, 1.3], [1, 1.3]),
    ],
)
def test_a_leap_is_undone_only_if_the_next_stamp_returns(stamps, kept):
    owner = SimpleNamespace(state=[], all=[])
    undo = StrayStampUndo(owner, kept=('all',))
    for stamp in stamps:
        undo.before_update(stamp, leap=0.5)
        owner.state.append(stamp)
        owner.all.append(stamp)
    assert (owner.state, owner.all) == (kept, stamps)
