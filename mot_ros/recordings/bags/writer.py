"""Writes results, and what viewers need to show them, to a rosbag2 bag."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from mot_ros.core.errors import one_line
from mot_ros.messages import cdr
from mot_ros.messages.cdr_writer import encode_image
from mot_ros.messages.detections import BoxArray
from mot_ros.messages.shapes import PREFIXES, SHAPE_MESSAGES
from mot_ros.recordings.bags import message_types, world_topics
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.bags.salvage import Message
from mot_ros.recordings.bags.shapes import type_of
from mot_ros.recordings.frames import Frame
from mot_ros.vision.drawing.overlays import encode_annotations

STORAGES = {'': StoragePlugin.MCAP, '.mcap': StoragePlugin.MCAP, '.db3': StoragePlugin.SQLITE3}
_BOXES = ('detections', 'tracks')
_ANNOTATIONS = 'track_annotations'
_RESULTS = {f'/{name}' for name in (*_BOXES, 'live_tracks', _ANNOTATIONS, *world_topics.TOPICS)}
_RESULTS |= {f'/{PREFIXES[name]}{shape}' for name in _BOXES for shape in SHAPE_MESSAGES}
_FORMAT_VERSION = 8  # the last whose QoS metadata Humble can parse
_UNKNOWN_HASH = 'RIHS01_' + '0' * 64
_FOREVER = QosTime(9223372036, 854775807)

log = logging.getLogger(__name__)


def _qos(latched: bool = False) -> list[Qos]:
    durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
    delivery = QosHistory.KEEP_LAST, 10, QosReliability.RELIABLE, durability
    return [Qos(*delivery, _FOREVER, _FOREVER, QosLiveliness.AUTOMATIC, _FOREVER, False)]


class BagFile:
    """A bag folder, or a bare file if `path` ends in .mcap or .db3.

    It also takes the messages of `source`, or with `keep_images` the frames' pictures.
    """

    def __init__(
        self,
        path: Path,
        source: Bag | None = None,
        keep_images: bool = False,
        cameras: tuple[str, ...] = (),
    ) -> None:
        self._path = path
        storage = STORAGES[path.suffix.lower()]
        # A name without the characters that rosbags would put into an SQLite URI.
        folder = path.with_name('bag') if path.suffix else path
        self._writer = Writer(folder, version=_FORMAT_VERSION, storage_plugin=storage)
        self._writer.open()
        self._copies: dict[str, Connection] = {}
        self._input: Iterator[Message] = iter(())
        if source:
            copies = {topic: self._copy_topic(old) for topic, old in source.topics.items()}
            self._copies = {topic: copy for topic, copy in copies.items() if copy}
            self._input = source.messages(self._copies)
        self._next = next(self._input, None)
        self._image = self._add('/image', message_types.IMAGE) if keep_images else None
        # Beside the input's own tf, a camera would get a second parent.
        has_tf = any(copy.msgtype in message_types.TRANSFORMS for copy in self._copies.values())
        self._world = world_topics.WorldTopics(with_tf=not has_tf)
        namespaces = [f'/{name}'.rstrip('/') for name in ('', *cameras)]
        taken = self._copies.keys() & {space + topic for space in namespaces for topic in _RESULTS}
        self._prefix, self._results = '', dict[str, Connection]()
        while any(self._prefix + topic in self._copies for topic in taken):
            self._prefix += '/new'
        if taken:
            log.warning('the input has %s, so results go under %s', min(taken), self._prefix)

    def write(self, frame: Frame, detections: BoxArray, tracks: BoxArray) -> None:
        self._copy_until(frame.time)
        if self._image and frame.image is not None:
            image = encode_image(frame.header, frame.image, 'bgr8')
            self._writer.write(self._image, frame.time, image)
        for answer in [(detections, tracks)] if frame.answers is None else frame.answers:
            for name, boxes in zip(_BOXES, answer, strict=True):
                self._put_boxes(frame, name, boxes)
                for shape in sorted(SHAPE_MESSAGES.keys() & boxes.boxes.shapes()):
                    topic, data = PREFIXES[name] + shape, SHAPE_MESSAGES[shape].encode(boxes)
                    self._put(f'{frame.camera}/{topic}', type_of(shape), data, frame.time)
        if frame.answers is not None:
            self._put_boxes(frame, 'live_tracks', tracks)
        topic = f'{frame.camera}/{_ANNOTATIONS}'
        self._put(topic, message_types.ANNOTATIONS, encode_annotations(tracks), frame.time)
        for message in self._world.messages(frame):
            self._put(*message, frame.time)

    def close(self) -> None:
        self._copy_until(2**63)
        self._writer.close()
        if self._path.suffix:
            (self._writer.path / f'bag{self._path.suffix.lower()}').rename(self._path)

    def abort(self) -> None:
        self._writer.abort()

    def _put_boxes(self, frame: Frame, name: str, boxes: BoxArray) -> None:
        self._put(f'{frame.camera}/{name}', message_types.DETECTIONS, cdr.encode(boxes), frame.time)

    def _put(self, topic: str, kind: str, data: bytes, time: int) -> None:
        if topic not in self._results:
            self._results[topic] = self._add(f'{self._prefix}/{topic.lstrip("/")}', kind)
        self._writer.write(self._results[topic], time, data)

    def _add(self, topic: str, kind: str) -> Connection:
        types = message_types.standard_types()
        return self._writer.add_connection(
            topic, kind, typestore=types, offered_qos_profiles=_qos()
        )

    def _copy_topic(self, old: Connection) -> Connection | None:
        ros1 = message_types.is_ros1(old)
        qos = _qos(bool(old.ext.latching)) if ros1 else old.ext.offered_qos_profiles
        description: dict[str, Any] = {}
        try:
            types = message_types.types_for(old, as_ros2=True)
            description['rihs01'] = types.hash_rihs01(old.msgtype)
            description['msgdef'] = types.generate_msgdef(old.msgtype, ros_version=2)[0]
        except Exception as error:  # an unknown type, or a definition that rosbags cannot parse
            if ros1:
                log.warning('leaving out %s: %s', old.topic, one_line(error))
                return None
            description = {'rihs01': _UNKNOWN_HASH, 'msgdef': ''}
        if not ros1:
            description['rihs01'] = old.digest or description['rihs01']
            description['msgdef'] = old.msgdef.data or description['msgdef']
        return self._writer.add_connection(
            old.topic, old.msgtype, offered_qos_profiles=qos, **description
        )

    def _copy_until(self, end: int) -> None:
        while self._next and self._next[1] <= end:
            connection, time, data = self._next
            data = message_types.to_cdr(connection, data)
            self._writer.write(self._copies[connection.topic], time, data)
            self._next = next(self._input, None)
