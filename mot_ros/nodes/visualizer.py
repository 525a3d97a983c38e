"""visualizer_node: draws tracks on their images, and describes them for viewers that draw."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sensor_msgs.msg import CompressedImage, Image
from visualization_msgs.msg import ImageMarker

from mot_ros.configuration.node_table import VisualizerParams
from mot_ros.messages.detections import BoxArray
from mot_ros.messages.images import fill_image, fill_jpeg
from mot_ros.nodes.common.base.camera import CameraNode
from mot_ros.nodes.common.base.node import BURST
from mot_ros.nodes.common.base.parameters import Values
from mot_ros.nodes.common.topics.paired_input import PairedInput
from mot_ros.nodes.common.topics.shapes import ShapeInputs
from mot_ros.nodes.common.topics.wire import BOXES, IMAGES, Received, installed_type
from mot_ros.vision.drawing import Painter
from mot_ros.vision.drawing.overlays import AnnotationLayout, encode_annotations, encode_overlay

_CONNECTING = 2.0  # seconds after subscribing to images in which a missing one is no fault


class VisualizerNode(CameraNode):
    def load(self, values: Values) -> None:
        self._paint = Painter(VisualizerParams.pick(values).trail_length)
        self._annotated = self.output(Image, 'tracks_image', 10)
        # Beside the raw topic, wherever that is remapped, as image_transport expects.
        self._compressed = self.output(
            CompressedImage, f'{self._annotated.topic_name}/compressed', 10
        )
        self._overlays: dict[Any, Callable[[BoxArray], bytes]] = {
            self.output(ImageMarker, 'track_overlay', 10): encode_overlay
        }
        if layout := _annotation_layout():
            kind = installed_type('foxglove_msgs/msg/ImageAnnotations')
            publisher = self.output(kind, 'track_annotations', 10)
            self._overlays[publisher] = partial(encode_annotations, layout=layout)

    def connect(self) -> None:
        self.work_on('tracks', BOXES, queue=BURST)
        # Images are large, so they are subscribed to only while someone wants them drawn on.
        self._images = PairedInput(self, 'image', IMAGES, when=lambda _: self._is_watched())
        self._shapes = ShapeInputs(self, 'tracks', is_wanted=self._is_shown)

    def process(self, received: Received) -> None:
        if not (overlays := self._wanted_overlays()) and not self._images.input.is_open:
            return
        tracks = self._shapes.attach(received.boxes(), received.arrival)
        for publisher in overlays:
            publisher.publish(self._overlays[publisher](tracks))
        if self._images.input.is_open:
            self._draw(tracks, self._images, received.arrival)

    def _draw(self, tracks: BoxArray, images: PairedInput, arrival: float) -> None:
        is_connecting = arrival < images.input.opened_at + _CONNECTING
        if is_connecting and not images.find(tracks.header, arrival):
            return
        image = images.image(tracks.header, arrival, 'The frame is not drawn.')
        if image is None:
            return
        boxes = tracks.boxes
        image = self._paint(image, tracks.ids, boxes.xyxy, boxes.class_ids, **boxes.shapes())
        if self._annotated.get_subscription_count():
            self._annotated.publish(fill_image(Image(), tracks.header, image))
        if self._compressed.get_subscription_count():
            self._compressed.publish(fill_jpeg(CompressedImage(), tracks.header, image))

    def _is_shown(self, shape: str) -> bool:
        return self._is_watched() or (shape == 'keypoints' and bool(self._wanted_overlays()))

    def _is_watched(self) -> bool:
        return any(out.get_subscription_count() for out in (self._annotated, self._compressed))

    def _wanted_overlays(self) -> list[Any]:
        return [publisher for publisher in self._overlays if publisher.get_subscription_count()]


def _annotation_layout() -> AnnotationLayout | None:
    """That of the installed foxglove_msgs, if it has text annotations."""
    names = 'ImageAnnotations', 'TextAnnotation'
    whole, part = (installed_type(f'foxglove_msgs/msg/{name}') for name in names)
    if not part:
        return None
    fields = (whole, 'timestamp'), (whole, 'metadata'), (part, 'metadata')
    return AnnotationLayout._make(hasattr(kind, name) for kind, name in fields)
