"""The simulated robot with the real nodes, and as a node itself."""

import os
import re
import socket
import subprocess
import sys
from argparse import Namespace

import pytest
from support import ROOT
from support.robot import need_simulation

from mot_ros.models.downloads import cache_folder
from mot_ros.models.store import find_model
from mot_ros.recordings.sequences import Options, open_recording
from simulation.body import MAKEHUMAN
from simulation.cases import CASES
from simulation.stage import Stage


@pytest.fixture(autouse=True)
def simulation(ros_context):
    need_simulation()


def test_the_demo_follows_someone_also_without_person_reid(yolov8n, tmp_path):
    (cache := tmp_path / 'cache').mkdir()
    (cache / MAKEHUMAN.filename).symlink_to(cache_folder() / MAKEHUMAN.filename)
    options = [
        '--follow',
        '--frames=25',
        f'--model={find_model("yolov8n")}',
        '-o',
        tmp_path / 'a.mp4',
    ]
    with socket.socket() as proxy:  # it refuses every download, and on this machine
        proxy.bind(('127.0.0.1', 0))
        offline = {'https_proxy': f'http://127.0.0.1:{proxy.getsockname()[1]}', 'no_proxy': ''}
        variables = os.environ | offline | {'MOT_ROS_CACHE': str(cache)}
        command = [sys.executable, ROOT / 'scripts/demo.py', *options]
        run = subprocess.run(command, capture_output=True, text=True, env=variables)
    assert run.returncode == 0, run.stderr
    assert '0 hits' in run.stdout and 'wrong person: 0.0 s' in run.stdout and 'colour' in run.stdout
    assert int(re.search(r'right person: (\d+)%', run.stdout)[1]) > 70
    assert open_recording(tmp_path / 'a.mp4', Options()).length == 25


@pytest.mark.parametrize('through_launch', [False, True])
def test_it_is_a_robot_that_takes_cmd_vel(ros, through_launch):
    odometry = pytest.importorskip('nav_msgs.msg').Odometry
    from geometry_msgs.msg import Twist
    from sensor_msgs.msg import CompressedImage, LaserScan

    command = [sys.executable, '-m', 'simulation.node', '--scene=passage']
    if through_launch:
        pytest.importorskip('launch_ros')
        command = ['ros2', 'launch', 'simulation/robot.launch.py', 'scene:=passage']
    process, commands, ahead = ros.run(command, cwd=ROOT), ros.publisher('/cmd_vel', Twist), Twist()
    ahead.linear.x = 0.5
    poses, scans = ros.collect('/odom', odometry), ros.collect('/scan', LaserScan)
    images = ros.collect('/camera/image_raw/compressed', CompressedImage)
    ros.wait(
        lambda: images and scans and poses and poses[-1].pose.pose.position.x > 0.1,
        lambda: commands.publish(ahead),
    )
    assert len(scans[-1].ranges) == 720 and 0.5 < min(scans[-1].ranges) < 7
    assert process.stop() == 0 and 'It hit 0 people' in process.log


def test_simulated_boxes_come_as_late_as_the_scenes_detector(ros):
    pytest.importorskip('nav_msgs.msg')
    import rclpy
    from support.ros import seconds

    from simulation.node import SimulatedRobot

    boxes = ros.collect('/camera/boxes')
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    try:
        with Stage(CASES['table_beside'].scene(0)) as stage:
            robot = SimulatedRobot(stage, Namespace(boxes=True, stamped=False, speed=1))
            ros.wait(lambda: boxes, robot._step)
            robot.destroy_node()
    finally:
        rclpy.shutdown()
    assert stage.stamp - seconds(boxes[-1]) >= stage.scene.hardware.latency > 0.1
