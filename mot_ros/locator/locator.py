"""Gives tracks a position, velocity and size in metres."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mot_ros.core.boxes import overlaps
from mot_ros.core.frames import FrameParams
from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.objects import PEOPLE, Sightings
from mot_ros.core.parameters import parameter
from mot_ros.core.sight_lines import SightLines
from mot_ros.core.types import Array, Detections
from mot_ros.locator import distances, measuring
from mot_ros.locator.keypoints import locate_joints
from mot_ros.locator.observation import Observation
from mot_ros.locator.ranges import DepthImage, Ranges
from mot_ros.locator.track_filter import MAX_TRACKS, TrackFilter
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
    ground_height: float = parameter(0.0, "The ground's z in target_frame, in m.", (-1000, 1000))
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
    unranged: int = 0  # tracks without a distance, which are sighted as near as they may be
    # If the tracks have keypoints: x, y, z and score for each joint of each of `tracks`.
    keypoints: Callable[[], Array] | None = None


class Locator:
    """Measures each box by a range sensor or from the ground, and filters the result by ID."""

    def __init__(self, params: LocatorParams | None = None) -> None:
        self.params = params or LocatorParams()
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
    ) -> LocatorOutput:
        """The same from any range sensor, and with what the world needs.

        The `detections` that no track explains are sighted too: several cameras confirm an object
        sooner than each can, and a slow camera's tracker loses many.
        """
        params, known = self.params, self._filter
        ids, boxes = _usable(tracks)
        count, masks, joints = len(ids), boxes.masks, boxes.keypoints
        if detections:
            boxes = _with_untracked(boxes, detections.boxes)
            ids += [''] * (len(boxes) - count)
        known.predict(tracks.header.seconds, ids, params.acceleration, params.prediction_time)
        ranges = None if on_ground else ranges
        is_person = np.array([str(name).casefold() in PEOPLE for name in boxes.class_ids], bool)
        observed = Observation(
            boxes.xyxy, is_person, camera, pose, ranges, params.ground_height, masks
        ).upright()
        with np.errstate(all='ignore'):
            found = (
                distances.from_ground(observed, known)
                if on_ground
                else distances.from_ranges(observed, known)
            )
            rows, parts = self._measure(observed, found, on_ground)
            is_open = np.isnan(found.depths)
            unranged, more = self._bound(observed, found, is_open[:count].nonzero()[0])
        rows = np.append(rows, unranged)
        centres, covariances, sizes, yaws = map(np.concatenate, zip(parts, more, strict=True))
        labels, track_ids = (boxes.scores[rows], boxes.class_ids[rows]), [ids[row] for row in rows]
        sightings = Sightings(centres, *labels, sizes, covariances, '', yaws, track_ids)
        view = partial(observed.view, params.max_range) if on_ground or ranges else lambda: None
        located, keypoints = self._report(ids[:count], boxes), None
        if joints is not None:
            keypoints = partial(
                _keypoints, located, joints[known.is_fresh[:count]], camera, pose, ranges
            )
        return LocatorOutput(located, sightings, view, len(unranged), keypoints)

    def _measure(
        self, observed: Observation, found: distances.Distances, on_ground: bool
    ) -> tuple[Array, measuring.Centres]:
        """The boxes that have a distance in range. They update the filter."""
        rows = (found.depths <= self.params.max_range).nonzero()[0]
        measure = measuring.on_ground if on_ground else measuring.at_depth
        rows, measured = self._place(observed, rows, found, measure)
        self._filter.update(rows, measured, found.cut[rows])
        return rows, measured.centres(observed.pose, on_ground, found.cut[rows])

    def _bound(
        self, observed: Observation, found: distances.Distances, rows: Array
    ) -> tuple[Array, measuring.Centres]:
        """Those of these boxes that may be in range. Unknown is not absent."""
        if not len(rows):
            return rows, measuring.NO_CENTRES
        depths, noise = distances.nearest_possible(observed, self._filter, found.cut)
        rows = rows[depths[rows] <= self.params.max_range]
        bounds = distances.Distances(depths, noise, found.cut)
        rows, measured = self._place(observed, rows, bounds, measuring.at_depth)
        centres = measured.centres(observed.pose, False, found.cut[rows])
        is_known = self._filter.is_whole[rows].any(axis=1, keepdims=True)
        return rows, centres._replace(sizes=centres.sizes * is_known)

    def _place(
        self,
        observed: Observation,
        rows: Array,
        found: distances.Distances,
        measure: measuring.Measure,
    ) -> tuple[Array, measuring.Measurements]:
        depths, noise, cut = (column[rows] for column in found)
        whole = measuring.uncut(
            observed.boxes[rows], cut, self._filter.extents[rows], depths, observed.camera
        )
        measured = measure(whole, cut, depths, noise, observed.camera, observed.pose)
        is_sound = np.isfinite(measured.positions + measured.covariances.sum(axis=1)).all(axis=1)
        self._filter.last_positions[rows[is_sound]] = measured.positions[is_sound]
        return rows[is_sound], measuring.Measurements(*(column[is_sound] for column in measured))

    def _report(self, ids: list[str], boxes: Detections) -> list[Located]:
        known, located = self._filter, []
        for row in known.is_fresh[: len(ids)].nonzero()[0].tolist():
            label = ids[row], boxes.class_ids[row], float(boxes.scores[row])
            position, velocity = known.mean[row].reshape(2, 3).copy()
            spread, size = known.covariance[row, :3, :3].copy(), known.sizes[row].copy()
            located.append(Located(*label, position, spread.diagonal(), velocity, size, spread))
        return located


def _keypoints(
    tracks: list[Located], joints: Array, camera: Camera, pose: Pose, ranges: Ranges | None
) -> Array:
    located = np.zeros((*joints.shape[:2], 4))
    for row in joints.any(axis=(1, 2)).nonzero()[0]:  # a predicted box has none
        body = tracks[row].position, tracks[row].size
        located[row, :, :3] = locate_joints(joints[row, :, :2], *body, camera, pose, ranges)
        located[row, :, 3] = joints[row, :, 2]
    return located


def _usable(tracks: BoxArray) -> tuple[list[str], Detections]:
    rows = {tracks.ids[row]: row for row in tracks.boxes.usable().nonzero()[0][:MAX_TRACKS]}
    rows.pop('', None)
    return list(rows), tracks.boxes[np.array(list(rows.values()), np.intp)]


def _with_untracked(tracks: Detections, detections: Detections) -> Detections:
    """The tracks, and after them the detections that are not theirs."""
    found = detections[(detections.usable() & (detections.scores >= _UNTRACKED_SCORE)).nonzero()[0]]
    pairs, overlap = overlaps(tracks.xyxy, found.xyxy)
    others = np.setdiff1d(np.arange(len(found)), pairs.columns[overlap > _SAME_BOX])
    parts = tracks, found[others[:MAX_TRACKS]]
    columns = ((part.xyxy, part.scores, part.class_ids.astype(object)) for part in parts)
    return Detections(*map(np.concatenate, zip(*columns, strict=True)))
