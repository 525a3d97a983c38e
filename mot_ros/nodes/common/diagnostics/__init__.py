"""What a node tells of itself, in its log and on /diagnostics."""
