"""What a locator needs beside the tracks, from a bag."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.locator.sensors import Reading, no_reading
from mot_ros.messages.detections import Header
from mot_ros.recordings.bags.frames import IMAGES, is_depth, open_topic, topics_of
from mot_ros.recordings.bags.pairing import frame_id_of
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.bags.sensors import BagSensors, find_topics
from mot_ros.recordings.frames import Frame


class RecordedSensors:
    """One camera's. `given` holds its topics and parameters."""

    def __init__(self, bag: Bag, given: Mapping[str, Any]) -> None:
        self._bag, self._topics = bag, find_topics(bag, given)
        self._image_topic = str(given.get('image') or '').strip('/')
        self._sensors = BagSensors(bag, self._topics.values(), given.get('tf') or '')
        self.lookup, self.parent = self._sensors.lookup, self._sensors.parent

    def advance(self, frame: Frame) -> None:
        self._frame = frame
        self._sensors.advance(frame.time, frame.header.nanoseconds)

    def camera_info(self) -> Any:
        return self._sensors.info(self._topics['camera_info'])

    def depth_info(self) -> Any | None:
        topic = self._topics.get('depth_info')
        return self._sensors.info(topic) if topic else None

    def image_size(self) -> tuple[int, int] | None:
        image = self._frame.image
        return self._recorded_size if image is None else (image.shape[1], image.shape[0])

    def topic(self, sensor: str) -> str:
        return self._topics[sensor]

    def reading(self, sensor: str, header: Header, tolerance: float) -> Reading:
        topic = self._topics[sensor]
        if (message := self._sensors.nearest(topic, header, tolerance)) is None:
            raise InputError(f'{topic}: {no_reading(self._sensors.gap(topic, header))}')
        return Reading(sensor, Header.from_message(message.header), message)

    @cached_property
    def _recorded_size(self) -> tuple[int, int] | None:
        """That of the named images, or else of all in the tracks' frame, if they agree."""
        bag, sizes = self._bag, set()
        topics = [t for t in topics_of(bag, IMAGES, self._topics.values()) if not is_depth(bag, t)]
        named = [topic for topic in topics if topic.strip('/') == self._image_topic]
        frame_id = self._frame.header.frame_id
        for topic in named or [t for t in topics if frame_id_of(bag, t) == frame_id]:
            with suppress(InputError):
                image = next(open_topic(bag, topic).frames(True)).image
                sizes |= set() if image is None else {(image.shape[1], image.shape[0])}
        return sizes.pop() if len(sizes) == 1 else None
