"""Runs a node as `-m mot_ros.nodes` does, as if rclpy had moved its private WaitSet."""

import runpy
from types import SimpleNamespace

import rclpy.executors  # first, so that it keeps the name
import rclpy.impl.implementation_singleton as private

private.rclpy_implementation = SimpleNamespace(**vars(rclpy.executors._rclpy))
del private.rclpy_implementation.WaitSet
runpy.run_module('mot_ros.nodes', run_name='__main__')
