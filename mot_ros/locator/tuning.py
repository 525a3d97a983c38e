"""The locator's numbers that were fitted to recordings. Each noise is a standard deviation."""

BOX_NOISE = 0.02  # of a box's edge, as a share of its side
PART_IN_VIEW = 0.6  # a partly hidden object may be at this share of the depth that it seems to have
# The slope by which the floor ahead may differ from what tf says: a robot nods and meets ramps.
ROBOT_TILT, FIXED_TILT = 0.07, 0.01
CUT_NOISE = 0.25  # of the centre of a box that is cut off, as a share of its side
BEYOND_EDGE = 0.7  # of the centre of an object that is cut at a side, as a share of its width
CENTRE_DEPTH = 0.35  # from an object's visible side to its centre, as a share of its shorter side
CENTRE_NOISE = 0.15  # of that, as a share of its width
