"""Objects in metres: one ID for each, from any number of sensors, in a frame whose z is up."""

from mot_ros.core.objects import Objects, Sightings
from mot_ros.core.sight_lines import SightLines, View
from mot_ros.world.params import WorldParams
from mot_ros.world.tracker import WorldTracker

__all__ = ['Objects', 'SightLines', 'Sightings', 'View', 'WorldParams', 'WorldTracker']
