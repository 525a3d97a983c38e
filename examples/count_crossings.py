"""Counts the people whose feet cross a line of the image, in each direction."""

from contextlib import suppress

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from vision_msgs.msg import Detection2D, Detection2DArray

CLASS = 'person'
START, END = np.array([320, 100]), np.array([320, 480])  # pixels; 'in' is then to the right
MARGIN = 10  # pixels; a box that only trembles on the line does not count
MEMORY = 5.0  # seconds for which we remember someone who is not seen
LENGTH = np.linalg.norm(END - START)


def place(track: Detection2D) -> tuple[float, float]:
    """How far the feet are along the line, and how far to its 'in' side."""
    centre = track.bbox.center.position
    x, y = (centre.x, centre.y + track.bbox.size_y / 2) - START
    dx, dy = (END - START) / LENGTH
    return x * dx + y * dy, x * dy - y * dx


class CrossingCounter(Node):
    def __init__(self) -> None:
        super().__init__('count_crossings')
        self.counts = {'in': 0, 'out': 0}
        self.places: dict[str, tuple[float, float]] = {}  # by ID, the last beyond the margin
        self.seen: dict[str, float] = {}
        self.create_subscription(Detection2DArray, 'tracks', self.count, 100)

    def count(self, tracks: Detection2DArray) -> None:
        now = tracks.header.stamp.sec + tracks.header.stamp.nanosec / 1e9
        self.seen = {key: then for key, then in self.seen.items() if abs(now - then) < MEMORY}
        self.places = {key: last for key, last in self.places.items() if key in self.seen}
        for track in tracks.detections:
            if track.results[0].hypothesis.class_id == CLASS:
                self.seen[track.id] = now
                self.move(track.id, *place(track))

    def move(self, track_id: str, along: float, aside: float) -> None:
        if abs(aside) < MARGIN:
            return
        last_along, last_aside = self.places.get(track_id, (along, aside))
        self.places[track_id] = along, aside
        if aside * last_aside < 0:
            crossed_at = last_along + (along - last_along) * last_aside / (last_aside - aside)
            if 0 <= crossed_at <= LENGTH:
                direction = 'in' if aside > 0 else 'out'
                self.counts[direction] += 1
                print(f'{CLASS} {track_id} went {direction}: {self.counts}', flush=True)


if __name__ == '__main__':
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(CrossingCounter())
