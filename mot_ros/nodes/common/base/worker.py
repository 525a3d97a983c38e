"""Does a node's work on a thread of its own, so that services answer under any load."""

import os
import threading
import time
from collections import deque
from contextlib import suppress

from mot_ros.nodes.common.diagnostics.health import Health
from mot_ros.nodes.common.diagnostics.logs import explain, start_thread
from mot_ros.nodes.common.topics.wire import Callback, Received

_MAX_WAIT = 1.0  # seconds, after which a message gives way to newer ones


class Worker:
    """Holds up to `depth` messages, and drops the oldest. With depth 1, the newest always wins."""

    def __init__(self, process: Callback, depth: int, health: Health, niceness: int = 0) -> None:
        self._process, self._health = process, health
        self._queue: deque[Received] = deque(maxlen=depth)
        self._changed = threading.Condition()
        self._running = True
        self._thread = start_thread(self._run)
        with suppress(OSError):  # on Linux, each thread has a priority of its own
            thread = os.PRIO_PROCESS, self._thread.native_id or 0
            os.setpriority(*thread, os.getpriority(*thread) + niceness)

    def submit(self, received: Received) -> None:
        with self._changed:
            self._health.received += 1
            self._health.dropped += len(self._queue) == self._queue.maxlen
            self._queue.append(received)
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._running = False
            self._changed.notify_all()
        self._thread.join()

    def _run(self) -> None:
        while received := self._next():
            try:
                self._process(received)
            except Exception as error:  # no message may end the node
                self._health.reject(explain(error))
            else:
                self._health.done(time.monotonic() - received.arrival)

    def _next(self) -> Received | None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or not self._running)
            while len(self._queue) > 1 and time.monotonic() - self._queue[0].arrival > _MAX_WAIT:
                self._queue.popleft()
                self._health.dropped += 1
            return self._queue.popleft() if self._running else None
