"""Live tracks for all cameras. Images and tracks may come from different threads."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mot_ros.core.lru import LruCache
from mot_ros.core.parameters import parameter
from mot_ros.core.types import Array
from mot_ros.live.propagator import Propagator
from mot_ros.live.throttle import ThrottleParams
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.vision.motion.flow import flow_image


@dataclass(frozen=True)
class LiveParams(ThrottleParams):
    live_timeout: float = parameter(
        1.5,
        'Seconds without an answer from the detector, beyond detect_period, after which '
        'live_tracks is empty.',
        (0.01, 600),
    )


class LiveTracker:
    """Carries the tracker's boxes through the images that the detector has not answered.

    Give it each image with `add`, and the tracker's results with `correct`.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.params = LiveParams.pick(values)
        self._changed = threading.Condition()
        self._cameras: LruCache[str, Propagator] = LruCache()

    @property
    def _timeout(self) -> float:
        return self.params.live_timeout + self.params.detect_period

    def reset(self) -> None:
        with self._changed:
            self._cameras.clear()

    def add(self, header: Header, image: Array | None) -> None:
        pixels = None if image is None else flow_image(image)
        with self._changed:
            self._camera(header.frame_id).add(header, pixels)
            self._changed.notify_all()

    def correct(self, tracks: BoxArray, velocities: Array) -> None:
        with self._changed:
            self._camera_of(tracks.header).correct(tracks, velocities)

    def tracks_in(self, header: Header) -> BoxArray:
        """The latest tracks, carried forward into an image that has been added."""
        with self._changed:
            return self._camera(header.frame_id).tracks_in(header, self._timeout)

    def is_current(self, header: Header) -> bool:
        """Whether the detector has answered for this camera within the timeout.

        If not, empty live tracks mean that nothing is known, and not that nothing is there.
        """
        with self._changed:
            return self._camera(header.frame_id).is_current(self._timeout)

    def expected(self, header: Header) -> BoxArray:
        """The same, for the image that these detections were made from."""
        with self._changed:
            camera = self._camera_of(header).latest or header
            return self.tracks_in(header._replace(frame_id=camera.frame_id))

    def wait_for(self, header: Header, seconds: float) -> bool:
        """Wait until the image of these detections, or a later one, has been added."""

        def has_come() -> bool:
            latest = self._camera_of(header).latest
            return latest is not None and latest.nanoseconds >= header.nanoseconds

        with self._changed:
            return self._changed.wait_for(has_come, seconds)

    def _camera_of(self, header: Header) -> Propagator:
        """Another package's boxes may bear another frame_id than their lone camera's images."""
        own = self._camera(header.frame_id)
        if own.latest:
            own.has_own_tracks = True
            return own
        cameras = [camera for camera in self._cameras.values() if camera.latest]
        return cameras[0] if len(cameras) == 1 and not cameras[0].has_own_tracks else own

    def _camera(self, frame_id: str) -> Propagator:
        return self._cameras.use(frame_id, Propagator)
