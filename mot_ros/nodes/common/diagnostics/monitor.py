"""Watches a node's inputs, and logs that it works, that it waits, or that messages are lost."""

import logging
import time
from collections.abc import Callable, Sequence

from mot_ros.nodes.common.diagnostics.health import Health
from mot_ros.nodes.common.diagnostics.logs import ThrottledWarning
from mot_ros.nodes.common.internals.middleware import dropped_packets
from mot_ros.nodes.common.topics.inputs import Input

_RATE_SECONDS, _RATE_MESSAGES = 1.0, 10  # either is enough to tell an input's rate

log = logging.getLogger(__name__)


class InputMonitor:
    """`inputs` is the node's own list, which changes. Its first entry is the main input."""

    def __init__(
        self, inputs: Sequence[Input], health: Health, is_silent: Callable[[Input], bool]
    ) -> None:
        self._inputs, self._health, self._is_silent = inputs, health, is_silent
        self._silence = ThrottledWarning(interval=30.0)
        self._waiting = ThrottledWarning(interval=300.0, level=logging.INFO)
        self._processed_at_start: int | None = None  # None once the start has been announced

    def restart(self) -> None:
        """The node has been activated, so its first result is news again."""
        self._processed_at_start = self._health.processed

    def announce(self, describe: Callable[[Input], str], output: str) -> None:
        """Say once that the node works: it has answered a message, and lacks nothing."""
        entry = next((entry for entry in self._inputs if entry.first_arrival), None)
        if self._processed_at_start in (None, self._health.processed) or not entry:
            return
        is_new = time.monotonic() - (entry.first_arrival or 0) < _RATE_SECONDS
        if self._health.degraded.recent or (is_new and entry.losses.arrived < _RATE_MESSAGES):
            return
        self._processed_at_start = None
        rate = f' at {entry.rate:.1f} Hz' if entry.rate else ''
        log.info('working: %s on %s%s, results on %s', describe(entry), entry.name, rate, output)

    def check_losses(self) -> str:
        """Count and warn of lost messages. Returns a problem if an input loses all its images."""
        health = self._health
        before, health.lost_packets = health.lost_packets, dropped_packets()
        overflowing, problem = health.lost_packets > before, ''
        for entry in self._inputs:
            lost = entry.losses.update(overflowing)
            health.lost += lost
            at_risk = (lost or overflowing) and entry.expects_raw_images
            if at_risk and self._is_silent(entry):
                problem = entry.explain_total_loss()
                health.warn_of_loss(problem)
            elif lost or (at_risk and entry.is_best_effort):
                health.warn_of_loss(entry.explain_loss())
        return problem

    def check_silence(self) -> str:
        """Log and return why the main input is silent, if it is."""
        if not self._inputs or not self._is_silent(main := self._inputs[0]):
            return ''
        is_too_early, problem = main.is_being_discovered, main.explain_silence()
        if not is_too_early:
            # Only the first node of a silent chain knows the cause, so only that one warns.
            (self._waiting if main.upstream_node else self._silence)(problem)
        return problem
