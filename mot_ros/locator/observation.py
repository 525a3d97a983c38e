"""One picture's boxes, with the camera and the range sensor's readings that go with them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.limits import MAX_STREAMS
from mot_ros.core.sight_lines import SightLines
from mot_ros.core.types import Array, Masks
from mot_ros.locator import upright
from mot_ros.locator.ranges import Ranges

_GRID = 36, 48  # rows and columns of sight lines
_LOWEST_READINGS = 5  # percent; fewer may be reflections


@dataclass(frozen=True)
class Observation:
    """Without `ranges`, all that no box covers is taken to be in view, down to the ground."""

    boxes: Array
    is_person: Array
    camera: Camera
    pose: Pose
    ranges: Ranges | None
    ground_height: float
    masks: Masks | None = None
    turns: int = 0  # by which all but the masks have been turned

    def upright(self) -> Observation:
        boxes, camera, pose, ranges = self.boxes, self.camera, self.pose, self.ranges
        for _ in range(turns := upright.quarter_turns(pose)):
            boxes, pose = upright.turn_boxes(boxes, camera), upright.turn_pose(pose)
            camera, ranges = upright.TurnedCamera.of(camera), ranges and ranges.turned()
        return Observation(
            boxes, self.is_person, camera, pose, ranges, self.ground_height, self.masks, turns
        )

    @cached_property
    def angular_sizes(self) -> Array:
        """Each box's width and height, in m at a depth of 1 m."""
        return (self.boxes[:, 2:] - self.boxes[:, :2]) / self.camera.matrix.diagonal()[:2]

    def mask(self, row: int) -> Array | None:
        if self.masks is None or row >= len(self.masks):
            return None
        return np.rot90(self.masks[row], self.turns)

    @cached_property
    def ground(self) -> float:
        """Its z, which is lower than the parameter says if the sensor has readings from there."""
        if self.ranges is None or self.ranges.is_planar:
            return self.ground_height
        depths = self._nearest.ravel()
        rows = np.isfinite(depths).nonzero()[0]
        heights = self.pose.from_camera(self._rays[rows] * depths[rows, None])[:, 2]
        return min(
            self.ground_height, np.percentile(heights, _LOWEST_READINGS) if len(rows) else np.inf
        )

    def view(self, max_range: float) -> SightLines:
        if self.ranges:
            depths = self._nearest
        else:
            depths = self.pose.depths_at_height(self._rays, self.ground_height).reshape(_GRID)
            cells = self.boxes * np.tile(_GRID[::-1] / self.camera.size, 2) + (0, 0, 1, 1)
            for left, top, right, bottom in cells.clip(0).astype(int).tolist():
                depths[top:bottom, left:right] = np.nan
        ends = self.pose.from_camera(self._rays * np.minimum(depths, max_range).reshape(-1, 1))
        # In the precision of a PointCloud2, so that nodes and commands come to the same result.
        return SightLines(np.float32(self.pose.translation), np.float32(ends).reshape(*_GRID, 3))

    @cached_property
    def _rays(self) -> Array:
        camera = self.camera
        if self.turns:
            return camera.rays(camera.grid(*_GRID))
        numbers = tuple(camera.matrix.ravel()), tuple(camera.distortion)
        return _grid_rays(camera.width, camera.height, *numbers, camera.fisheye)

    @cached_property
    def _nearest(self) -> Array:
        assert self.ranges
        return self.ranges.nearest(*_GRID)


@lru_cache(maxsize=MAX_STREAMS)
def _grid_rays(
    width: int, height: int, matrix: tuple[float, ...], distortion: tuple[float, ...], fisheye: bool
) -> Array:
    """They are the same in every frame, and take milliseconds with a distorting lens."""
    camera = Camera(width, height, np.reshape(matrix, (3, 3)), np.array(distortion), fisheye)
    return camera.rays(camera.grid(*_GRID))
