"""Counts the messages of a topic that never arrived."""

from collections import deque

_STEPS_KEPT = 100
_USUAL_STEP_QUANTILE = 0.1  # low, since most steps may span lost frames; not 0, since stamps jitter


class Losses:
    """No one way of counting works on every middleware, so the highest of three counts holds.

    Fast DDS reports lost messages, but on Lyrical not lost images. From Jazzy on, it also numbers
    a publisher's messages. Cyclone DDS does neither for a best-effort publisher, so gaps in the
    stamps count too, but only when packets were dropped: a camera may also pause.
    """

    def __init__(self) -> None:
        self.arrived = self.total = 0
        self._reported = self._skipped = self._inferred = 0
        self.has_one_publisher = False
        self._number: int | None = None
        self._stamp: int | None = None
        self._steps: deque[int] = deque(maxlen=_STEPS_KEPT)
        self._new_steps: list[int] = []
        self._gap_is_loss = False

    def report(self, count: int) -> None:
        self._reported += count

    def arrive(self, stamp: int | None, number: int | None = None) -> None:
        self.arrived += 1
        if number and self._number:
            self._skipped += max(number - self._number - 1, 0)
        # The highest, since another publisher may have begun before the graph shows it.
        self._number = max(number, self._number or 0) if number and self.has_one_publisher else None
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
        before, self.total = self.total, max(self._reported, self._skipped, self._inferred)
        return self.total - before
