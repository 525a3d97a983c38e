"""Chooses the images that the detector looks at, so that it runs once in each detect_period."""

from dataclasses import dataclass

from mot_ros.core.clock import has_restarted
from mot_ros.core.lru import LruCache
from mot_ros.core.parameters import Parameters, parameter
from mot_ros.messages.detections import Header

_ROUNDING = 0.001  # seconds, so that three frames at 30 Hz make 0.1 s


@dataclass(frozen=True)
class ThrottleParams(Parameters):
    detect_period: float = parameter(
        0.0,
        'Least seconds of camera time between two images that the detector looks at. Above 0, '
        'optical flow through the others guides adaptive.',
        (0, 3600),
    )


class DetectorThrottle:
    def __init__(self) -> None:
        self._last: LruCache[str, int] = LruCache()  # by camera

    def admits(self, header: Header, period: float) -> bool:
        """Whether to look at this image. One whose stamp does not advance is always taken."""
        since = (header.nanoseconds - self._last.get(header.frame_id, header.nanoseconds)) / 1e9
        # One image too many does no harm, so any step back counts as a restart.
        if since and since < period - _ROUNDING and not has_restarted(since, max_delay=0):
            return False
        self._last.put(header.frame_id, header.nanoseconds)
        return True
