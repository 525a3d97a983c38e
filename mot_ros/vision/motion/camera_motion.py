"""Estimates how the camera moved between two images, from the optical flow of the background."""

from collections.abc import Callable

import cv2
import numpy as np

from mot_ros.core.types import Array

_WORKING_SIDE = 480
_MAX_CORNERS = 150
_MIN_INLIERS = 12
_MAX_MASKED_BOXES = 300
_BLUR_SHARE = 0.2  # of the flow, by which it may be wrong


class CameraMotion:
    """Give it each image of a stream in turn, by a call or by `later`."""

    def __init__(self) -> None:
        self._previous: tuple[Array, Array] | None = None

    def __call__(self, image: Array, xyxy: Array) -> Array | None:
        """The 2 x 3 map from the last image's pixels to this one's, or None if unsure.

        The boxes hold objects that may move by themselves.
        """
        return self.later(image, xyxy)()

    def later(self, image: Array, xyxy: Array) -> Callable[[], Array | None]:
        """As a call, but nearly all the work waits until the returned function is called."""
        scale = min(_WORKING_SIDE / max(image.shape[:2]), 1.0)
        grey = _shrink(image, scale)
        previous, self._previous = self._previous, (grey, xyxy * scale)
        return lambda: _estimate(*previous, grey, scale) if previous else None


def _estimate(previous: Array, xyxy: Array, grey: Array, scale: float) -> Array | None:
    corners = _background_corners(previous, xyxy)
    if corners is None or previous.shape != grey.shape:
        return None
    # A window that fills whole vector registers takes half the time of the usual odd one.
    moved, found, _ = cv2.calcOpticalFlowPyrLK(
        previous, grey, corners, None, winSize=(16, 16), maxLevel=4
    )
    found = found.ravel() > 0
    if found.sum() < _MIN_INLIERS:
        return None
    before, after = corners[found], moved[found]
    # A jerk smears each corner along its way, so the flow is then only roughly right.
    blur = _BLUR_SHARE * float(np.linalg.norm(np.median(after - before, axis=0)))
    for tolerance in sorted({1.0, max(blur, 1.0)}):
        affine, inliers = cv2.estimateAffinePartial2D(
            before, after, ransacReprojThreshold=tolerance, maxIters=200
        )
        # Flow into a blank image is noise, on which few corners agree.
        if affine is not None and inliers.sum() >= max(_MIN_INLIERS, 0.25 * len(corners)):
            affine[:, 2] /= scale
            return affine
    return None


def _shrink(image: Array, scale: float) -> Array:
    """To grey, by sampling: averaging the full image would cost more than all the rest."""
    width, height = (max(round(side * scale), 1) for side in image.shape[1::-1])
    return cv2.cvtColor(cv2.resize(image, (width, height)), cv2.COLOR_BGR2GRAY)


def _background_corners(grey: Array, xyxy: Array) -> Array | None:
    if min(grey.shape) < 16:
        return None
    half = cv2.pyrDown(grey)
    mask = np.full(half.shape, 255, np.uint8)
    for x1, y1, x2, y2 in (xyxy[:_MAX_MASKED_BOXES] / 2).clip(0).astype(int).tolist():
        mask[y1 : y2 + 1, x1 : x2 + 1] = 0
    corners = cv2.goodFeaturesToTrack(half, _MAX_CORNERS, 0.01, minDistance=6, mask=mask)
    return None if corners is None else 2 * corners
