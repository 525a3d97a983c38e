"""Draws the world from above, with x to the right and y up."""

from collections import deque
from collections.abc import Iterable

import cv2
import numpy as np
from numpy.typing import ArrayLike

from mot_ros.core.geometry import Pose
from mot_ros.core.objects import MOVING, REMEMBERED, Objects
from mot_ros.core.types import Array
from mot_ros.vision.drawing.figures import colour
from mot_ros.vision.drawing.lettering import ink

_BACKGROUND, _GRID, _FOREGROUND = (32, 32, 32), (58, 58, 58), (220, 220, 220)
_MARGIN = 1.25  # by which the picture is wider than all that it has had to show
_MIN_SPAN = 3.0  # m
_GRID_LINES = 20  # at most
_TEXT_HEIGHT = 14  # pixels high
_FADED = 130, 130, 130  # what is remembered
_TRAIL = 3.0  # seconds
_WEDGE = np.array([[1, 0.6], [0, 0], [1, -0.6]]) / 25  # ahead and left, as shares of the picture


class TopView:
    """A square picture of `side` pixels, which widens as objects and cameras come."""

    def __init__(self, side: int) -> None:
        self.side = side
        self._bounds = np.array([[np.inf] * 2, [-np.inf] * 2])
        self._history: deque[tuple[float, dict[int, Array]]] = deque(maxlen=1000)

    def __call__(self, objects: Objects, cameras: Iterable[Pose]) -> Array:
        cameras = list(cameras)
        self._fit(np.vstack([objects.positions, *(pose.translation for pose in cameras)]))
        image = np.full((self.side, self.side, 3), _BACKGROUND, np.uint8)
        self._draw_grid(image)
        for pose in cameras:
            self._draw_camera(image, pose)
        centres, outlines = objects.positions[:, :2], objects.corners()[:, [0, 1, 2, 3, 0]]
        places = dict(zip(objects.ids.tolist(), centres.copy(), strict=True))
        self._history.append((objects.stamp, places))
        recent = [at for stamp, at in self._history if 0 <= objects.stamp - stamp < _TRAIL]
        for row in np.argsort(objects.states != REMEMBERED):
            number, state, centre = int(objects.ids[row]), objects.states[row], centres[row]
            own = [255 * value for value in colour(str(number))[::-1]]
            bgr, lines = _FADED if state == REMEMBERED else own, [self._pixels(outlines[row])]
            if state == MOVING:
                lines.append(self._pixels([at[number] for at in recent if number in at]))
                arrow = self._pixels([centre, centre + objects.velocities[row, :2]]).tolist()
                cv2.arrowedLine(image, *arrow, bgr, 2, cv2.LINE_AA)
            cv2.polylines(image, lines, False, bgr, 1, cv2.LINE_AA)
            _write(image, f'{objects.class_ids[row]!s:.30} {number}', self._pixels(centre) + 4, bgr)
        return image

    def _fit(self, points: Array) -> None:
        both = np.vstack([points[:, :2], self._bounds[np.isfinite(self._bounds[:, 0])]])
        if len(both):
            self._bounds = np.array([both.min(axis=0), both.max(axis=0)])
        low, high = self._bounds if len(both) else np.zeros((2, 2))
        self._middle = (low + high) / 2
        self._span = max(_MARGIN * float((high - low).max()), _MIN_SPAN)

    def _pixels(self, points: ArrayLike) -> Array:
        pixels = self.side * (0.5 + (points - self._middle) / self._span * (1, -1))
        return pixels.clip(-self.side, 2 * self.side).round().astype(np.int32, order='C')

    def _draw_camera(self, image: Array, pose: Pose) -> None:
        """A wedge that opens the way it looks."""
        yaw = np.arctan2(pose.rotation[1, 2], pose.rotation[0, 2])
        ahead_and_left = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
        wedge = pose.translation[:2] + self._span * _WEDGE @ ahead_and_left
        cv2.polylines(image, [self._pixels(wedge)], True, _FOREGROUND, 1, cv2.LINE_AA)

    def _draw_grid(self, image: Array) -> None:
        step = 10 ** np.ceil(np.log10(self._span / _GRID_LINES))
        crossings = np.round(self._middle / step) + np.arange(-_GRID_LINES, _GRID_LINES)[:, None]
        for x, y in self._pixels(crossings * step).tolist():
            cv2.line(image, (x, 0), (x, self.side), _GRID)
            cv2.line(image, (0, y), (self.side, y), _GRID)
        _write(image, f'grid {step:g} m', (4, self.side - _TEXT_HEIGHT - 4), _FOREGROUND)


def _write(image: Array, text: str, corner: ArrayLike, bgr: ArrayLike) -> None:
    cover = ink(text, _TEXT_HEIGHT)[:, -image.shape[1] :, None] / 255
    x, y = max(min(corner[0], image.shape[1] - cover.shape[1]), 0), max(corner[1], 0)
    window = image[y : y + len(cover), x : x + cover.shape[1]]
    cover = cover[: len(window)]
    window[:] = window * (1 - cover) + bgr * cover
