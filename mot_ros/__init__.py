"""Object detection and multi-object tracking for ROS 2."""

import importlib
from typing import TYPE_CHECKING, Any

from mot_ros import moved
from mot_ros.core import telemetry

if TYPE_CHECKING:
    from mot_ros.core.geometry import Camera, Pose
    from mot_ros.offline.perception import Perception
    from mot_ros.pipeline.image_tracker import ImageTracker

__all__ = ['Camera', 'ImageTracker', 'Perception', 'Pose']
_HOMES = {
    'Camera': 'core.geometry',
    'ImageTracker': 'pipeline.image_tracker',
    'Perception': 'offline.perception',
    'Pose': 'core.geometry',
}

telemetry.keep_off()
moved.keep_old_paths()


def __getattr__(name: str) -> Any:
    """On demand, so that `mot_ros.tracking` alone loads no OpenCV."""
    if name not in _HOMES:
        raise AttributeError(f"module 'mot_ros' has no attribute {name!r}")
    return getattr(importlib.import_module(f'mot_ros.{_HOMES[name]}'), name)
