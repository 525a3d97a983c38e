"""world_node, with its outputs for a target and for tf."""
