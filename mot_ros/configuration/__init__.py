"""Parameter files: reading them so that no value vanishes, and which node each value reaches."""
