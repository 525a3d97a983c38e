"""ROS messages to arrays and back, without rclpy, so that nodes and bags share it."""
