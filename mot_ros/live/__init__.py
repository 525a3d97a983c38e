"""Tracks for every camera image, while the detector answers late or seldom."""

from mot_ros.live.live_tracker import LiveParams, LiveTracker
from mot_ros.live.throttle import DetectorThrottle, ThrottleParams

__all__ = ['DetectorThrottle', 'LiveParams', 'LiveTracker', 'ThrottleParams']

Following, Pace, PaceParams = LiveTracker, DetectorThrottle, ThrottleParams  # their released names
