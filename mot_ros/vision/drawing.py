"""Draws tracks on images."""

import colorsys
import zlib
from collections import deque
from collections.abc import Sequence

import cv2
import numpy as np

from mot_ros.limits import MAX_COORDINATE
from mot_ros.types import Array
from mot_ros.vision.lettering import ink

_GOLDEN_RATIO = 0.618034
_MAX_LETTERS = 60
_LINE_HEIGHTS = 10, 4  # pixels: of any label, and more for each pixel of a line's thickness
# Places for a label, in its own widths and heights from its box's corner, the nearest first.
_PLACES = sorted(
    ((across, down) for across in (0, 1, -1) for down in range(-6, 6)),
    key=lambda place: 3 * abs(place[0]) + abs(place[1] + 0.6),
)


def colour(track_id: str) -> tuple[float, float, float]:
    """Red, green and blue from 0 to 1. Neighbouring IDs get distant hues."""
    numeric = track_id.isdecimal() and len(track_id) < 10
    number = int(track_id) if numeric else zlib.crc32(track_id.encode())
    return colorsys.hsv_to_rgb(number * _GOLDEN_RATIO % 1, 0.7, 1.0)


class Painter:
    """Boxes, labels and trails of `trail_length` frames, for one stream."""

    def __init__(self, trail_length: int = 30) -> None:
        self._history: deque[dict[str, tuple[int, int]]] = deque(maxlen=max(trail_length, 1))

    def __call__(self, image: Array, ids: Sequence[str], xyxy: Array, names: Array) -> Array:
        """An annotated copy of the image."""
        image = image.copy()
        thickness = max(round(max(image.shape) / 500), 1)
        corners = np.nan_to_num(xyxy).clip(-MAX_COORDINATE, MAX_COORDINATE).round().astype(int)
        feet: dict[str, tuple[int, int]] = {}
        self._history.append(feet)
        labels, height = _Labels(image), _LINE_HEIGHTS[0] + _LINE_HEIGHTS[1] * thickness
        for track_id, name, (x1, y1, x2, y2) in zip(ids, names, corners.tolist(), strict=True):
            bgr = [255 * value for value in colour(track_id or name)[::-1]]
            if track_id:
                feet[track_id] = ((x1 + x2) // 2, y2)
                trail = [frame[track_id] for frame in self._history if track_id in frame]
                cv2.polylines(image, [np.array(trail, np.int32)], False, bgr, thickness)
            cv2.rectangle(image, (x1, y1), (x2, y2), bgr, thickness)
            if words := [word[-_MAX_LETTERS:] for word in (str(name), track_id) if word]:
                parts = [ink(words[0], height), *(ink(f' {word}', height) for word in words[1:])]
                labels.add(np.hstack(parts), x1, y1, bgr)
        labels.draw()  # last, so that no line crosses them
        return image


class _Labels:
    """Gives each label the free place that is nearest to its box."""

    def __init__(self, image: Array) -> None:
        self._image, self._taken = image, np.zeros(image.shape[:2], bool)
        self._placed: list[tuple[tuple[slice, slice], Array, list[float]]] = []

    def add(self, mask: Array, x: int, y: int, bgr: list[float]) -> None:
        rows, columns = self._taken.shape
        mask = mask[:rows, -columns:]  # the end holds the ID
        height, width = mask.shape

        def window(place: tuple[int, int]) -> tuple[slice, slice]:
            left = max(min(x + place[0] * width, columns - width), 0)
            top = max(min(y + place[1] * height, rows - height), 0)
            return slice(top, top + height), slice(left, left + width)

        usual = window(_PLACES[0])
        chosen = next((w for w in map(window, _PLACES) if not self._taken[w].any()), usual)
        if chosen != usual:
            cv2.line(self._image, (x, y), (chosen[1].start, chosen[0].start + height // 2), bgr)
        self._taken[chosen] = True
        self._placed.append((chosen, mask, bgr))

    def draw(self) -> None:
        for window, mask, bgr in self._placed:
            self._image[window] = (1 - mask[..., None] / 255) * bgr
