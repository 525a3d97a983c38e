"""The topics of masks and keypoints. They carry data only if the last node has a subscriber."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from sensor_msgs import msg as sensor_msgs

from mot_ros.core.errors import InputError
from mot_ros.messages.detections import BoxArray
from mot_ros.messages.shapes import PREFIXES, SHAPE_MESSAGES, with_shape
from mot_ros.nodes.common.base.node import ProcessingNode
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.paired_input import PairedInput

_DEPTH = 30  # messages; masks are as large as images


def _kind(shape: str) -> Any:
    return getattr(sensor_msgs, SHAPE_MESSAGES[shape].kind)


class ShapeOutputs:
    """The topics beside a node's output `boxes_topic`. Each appears once its shape is offered."""

    def __init__(self, advertise: Callable[[Any, str, int], Any], boxes_topic: str) -> None:
        self._advertise, self._prefix = advertise, PREFIXES[boxes_topic]
        self._publishers: dict[str, Any] = {}

    def offer(self, shapes: Iterable[str]) -> None:
        for shape in SHAPE_MESSAGES.keys() & shapes - self._publishers.keys():
            self._publishers[shape] = self._advertise(_kind(shape), self._prefix + shape, _DEPTH)

    def is_wanted(self, shape: str) -> bool:
        return shape in self._publishers and self._publishers[shape].get_subscription_count() > 0

    def publish(self, array: BoxArray) -> None:
        for shape in filter(self.is_wanted, array.boxes.shapes()):
            self._publishers[shape].publish(SHAPE_MESSAGES[shape].encode(array))


class ShapeInputs:
    """Pairs the boxes on a node's input `boxes_topic` with their shapes. Make it in `connect`.

    A shape's topic is subscribed to only while it has a publisher and `is_wanted`, and boxes wait
    only for the shapes that are subscribed to.
    """

    def __init__(
        self, node: ProcessingNode, boxes_topic: str, is_wanted: Callable[[str], bool]
    ) -> None:
        def when(shape: str, entry: Input) -> bool:
            return is_wanted(shape) and bool(entry.publishers())

        # Rows differ between topics, so boxes remapped to `detections` take `masks`, and so on.
        source = node.resolve_topic_name(boxes_topic).rpartition('/')[2]
        prefix = PREFIXES.get(source, PREFIXES[boxes_topic])
        self._health = node.health
        self._inputs = {
            shape: PairedInput(node, prefix + shape, [_kind(shape)], when=partial(when, shape))
            for shape in SHAPE_MESSAGES
        }

    def available(self) -> list[str]:
        """The shapes whose topics have a publisher."""
        return [shape for shape, entry in self._inputs.items() if entry.input.publishers()]

    def attach(self, array: BoxArray, arrival: float) -> BoxArray:
        """The boxes with those of their shapes that have come. A bad one gets a warning."""
        for shape, paired in self._inputs.items():
            found = paired.find(array.header, arrival)
            try:
                if found and found.header() == array.header:
                    array = with_shape(array, shape, found.message())
            except InputError as error:
                self._health.degraded(f'{paired.name}: {error}')
        return array
