"""live_tracks: answers each image on a thread of its own, which never waits for the detector."""

from std_msgs.msg import Header as HeaderMessage
from vision_msgs.msg import Detection2DArray

from mot_ros.messages.cdr_writer import Writer
from mot_ros.messages.detections import Header
from mot_ros.nodes.common.base.camera import CameraNode
from mot_ros.nodes.common.base.node import BURST
from mot_ros.nodes.common.base.worker import Worker
from mot_ros.nodes.common.diagnostics.health import Health
from mot_ros.nodes.common.topics.wire import Received, publish_boxes
from mot_ros.pipeline import Tracking

_QUEUE = 10  # images
_PATIENCE = 0.5  # seconds that detections wait for the flow to reach their image


class LiveOutput:
    def __init__(self, node: CameraNode, tracking: Tracking) -> None:
        self._node = node
        self._tracking, self._live = tracking, tracking.live
        # First, since a locator tells live tracks by this topic, whatever their name.
        valid = f'{node.resolve_topic_name("live_tracks")}/valid'
        self._valid = node.output(HeaderMessage, valid, BURST)
        self._publisher = node.output(Detection2DArray, 'live_tracks', BURST)
        self.health = Health()  # its own counts, which are not the detector's
        self._latest: Header | None = None
        self._answered, self._given_up_at = 0, -1

    @property
    def is_wanted(self) -> bool:
        return self._tracking.is_guided or self._publisher.get_subscription_count() > 0

    def start(self) -> None:
        worker = self._node.add_worker(Worker(self._answer, _QUEUE, self.health))
        self._node.on_picture = lambda received: worker.submit(received) if self.is_wanted else None

    def await_image(self, header: Header) -> None:
        """Flow can guide the tracker only once it has come as far as the detections."""
        # A camera that has been silent since the last miss is not waited for again.
        if not self._tracking.is_guided or self._answered == self._given_up_at:
            return
        if not self._live.wait_for(header, _PATIENCE):
            self._given_up_at = self._answered

    def catch_up(self) -> None:
        """Carry new tracks forward now, so that the next image need not wait for that."""
        if self._latest and self.is_wanted:
            self._live.tracks_in(self._latest)

    def _answer(self, received: Received) -> None:
        self._latest = header = received.header()
        self._answered += 1
        self._live.add(header, received.image())
        tracks = self._live.tracks_in(header)
        # Without this, an empty message could mean an empty room or a dead detector.
        if self._valid.get_subscription_count() and self._live.is_current(header):
            self._valid.publish(Writer(header).finish())
        publish_boxes(self._publisher, tracks)
