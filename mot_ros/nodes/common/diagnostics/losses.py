"""Counts the messages of a topic that never arrived."""

from collections import deque

_STEPS_KEPT = 100
_USUAL_STEP_QUANTILE = 0.1  # low, since most steps may span lost frames; not 0, since stamps jitter


class Losses:
    """Fast DDS reports lost messages. Cyclone DDS does not, for a best-effort publisher.

    So gaps in the stamps count too, but only when packets were dropped: a camera may also pause.
    """

    def __init__(self) -> None:
        self.arrived = self.total = 0
        self._reported = self._inferred = 0
        self._stamp: int | None = None
        self._steps: deque[int] = deque(maxlen=_STEPS_KEPT)
        self._new_steps: list[int] = []
        self._gap_is_loss = False

    def report(self, count: int) -> None:
        self._reported += count

    def arrive(self, stamp: int | None) -> None:
        self.arrived += 1
        if stamp is not None and self._stamp is not None and stamp > self._stamp:
            self._new_steps.append(stamp - self._stamp)
        self._stamp = stamp

    def update(self, overflowing: bool) -> int:
        """How many were lost since the last call, given whether packets were dropped since."""
        self._gap_is_loss |= overflowing
        if steps := self._new_steps:
            self._steps.extend(steps)
            usual = sorted(self._steps)[int(_USUAL_STEP_QUANTILE * len(self._steps))]
            if self._gap_is_loss:
                self._inferred += sum(max(round(step / usual) - 1, 0) for step in steps)
            # The gap of a frame that has just been lost shows only with the next one.
            self._new_steps, self._gap_is_loss = [], overflowing
        before, self.total = self.total, max(self._reported, self._inferred)
        return self.total - before
