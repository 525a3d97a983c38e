"""pipeline_node: detector and tracker in one node, which receives each image once."""

from mot_ros.nodes.common.base.parameters import Values
from mot_ros.nodes.common.topics.wire import Received
from mot_ros.nodes.detector import DetectorNode
from mot_ros.nodes.tracker.node import TrackingNode


class PipelineNode(DetectorNode, TrackingNode):
    def load(self, values: Values) -> None:
        super().load(values)
        self.track_shapes.offer(self._detector.shapes)

    def connect(self) -> None:
        super().connect()
        self.live_output.start()

    def process(self, received: Received) -> None:
        if (detections := self.detect(received)) is not None:
            self.track(detections, received.image() if self.tracking.params.needs_images else None)
