"""Fails unless the real nodes answer each frame of a bag, and give each object in it one ID."""

import os
import time
import unittest
from pathlib import Path

import pytest
import rclpy
from launch import LaunchDescription
from launch.actions import ExecuteProcess
from launch_testing import ActiveProcInfoHandler, actions, markers
from vision_msgs.msg import Detection2DArray

BAG, PARAMS = Path(__file__).with_name('hallway'), Path(__file__).with_name('robot.yaml')
FRAMES, OBJECTS = 20, 2  # what your bag holds
TIMEOUT = 120.0  # seconds
NAMESPACE = f'gate_{os.getpid()}'


@pytest.mark.launch_test
@markers.keep_alive
def generate_test_description() -> tuple[LaunchDescription, dict[str, ExecuteProcess]]:
    # Included, the replay would shut this launch down with the bag's end, before the verdict.
    command = ['ros2', 'launch', 'mot_ros', 'replay.launch.py', f'namespace:={NAMESPACE}']
    # The player waits for one listener, which is the test.
    command += [f'bag:={BAG}', f'params_file:={PARAMS}', 'rate:=0', 'listeners:=1']
    replay = ExecuteProcess(cmd=command, output='screen')
    return LaunchDescription([replay, actions.ReadyToTest()]), {'replay': replay}


class TestBag(unittest.TestCase):
    def test_tracks(self, replay: ExecuteProcess, proc_info: ActiveProcInfoHandler) -> None:
        rclpy.init()
        self.addCleanup(rclpy.try_shutdown)
        node = rclpy.create_node('gate', namespace=NAMESPACE)
        frames: list[Detection2DArray] = []
        node.create_subscription(Detection2DArray, 'tracks', frames.append, FRAMES)
        deadline = time.monotonic() + TIMEOUT
        while len(frames) < FRAMES and not replay.return_code and time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.1)

        proc_info.assertWaitForShutdown(replay, timeout=TIMEOUT)
        self.assertEqual(replay.return_code, 0, 'a node failed')
        self.assertEqual(len(frames), FRAMES, 'frames went unanswered')
        ids = {track.id for frame in frames for track in frame.detections}
        self.assertEqual(len(ids), OBJECTS, 'an object was missed, imagined or given a second ID')
