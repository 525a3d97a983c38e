"""Object detection and multi-object tracking for ROS 2."""
