"""Listening to tf, and looking poses up in it."""
