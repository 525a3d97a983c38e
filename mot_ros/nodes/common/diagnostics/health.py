"""What a node counts, and its summary for /diagnostics."""

import statistics
import time
from collections import deque

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from mot_ros.nodes.common.diagnostics.logs import ThrottledWarning

_WINDOW = 5.0  # seconds over which rate and latency are taken


class Health:
    def __init__(self) -> None:
        self.received = self.processed = self.dropped = self.rejected = 0
        self.lost = self.lost_packets = 0  # on the way here
        self.warn_of_loss = ThrottledWarning(interval=30.0)
        self.degraded = ThrottledWarning()  # work goes on, but without something that it needs
        self._rejection = ThrottledWarning()
        self._recent: deque[tuple[float, float]] = deque(maxlen=500)

    def done(self, latency: float) -> None:
        self.processed += 1
        self._recent.append((time.monotonic(), latency))

    def reject(self, cause: str) -> None:
        self.rejected += 1
        self._rejection(f'input rejected: {cause}')

    def status(
        self, name: str, state: str, problem: str, details: dict[str, object]
    ) -> DiagnosticStatus:
        now = time.monotonic()
        recent = [entry for entry in self._recent.copy() if now - entry[0] < _WINDOW]
        span = recent[-1][0] - recent[0][0] if recent else 0
        latency = statistics.median([entry[1] for entry in recent] or [0])
        values = {
            'state': state,
            'rate_hz': f'{(len(recent) - 1) / span if span else 0:.1f}',
            'latency_ms': f'{1000 * latency:.1f}',
            'received': self.received,
            'processed': self.processed,
            'dropped': self.dropped,
            'rejected': self.rejected,
            'lost': self.lost,
            'lost_packets': self.lost_packets,
            **details,
        }
        warnings = self._rejection, self.warn_of_loss, self.degraded
        problem = problem or next((warning.recent for warning in warnings if warning.recent), '')
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if problem else DiagnosticStatus.OK,
            name=name,
            message=problem or state,
            hardware_id=name,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
