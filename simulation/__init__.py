"""A robot among people, for the demo and the benchmarks. It is never installed on a robot.

The world's x is ahead of the robot's start, y is to its left, and z is up. A seed makes a scene
(`scenes`), in which a robot with the faults of real ones (`robot`, `sensors`) drives by the
product's output (`driver`). `judge` compares the run with the truth.
"""
