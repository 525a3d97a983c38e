"""What a node is made of: its lifecycle, parameters and worker threads."""
