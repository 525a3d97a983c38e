"""Tracks for every camera image, while the detector answers late or seldom."""

from mot_ros.live.following import Following, LiveParams
from mot_ros.live.pace import Pace, PaceParams

__all__ = ['Following', 'LiveParams', 'Pace', 'PaceParams']
