"""Prints how many people are seen standing in a zone of the image, whenever that changes."""

from contextlib import suppress

import cv2
import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from vision_msgs.msg import Detection2D, Detection2DArray

CLASS = 'person'
ZONE = np.array([(200, 240), (440, 240), (540, 480), (100, 480)])  # its corners, in pixels


def is_inside(track: Detection2D) -> bool:
    """The zone lies on the floor, so the feet count, and not the middle of the box."""
    centre = track.bbox.center.position
    feet = centre.x, centre.y + track.bbox.size_y / 2
    return cv2.pointPolygonTest(ZONE.astype(np.float32), feet, False) >= 0


class ZoneCounter(Node):
    def __init__(self) -> None:
        super().__init__('count_in_zone')
        self.inside: list[str] | None = None  # unknown until the first message
        self.create_subscription(Detection2DArray, 'tracks', self.count, 100)

    def count(self, tracks: Detection2DArray) -> None:
        inside = sorted(
            track.id
            for track in tracks.detections
            if track.results[0].hypothesis.class_id == CLASS and is_inside(track)
        )
        if inside != self.inside:
            print(f'{len(inside)} in the zone: {inside}', flush=True)
        self.inside = inside


if __name__ == '__main__':
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(ZoneCounter())
