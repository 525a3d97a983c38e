"""tracker_node, and the part of it that pipeline_node has too."""
