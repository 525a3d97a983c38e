"""The default tracker. docs/adaptive.md explains each part, and what is lost without it."""

from mot_ros.tracking.adaptive.tracker import Adaptive, AdaptiveParams

__all__ = ['Adaptive', 'AdaptiveParams']
