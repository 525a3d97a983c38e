"""Where a body's bones are when it stands, walks, sits, crouches or lies."""

import numpy as np

from mot_ros.core.types import Array
from simulation.body import BONES

# Degrees by which the hips, chest, thighs, calves, feet, upper arms and forearms pitch forward.
POSTURES = {
    'standing': (0, 0, 0, 0, 0, 0, -12),
    'sitting': (-8, 0, -85, 0, 0, -12, -70),
    'crouching': (25, 35, -100, 35, 0, -20, -70),
    'lying': (-90, -90, -92, -88, -70, -88, -92),  # on the back, with the feet ahead
}
_FLESH = np.array([0.075, 0.075, *[0.05, 0.035, 0.045, 0.04, 0.025] * 2])  # statures round a joint
_PARENTS = [bone.parent for bone in BONES]


def pitches(posture: str, phase: float, pace: float) -> Array:
    """Each bone's, in radians. `pace` is 0 at rest and 1 in a brisk walk."""
    hips, chest, *limbs = np.radians(POSTURES[posture])
    angles = [hips, chest + 0.05 * pace]
    for own in (phase, phase + np.pi):
        swing, knee = -0.42 * np.sin(own), 0.8 * max(np.cos(own), 0)
        angles += list(
            limbs + pace * np.array([swing, swing + knee, knee / 3, -swing, -swing - 0.2])
        )
    return np.array(angles)


def place_bones(
    joints: Array, stature: float, angles: Array, foot: Array, heading: float
) -> tuple[Array, Array]:
    """Positions, and quaternions with w first. The hips are over `foot`, which is on the floor."""
    offsets, cos, sin = joints - joints[_PARENTS], np.cos(angles), np.sin(angles)
    x, y, z = offsets.T
    own = np.column_stack(
        [cos[_PARENTS] * x + sin[_PARENTS] * z, y, cos[_PARENTS] * z - sin[_PARENTS] * x]
    )
    for index, parent in enumerate(_PARENTS[1:], 1):
        own[index] += own[parent]
    own[:, 2] -= (own[:, 2] - stature * _FLESH).min()
    c, s = np.cos(heading), np.sin(heading)
    positions = foot + own @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    c, s, cos, sin = (
        np.cos(heading / 2),
        np.sin(heading / 2),
        np.cos(angles / 2),
        np.sin(angles / 2),
    )
    return positions, np.column_stack([c * cos, -s * sin, c * sin, s * cos])
