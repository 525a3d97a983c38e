"""What a node's exit code tells the launch."""

CRASHED = 1
BAD_CONFIGURATION = 2  # a restart would not help
