"""Prints every message on `tracks`."""

from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from vision_msgs.msg import Detection2DArray


def print_tracks(tracks: Detection2DArray) -> None:
    # An empty message means that nothing is in view. No message means that nobody knows.
    print(f'{len(tracks.detections)} in view', flush=True)
    for track in tracks.detections:
        name, centre = track.results[0].hypothesis.class_id, track.bbox.center.position
        print(f'  {name} {track.id} at pixel {centre.x:.0f}, {centre.y:.0f}', flush=True)


if __name__ == '__main__':
    rclpy.init()
    node = rclpy.create_node('print_tracks')
    node.create_subscription(Detection2DArray, 'tracks', print_tracks, 10)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
