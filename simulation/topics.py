"""The simulated robot's sensors and tf, as ROS topics."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, LaserScan, PointCloud2
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray

from mot_ros.core.geometry import Pose
from mot_ros.core.types import Array, Detections
from mot_ros.messages import cdr
from mot_ros.messages.cdr_writer import encode_compressed, encode_image, encode_transform
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.messages.objects import encode_cloud
from simulation.robot import Hardware
from simulation.sensors import SCAN_ANGLES, Capture

# By the launch argument that takes each.
TOPICS = {
    'image': ('camera/image_raw/compressed', CompressedImage),
    'camera_info': ('camera/camera_info', CameraInfo),
    'detections': ('camera/boxes', Detection2DArray),
    'depth': ('camera/depth', Image),
    'points': ('points', PointCloud2),
    'scan': ('scan', LaserScan),
}
_CAMERA = 'camera_optical_frame'


def header_at(stamp: float, frame_id: str = '') -> Header:
    return Header(round(stamp * 1e3) * 10**6, frame_id)


class Topics:
    """It publishes those of TOPICS that are `wanted`, and `tf` and `tf_static`."""

    def __init__(self, node: Node, hardware: Hardware, wanted: list[str]) -> None:
        self._hardware = hardware
        self.publishers = {name: node.create_publisher(*TOPICS[name][::-1], 10) for name in wanted}
        self.publishers['tf'] = node.create_publisher(TFMessage, 'tf', 100)
        mounts = {'scan': hardware.laser_mount('scan'), 'points': hardware.laser_mount('points')}
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for frame, mount in (mounts | {_CAMERA: hardware.camera_mount()}).items():
            publisher = node.create_publisher(TFMessage, 'tf_static', latched)
            publisher.publish(encode_transform(Header(0, 'base_link'), frame, mount))

    def publish_pose(self, stamp: float, base: Pose) -> None:
        self._publish('tf', encode_transform(header_at(stamp, 'odom'), 'base_link', base))

    def publish(self, capture: Capture) -> None:
        header, sensor = header_at(capture.stamp, _CAMERA), self._hardware.sensor
        self._publish('camera_info', self._camera_info(header))
        if (ranges := capture.ranges) is not None:
            if sensor == 'depth':
                self._publish(sensor, encode_image(header, ranges.astype('<f4'), '32FC1'))
            elif sensor == 'points':
                self._publish(sensor, encode_cloud(header._replace(frame_id=sensor), ranges[None]))
            else:
                self.publish_scan(capture.stamp, ranges)
        if capture.image is not None:
            jpeg = cv2.imencode('.jpg', capture.image)[1]
            self._publish('image', encode_compressed(header, 'jpeg', jpeg))
        if capture.detections is not None:
            self.publish_boxes(capture.stamp, capture.detections)

    def publish_boxes(self, stamp: float, boxes: Detections) -> None:
        array = BoxArray.of(header_at(stamp, _CAMERA), boxes.xyxy, boxes.scores, boxes.class_ids)
        self._publish('detections', cdr.encode(array))

    def publish_scan(self, stamp: float, points: Array) -> None:
        """Of one sector, or of more that follow it anticlockwise."""
        hardware, step = self._hardware, float(SCAN_ANGLES[1] - SCAN_ANGLES[0])
        scan = LaserScan(angle_min=float(SCAN_ANGLES[0]), angle_increment=step)
        scan.angle_max = scan.angle_min + step * (len(points) - 1)
        scan.range_min, scan.range_max = (
            max(float(hardware.least_range), 0.01),
            float(hardware.max_range),
        )
        scan.ranges = np.hypot(points[:, 0], points[:, 1]).tolist()
        header_at(stamp, 'scan').fill(scan.header)
        self._publish('scan', scan)

    def _camera_info(self, header: Header) -> CameraInfo:
        camera = self._hardware.camera
        info = CameraInfo(width=camera.width, height=camera.height, distortion_model='plumb_bob')
        info.d, info.k, info.r = [0.0] * 5, camera.matrix.ravel(), np.eye(3).ravel()
        info.p = np.column_stack([camera.matrix, np.zeros(3)]).ravel()
        header.fill(info.header)
        return info

    def _publish(self, name: str, message: Any) -> None:
        if name in self.publishers:
            self.publishers[name].publish(message)
