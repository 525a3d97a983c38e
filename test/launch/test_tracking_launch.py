"""tracking.launch.py under launch_testing: arguments, parameter files and restarts."""

import os
import signal
import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip('launch_testing_ros', reason='needs launch_testing from a ROS 2 installation')
import launch_testing
import rclpy
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from sensor_msgs.msg import Image
from support.models import write_colour_model
from support.pictures import draw, walking
from support.ros import Bench, by_class, ids, image

from mot_ros.nodes.launching import config

NAMESPACE = f'/launched_{os.getpid()}'
PARAMETERS = '/**: {ros__parameters: {algorithm: sort, classes: [red], score_threshold: 0.2}}'


@pytest.mark.launch_test
def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    (params := Path(folder.name, 'robot.yaml')).write_text(PARAMETERS)
    arguments = {
        'namespace': NAMESPACE,
        'image': 'camera/image_raw',
        'model': str(write_colour_model(Path(folder.name, 'colours.onnx'))),
        'algorithm': 'bytetrack',
        'params_file': str(params),
    }
    source = PythonLaunchDescriptionSource(str(config('').parent / 'launch' / 'tracking.launch.py'))
    stack = IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return LaunchDescription([stack, launch_testing.actions.ReadyToTest()]), {'folder': folder}


class TestStack(unittest.TestCase):
    def test_it_tracks_before_and_after_the_detector_dies(self, folder, proc_info):
        rclpy.init(context=(context := rclpy.Context()))
        self.addCleanup(context.try_shutdown)
        ros = Bench(context, NAMESPACE, Path(folder.name))
        self.addCleanup(ros.close)

        track = ros.link('camera/image_raw', Image, 'tracks', probe=image(draw({})))
        answers = [track(image(walking(n), 1 + n / 10)) for n in range(5)]
        self.assertEqual((ids(*answers), list(by_class(answers[-1]))), ({'1'}, ['red']))
        self.assertEqual(ros.get('tracker', 'algorithm'), 'bytetrack')
        self.assertEqual(ros.get('detector', 'score_threshold'), 0.2)

        detector = next(p for p in proc_info.processes() if 'detector' in p.process_details['name'])
        os.kill(detector.process_details['pid'], signal.SIGKILL)
        track.warm_up(image(draw({})))
        self.assertEqual(ids(track(image(walking(5), 1.5))), {'1'})
