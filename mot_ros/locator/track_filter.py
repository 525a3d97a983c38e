"""What the locator remembers of each track: a Kalman filter in metres, and its size."""

import numpy as np

from mot_ros.core import kalman_3d
from mot_ros.core.clock import StreamClock
from mot_ros.core.geometry import Pose
from mot_ros.core.outlines import CORNERS
from mot_ros.core.types import Array
from mot_ros.locator.depth import depth_noise
from mot_ros.locator.measuring import Measurements
from mot_ros.locator.observation import Observation

MAX_LOCATED = 1000  # boxes of one picture
_INITIAL_SPEED = 2.0  # m/s, as a deviation
_SIZE_SMOOTHING = 0.2  # the share of each measurement
_MEMORY = 3.0  # seconds past prediction_time
_LEAST_REACH = 0.25  # m by which a depth may always differ from the predicted one
_LEAP = 100.0  # the squared Mahalanobis distance from which the filter starts again
_PARTIAL_TIME = 1.0  # seconds
_SIDE_MEMORY = 2.0  # m of the camera's travel
_SIDE_NOISE = 0.003  # radians of parallax that tell nothing
# The columns, with their values for a track that is new.
_BLANK = {
    'mean': np.zeros((1, 6)),
    'covariance': np.zeros((1, 6, 6)),
    'extents': np.zeros((1, 2)),
    'is_whole': np.zeros((1, 2), bool),
    'feet_shown_for': np.full(1, np.inf),
    'sizes': np.zeros((1, 3)),
    'outlines': np.full((1, CORNERS, 3), np.nan),
    'outline_ranks': np.full(1, -1),
    'centres': np.full((1, 3), np.nan),
    'side_lines': np.zeros((1, 2, 2, 3)),
    'unmeasured': np.full(1, np.inf),
    'absent': np.zeros(1),
}


