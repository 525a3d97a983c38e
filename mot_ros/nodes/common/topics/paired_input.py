"""A second input, whose images are paired with the main input's boxes by stamp."""

import threading
import time
from collections.abc import Sequence
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.messages.detections import Header
from mot_ros.messages.pairing import PATIENCE, StampBuffer
from mot_ros.nodes.common.base.node import ProcessingNode
from mot_ros.nodes.common.topics.wire import Received

_NO_IMAGE = 'no image has the stamp of these boxes; check the topic and image_buffer_mb'


class PairedInput:
    """Make it in `connect`. `options` are those of an Input."""

    def __init__(self, node: ProcessingNode, topic: str, kinds: Sequence[Any], **options: Any):
        self._node, self._health, self._arrived = node, node.health, threading.Condition()
        self._empty()
        self.input = node.listen(topic, kinds, self._add, depth=30, **options)
        self.input.on_close.append(self._empty)
        self.name = self.input.name

    @property
    def has_received(self) -> bool:
        return self._buffer.added > 0

    def find(
        self, header: Header, arrival: float, tolerance: float = 0.0, takes_older: bool = False
    ) -> Received | None:
        """Waits for the nearest stamp, or with `takes_older` for any within `tolerance`."""
        if not self.input.is_open:
            return None
        buffer = self._buffer

        def wait_for_one() -> bool:
            # A topic that has been silent since the last miss is not waited for again.
            if buffer.has_reached(header) or buffer.added == self._given_up_at:
                return False
            if takes_older and (gap := buffer.gap(header)) is not None and -gap <= tolerance:
                return False
            return self._arrived.wait(arrival + PATIENCE - time.monotonic())

        with self._arrived:
            found = buffer.pair(header, tolerance, wait_for_one)
            if found is None and not buffer.has_reached(header):
                self._given_up_at = buffer.added
            return found

    def gap(self, header: Header) -> float | None:
        with self._arrived:
            return self._buffer.gap(header)

    def explain_miss(self, mismatch: str) -> str:
        """Why `find` gave nothing: the topic's silence, or else `mismatch`, which blames stamps."""
        if self.has_received and not self._node.is_silent(self.input):
            return f'{self.name}: {mismatch}'
        return self.input.explain_silence()

    def image(self, header: Header, arrival: float, otherwise: str) -> Array | None:
        """The picture with this stamp, or None after a warning that ends in `otherwise`."""
        found = self.find(header, arrival)
        try:
            if found:
                return found.image()
            cause = self.explain_miss(_NO_IMAGE)
        except InputError as error:
            cause = f'{self.name}: {error}'
        self._health.degraded(f'{cause}. {otherwise}')
        return None

    def _empty(self) -> None:
        most = self._node.options.image_buffer_mb * 10**6
        self._buffer, self._given_up_at = StampBuffer[Received](most), -1

    def _add(self, received: Received) -> None:
        try:
            header = received.header()
        except InputError as error:
            self._health.reject(str(error))
            return
        with self._arrived:
            self._buffer.add(header, received, received.size())
            self._arrived.notify()
