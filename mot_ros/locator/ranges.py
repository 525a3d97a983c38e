"""What a depth camera, a lidar or a laser scanner has measured, as the tracking camera sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.types import Array
from mot_ros.locator.depth import SAMPLED_AREA, Samples, depth_noise
from mot_ros.locator.upright import TurnedCamera, turn_pixels

_MAX_POINTS = 80_000  # that are taken from a depth image, or from a cloud's part in view
_MAX_SAMPLES = 1500  # at one box
_SCAN_MARGIN = 3  # pictures
_SAME_PIXEL = 0.01  # radians
_LIDAR_NOISE = 0.03  # m
_LEAST_RETURNS = 3  # that make a surface; a distant car gets few more


def _lidar_noise(depth: Array) -> Array:
    return np.full(np.shape(depth), _LIDAR_NOISE)


@dataclass(frozen=True)
class DepthImage:
    """Metres that are registered to the camera's picture, at any resolution."""

    metres: Array
    camera: Camera
    is_planar = is_sparse = False
    age = 0.0

    def turned(self) -> DepthImage:
        return DepthImage(np.rot90(self.metres), TurnedCamera.of(self.camera))

    def samples(self, box: Array) -> Samples:
        return Samples.of_image(self.metres, box / np.tile(self.camera.size, 2), np.inf)

    def depths_at(self, pixels: Array) -> Array:
        size = np.array(self.metres.shape[::-1])
        x, y = np.nan_to_num(pixels * size / self.camera.size).clip(0, size - 1).astype(int).T
        return self.metres[y, x]

    def nearest(self, rows: int, columns: int) -> Array:
        """The least depth in each cell of a grid over the picture; NaN without a reading."""
        depths = np.where(self.metres > 0, self.metres, np.nan)
        for axis, cells in enumerate((rows, columns)):
            starts = np.arange(cells) * self.metres.shape[axis] // cells
            depths = np.fmin.reduceat(depths, starts, axis)
        return depths


@dataclass(frozen=True)
class Points:
    """Readings from another viewpoint, each at its pixel in the camera's picture."""

    pixels: Array
    depths: Array
    camera: Camera
    noise: Callable[[Array], Array] = _lidar_noise
    is_planar: bool = False
    age: float = 0.0  # seconds by which the readings are older than the picture

    @classmethod
    def of_cloud(
        cls,
        points: Array,
        sensor: Pose,
        camera: Camera,
        is_planar: bool = False,
        noise: Callable[[Array], Array] = _lidar_noise,
    ) -> Points:
        """`sensor` places the points' frame in the camera's."""
        with np.errstate(all='ignore'):
            points = sensor.from_camera(points)
            pixels = camera.pixels(points)
        # A scan meets the legs of someone who is near, although they are outside the picture.
        margin = camera.size * (np.abs(sensor.rotation[:2, 2]) > 0.7) * is_planar * _SCAN_MARGIN
        rows = ((pixels >= -margin) & (pixels < camera.size + margin)).all(axis=1).nonzero()[0]
        pixels = pixels.clip(1, camera.size - 1) if is_planar else pixels
        rows = _thinned(rows[np.isfinite(points[rows, 2])], _MAX_POINTS)
        return cls(pixels[rows], points[rows, 2], camera, noise, is_planar)

    @classmethod
    def of_depth(cls, metres: Array, own: Camera, sensor: Pose, camera: Camera) -> Points:
        """Registers the depth image of the camera `own`."""
        stride = int(np.ceil(np.sqrt(metres.size / _MAX_POINTS)))
        coarse = metres[::stride, ::stride]
        y, x = (np.isfinite(coarse) & (coarse > 0)).nonzero()
        rays = own.rays(np.column_stack([x, y]) * (stride * own.size / metres.shape[::-1]))
        return cls.of_cloud(rays * coarse[y, x, None], sensor, camera, noise=depth_noise)

    @property
    def is_sparse(self) -> bool:
        """Whether a whole limb can lie between its rays."""
        return self.noise is _lidar_noise

    def turned(self) -> Points:
        pixels = turn_pixels(self.pixels, self.camera)
        return replace(self, pixels=pixels, camera=TurnedCamera.of(self.camera))

    def samples(self, box: Array) -> Samples:
        corner, size = box[:2], box[2:] - box[:2]
        (left, top), (right, bottom) = (corner + edge * size for edge in SAMPLED_AREA)
        x, y = self.pixels.T
        near = (x >= left) & (x <= right)
        if not self.is_planar:
            near &= (y >= top) & (y <= bottom)
        rows = _thinned(near.nonzero()[0], _MAX_SAMPLES)
        places = (self.pixels[rows] - corner) / size
        return Samples(places, self.depths[rows], self.noise, _LEAST_RETURNS, self.is_planar)

    def depths_at(self, pixels: Array) -> Array:
        """That of the nearest reading in the picture; NaN if it is not close."""
        finite = np.nan_to_num(pixels, posinf=0, neginf=0)
        limit = _SAME_PIXEL * self.camera.focal_length
        _, rows = self._tree.query(finite, distance_upper_bound=limit)
        return np.append(self.depths, np.nan)[rows]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.pixels, balanced_tree=False)

    def nearest(self, rows: int, columns: int) -> Array:
        """As a depth image's. A scan speaks for all that is above and below it."""
        layers = 1 if self.is_planar else rows
        x, y = (self.pixels * (columns, layers) / self.camera.size).astype(int).T
        depths = np.full((layers, columns), np.inf)
        np.minimum.at(depths, (np.minimum(y, layers - 1), x), self.depths)
        return np.broadcast_to(np.where(depths < np.inf, depths, np.nan), (rows, columns))


Ranges: TypeAlias = DepthImage | Points


def _thinned(rows: Array, most: int) -> Array:
    """Spread evenly, at steps that are no whole number, so as to follow no column of a grid."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
