"""Asks the ROS graph whether a stack is complete."""

from contextlib import suppress

from rclpy.node import Node, NodeNameNonExistentError

from mot_ros.nodes.common.topics.inputs import type_name
from mot_ros.nodes.common.topics.wire import BOXES


def is_fed(node: Node, topic: str, source: str) -> bool:
    """Whether a chain of nodes, linked by topics of boxes, leads from `source` to `topic`."""
    links = []
    # Node by node, because a query by topic would apply this node's own remappings.
    for other in node.get_node_names_and_namespaces():
        with suppress(NodeNameNonExistentError, RuntimeError):  # it has only just come or gone
            inputs = dict(node.get_subscriber_names_and_types_by_node(*other))
            outputs = dict(node.get_publisher_names_and_types_by_node(*other))
            # A tracker that has the images still needs the detector.
            boxes = {name for name, kinds in inputs.items() if type_name(BOXES[0]) in kinds}
            links.append((boxes or inputs.keys() & {source}, set(outputs)))
    fed = {source}
    while more := {name for needs, gives in links if needs & fed for name in gives} - fed:
        fed |= more
    return topic in fed
