"""Boxes in metres as columns, and the Detection3DArray and PointCloud2 that carry them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Pose
from mot_ros.core.objects import REMEMBERED, Objects, Sightings
from mot_ros.core.outlines import CORNERS
from mot_ros.core.sight_lines import SightLines
from mot_ros.core.types import Array, check_box_count
from mot_ros.messages.cdr_writer import Writer, encode_points
from mot_ros.messages.detections import Header, check_name, is_better
from mot_ros.messages.ranges import cloud_fields

_UNKNOWN_ANGLE = np.pi**2 / 3  # the variance of an angle that could be anything
_VIEW_FIELDS = 'x', 'y', 'z', 'vp_x', 'vp_y', 'vp_z'  # PCL's point with a viewpoint
_MORE_VIEW_FIELDS = 'normal_x', 'normal_y', 'normal_z', 'measured'  # which a source may leave out
_CORNER_NAMES = 'bound', 'outline'  # an outline's corners bear the second if it was measured
_MAX_SIGHT_LINES = 10_000


class Boxes3D(NamedTuple):
    header: Header
    ids: Sequence[str]
    names: Sequence[str]
    scores: Array
    positions: Array
    covariances: Array
    sizes: Array
    yaws: Array
    velocities: Array
    ages: Array  # seconds since a remembered box was seen, and 0 for the others
    sightings: Sightings | None = None  # if that is what these are

    @classmethod
    def of_tracks(cls, header: Header, tracks: Sequence[Any]) -> Boxes3D:
        """From what a locator returns."""

        def column(name: str, *shape: int) -> Array:
            return np.reshape([getattr(track, name) for track in tracks], (len(tracks), *shape))

        labels, zeros = ([t.id for t in tracks], [t.name for t in tracks]), np.zeros(len(tracks))
        places = column('position', 3), column('covariance', 3, 3), column('size', 3), zeros
        return cls(header, *labels, column('score'), *places, column('velocity', 3), zeros)

    @classmethod
    def of_sightings(cls, header: Header, seen: Sightings) -> Boxes3D:
        labels = seen.track_ids.tolist(), seen.class_ids.tolist(), seen.scores
        places = seen.positions, seen.covariances, seen.sizes, seen.yaws
        return cls(header, *labels, *places, np.zeros((len(seen), 3)), np.zeros(len(seen)), seen)

    @classmethod
    def of_objects(cls, header: Header, objects: Objects) -> Boxes3D:
        labels = list(map(str, objects.ids)), list(map(str, objects.class_ids)), objects.scores
        places = objects.positions, objects.covariances, objects.sizes, objects.yaws
        ages = objects.unseen * (objects.states == REMEMBERED)
        return cls(header, *labels, *places, objects.velocities, ages)

    def quaternions(self) -> Array:
        half = self.yaws / 2
        return np.column_stack([np.zeros((len(half), 2)), np.sin(half), np.cos(half)])


def world_header(latest: Header, objects: Objects) -> Header:
    """That of the message that was taken in, with the world's stamp if the message was late."""
    is_current = abs(objects.stamp - latest.seconds) < 1e-6 or not latest.nanoseconds
    return latest if is_current else latest._replace(nanoseconds=round(objects.stamp * 1e9))


def encode_boxes(boxes: Boxes3D) -> bytes:
    """A Detection3DArray. A remembered box has the stamp of its last sighting."""
    header, count = boxes.header, len(boxes.ids)
    spreads = np.tile(_UNKNOWN_ANGLE * np.eye(6), (count, 1, 1))
    spreads[:, :3, :3] = boxes.covariances
    poses = np.hstack([boxes.positions, boxes.quaternions()])
    numbers = np.column_stack([boxes.scores, poses, spreads.reshape(-1, 36)])
    data = Writer(header).put('I', count)
    for row, track_id in enumerate(boxes.ids):
        seen = max(header.nanoseconds - round(boxes.ages[row] * 1e9), min(header.nanoseconds, 0))
        hypotheses = [(boxes.names[row], numbers[row]), *_corners(boxes.sightings, row)]
        data.header(Header(seen, header.frame_id)).put('I', len(hypotheses))
        for class_id, values in hypotheses:
            data.text(class_id).put('44d', *values.tolist())
        data.put('10d', *poses[row].tolist(), *boxes.sizes[row].tolist()).text(track_id)
    return data.finish()


def _corners(seen: Sightings | None, row: int) -> list[tuple[str, Array]]:
    """A sighting's outline, as hypotheses with a score of 0 and its bias as their covariance.

    It travels in the same message, since a guess that arrived without it would put the obstacle
    too far away.
    """
    if seen is None or not np.isfinite(corners := seen.outlines[row]).all():
        return []
    is_repeated = np.append(False, (corners[1:] == corners[:-1]).all(axis=1))
    corners = corners[~is_repeated]
    numbers, spread = np.zeros((len(corners), 44)), np.pad(seen.biases[row], (0, 3))
    numbers[:, 1:4], numbers[:, 7], numbers[:, 8:] = corners, 1, spread.ravel()
    return [(_CORNER_NAMES[int(seen.measured[row])], values) for values in numbers]


