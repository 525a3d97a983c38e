"""A camera's input. Video is decoded as it arrives, since no packet may be dropped."""

from collections.abc import Callable, Sequence
from typing import Any

from mot_ros.errors import InputError, one_line
from mot_ros.messages.decoding import ImageDecoder
from mot_ros.nodes.base import ProcessingNode
from mot_ros.nodes.wire import IMAGES, Received

_PACKET_BURST = 30  # messages that DDS keeps for us


class CameraNode(ProcessingNode):
    """Whatever it hears on an input of `IMAGES` comes with its `picture`."""

    def listen(
        self,
        topic: str,
        kinds: Sequence[Any],
        callback: Callable[[Received], None],
        depth: int = 10,
        latched: bool = False,
    ) -> None:
        if kinds == IMAGES:
            callback, depth = self._decoding(callback), max(depth, _PACKET_BURST)
        super().listen(topic, kinds, callback, depth, latched)

    def _decoding(self, deliver: Callable[[Received], None]) -> Callable[[Received], None]:
        decoder = ImageDecoder()

        def receive(received: Received) -> None:
            try:
                pictures = decoder.feed(received.header(), received.message())
            except Exception as error:  # no message may end the node
                self.health.reject(str(error) if isinstance(error, InputError) else one_line(error))
                return
            for picture in pictures:
                deliver(received._replace(picture=picture))

        return receive
