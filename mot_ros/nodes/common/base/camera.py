"""A camera's input. Video is decoded as it arrives, since no packet may be dropped."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

from mot_ros.core.types import Array
from mot_ros.messages.decoding import ImageDecoder, Picture
from mot_ros.messages.image_files import Reduced, Reduction
from mot_ros.nodes.common.base.node import ProcessingNode
from mot_ros.nodes.common.diagnostics.logs import explain
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.wire import IMAGES, Callback, Received

_PACKET_BURST = 30  # messages that DDS keeps for us


class CameraNode(ProcessingNode):
    """A node whose inputs of the types in `IMAGES` deliver each message with its `picture`."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.on_picture: Callback = lambda _: None  # is also given every picture
        self._image_sizes: dict[str, tuple[int, int]] = {}  # height and width, by topic

    def describe_input(self, entry: Input) -> str:
        size = self._image_sizes.get(entry.name)
        return f'{size[1]} x {size[0]} images' if size else super().describe_input(entry)

    def listen(
        self, topic: str, kinds: Sequence[Any], callback: Callback, depth: int = 10, **options: Any
    ) -> Input:
        if kinds != IMAGES:
            return super().listen(topic, kinds, callback, depth, **options)
        receive = self._decoding(topic, decoder := ImageDecoder(), callback)
        entry = super().listen(topic, kinds, receive, max(depth, _PACKET_BURST), **options)
        entry.on_close.append(decoder.finish)
        return entry

    def _decoding(self, topic: str, decoder: ImageDecoder, deliver: Callback) -> Callback:
        name, lock = self.resolve_topic_name(topic), threading.Lock()
        latest = lru_cache(maxsize=1)(lambda bgr: bgr())

        def shared(bgr: Callable[[], Array]) -> Array:
            """Decodes once what the detector and the optical flow both want, on two threads."""
            with lock:
                image = latest(bgr)
            self._image_sizes[name] = image.shape[:2]
            return image

        def reduced(picture: Picture, reduction: Reduction) -> Reduced | None:
            if result := picture.reduced(reduction):
                self._image_sizes[name] = result.full_size
            return result

        def receive(received: Received) -> None:
            try:
                pictures = decoder.feed(received.header(), received.message())
            except Exception as error:  # no message may end the node
                self.health.reject(explain(error))
                return
            for picture in pictures:
                once = picture._replace(
                    bgr=partial(shared, picture.bgr), reduced=partial(reduced, picture)
                )
                for callback in (self.on_picture, deliver):
                    callback(received._replace(picture=once))

        return receive
