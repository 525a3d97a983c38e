"""All that reaches beneath ROS's public interface: rclpy's private names, and DDS's sockets.

Each file says why. A node works without either, only more slowly or with more lost images.
"""
