"""Drives by `obstacles` and `target_pose`, with the rules and the numbers of config/nav2.yaml.

It has no laser to save it, so every stop is due to `obstacles`.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import yaml

from mot_ros.core.geometry import Pose
from mot_ros.core.types import Array

_CONFIG = yaml.safe_load((Path(__file__).parents[1] / 'config' / 'nav2.yaml').read_text())
_MONITOR = _CONFIG['collision_monitor']['ros__parameters']
_SOURCE, _POLYGON = _MONITOR['objects'], _MONITOR['ObjectStop']
_FOLLOWING = _CONFIG['monitored']['following_server']['ros__parameters']
STOP_ZONE = np.max(yaml.safe_load(_POLYGON['forward']['points']), axis=0)  # ahead, and aside
_SPEED = _FOLLOWING['controller']['v_linear_max']
_TURN_GAIN, _MAX_TURN_RATE = 1.5, 1.0  # a second; rad/s


def beyond_zone(points: Array) -> Array:
    """How far each point in the robot's frame is from the stop zone."""
    x, y = points[:, 0], np.abs(points[:, 1])
    return np.hypot(x - x.clip(0, STOP_ZONE[0]), np.maximum(y - STOP_ZONE[1], 0))


class Driver:
    def __init__(self, follows: bool) -> None:
        self._follows, self.is_held = follows, False  # whether `obstacles` has stopped it
        self.cloud, self._cloud_stamp = np.zeros((0, 3)), -np.inf
        self.target: Array | None = None
        self._target_stamp = -np.inf

    def take(self, stamp: float, cloud: Array | None, target: Array | None) -> None:
        if cloud is not None:
            self.cloud, self._cloud_stamp = cloud, stamp
        if target is not None:
            self.target, self._target_stamp = target, stamp

    def command(self, time: float, base: Pose) -> tuple[float, float]:
        """The speed and the rate of turn. `base` is the robot's frame in odom."""
        speed, turn_rate = self._follow(time, base) if self._follows else (_SPEED, 0.0)
        points = base.to_camera(self.cloud)
        counts = (points[:, 2] >= _SOURCE['min_height']) & (points[:, 2] <= _SOURCE['max_height'])
        in_zone = np.count_nonzero(beyond_zone(points[counts]) == 0)
        self.is_held = speed > 0 and in_zone >= _POLYGON['min_points']
        if time - self._cloud_stamp > _SOURCE['source_timeout']:
            return 0.0, 0.0
        return (0.0, 0.0) if self.is_held else (speed, turn_rate)

    def _follow(self, time: float, base: Pose) -> tuple[float, float]:
        """Towards the latest target, also while none comes."""
        if self.target is None or time - self._target_stamp > _FOLLOWING['detection_timeout']:
            return 0.0, 0.0
        x, y, _ = base.to_camera(self.target)
        bearing, way = np.arctan2(y, x), np.hypot(x, y) - _FOLLOWING['desired_distance']
        turn_rate = float(np.clip(_TURN_GAIN * bearing, -_MAX_TURN_RATE, _MAX_TURN_RATE))
        if way < _FOLLOWING['linear_tolerance'] or abs(bearing) > np.pi / 4:
            return 0.0, turn_rate
        return _SPEED * min(way / _FOLLOWING['controller']['slowdown_radius'], 1), turn_rate
