"""Flat things that face a level camera 1 m over the floor, so that every answer is exact.

The world's x is ahead, y left and z up. A metre at a depth of 1 m spans 500 pixels.
"""

import numpy as np

from mot_ros.core.types import Detections
from mot_ros.locator import Locator, LocatorParams
from mot_ros.locator.ranges import DepthImage, Points
from mot_ros.messages.detections import NO_POSE, BoxArray, Header
from support.depth_scenes import CAMERA, pose


def board(x, y=0.0, width=0.5, height=1.7, bottom=0.0):
    """Its box, as far as that is in the picture."""
    corners = np.array([[x, y + width / 2, bottom + height], [x, y - width / 2, bottom]])
    return CAMERA.pixels(pose().to_camera(corners)).clip(0, CAMERA.size).ravel()


def depth_image(*surfaces, wall=12.0):
    """The floor and a wall, behind pairs of a box and its depth. Later ones hide earlier ones."""
    floor = 500 / np.maximum(np.arange(480) - 239.5, 1e-9)
    metres = np.minimum(floor, wall)[:, None].repeat(640, axis=1)
    for box, depth in surfaces:
        left, top, right, bottom = np.round(box).astype(int)
        metres[top:bottom, left:right] = depth
    return DepthImage(metres, CAMERA)


def lidar(image, rows=slice(None, None, 12)):
    """A depth image's readings in these rows. With one row, it is a scan."""
    y, x = (grid[rows, ::4].ravel() for grid in np.indices(image.metres.shape))
    pixels = np.column_stack([x, y]) + 0.5
    return Points(pixels, image.metres[y, x], CAMERA, is_planar=len(set(y)) == 1)


class Watcher:
    """A locator that gets a picture every 0.1 s. The boxes' IDs are their rows."""

    def __init__(self, name='person', **params):
        self.locator, self.name, self.frames = Locator(LocatorParams(**params)), name, 0

    def see(self, *boxes, ranges=None, at=None, times=1, **more):
        count = len(boxes)
        found = Detections(np.reshape(boxes, (-1, 4)), [0.9] * count, [self.name] * count)
        for _ in range(times):
            self.frames += 1
            header, ids = Header(self.frames * 10**8), list(map(str, range(count)))
            tracks = BoxArray(header, found, ids, [NO_POSE] * count)
            output = self.locator.locate(tracks, CAMERA, at or pose(), ranges, not ranges, **more)
        return output
