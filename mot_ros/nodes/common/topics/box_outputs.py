"""The three topics on which the locator and the world each publish boxes in metres."""

from sensor_msgs.msg import MultiDOFJointState
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import MarkerArray

from mot_ros.messages.objects import Boxes3D, encode_boxes, encode_states
from mot_ros.nodes.common.base.node import BURST, ProcessingNode
from mot_ros.vision.drawing.markers import encode_markers


class BoxOutputs:
    def __init__(self, node: ProcessingNode, boxes: str, states: str, markers: str) -> None:
        self._boxes = node.output(Detection3DArray, boxes, BURST)
        self._states = node.output(MultiDOFJointState, states, BURST)
        self._markers = node.output(MarkerArray, markers, 10)
        self.shown: set[str] = set()

    def publish(self, boxes: Boxes3D) -> None:
        self._boxes.publish(encode_boxes(boxes))
        self._states.publish(encode_states(boxes))
        if self._markers.get_subscription_count():
            self._markers.publish(encode_markers(boxes, self.shown))
        self.shown = set(boxes.ids)