def encode_states(boxes: Boxes3D) -> bytes:
    """A MultiDOFJointState, with the IDs as its joints."""
    count = len(boxes.ids)
    data = Writer(boxes.header).put('I', count)
    for track_id in boxes.ids:
        data.text(track_id)
    transforms = np.hstack([boxes.positions, boxes.quaternions()])
    twists = np.hstack([boxes.velocities, np.zeros((count, 3))])
    for numbers in (transforms, twists):
        data.put('I', count)
        if count:
            data.put(f'{numbers.size}d', *numbers.ravel().tolist())
    return data.put('I', 0).finish()  # no wrenches


def encode_cloud(header: Header, points: Array, names: Sequence[str] = 'xyz') -> bytes:
    """A PointCloud2 of (height, width, fields)."""
    records = np.ascontiguousarray(points, '<f4').view([(name, '<f4') for name in names])
    return encode_points(header, records[..., 0], bool(np.isfinite(points).all()))


def encode_view(header: Header, view: SightLines | None) -> bytes:
    if view is None:
        return encode_cloud(header, np.zeros((1, 0, len(_VIEW_FIELDS))), _VIEW_FIELDS)
    fields = [view.ends, np.broadcast_to(view.origin, view.ends.shape)]
    if view.directions is None:
        return encode_cloud(header, np.dstack(fields), _VIEW_FIELDS)
    fields += [view.directions, np.full(view.ends.shape[:2], view.is_measured)]
    return encode_cloud(header, np.dstack(fields), _VIEW_FIELDS + _MORE_VIEW_FIELDS)


def read_view(cloud: Any) -> SightLines | None:
    if cloud.width * cloud.height > _MAX_SIGHT_LINES:
        raise InputError(f'the view has over {_MAX_SIGHT_LINES} points; thin it')
    has_more = set(_MORE_VIEW_FIELDS) <= {field.name for field in cloud.fields}
    points = cloud_fields(cloud, _VIEW_FIELDS + _MORE_VIEW_FIELDS * has_more).astype(np.float32)
    if not points.size:
        return None
    if not np.isfinite(origin := points[0, 0, 3:6]).all():
        raise InputError('the view has no viewpoint; fill vp_x, vp_y and vp_z')
    if not has_more:
        return SightLines(origin, points[..., :3])
    return SightLines(origin, points[..., :3], points[..., 6:9], bool(points[0, 0, 9]))


def read_sightings(message: Any, pose: Pose) -> Sightings:
    """Any package's Detection3DArray, whose frame is at `pose` in the world's."""
    check_box_count(len(message.detections))
    rows = [_read_detection(detection) for detection in message.detections]
    if not rows:
        return Sightings([], [])
    ids, names, *numbers = zip(*rows, strict=True)
    scores, positions, quaternions, sizes, covariances, outlines, biases, measured = (
        np.array(column, float) for column in numbers
    )
    given = list(filter(None, ids))  # many boxes may have none, but no two tracks share one
    with np.errstate(all='ignore'):
        lengths = np.linalg.norm(quaternions, axis=1)
        quaternions[~(np.isfinite(lengths) & (lengths > 0))] = 0, 0, 0, 1
        axes = pose.rotation @ Rotation.from_quat(quaternions).as_matrix()
        # A box in a camera's frame may have any of its axes upright.
        order = (np.abs(axes[:, 2]).argmax(axis=1)[:, None] + (1, 2, 0)) % 3
        heading = axes[np.arange(len(rows)), :, order[:, 0]]
        return Sightings(
            pose.from_camera(positions),
            np.where(scores == 0, 1.0, scores),  # left unset
            names,
            np.take_along_axis(sizes, order, axis=1),
            pose.rotation @ covariances.reshape(-1, 6, 6)[:, :3, :3] @ pose.rotation.T,
            yaws=np.arctan2(heading[:, 1], heading[:, 0]),
            track_ids=ids if len(set(given)) == len(given) else None,
            outlines=pose.from_camera(outlines),
            biases=pose.rotation @ biases.reshape(-1, 6, 6)[:, :3, :3] @ pose.rotation.T,
            measured=measured,
        )


def _read_detection(detection: Any) -> tuple[Any, ...]:
    name, score, covariance, box = '', 1.0, np.zeros(36), detection.bbox
    position = centre = _xyz(box.center.position)
    for index, result in enumerate(detection.results):
        if is_better(index, result.hypothesis.score, score):
            name, score = result.hypothesis.class_id, result.hypothesis.score
            covariance = result.pose.covariance
            position = centre if any(centre) else _xyz(result.pose.pose.position)
    quaternion = *_xyz(box.center.orientation), box.center.orientation.w
    labels = check_name(detection.id), check_name(name)
    outline = _read_outline(detection)
    return *labels, score, position, quaternion, _xyz(box.size), covariance, *outline


def _read_outline(detection: Any) -> tuple[Array, Array, bool]:
    """Its corners, its bias, and whether it was measured."""
    results = detection.results[1 : 1 + CORNERS]
    unscored = (result for result in results if not result.hypothesis.score)
    corners = [result for result in unscored if result.hypothesis.class_id in _CORNER_NAMES]
    if not corners:
        return np.full((CORNERS, 3), np.nan), np.zeros(36), True
    places = np.array([_xyz(corner.pose.pose.position) for corner in corners])
    rows, first = np.arange(CORNERS).clip(0, len(corners) - 1), corners[0]
    return places[rows], first.pose.covariance, first.hypothesis.class_id == _CORNER_NAMES[True]


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z
