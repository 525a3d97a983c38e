"""Draws tracks on images."""

import colorsys
import unicodedata
import zlib
from collections import deque
from collections.abc import Sequence

import cv2
import numpy as np

from mot_ros.limits import MAX_COORDINATE
from mot_ros.types import Array

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_GOLDEN_RATIO = 0.618034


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
        for track_id, name, (x1, y1, x2, y2) in zip(ids, names, corners.tolist(), strict=True):
            bgr = [255 * value for value in colour(track_id or name)[::-1]]
            if track_id:
                feet[track_id] = ((x1 + x2) // 2, y2)
                trail = [frame[track_id] for frame in self._history if track_id in frame]
                cv2.polylines(image, [np.array(trail, np.int32)], False, bgr, thickness)
            cv2.rectangle(image, (x1, y1), (x2, y2), bgr, thickness)
            _label(image, f'{name} {track_id}'.strip(), x1, y1, bgr, 0.2 + 0.12 * thickness)
        return image


def _label(image: Array, text: str, x: int, y: int, bgr: list[float], scale: float) -> None:
    # OpenCV 4's fonts hold only ASCII.
    letters = [c for c in unicodedata.normalize('NFKD', text[-60:]) if not unicodedata.combining(c)]
    text = ''.join(c if ' ' <= c <= '~' else '?' for c in letters)
    if not text:
        return
    (width, height), below = cv2.getTextSize(text, _FONT, scale, 1)
    x, y = max(min(x, image.shape[1] - width), 0), max(y, height + below + 2)
    cv2.rectangle(image, (x, y - height - below - 2), (x + width, y), bgr, cv2.FILLED)
    cv2.putText(image, text, (x, y - below), _FONT, scale, (0, 0, 0), 1, cv2.LINE_AA)
