"""Gives tracks a position, velocity and size in metres."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mot_ros.core.boxes import overlaps
from mot_ros.core.frames import FrameParams, HeightOverBase, base_frame_parameter
from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.objects import Sightings
from mot_ros.core.parameters import parameter
from mot_ros.core.sight_lines import SightLines
from mot_ros.core.types import Array, Detections
from mot_ros.locator import evidence
from mot_ros.locator.distances import estimate
from mot_ros.locator.keypoints import locate_joints
from mot_ros.locator.observation import Observation
from mot_ros.locator.placing import place
from mot_ros.locator.ranges import DepthImage, Ranges
from mot_ros.locator.track_filter import MAX_LOCATED, TrackFilter
from mot_ros.messages.detections import BoxArray

_UNTRACKED_SCORE = 0.4  # the least of a detection that is sighted without a track
_SAME_BOX = 0.6  # IoU


@dataclass(frozen=True)
class LocatorParams(FrameParams):
    range_from: str = parameter(
        'auto',
        'What gives distance. auto takes the ground, given target_frame, until a sensor speaks.',
        choices=('auto', 'depth', 'points', 'scan', 'ground'),
        fixed=True,
    )
    ground_height: float = parameter(
        0.0,
        "The floor's height over base_frame, in m; for a fixed camera, its z in target_frame.",
        (-1000, 1000),
    )
    rectified: bool = parameter(False, 'Whether the tracked images are already undistorted.')
    depth_tolerance: float = parameter(
        0.06,
        "Seconds by which the stamp of depth may differ from the tracks'. Points and scans may "
        'differ by 0.45 s, if that is more.',
        (0, 10),
    )
    max_range: float = parameter(60.0, 'Greater distances are ignored, in m.', (0.1, 1000))
    prediction_time: float = parameter(
        0.7, 'Seconds for which an object without a distance is predicted.', (0, 60)
    )
    acceleration: float = parameter(
        0.3, 'The usual change of velocity within a second, in m/s.', (0.01, 100)
    )
    camera_axes: str = parameter(
        'optical',
        "The axes of the images' frame: optical has z ahead and y down, body x ahead and z up.",
        choices=('optical', 'body'),
    )
    base_frame: str = base_frame_parameter()


class Located(NamedTuple):
    id: str
    name: str
    score: float
    position: Array
    variance: Array
    velocity: Array
    size: Array
    covariance: Array | None = None  # 3 x 3, with `variance` on its diagonal


class LocatorOutput(NamedTuple):
    """What the locator makes of one frame."""

    tracks: list[Located]  # filtered by ID, and placed at the side that faces the camera
    sightings: Sightings  # as measured in this frame, and placed at the centre
    view: Callable[[], SightLines | None]  # made only for those who ask
    unranged: int = 0  # tracks without a distance, whose sightings are guesses
    # If the tracks have keypoints: x, y, z and score for each joint of each of `tracks`.
    keypoints: Callable[[], Array] | None = None


class Locator:
    """Measures each box by a range sensor or from the ground, and filters the result by ID."""

    def __init__(self, params: LocatorParams | None = None) -> None:
        self.params = params or LocatorParams()
        self._ground_height = HeightOverBase(LocatorParams.ground_height)
        self.reset()

    def reset(self) -> None:
        self._filter = TrackFilter()

    def jump(self, change: Pose) -> None:
        """The target frame has jumped, and `change` takes its old coordinates to the new."""
        self._filter.jump(change)

    def __call__(
        self,
        tracks: BoxArray,
        camera: Camera,
        pose: Pose,
        depth: Array | None = None,
        on_ground: bool = False,
    ) -> list[Located]:
        """The tracks whose place is known, in the frame that `pose` places the camera in."""
        ranges = None if depth is None else DepthImage(depth, camera)
        return self.locate(tracks, camera, pose, ranges, on_ground).tracks

    def locate(
        self,
        tracks: BoxArray,
        camera: Camera,
        pose: Pose,
        ranges: Ranges | None = None,
        on_ground: bool = False,
        detections: BoxArray | None = None,
        base: Pose | None = None,
    ) -> LocatorOutput:
        """The same from any range sensor, and with what the world needs.

        The `detections` that no track explains are sighted too: several cameras confirm an object
        sooner than each can, and a slow camera's tracker loses many. `base` places the robot that
        carries the camera, and with it the floor.
        """
        params, known = self.params, self._filter
        ids, boxes = _usable(tracks)
        count, masks, joints = len(ids), boxes.masks, boxes.keypoints
        if detections:
            boxes = _with_untracked(boxes, detections.boxes)
            ids += [''] * (len(boxes) - count)
        known.predict(tracks.header.seconds, ids, params.acceleration, params.prediction_time)
        ranges, floor = None if on_ground else ranges, params.ground_height
        floor = self._ground_height(floor, base.translation[2]) if base else floor
        observed = Observation(
            boxes.xyxy, boxes.class_ids, camera, pose, ranges, floor, base, masks
        ).upright()
        with np.errstate(all='ignore'):
            found = evidence.gather(observed, known, on_ground)
            known.note_sides(observed, found.cut)
            distances = estimate(observed, found, known)
            placed = place(observed, found, distances, known, params.max_range)
        rows = placed.rows
        sightings = Sightings(
            placed.centres,
            boxes.scores[rows],
            boxes.class_ids[rows],
            placed.sizes,
            placed.covariances + placed.biases,
            yaws=placed.yaws,
            track_ids=[ids[row] for row in rows],
            outlines=placed.outlines,
            biases=placed.biases,
            measured=distances.is_measured[rows],
        )
        view = partial(observed.sight_lines, distances.best, params.max_range)
        located, keypoints = self._report(ids[:count], boxes), None
        if joints is not None:
            fresh = known.is_fresh[:count].nonzero()[0]
            nearest = np.where(distances.is_measured, distances.near, 0)[fresh]
            keypoints = partial(_keypoints, located, joints[fresh], nearest, camera, pose, ranges)
        unranged = np.count_nonzero(~distances.is_measured[rows] & (rows < count))
        view_if_any = view if on_ground or ranges else lambda: None
        return LocatorOutput(located, sightings, view_if_any, unranged, keypoints)

    def _report(self, ids: list[str], boxes: Detections) -> list[Located]:
        known = self._filter
        rows = known.is_fresh[: len(ids)].nonzero()[0]
        mean, spreads = known.mean[rows], known.covariance[rows, :3, :3]
        labels = [ids[row] for row in rows], boxes.class_ids[rows], boxes.scores[rows].tolist()
        numbers = mean[:, :3], spreads.diagonal(0, 1, 2), mean[:, 3:], known.sizes[rows], spreads
        return list(map(Located, *labels, *numbers))


def _keypoints(
    tracks: list[Located],
    joints: Array,
    nearest: Array,
    camera: Camera,
    pose: Pose,
    ranges: Ranges | None,
) -> Array:
    located = np.zeros((*joints.shape[:2], 4))
    for row in joints.any(axis=(1, 2)).nonzero()[0]:  # a predicted box has none
        body = tracks[row].position, tracks[row].size, nearest[row]
        located[row, :, :3] = locate_joints(joints[row, :, :2], *body, camera, pose, ranges)
        located[row, :, 3] = joints[row, :, 2]
    return located


def _usable(tracks: BoxArray) -> tuple[list[str], Detections]:
    usable = tracks.boxes.usable().nonzero()[0][:MAX_LOCATED]
    rows = {tracks.ids[row]: row for row in usable.tolist()}
    rows.pop('', None)
    return list(rows), tracks.boxes[np.array(list(rows.values()), np.intp)]


def _with_untracked(tracks: Detections, detections: Detections) -> Detections:
    """The tracks, and after them the detections that are not theirs."""
    is_other = detections.usable() & (detections.scores >= _UNTRACKED_SCORE)
    rows = is_other.nonzero()[0]
    pairs, overlap = overlaps(tracks.xyxy, detections.xyxy[rows])
    is_other[rows[pairs.columns[overlap > _SAME_BOX]]] = False
    if not is_other.any():
        return tracks
    parts = tracks, detections[is_other.nonzero()[0][:MAX_LOCATED]]
    columns = ((part.xyxy, part.scores, part.class_ids.astype(object)) for part in parts)
    return Detections(*map(np.concatenate, zip(*columns, strict=True)))
