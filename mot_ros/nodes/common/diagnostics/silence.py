"""Asks the ROS graph why an input is silent."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any

from rclpy.node import Node, NodeNameNonExistentError

from mot_ros.messages.video import VIDEO_TYPES
from mot_ros.nodes.common.internals import middleware

_LISTED = 10  # topics
_IMAGE = 'sensor_msgs/msg/Image'
_EVERY_NODE = {'rcl_interfaces/msg/Log', 'rcl_interfaces/msg/ParameterEvent'}
_LIFECYCLE = {'diagnostic_msgs/msg/DiagnosticArray', 'lifecycle_msgs/msg/TransitionEvent'}


def full_name(name: str, namespace: str) -> str:
    return f'{namespace.rstrip("/")}/{name}'


def publisher_name(publisher: Any) -> str:
    return full_name(publisher.node_name, publisher.node_namespace)


def find_upstream_node(node: Node, publishers: Sequence[Any]) -> str:
    """A lifecycle node with diagnostics, as ours are, that publishes an input or is about to.

    Such a node logs the cause of its own silence. Without `publishers`, it is a node in the same
    namespace that has no outputs yet, such as a detector that is still loading its model.
    """
    for publisher in publishers:
        if _published_types(node, publisher.node_name, publisher.node_namespace) >= _LIFECYCLE:
            return publisher_name(publisher)
    for name, namespace in [] if publishers else node.get_node_names_and_namespaces():
        is_sibling = namespace == node.get_namespace()
        if is_sibling and _published_types(node, name, namespace) - _EVERY_NODE == _LIFECYCLE:
            return full_name(name, namespace)
    return ''


def explain_missing_publisher(
    node: Node, topic: str, wanted: Collection[str], offered: Collection[str]
) -> str:
    """For a resolved topic that has publishers of the `offered` types, and of no `wanted` one."""
    cause = 'nothing publishes it'
    if offered:
        cause = f'it carries {", ".join(sorted(offered))}, not {" or ".join(wanted)}'
    others = [
        name
        for name, kinds in node.get_topic_names_and_types()
        if name != topic and set(wanted) & set(kinds) and _another_node_publishes(node, name)
    ]
    others.sort(key=lambda name: -SequenceMatcher(None, name, topic).ratio())  # nearest first
    way_out = f'remap it to one of {", ".join(others[:_LISTED])}' if others else 'start its source'
    if any(kind.startswith('livox') and kind.endswith('/CustomMsg') for kind in offered):
        way_out = "set the Livox driver's xfer_format to 0, for PointCloud2"
    for kind in set(offered) & set(VIDEO_TYPES) if _IMAGE in wanted else ():
        way_out = f'for a camera, install the ROS package {kind.partition("/")[0]}'
    return f'{cause}; {way_out}'


def explain_lost_transforms(node: Node, topic: str) -> str:
    """A sentence to append, if the graph shows why messages on this tf topic may not arrive."""
    publishers = node.get_publishers_info_by_topic(topic)
    if any(map(middleware.is_unreachable, publishers)):
        return f'. Also, {middleware.UNREACHABLE}'
    senders = set(map(middleware.process_of, publishers))
    for name, kinds in node.get_topic_names_and_types():
        cameras = node.get_publishers_info_by_topic(name) if _IMAGE in kinds else []
        if senders.intersection(map(middleware.process_of, cameras)):
            return (
                f'. It may be lost on the way, since the raw images on {name} come from the same '
                f'process and can crowd it out: {middleware.remedy()}'
            )
    return ''


def _another_node_publishes(node: Node, topic: str) -> bool:
    names = set(map(publisher_name, node.get_publishers_info_by_topic(topic)))
    return bool(names - {full_name(node.get_name(), node.get_namespace())})


def _published_types(node: Node, name: str, namespace: str) -> set[str]:
    with suppress(NodeNameNonExistentError, RuntimeError):  # it has only just come or gone
        topics = node.get_publisher_names_and_types_by_node(name, namespace)
        return {kind for _, kinds in topics for kind in kinds}
    return set()
