"""The camera's pose from tf2. Imported only when a target frame is set."""

import time

from rclpy.node import Node
from rclpy.time import Time
from tf2_ros import Buffer, TransformException, TransformListener

from mot_ros.errors import InputError, one_line
from mot_ros.geometry import Pose
from mot_ros.messages.detections import Header
from mot_ros.tracking.clock import StreamClock

_PATIENCE = 0.2  # seconds from the tracks' arrival, so that waiting never adds up
_POLL = 0.005


class Transforms:
    def __init__(self, node: Node, target: str) -> None:
        self.target = target.lstrip('/')
        self._buffer = Buffer()
        self._listener = TransformListener(self._buffer, node)
        self._clock = StreamClock()

    def camera_pose(self, header: Header, arrival: float) -> Pose:
        """At the image's stamp. The transform may come a little after the image."""
        if self._clock.advance(header.seconds) is None:
            self._buffer.clear()  # or tf2 ignores a looped bag's transforms as too old
        source, stamp = header.frame_id.lstrip('/'), Time(nanoseconds=max(header.nanoseconds, 0))
        while True:
            try:
                found = self._buffer.lookup_transform(self.target, source, stamp)
                return Pose.from_message(found.transform)
            except TransformException as error:
                if time.monotonic() > arrival + _PATIENCE:
                    raise InputError(
                        f"no transform from '{source}' to '{self.target}' ({one_line(error)}); "
                        'publish it, or change target_frame'
                    ) from None
            time.sleep(_POLL)

    def close(self) -> None:
        self._listener.unregister()
