"""The locator's numbers that were fitted to recordings. Each noise is a standard deviation."""

BOX_NOISE = 0.02  # of a box's edge, as a share of its side
CUT_NOISE = 0.25  # of the centre of a box that is cut off, as a share of its side
BEYOND_EDGE = 0.7  # of the centre of an object that is cut at a side, as a share of its width
CENTRE_DEPTH = 0.35  # from an object's visible side to its centre, as a share of its shorter side
CENTRE_NOISE = 0.15  # of that, as a share of its width
