"""Measures mot_ros beside its peers: `scripts/run python -m benchmarks --help`."""
