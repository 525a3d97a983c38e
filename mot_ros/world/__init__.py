"""Objects in metres: one ID for each, from any number of sensors, in a frame whose z is up."""

from mot_ros.world.params import WorldParams
from mot_ros.world.tracker import WorldTracker
from mot_ros.world.types import Objects, Sightings
from mot_ros.world.view import View

__all__ = ['Objects', 'Sightings', 'View', 'WorldParams', 'WorldTracker']
