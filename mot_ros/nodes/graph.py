"""Asks the ROS graph whether a stack is complete."""

from rclpy.node import Node, NodeNameNonExistentError

from mot_ros.nodes.inputs import type_name
from mot_ros.nodes.wire import BOXES


def is_fed(node: Node, topic: str, source: str, hops: int = 8) -> bool:
    """Whether a chain of nodes, linked by topics of boxes, leads from `source` to `topic`."""
    if topic == source or not hops:
        return topic == source
    for publisher in node.get_publishers_info_by_topic(topic):
        try:
            inputs = node.get_subscriber_names_and_types_by_node(
                publisher.node_name, publisher.node_namespace
            )
        except (NodeNameNonExistentError, RuntimeError):  # discovery is still under way
            continue
        # A tracker that has the images still needs the detector.
        if boxes := [name for name, kinds in inputs if type_name(BOXES[0]) in kinds]:
            if any(is_fed(node, name, source, hops - 1) for name in boxes):
                return True
        elif source in dict(inputs):
            return True
    return False
