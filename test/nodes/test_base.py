"""What every node inherits, on small nodes in this process."""

import queue
import threading

import pytest

pytest.importorskip('rclpy')
from support.ros import TIMEOUT, detections

from mot_ros.nodes.common.base.node import ProcessingNode
from mot_ros.nodes.common.topics.wire import BOXES


def test_a_message_that_arrives_during_activation_waits_for_its_end(ros):
    source, seen, called = ros.publisher('tracks'), queue.Queue(), threading.Event()

    class Slow(ProcessingNode):
        is_connected = False

        def connect(self):
            self.work_on('tracks', BOXES, queue=10)
            ros.wait(source.get_subscription_count)
            source.publish(detections([], 1))
            called.wait(0.3)  # only a fault ends this early
            self.is_connected = True

        def process(self, received):
            seen.put(self.is_connected)
            called.set()

    node = Slow('visualizer', namespace=ros.namespace, context=ros.node.context)
    try:
        node.start()
        assert seen.get(timeout=TIMEOUT)
    finally:
        node.destroy_node()
