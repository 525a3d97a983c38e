"""Object detection and multi-object tracking for ROS 2."""

from mot_ros import telemetry

telemetry.keep_off()
