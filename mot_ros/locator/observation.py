"""One picture's boxes, with the camera, the floor and the range readings that go with them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mot_ros.core.classes import ClassFacts, facts_of
from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.limits import MAX_STREAMS
from mot_ros.core.sight_lines import SightLines
from mot_ros.core.types import Array, Masks
from mot_ros.locator import tuning, upright
from mot_ros.locator.ranges import Ranges

_GRID = 36, 48  # rows and columns of sight lines
_LOWEST_READINGS = 5  # percent; fewer may be reflections
_LEVEL_IN_OPTICAL = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0.0]])  # right, ahead and up


@dataclass(frozen=True)
class Observation:
    boxes: Array
    class_ids: Array
    camera: Camera
    pose: Pose
    ranges: Ranges | None = None
    ground_height: float = 0.0  # along the z of `base`, or without it of the results' frame
    base: Pose | None = None  # of the robot that carries the camera
    masks: Masks | None = None
    turns: int = 0  # by which all but the masks have been turned

    def upright(self) -> Observation:
        if not (turns := upright.quarter_turns(self.pose)):
            return self
        boxes, camera, pose, ranges = self.boxes, self.camera, self.pose, self.ranges
        for _ in range(turns):
            boxes, pose = upright.turn_boxes(boxes, camera), upright.turn_pose(pose)
            camera, ranges = upright.TurnedCamera.of(camera), ranges and ranges.turned()
        return replace(self, boxes=boxes, camera=camera, pose=pose, ranges=ranges, turns=turns)

    def __len__(self) -> int:
        return len(self.boxes)

    @cached_property
    def facts(self) -> Any:
        """ClassFacts whose fields are columns, with a row for each box."""
        table = np.array(list(map(facts_of, self.class_ids))).reshape(-1, len(ClassFacts._fields))
        return ClassFacts._make([*table.T[:-2], *(table.T[-2:] > 0)])

    @cached_property
    def angular_sizes(self) -> Array:
        """Each box's width and height, in m at a depth of 1 m."""
        return (self.boxes[:, 2:] - self.boxes[:, :2]) / self.camera.matrix.diagonal()[:2]

    def mask(self, row: int) -> Array | None:
        if self.masks is None or row >= len(self.masks):
            return None
        return np.rot90(self.masks[row], self.turns)

    @cached_property
    def level_axes(self) -> Array:
        """Rows for right, ahead and up. A camera that has no pose is taken to be level."""
        rotation = self.pose.rotation
        if rotation[2, 2] == 1:
            return _LEVEL_IN_OPTICAL
        x, y, _ = rotation[:, 2] - rotation[:, 1]  # also if it looks straight down
        x, y = np.array([x, y]) / max(np.hypot(x, y), 1e-9)
        return np.array([[y, -x, 0], [x, y, 0], [0, 0, 1]])

    def level(self, points: Array) -> Array:
        """From the optical axes to the level ones."""
        return points @ (self.level_axes @ self.pose.rotation).T

    @cached_property
    def over_floor(self) -> Pose:
        """The camera's pose in a frame in which the floor is at z = 0."""
        pose = self.base.inverse().after(self.pose) if self.base else self.pose
        floor = self.ground_height
        if self.ranges and not self.ranges.is_planar:  # which may show that the floor is lower
            depths = self._nearest.ravel()
            if len(rows := np.isfinite(depths).nonzero()[0]):
                heights = pose.from_camera(self._rays[rows] * depths[rows, None])[:, 2]
                lowest = np.percentile(heights + self.tilt * depths[rows], _LOWEST_READINGS)
                floor = min(floor, lowest)
        return Pose(pose.rotation, pose.translation - (0, 0, floor))

    @property
    def tilt(self) -> float:
        """The slope by which the floor ahead may differ from that."""
        return tuning.ROBOT_TILT if self.base else tuning.FIXED_TILT

    @cached_property
    def box_rays(self) -> Array:
        """Through each box's top, foot, foot as its noise may lower it, and two lower corners."""
        left, top, right, bottom = self.boxes.T
        middle, lowered = (left + right) / 2, bottom + 1 + tuning.BOX_NOISE * (bottom - top)
        pixels = [[middle, middle, middle, left, right], [top, bottom, lowered, bottom, bottom]]
        return self.camera.rays(np.reshape(pixels, (2, -1)).T).reshape(5, -1, 3)

    @cached_property
    def foot_depths(self) -> Array:
        """Where each box's lower side meets the floor, and the same for the lowered side."""
        return self.over_floor.depths_at_height(self.box_rays[1:3], 0)

    def top_heights(self, depths: Array) -> Array:
        """Over the floor, if the boxes are at these depths; without a floor, over their foot."""
        height = self.over_floor.translation[2]
        if height <= 0:
            return self.angular_sizes[:, 1] * depths
        return height + self.box_rays[0] @ self.over_floor.rotation[2] * depths

    def sight_lines(self, box_depths: Array, max_range: float) -> SightLines:
        """Without `ranges`, all is taken to be in view up to the boxes, or down to the floor."""
        if self.ranges:
            depths = self._nearest
        else:
            depths = self.over_floor.depths_at_height(self._rays, 0).reshape(_GRID)
            cells = self.boxes * np.tile(_GRID[::-1] / self.camera.size, 2) + (0, 0, 1, 1)
            order = np.argsort(-box_depths)
            for (left, top, right, bottom), depth in zip(
                cells[order].clip(0).astype(int).tolist(), box_depths[order], strict=True
            ):
                depths[top:bottom, left:right] = depth
        # In the precision of a PointCloud2, so that nodes and commands come to the same result.
        origin = self.pose.translation.astype(np.float32)
        rays = (self.pose.rotation @ self._rays.T).astype(np.float32)
        ends = origin[:, None] + rays * np.minimum(depths, max_range).astype(np.float32).ravel()
        directions = rays / np.sqrt((rays * rays).sum(axis=0))
        ends, directions = ends.T.reshape(*_GRID, 3), directions.T.reshape(*_GRID, 3)
        return SightLines(origin, ends, directions, bool(self.ranges and not self.ranges.is_planar))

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
