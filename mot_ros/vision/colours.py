"""Histograms of a box's colours. They hold roots, so that the cosine is Bhattacharyya's measure."""

import cv2
import numpy as np

from mot_ros.core.types import Array

_CROP = 32, 64  # width and height
_MEAN_GREY = 110.0
_HSV_STRIPES, _HSV_BINS = 4, (8, 4, 4)

_CLOTHES = np.s_[8:56, 8:24]  # of the crop; around the head and the feet is mostly background
_CLOTHES_STRIPES, _LEVELS = 3, 5
_BLACK = 12.0  # the colour of anything darker is noise
# The logarithms of brightness, of red over green, and of yellow over blue, in steps of one level.
_AXES = np.array([[1 / 3, 1 / 3, 1 / 3], [0, -1, 1], [-1, 0.5, 0.5]]) / [[0.7], [0.3], [0.3]]
_MIDDLE = np.log(74.0)  # the grey of the middle levels
CLOTHES_SHAPE = _CLOTHES_STRIPES, _LEVELS**3


def balanced(crops: list[Array], image: Array) -> list[Array]:
    """With the gains that make the image grey on average, which undo the light's level and tint."""
    gains = np.diag(_MEAN_GREY / (cv2.resize(image, (32, 24)).mean(axis=(0, 1)) + 2))
    return [cv2.transform(cv2.resize(crop, _CROP), gains) for crop in crops]


def hsv_stripes(crops: list[Array]) -> Array:
    """A vector for each crop, fine enough to stand in for a network's."""
    histograms = []
    for crop in crops:
        # The sides of a box are mostly background.
        hsv = cv2.cvtColor(cv2.resize(crop, _CROP)[:, 6:-6], cv2.COLOR_BGR2HSV)
        histograms += [
            cv2.calcHist([stripe], [0, 1, 2], None, _HSV_BINS, [0, 180, 0, 256, 0, 256])
            for stripe in np.split(hsv, _HSV_STRIPES)
        ]
    return np.sqrt(histograms).reshape(len(crops), -1)


def clothes(crops: list[Array]) -> Array:
    """A vector for each stripe of each balanced crop, which only other clothes change by much.

    Each pixel is shared between the nearest bins, so that a little shade moves it only a little.
    """
    pixels = [cv2.resize(crop[_CLOTHES], (8, 24), interpolation=cv2.INTER_AREA) for crop in crops]
    logs = np.log(np.reshape(pixels, (len(crops), _CLOTHES_STRIPES, -1, 3)) + _BLACK) - _MIDDLE
    levels = (logs @ _AXES.T + _LEVELS // 2).clip(0, _LEVELS - 1)
    shares = np.maximum(1 - np.abs(levels[..., None] - np.arange(_LEVELS)), 0)
    histograms = np.einsum('nspi,nspj,nspk->nsijk', *np.moveaxis(shares, 3, 0))
    return np.sqrt(histograms).reshape(len(crops), *CLOTHES_SHAPE)
