"""Prints each track's mask or keypoints, with a -seg or -pose model."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import Image, PointCloud2
from vision_msgs.msg import Detection2DArray

TOPICS = {'tracks': Detection2DArray, 'track_masks': Image, 'track_keypoints': PointCloud2}
waiting: dict[tuple[str, int, int], Any] = {}  # by topic and stamp, as either may come first


def print_masks(image: Image, ids: list[str]) -> None:
    labels = np.frombuffer(image.data, '<u2').reshape(image.height, image.width)
    for row, track in enumerate(ids):
        print(f'track {track} covers {(labels == row + 1).sum()} pixels', flush=True)


def print_joints(cloud: PointCloud2, ids: list[str]) -> None:
    points = np.frombuffer(cloud.data, '<f4, <f4, <f4, <u4, <u4, <f4')
    for x, y, _, row, joint, score in points.tolist():
        if score > 0.5:
            print(f'track {ids[row]} has joint {joint} at {x:.0f}, {y:.0f}', flush=True)


def receive(topic: str, message: Any) -> None:
    stamp = message.header.stamp.sec, message.header.stamp.nanosec
    waiting[(topic, *stamp)] = message
    if tracks := waiting.get(('tracks', *stamp)):
        ids = [track.id for track in tracks.detections]
        if masks := waiting.pop(('track_masks', *stamp), None):
            print_masks(masks, ids)
        if joints := waiting.pop(('track_keypoints', *stamp), None):
            print_joints(joints, ids)
    if len(waiting) > 30:
        del waiting[next(iter(waiting))]


if __name__ == '__main__':
    rclpy.init()
    node = rclpy.create_node('print_shapes')
    for name, kind in TOPICS.items():
        node.create_subscription(kind, name, partial(receive, name), 10)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
