"""detector_node: image in, detections out."""

import logging
import threading
from dataclasses import asdict

from rclpy.qos import DurabilityPolicy, QoSProfile
from vision_msgs.msg import Detection2DArray, LabelInfo, VisionClass

from mot_ros.live import DetectorThrottle, ThrottleParams
from mot_ros.messages.detections import BoxArray
from mot_ros.nodes.common.base.camera import CameraNode
from mot_ros.nodes.common.base.node import BURST
from mot_ros.nodes.common.base.parameters import Values
from mot_ros.nodes.common.topics.shapes import ShapeOutputs
from mot_ros.nodes.common.topics.wire import IMAGES, Received, publish_boxes
from mot_ros.pipeline import detect_prepared, prepare
from mot_ros.vision.detection.detector import Detector, DetectorParams

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_DROPS_BEFORE_ADVICE = 20  # images, and a quarter of all
# Composed nodes take turns at Python's lock, so the network must not keep its holder from a core.
_COMPOSED_NICENESS = 3
# So that the cameras of one process fetch, convert and quantize a model only once.
_LOADING: dict[str, threading.Lock] = {}

log = logging.getLogger(__name__)


class DetectorNode(CameraNode):
    def load(self, values: Values) -> None:
        super().load(values)
        params = DetectorParams.pick(values)
        with _LOADING.setdefault(params.model, threading.Lock()):
            self._detector = detector = Detector.shared(**asdict(params))
        self._throttle, self._period = DetectorThrottle(), ThrottleParams.pick(values).detect_period
        model, provider = detector.params.model, detector.network.provider
        log.info(
            '%s (%s) runs on %s in %s', model, detector.model_format, provider, detector.precision
        )
        self._has_advised = False
        self._detections = self.output(Detection2DArray, 'detections', BURST)
        self._shapes = ShapeOutputs(self.output, 'detections')
        self._shapes.offer(detector.shapes)
        self._labels = self.output(LabelInfo, 'label_info', _LATCHED)
        self._publish_labels()

    def apply(self, values: Values) -> None:
        self._detector.configure(DetectorParams.pick(values))
        self._period = ThrottleParams.pick(values).detect_period
        self._publish_labels()
        super().apply(values)

    def unload(self) -> None:
        self.__dict__.pop('_detector', None)
        super().unload()

    def details(self) -> dict[str, object]:
        detector = self._detector
        own = {'provider': detector.network.provider, 'precision': detector.precision}
        return {**own, 'model': detector.params.model, **super().details()}

    def connect(self) -> None:
        niceness = _COMPOSED_NICENESS if self.shares_process else 0
        self.work_on('image', IMAGES, queue=1, niceness=niceness)
        self.poll(self._advise_if_behind)

    def process(self, received: Received) -> None:
        self.detect(received)

    def detect(self, received: Received) -> BoxArray | None:
        """Publishes the image's detections. None for an image that `detect_period` skips."""
        assert received.picture
        header, detector = received.header(), self._detector
        if not self._throttle.admits(header, self._period):
            return None
        detections = detect_prepared(detector, header, prepare(detector, received.picture))
        if self._detections.get_subscription_count():
            publish_boxes(self._detections, detections)
        self._shapes.publish(detections)
        return detections

    def _advise_if_behind(self) -> None:
        """Once. With `detect_period`, skipping images is what the user has asked for."""
        is_behind = self.health.dropped >= max(_DROPS_BEFORE_ADVICE, self.health.received / 4)
        if is_behind and not self._period and not self._has_advised:
            self._has_advised = True
            if advice := self._detector.int8_advice():
                log.info('the detector falls behind the camera; %s', advice)

    def _publish_labels(self) -> None:
        labels = enumerate(self._detector.labels)
        info = LabelInfo(threshold=self._detector.params.score_threshold)
        info.header.stamp = self.get_clock().now().to_msg()
        info.class_map = [VisionClass(class_id=index, class_name=name) for index, name in labels]
        self._labels.publish(info)
