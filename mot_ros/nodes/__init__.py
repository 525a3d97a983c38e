"""The ROS 2 nodes, and the only importer of rclpy. They convert, call and publish."""
