"""From boxes in an image to metres, by depth, a lidar, a laser scan or the ground."""

from mot_ros.locator.locator import Located, Locator, LocatorOutput, LocatorParams

Fix = LocatorOutput  # its released name

__all__ = ['Fix', 'Located', 'Locator', 'LocatorOutput', 'LocatorParams']
