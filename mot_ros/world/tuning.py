"""The numbers of the world that were fitted to recordings.

docs/figures.md names the recordings. Costs and existence are in log odds, and each noise is a
standard deviation.
"""

# Motion.
SPEED_PER_LENGTH = 3.0  # the usual speed, in the object's own lengths a second
AGILITY = 0.15  # the share of that speed by which velocity changes within a second
WALKER_SPEED, BRISKNESS = 2.3, 1.0  # that speed is at most this, in m/s, plus so many of its own
START_SPEED = 0.4  # the share of that speed with which an object sets off
MODE_TIME = 10.0  # seconds between starting and stopping
DRIFT = 0.2  # widths by which a centre seems to shift within a second, as the viewpoint changes
DRIFTING_WIDTH = 0.6  # m, beyond which that shift grows no more
ERROR_TIME = 10.0  # seconds for which a sensor's error lasts, so that it does not average out
MANOEUVRE = 7.0  # the squared Mahalanobis distance from which an innovation is taken for a turn
TAIL = 8  # degrees of freedom of Student's t for innovations, as real errors have outliers

# Association.
NEW_OBJECT_COST = 12.0  # of leaving a sighting unmatched
ROOM = 0.1  # the share of its length within which an object counts as exactly in its place
UNSEEN_COST = 4.0  # of an object that its sources have just missed, and that may have gone
OTHER_CLASS_COST = 8.0
SIZE_NOISE = 0.4  # of the log of a measured size
OTHER_TRACK_COST = 5.0  # of taking a new track for a lost one of the same source
# The chance that a new object appears within the square of a lost one's width, if that stood and
# if it moved: where one walks, others do.
BIRTH_PROBABILITY = 5e-4, 15e-4
STAY_TIME = 2.0  # seconds for which something that can walk away is likely to stay
SETTLING_TIME = 0.45  # seconds in sight, after which an object has shown how it moves
SURE, UNLIKELY = 0.9, 0.3  # probabilities that a new object is a lost one
TWIN_TIME = 1.0  # seconds for which different sources must keep two objects in one place

# Existence.
EXISTENCE_RANGE = -4.0, 5.0  # narrow, so that it can always turn quickly
EMPTY_TIME = 1.0  # seconds for which a place must be seen empty to overturn the surest object
CONFIRMED = 3.5
MISS_LOG_ODDS = 1.5  # of a miss that the source's view cannot judge
SCORE_MARGIN = 2.5  # by which a real object may score below its source's usual best
NEUTRAL_SCORES = -2.0, 0.8  # the range of the score that speaks neither for nor against
SAME_PLACE = 0.75  # of an object's middle side: two that are this near cannot both be there
