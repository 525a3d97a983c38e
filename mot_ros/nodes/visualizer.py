"""visualizer_node: draws tracks on their images."""

from sensor_msgs.msg import Image

from mot_ros.messages.images import fill_image
from mot_ros.nodes.base import BURST
from mot_ros.nodes.camera import CameraNode
from mot_ros.nodes.companion import Companion
from mot_ros.nodes.declarations import Values
from mot_ros.nodes.wire import BOXES, IMAGES, Received
from mot_ros.settings import Group, VisualizerParams
from mot_ros.vision.drawing import Painter


class VisualizerNode(CameraNode):
    def groups(self, values: Values) -> list[Group]:
        return [VisualizerParams, *super().groups(values)]

    def load(self, values: Values) -> None:
        self._paint = Painter(VisualizerParams.pick(values).trail_length)
        self._annotated = self.output(Image, 'tracks_image', 10)

    def connect(self) -> None:
        self.work_on('tracks', BOXES, queue=BURST)
        self._images = Companion(self, 'image', IMAGES)

    def process(self, received: Received) -> None:
        if not self._annotated.get_subscription_count():
            self._images.find(received.header(), received.arrival)  # frees the older images
            return
        tracks = received.boxes()
        image = self._images.image(tracks.header, received.arrival, 'The frame is not drawn.')
        if image is not None:
            image = self._paint(image, tracks.ids, tracks.boxes.xyxy, tracks.boxes.class_ids)
            self._annotated.publish(fill_image(Image(), tracks.header, image))