class TrackFilter:
    """After `predict`, the first rows are those of the picture's boxes."""

    mean: Array
    covariance: Array
    extents: Array  # width and height, or 0 if it was never measured
    is_whole: Array  # whether each of those has been seen uncut
    feet_shown_for: Array  # seconds since the picture's lower edge cut its box
    sizes: Array
    outlines: Array  # from the picture that showed the most of it at its present place
    outline_ranks: Array  # how much that was
    centres: Array  # as that picture had them
    side_lines: Array  # see `note_sides`
    unmeasured: Array  # seconds
    absent: Array  # seconds

    def __init__(self) -> None:
        self._clock, self._prediction_time = StreamClock(), 0.0
        self._ids: list[str] = []
        self._viewpoint: Array | None = None
        vars(self).update(_BLANK)

    @property
    def is_fresh(self) -> Array:
        return self.unmeasured <= self._prediction_time

    @property
    def is_recent(self) -> Array:
        return self.unmeasured <= self._prediction_time + _MEMORY

    @property
    def lacks_feet(self) -> Array:
        """A box that was cut below may seem whole for a moment, when the detector finds a part."""
        return self.feet_shown_for < _PARTIAL_TIME

    def predict(
        self, stamp: float, ids: list[str], acceleration: float, prediction_time: float
    ) -> None:
        self._prediction_time, rows = prediction_time, {}
        if (step := self._clock.advance(stamp)) and self._ids:
            moved = kalman_3d.predict(self.mean, self.covariance, step.seconds, acceleration)
            self.mean, self.covariance = moved
            for name in 'unmeasured', 'absent', 'feet_shown_for':
                setattr(self, name, getattr(self, name) + step.seconds)
            kept = (self.absent <= prediction_time + _MEMORY).nonzero()[0][: 2 * MAX_LOCATED]
            rows = {self._ids[row]: row for row in kept.tolist() if self._ids[row]}
        present = set(ids)
        self._ids = [*ids, *(name for name in rows if name not in present)]
        if not rows or self._ids != list(rows) or len(rows) != len(self.absent):
            order = np.array([rows.get(name, -1) for name in self._ids], np.intp)  # -1 is the blank
            for name, blank in _BLANK.items():
                setattr(self, name, np.concatenate([getattr(self, name), blank]).take(order, 0))
        self.absent[: len(ids)] = 0

    def update(self, rows: Array, found: Measurements, cut: Array) -> None:
        mean, covariance = self.mean[rows], self.covariance[rows]
        offsets, spread = found.positions - mean[:, :3], covariance[:, :3, :3] + found.covariances
        is_new = ~self.is_fresh[rows] | (kalman_3d.mahalanobis(offsets, spread)[0] > _LEAP)
        mean, covariance = kalman_3d.update(mean, covariance, offsets, found.covariances)
        mean[is_new], covariance[is_new] = kalman_3d.at_rest(
            found.positions[is_new], found.covariances[is_new], _INITIAL_SPEED
        )
        self.mean[rows], self.covariance[rows], self.unmeasured[rows] = mean, covariance, 0
        is_whole = ~(cut[:, :2] | cut[:, 2:])
        share = np.where(is_new, 1, _SIZE_SMOOTHING)[:, None]
        is_first = is_whole & ~self.is_whole[rows]
        self.extents[rows] += np.maximum(share, is_first) * (found.extents - self.extents[rows])
        self.is_whole[rows] |= is_whole
        self.sizes[rows] += share * (found.sizes - self.sizes[rows])

    def jump(self, change: Pose) -> None:
        moved = kalman_3d.transform(self.mean, self.covariance, change.rotation, change.translation)
        self.mean, self.covariance = moved
        self.outlines, self.centres = map(change.from_camera, (self.outlines, self.centres))
        self.side_lines[:], self._viewpoint = 0, None

    def note_feet(self, are_cut: Array) -> None:
        self.feet_shown_for[: len(are_cut)][are_cut] = 0

    def note_sides(self, observed: Observation, cut: Array) -> None:
        """Each box's left and right side lie on a line over the floor, and these lines cross.

        The lines are summed up as the normal equations of that point, relative to the camera.
        """
        before, self._viewpoint = self._viewpoint, observed.pose.translation[:2]
        if before is None or not (travel := np.hypot(*(way := self._viewpoint - before))):
            return
        self.side_lines *= np.exp(-travel / _SIDE_MEMORY)
        self.side_lines[..., 2] -= self.side_lines[..., :2] @ way
        x, y, _ = (observed.box_rays[3:] @ observed.pose.rotation.T).T
        normals = np.dstack([-y, x]) * (~cut[:, ::2] / np.hypot(x, y))[..., None]
        equations = kalman_3d.outer(np.nan_to_num(normals))
        self.side_lines[: len(observed), ..., :2] += travel * equations

    def side_depths(self, observed: Observation) -> Array:
        """Where those lines cross, if the object has stood still. It errs on the near side."""
        lines = self.side_lines[: len(observed)]
        if not lines.any():
            return np.full((len(observed), 2), np.nan)
        least = _SIDE_NOISE**2 * (lines[..., 0, 0] + lines[..., 1, 1]) + 1e-12
        damped = lines[..., :2] + least[..., None, None] * np.eye(2)
        crossings = np.linalg.solve(damped, lines[..., 2:])
        depths = crossings[..., 0] @ observed.level_axes[1, :2]
        return np.where(depths > 0, depths, np.nan)

    def expected_depths(self, row: int, pose: Pose, is_cut: bool) -> tuple[float, float] | None:
        """The range in which a track should be, if it was measured within prediction_time."""
        if self.unmeasured[row] > self._prediction_time:
            return None
        ahead, predicted = pose.rotation[:, 2], pose.to_camera(self.mean[row, :3])[2]
        spread = np.sqrt(ahead @ self.covariance[row, :3, :3] @ ahead)
        reach = _LEAST_REACH + 3 * (spread + depth_noise(predicted))
        reach += is_cut * self.extents[row, 0]  # any part of it may be what is left in view
        return predicted - reach, predicted + reach

    def shifts(self, observed: Observation, seconds: float) -> Array:
        """The pixels by which each box's own motion has moved it in the last seconds, as xyxy."""
        mean, count = self.mean[: len(observed.boxes)], len(observed.boxes)
        if not seconds:
            return np.zeros((count, 4))
        places = mean[:, :3], mean[:, :3] - seconds * mean[:, 3:]
        now, before = (observed.camera.pixels(observed.pose.to_camera(place)) for place in places)
        return np.tile(np.nan_to_num(now - before) * self.is_fresh[:count, None], 2)
