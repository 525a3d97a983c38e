"""What several nodes share. docs/architecture.md shows which thread runs what."""
