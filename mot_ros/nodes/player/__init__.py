"""player_node, with lock-step, a bag's sensors, and its waiting for the other nodes."""
