"""config/fastdds.xml, in a camera's process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip('rclpy')
from rclpy.utilities import get_rmw_implementation_identifier
from support.ros import seconds

PROFILE = str(Path(__file__).parent.parent / 'config' / 'fastdds.xml')
# For each number that it reads, a best-effort 1080p image with that stamp.
CAMERA = """
import array, rclpy, sys
from sensor_msgs.msg import Image
rclpy.init()
node = rclpy.create_node('camera', namespace=sys.argv[1])
publisher = node.create_publisher(Image, 'image', rclpy.qos.qos_profile_sensor_data)
pixels = array.array('B', bytes(1080 * 1920 * 3))
image = Image(height=1080, width=1920, step=1920 * 3, encoding='bgr8', data=pixels)
for line in sys.stdin:
    image.header.stamp.sec = int(line)
    publisher.publish(image)
"""


def test_every_large_frame_of_a_best_effort_camera_arrives(ros, colour_model):
    if 'fastrtps' not in get_rmw_implementation_identifier():
        pytest.skip('needs Fast DDS')
    if os.environ.get('ROS_LOCALHOST_ONLY') == '1':
        pytest.skip('the profile would open the network to a ROS_LOCALHOST_ONLY process')
    ros.start('detector', model=colour_model)
    answers = ros.collect('detections')
    variables = {f'{name}_DEFAULT_PROFILES_FILE': PROFILE for name in ('FASTRTPS', 'FASTDDS')}
    command = [sys.executable, '-c', CAMERA, ros.namespace]
    camera = ros.run(command, env=variables, stdin=subprocess.PIPE, bufsize=0)

    def has_answer(stamp):
        return lambda: stamp in map(seconds, answers)

    ros.wait(has_answer(0), lambda: camera.stdin.write(b'0\n'), period=0.5)
    for stamp in range(1, 31):
        camera.stdin.write(b'%d\n' % stamp)
        ros.wait(has_answer(stamp))
    camera.stdin.close()
    assert camera.wait() == 0
    assert [seconds(answer) for answer in answers if seconds(answer)] == list(range(1, 31))
