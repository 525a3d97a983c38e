"""A robot among people, for the demo and the benchmarks. It is never installed on a robot.

The world's x is ahead of the robot's start, y is to its left, and z is up. docs/simulation.md
describes the scenes.
"""
