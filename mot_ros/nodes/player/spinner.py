"""Lets a node that works on its executor's thread wait, and serve callbacks meanwhile."""

import threading
import time
from collections.abc import Callable

from rclpy.executors import Executor

_LONGEST_SPIN = 0.1  # seconds, after which a signal or a change in the graph is noticed


class Stopped(Exception):
    """A signal has asked the node to end."""


class Spinner:
    def __init__(self, executor: Executor, stop: threading.Event) -> None:
        self._executor, self._stop = executor, stop

    def pause(self, seconds: float) -> None:
        self.wait(lambda: False, seconds)

    def wait(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Serve callbacks, at least once, until the condition holds or the time is up."""
        deadline = time.monotonic() + seconds
        while True:
            self._executor.spin_once(min(max(deadline - time.monotonic(), 0), _LONGEST_SPIN))
            if self._stop.is_set():
                raise Stopped
            if (met := condition()) or time.monotonic() >= deadline:
                return met

    def wait_until_settled(
        self, links: Callable[[], list[int]], settle: float, seconds: float
    ) -> bool:
        """Until all these counts are above zero, and none has changed for `settle` seconds."""
        seen, since = None, time.monotonic()

        def has_settled() -> bool:
            nonlocal seen, since
            if (counts := links()) != seen:
                seen, since = counts, time.monotonic()
            return all(counts) and time.monotonic() - since > settle

        return self.wait(has_settled, seconds)
