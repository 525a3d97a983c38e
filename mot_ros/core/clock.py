"""Turns a stream's stamps, however untidy, into time steps, and tells when time has restarted."""

import copy
import logging
import math
from collections import deque
from typing import Any, NamedTuple

DEFAULT_PERIOD = 1 / 30
_SAME_INSTANT = 0.0039  # seconds; stamps this close come from a stuck clock or a burst
_LONGEST_BURST = 0.02  # seconds; if they go on for longer, the camera really is that fast
_MAX_DELAY = 0.5  # seconds by which a message may be older than the one before it
_MAX_LATE_FRAMES = 2.5  # the same for a slow camera, in its periods
_LONGEST_GAP = 86400.0  # seconds; a longer step forward means that the clock was set
_LONGEST_FIRST_PERIOD = 5.0  # seconds; a longer first gap is a silence, not the frame rate
_WALL_TIME = 1e6  # seconds; past this, a stamp of zero is an unset one, not a loop's start

log = logging.getLogger(__name__)


def has_restarted(step: float, max_delay: float = _MAX_DELAY) -> bool:
    """Whether time has restarted, given the seconds from one stamp to the next.

    A short step back is a late message. After a longer one, as when a bag loops or a simulation
    is reset, nothing that was remembered still holds.
    """
    return not -max_delay <= step <= _LONGEST_GAP


def is_unset(stamp: float, previous: float) -> bool:
    """Whether a stamp tells no time. Zero is a valid stamp in simulated time, but not in dates."""
    return not math.isfinite(stamp) or (stamp == 0 and previous > _WALL_TIME)


class Step(NamedTuple):
    """The time since the last frame. It is negative for a frame that arrives late."""

    seconds: float
    frames: float


class StreamClock:
    """Learns the stream's usual period, and measures each gap in seconds and in periods."""

    def __init__(self) -> None:
        self.period = DEFAULT_PERIOD
        self._gaps: deque[float] = deque(maxlen=31)
        self._last: float | None = None
        self._untimed_frames = 0
        self._burst_length = 0.0

    @property
    def knows_period(self) -> bool:
        return bool(self._gaps)

    @property
    def max_delay(self) -> float:
        """Seconds by which a message may be older than the one before it, and merely be late."""
        return max(_MAX_DELAY, _MAX_LATE_FRAMES * self.period)

    def advance(self, stamp: float | None) -> Step | None:
        """The step to `stamp`, or None if time has restarted."""
        last = self._last
        if stamp is None or is_unset(stamp, last or 0.0):
            return self._assume_one_period()
        if last is None:
            self._last, self._untimed_frames = stamp, 0
            return Step(self.period, 1.0)
        gap = stamp - last
        bunched = abs(gap - self._burst_length) < _SAME_INSTANT and abs(gap) < _LONGEST_BURST
        if bunched or abs(gap) < _SAME_INSTANT:
            self._burst_length = gap
            return self._assume_one_period()
        untimed = self._untimed_frames
        self._untimed_frames, self._burst_length, self._last = 0, 0.0, stamp
        if has_restarted(gap, self.max_delay):
            return None
        if gap > 0:
            # Frames without a time of their own have already been given their share of this gap.
            self._learn(gap / (1 + untimed))
            gap = max(gap - untimed * self.period, gap / (1 + untimed))
        frames = gap / self.period
        # Jitter must not make an even stream differ from the frame-counting originals.
        whole = round(frames)
        return Step(gap, float(whole) if whole and abs(frames - whole) < 0.1 else frames)

    def _assume_one_period(self) -> Step:
        """The step of a frame whose stamp is unset, or the same as the one before."""
        self._untimed_frames += 1
        return Step(self.period, 1.0)

    def _learn(self, gap: float) -> None:
        """Take the median of the latest gaps as the period, once it is 2% off."""
        self._gaps.append(gap)
        if len(self._gaps) == 1 and gap > _LONGEST_FIRST_PERIOD:
            return
        if len(self._gaps) > 2 and abs(gap - self.period) < 1e-4:
            return
        gaps = sorted(self._gaps)
        usual = gaps[(len(gaps) - 1) // 2]
        # Stamps taken on arrival come in bunches, where most gaps say nothing about the rate.
        mean = sum(gaps[:-1]) / max(len(gaps) - 1, 1)
        if usual < mean / 4:
            usual = mean
        if len(gaps) == 1 or abs(usual - self.period) > 0.02 * self.period:
            self.period = usual


class StrayStampUndo:
    """Takes back what a message with a wrong stamp did to `owner`, except to its `kept` attributes.

    Such a stamp looks like a gap or a restart, and must be taken for one. Only the next stamp
    tells, by going on from the old time. So the owner's state is saved before each leap.
    """

    def __init__(self, owner: Any, kept: tuple[str, ...]) -> None:
        self._owner, self._kept = owner, kept
        self._last: float | None = None
        self._before_leap: tuple[float, dict[str, Any]] | None = None
        self._strays = 0

    def before_update(self, stamp: float | None, leap: float) -> None:
        """A step of more than `leap` seconds, either way, may be a stray one."""
        if stamp is None or is_unset(stamp, self._last or 0.0):
            return
        last, saved = self._last, self._before_leap
        self._last, self._before_leap = stamp, None
        if last is None or abs(stamp - last) <= leap:
            return
        if saved is None or abs(stamp - saved[0]) > leap:
            self._before_leap = last, self._state()
            return
        vars(self._owner).update(saved[1])
        self._strays += 1
        if self._strays.bit_count() == 1:  # ever more rarely
            log.warning(
                'a message is left out, as its stamp was %+.1f s from those around it (%d so far); '
                "check its source's clock",
                last - stamp,
                self._strays,
            )

    def _state(self) -> dict[str, Any]:
        state = vars(self._owner)
        shared = [self, self._owner, *(state[name] for name in self._kept)]
        own = {name: value for name, value in state.items() if name not in self._kept}
        return copy.deepcopy(own, {id(value): value for value in shared})
