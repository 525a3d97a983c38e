"""The peer of tracker_node: pyxtrackers in an rclpy node, written the usual way."""

import sys

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions
from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose


def main(peer_packages: str) -> None:
    sys.path.append(peer_packages)
    import pyxtrackers

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, tracker = rclpy.create_node('plain'), pyxtrackers.BYTETracker()
    publisher = node.create_publisher(Detection2DArray, 'tracks', 10)

    def track(message: Detection2DArray) -> None:
        rows = []
        for entry in message.detections:
            centre, dx, dy = (
                entry.bbox.center.position,
                entry.bbox.size_x / 2,
                entry.bbox.size_y / 2,
            )
            score = entry.results[0].hypothesis.score
            rows.append([centre.x - dx, centre.y - dy, centre.x + dx, centre.y + dy, score])
        answer = Detection2DArray(header=message.header)
        for x1, y1, x2, y2, number in tracker.update(np.reshape(rows, (-1, 5))).tolist():
            entry = Detection2D(header=message.header, id=str(int(number)))
            entry.bbox.center.position.x, entry.bbox.size_x = (x1 + x2) / 2, x2 - x1
            entry.bbox.center.position.y, entry.bbox.size_y = (y1 + y2) / 2, y2 - y1
            entry.results.append(ObjectHypothesisWithPose())
            answer.detections.append(entry)
        publisher.publish(answer)

    node.create_subscription(Detection2DArray, 'detections', track, 10)
    rclpy.spin(node)


if __name__ == '__main__':
    main(sys.argv[1])
