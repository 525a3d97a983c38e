"""What a robot that drives needs of the world: obstacles, and one object to follow."""

from mot_ros.world.clouds import footprints, obstacles, unseen_ahead
from mot_ros.world.following import Follower, Target

__all__ = ['Follower', 'Target', 'footprints', 'obstacles', 'unseen_ahead']
