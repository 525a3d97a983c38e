"""The locator's three messages."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Transform, Twist
from sensor_msgs.msg import MultiDOFJointState
from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose
from visualization_msgs.msg import Marker, MarkerArray

from mot_ros.locator import Located
from mot_ros.messages.detections import Header
from mot_ros.types import Array
from mot_ros.vision.drawing import colour

_UNKNOWN_ANGLE = np.pi**2 / 3  # the variance of an angle that could be anything
_MARKERS = {'box': Marker.CUBE, 'label': Marker.TEXT_VIEW_FACING, 'velocity': Marker.ARROW}
_MARKER_SECONDS = 2  # so that markers also go when the node does
_TEXT_METRES = 0.2  # high
_SPACE_METRES = 0.06  # wide; left at 0, RViz makes a space a metre wide


def _set(target: Any, values: Array | tuple[float, ...]) -> Any:
    target.x, target.y, target.z = map(float, values)
    return target


def boxes(header: Header, located: list[Located]) -> Detection3DArray:
    message = Detection3DArray()
    header.fill(message.header)
    for entry in located:
        result = ObjectHypothesisWithPose()
        result.hypothesis.class_id, result.hypothesis.score = entry.name, entry.score
        result.pose.covariance = np.diag([*entry.variance, *[_UNKNOWN_ANGLE] * 3]).ravel()
        _set(result.pose.pose.position, entry.position)
        detection = Detection3D(header=message.header, id=entry.id, results=[result])
        detection.bbox.center = result.pose.pose
        _set(detection.bbox.size, entry.size)
        message.detections.append(detection)
    return message


def states(header: Header, located: list[Located]) -> MultiDOFJointState:
    message = MultiDOFJointState()
    header.fill(message.header)
    for entry in located:
        message.joint_names.append(entry.id)
        message.transforms.append(Transform())
        message.twist.append(Twist())
        _set(message.transforms[-1].translation, entry.position)
        _set(message.twist[-1].linear, entry.velocity)
    return message


def markers(header: Header, located: list[Located], ended: Iterable[str]) -> MarkerArray:
    result = [_marker(header, part, name, Marker.DELETE) for name in ended for part in _MARKERS]
    for entry in located:
        box, label, arrow = (_marker(header, part, entry.id, Marker.ADD) for part in _MARKERS)
        _set(box.pose.position, entry.position)
        _set(box.scale, entry.size)
        box.color.a = 0.35
        _set(label.pose.position, entry.position)
        label.text = f'{entry.name} {entry.id}'
        label.scale.x, label.scale.z = _SPACE_METRES, _TEXT_METRES
        # The arrow ends where the object will be in a second.
        arrow.points = [
            _set(Point(), entry.position),
            _set(Point(), entry.position + entry.velocity),
        ]
        _set(arrow.scale, (0.04, 0.1, 0.0))
        result += [box, label, arrow]
    return MarkerArray(markers=result)


def _marker(header: Header, part: str, track_id: str, action: int) -> Marker:
    number = zlib.crc32(track_id.encode()) >> 1
    marker = Marker(ns=part, id=number, type=_MARKERS[part], action=action)
    header.fill(marker.header)
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour(track_id), 1.0
    marker.lifetime.sec = _MARKER_SECONDS
    return marker
