"""Replays a bag through the launched stack, and checks the tracks.

For your own package, copy this file, and change `recording` and `test_tracks`.
Run it with `colcon test`, `pytest` or `launch_test`.
"""

import os
import tempfile
import time
import unittest
from pathlib import Path

import pytest

pytest.importorskip('launch_testing_ros', reason='needs launch_testing from a ROS 2 installation')
import launch_testing
import rclpy
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from vision_msgs.msg import Detection2DArray

NAMESPACE = f'replay_{os.getpid()}'
FRAMES = 20
TIMEOUT = 180.0


def recording(folder):
    """The launch arguments. Yours may be just {'bag': 'path/to/bag'}."""
    from support.bags import write_bag
    from support.models import write_colour_model
    from support.pictures import walking

    bag = write_bag(folder / 'bag', map(walking, range(FRAMES)))
    return {'bag': str(bag), 'model': str(write_colour_model(folder / 'colours.onnx'))}


@pytest.mark.launch_test
def generate_test_description():
    folder = tempfile.TemporaryDirectory()
    source = Path(get_package_share_directory('mot_ros'), 'launch', 'replay.launch.py')
    # With a listener to wait for, the player starts only when this test has subscribed.
    arguments = recording(Path(folder.name)) | {
        'namespace': NAMESPACE,
        'rate': '0',
        'listeners': '1',
    }
    replay = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(source)), launch_arguments=arguments.items()
    )
    return LaunchDescription([replay, launch_testing.actions.ReadyToTest()]), {'folder': folder}


class TestReplay(unittest.TestCase):
    def test_tracks(self):
        frames = self.collect_tracks()
        people = {
            (box.results[0].hypothesis.class_id, box.id) for f in frames for box in f.detections
        }
        self.assertEqual(len(frames), FRAMES)
        self.assertEqual(people, {('red', '1'), ('blue', '2')})

    def collect_tracks(self):
        rclpy.init()
        self.addCleanup(rclpy.try_shutdown)
        node, frames = rclpy.create_node('listener', namespace=NAMESPACE), []
        self.addCleanup(node.destroy_node)
        node.create_subscription(Detection2DArray, 'tracks', frames.append, 1000)
        deadline = time.monotonic() + TIMEOUT
        while len(frames) < FRAMES and time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.1)
        return frames


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_every_node_ends_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
