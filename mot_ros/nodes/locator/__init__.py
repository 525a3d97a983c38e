"""locator_node, and the inputs that only it has."""
