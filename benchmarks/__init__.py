"""Measures mot_ros beside its peers: `scripts/run python3 -m benchmarks --help`."""
