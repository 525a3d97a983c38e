"""A Detection2DArray as arrays, and its conversion from and to message objects."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mot_ros.core.boxes import xyxy_to_cxcywh
from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_NAME_BYTES
from mot_ros.core.types import Array, Detections, Tracks, check_box_count

# A hypothesis' position, orientation and covariance. Some detectors fill them, so they are kept.
POSE = struct.Struct('<43d')
NO_POSE = POSE.pack(*[0] * 6, 1, *[0] * 36)


class Header(NamedTuple):
    nanoseconds: int
    frame_id: str = ''

    @property
    def seconds(self) -> float:
        return self.nanoseconds / 1e9

    @classmethod
    def from_message(cls, header: Any) -> Header:
        return cls(header.stamp.sec * 10**9 + header.stamp.nanosec, check_name(header.frame_id))

    def sec_nanosec(self) -> tuple[int, int]:
        sec = min(self.nanoseconds // 10**9, 2**31 - 1)
        return sec, self.nanoseconds - sec * 10**9

    def fill(self, header: Any) -> None:
        header.stamp.sec, header.stamp.nanosec = self.sec_nanosec()
        header.frame_id = self.frame_id


def stamp_of(message: Any) -> int:
    """Its header's, in nanoseconds."""
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def check_name(name: str) -> str:
    if len(name.encode()) > MAX_NAME_BYTES:
        raise InputError(f'the name {name[:20]!r}... is over {MAX_NAME_BYTES} bytes; shorten it')
    return name


@dataclass(frozen=True)
class BoxArray:
    """What a Detection2DArray says: each box with its best hypothesis, and its ID if tracked."""

    header: Header
    boxes: Detections  # class_ids holds names
    ids: Sequence[str]
    poses: Sequence[bytes]

    @classmethod
    def of(
        cls, header: Header, xyxy: Array, scores: Array, names: Sequence[str] | Array, **shapes: Any
    ) -> BoxArray:
        boxes = Detections(xyxy, scores, np.array(names, object), **shapes)
        return cls(header, boxes, [''] * len(boxes), [NO_POSE] * len(boxes))

    @classmethod
    def from_rows(
        cls, header: Header, rows: Sequence[tuple[Any, ...]], angles: Sequence[float] = ()
    ) -> BoxArray:
        """From a (cx, cy, w, h, score, name, id, pose) for each box, and any angles."""
        *numbers, names, ids, poses = zip(*rows, strict=True) if rows else [()] * 8
        columns = np.array(numbers, float)
        with np.errstate(all='ignore'):
            centre, half = columns[:2], columns[2:4] / 2
            xyxy = np.concatenate([centre - half, centre + half]).T
        oriented = angles if any(angles) else None
        boxes = Detections(xyxy, columns[4], np.array(names, object), oriented)
        return cls(header, boxes, ids, poses)

    def rows(self) -> list[tuple[Any, ...]]:
        boxes = self.boxes
        with np.errstate(all='ignore'):
            cxcywh = xyxy_to_cxcywh(boxes.xyxy).T.tolist()
        rest = boxes.scores.tolist(), boxes.class_ids.tolist(), self.ids, self.poses
        return list(zip(*cxcywh, *rest, strict=True))

    def thetas(self) -> list[float]:
        """Each box's angle as a message holds it, which is 0 where there is none."""
        angles = self.boxes.angles
        return [0.0] * len(self.boxes) if angles is None else angles.tolist()

    def tracked(self, tracks: Tracks) -> BoxArray:
        """The tracks that a tracker made of these detections."""
        shapes = tracks.shapes() or self.boxes.shapes_of(tracks.detection_indices)
        tracks_kept = Detections(tracks.xyxy, tracks.scores, tracks.class_ids, **shapes)
        poses = [self.poses[i] if i >= 0 else NO_POSE for i in tracks.detection_indices.tolist()]
        return BoxArray(self.header, tracks_kept, list(map(str, tracks.ids.tolist())), poses)


def from_message(message: Any) -> BoxArray:
    """Read a Detection2DArray object, also in the older layouts that bags may hold."""
    check_box_count(len(message.detections))
    rows, angles = [], []
    for detection in message.detections:
        name, score, pose = '', 1.0, NO_POSE
        for index, result in enumerate(detection.results):
            hypothesis = getattr(result, 'hypothesis', result)
            if is_better(index, hypothesis.score, score):
                name = str(getattr(hypothesis, 'class_id', getattr(hypothesis, 'id', '')))
                score, pose = hypothesis.score, _pack_pose(result.pose)
        box = detection.bbox
        centre = getattr(box.center, 'position', box.center)
        track_id = getattr(detection, 'id', getattr(detection, 'tracking_id', ''))
        names = check_name(name), check_name(track_id)
        rows.append((centre.x, centre.y, box.size_x, box.size_y, score, *names, pose))
        angles.append(box.center.theta)
    return BoxArray.from_rows(Header.from_message(message.header), rows, angles)


def is_better(index: int, score: float, best: float) -> bool:
    """Whether a hypothesis replaces the best so far. Anything beats NaN."""
    return index == 0 or score > best or best != best


def to_message(array: BoxArray, types: Any) -> Any:
    """Build a Detection2DArray from the classes in the module `types`."""
    message = types.Detection2DArray()
    array.header.fill(message.header)
    for row, theta in zip(array.rows(), array.thetas(), strict=True):
        x, y, width, height, score, name, track_id, pose = row
        detection = types.Detection2D(header=message.header, id=track_id)
        box = detection.bbox
        box.center.position.x, box.center.position.y, box.size_x, box.size_y = x, y, width, height
        box.center.theta = theta
        result = types.ObjectHypothesisWithPose()
        result.hypothesis.class_id, result.hypothesis.score = name, score
        _unpack_pose(pose, result.pose)
        detection.results.append(result)
        message.detections.append(detection)
    return message


def _pack_pose(pose: Any) -> bytes:
    p, q = pose.pose.position, pose.pose.orientation
    return POSE.pack(p.x, p.y, p.z, q.x, q.y, q.z, q.w, *pose.covariance)


def _unpack_pose(packed: bytes, pose: Any) -> None:
    p, q, values = pose.pose.position, pose.pose.orientation, POSE.unpack(packed)
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = values[:7]
    pose.covariance = np.array(values[7:])
