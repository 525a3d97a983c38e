"""A pose model's joints in metres."""

import numpy as np

from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.types import Array
from mot_ros.locator.ranges import Ranges

# How far a joint can be before and behind the body's visible side, as shares of its longest side.
_REACH = 0.5, 0.2
_LIMB = 0.25  # m of an arm or a leg that may have too few readings to count as the body's


def locate_joints(
    joints: Array,
    position: Array,
    size: Array,
    nearest: float,
    camera: Camera,
    pose: Pose,
    ranges: Ranges | None,
) -> Array:
    """From rows of x and y in pixels, for a body whose visible side is at `position`.

    A joint takes the sensor's reading at its pixel. Where there is none within the body's reach,
    as when a thin arm misses and the background answers, it lies in the body's plane. So it does
    if the reading is before the `nearest` of the body's own, as on a chair that hides it.
    """
    rays = camera.rays(np.nan_to_num(joints, posinf=0, neginf=0)) @ pose.rotation.T
    towards = position - pose.translation
    is_level = abs(pose.rotation[2, 2]) < 0.9  # z is up, and the camera sees the body from the side
    normal = towards * (1, 1, not is_level)
    depths = (towards @ normal) / np.maximum(rays @ normal, 1e-6)
    if ranges is not None:
        readings, (before, behind) = ranges.depths_at(joints), np.multiply(_REACH, size.max())
        is_on_body = (readings > depths - before) & (readings < depths + behind) & (readings > 0)
        is_on_body &= readings > nearest - _LIMB
        depths = np.where(is_on_body, readings, depths)
    return pose.translation + rays * depths[:, None]
