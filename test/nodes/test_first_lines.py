"""What the nodes log when they work, and when a topic of theirs is silent."""

import itertools
import re

import pytest

pytest.importorskip('rclpy')
import rclpy
from sensor_msgs.msg import CameraInfo, Image
from support.depth_scenes import CAMERA
from support.pictures import draw
from support.ros import BEST_EFFORT, image

from mot_ros.nodes.common.diagnostics.silence import explain_missing_publisher


def test_a_stack_names_one_cause_at_a_time_and_then_says_that_it_works(ros, colour_model):
    detector = ros.start('detector', model=colour_model, stale_timeout=0.5, autostart=False)
    ros.status('detector')
    tracker = ros.start('tracker', stale_timeout=1)
    locator = ros.start('locator', '-r', 'depth:=algined', stale_timeout=1)
    ros.status('tracker', lambda s: f'waiting for {ros.namespace}/detector' in s['message'])
    assert ros.transition('detector', 'configure') and ros.transition('detector', 'activate')
    ros.status('detector', lambda s: 'nothing publishes it' in s['message'])
    ros.status('locator', lambda s: f'waiting for {ros.namespace}/tracker' in s['message'])
    ros.logged(detector, 'WARN')
    assert 'working' not in detector.log
    for later in (tracker, locator):
        ros.wait(lambda later=later: re.search(r'\[INFO\].*waiting for', later.log))
        assert 'reliability' not in later.log

    camera, depth = ros.publisher('image', Image), ros.publisher('aligned', Image)
    info, stamps = ros.publisher('camera_info', CameraInfo), itertools.count(1, 0.05)

    def publish():
        info.publish(CameraInfo(width=640, height=480, k=CAMERA.matrix.ravel()))
        camera.publish(image(draw(size=(480, 640)), next(stamps)))

    slip = f'algined: nothing publishes it; remap it to one of .*{depth.topic_name}'
    ros.wait(lambda: 'working' in tracker.log and re.search(slip, locator.log), publish, 0.05)
    ros.wait(lambda: 'working' in detector.log, publish, 0.05)
    line = (
        rf'working: 640 x 480 images on {camera.topic_name}( at .* Hz)?, results on .*/detections'
    )
    assert len(re.findall(line, detector.log)) == 1
    assert 'working' not in locator.log and 'depth_tolerance' not in locator.log


def test_reliability_is_blamed_when_it_is_the_cause(ros):
    ros.publisher('detections', qos=BEST_EFFORT)
    ros.host('tracker', stale_timeout=0.2, reliability='reliable')
    assert ros.status('tracker', lambda s: 'is best effort' in s['message'])['level'] == 1


def test_a_livox_driver_is_told_its_setting(ros):
    kinds = ['sensor_msgs/msg/PointCloud2'], ['livox_ros_driver2/msg/CustomMsg']
    assert 'xfer_format' in explain_missing_publisher(ros.node, '/livox/lidar', *kinds)


def test_the_nearest_of_a_drivers_many_topics_is_offered_first(ros):
    driver = rclpy.create_node('realsense', namespace=ros.namespace, context=ros.node.context)
    for stream in ('aligned_depth_to_color', 'color', 'depth', 'infra1'):
        driver.create_publisher(Image, f'camera/camera/{stream}/image_raw', 1)
    wrong = f'{ros.namespace}/camera/color/image_raw'
    advice = explain_missing_publisher(ros.node, wrong, ['sensor_msgs/msg/Image'], [])
    driver.destroy_node()
    assert f'one of {ros.namespace}/camera/camera/color/image_raw, ' in advice
