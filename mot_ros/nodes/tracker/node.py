"""tracker_node: detections in, tracks out.

`process` and `track` run on the worker's thread, and `LiveOutput` answers images on another. All
else runs on the executor's. docs/architecture.md has the picture.
"""

import itertools
from typing import Any

from vision_msgs.msg import Detection2DArray

from mot_ros.core.types import Array
from mot_ros.messages.detections import BoxArray
from mot_ros.nodes.common.base.camera import CameraNode
from mot_ros.nodes.common.base.node import BURST
from mot_ros.nodes.common.base.parameters import Values
from mot_ros.nodes.common.topics.paired_input import PairedInput
from mot_ros.nodes.common.topics.shapes import ShapeInputs, ShapeOutputs
from mot_ros.nodes.common.topics.wire import BOXES, IMAGES, Received, publish_boxes
from mot_ros.nodes.tracker.live_output import LiveOutput
from mot_ros.pipeline import Tracking


class TrackingNode(CameraNode):
    """What tracker_node and pipeline_node share: all but where the detections come from."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._ids = itertools.count(1)  # outlives a cleanup, so that no ID is given twice
        self.offer_reset(lambda: self.tracking.reset())

    def load(self, values: Values) -> None:
        super().load(values)
        self.tracking = Tracking(values, self._ids)
        self._tracks = self.output(Detection2DArray, 'tracks', BURST)
        self.live_output = LiveOutput(self, self.tracking)
        self.track_shapes = ShapeOutputs(self.output, 'tracks')

    def apply(self, values: Values) -> None:
        self.tracking.params = self.tracking.params.pick(values)
        self.tracking.live.params = self.tracking.live.params.pick(values)
        super().apply(values)

    def unload(self) -> None:
        self.__dict__.pop('tracking', None)
        self.__dict__.pop('live_output', None)
        super().unload()

    def details(self) -> dict[str, object]:
        tracking = self.tracking
        return {
            'algorithm': tracking.algorithm,
            'tracks': tracking.track_count,
            'live_processed': self.live_output.health.processed,
            'live_dropped': self.live_output.health.dropped,
            **super().details(),
        }

    def track(self, detections: BoxArray, image: Array | None) -> None:
        self.live_output.await_image(detections.header)
        tracks = self.tracking(detections, image)
        publish_boxes(self._tracks, tracks)
        self.track_shapes.publish(tracks)
        self.live_output.catch_up()


class TrackerNode(TrackingNode):
    def connect(self) -> None:
        self.work_on('detections', BOXES, queue=BURST)
        self._shapes = ShapeInputs(self, 'detections', is_wanted=self.track_shapes.is_wanted)
        self.poll(lambda: self.track_shapes.offer(self._shapes.available()))
        self._images = None
        self.live_output.start()
        if self.tracking.params.needs_images:
            self._images = PairedInput(self, 'image', IMAGES)
        else:  # `on_picture` gets them
            self.listen('image', IMAGES, lambda _: None, when=lambda _: self.live_output.is_wanted)

    def process(self, received: Received) -> None:
        detections, image = self._shapes.attach(received.boxes(), received.arrival), None
        if self._images:
            otherwise = 'Tracking goes on by motion alone.'
            image = self._images.image(detections.header, received.arrival, otherwise)
        self.track(detections, image)
