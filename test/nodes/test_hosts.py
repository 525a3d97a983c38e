"""Camera, detector and tracker on three hosts, which are network namespaces."""

import os
import re
import shutil
import subprocess
import sys
import time

import pytest

pytest.importorskip('rclpy')
from support.bags import write_bag
from support.pictures import draw
from support.ros import TIMEOUT, Process, node_command

HOSTS = ['camera', 'detector', 'tracker']
LISTENER = """
import rclpy, time
from vision_msgs.msg import Detection2DArray
rclpy.init()
node = rclpy.create_node('listener')
report = lambda tracks: tracks.detections and print('tracked at', time.monotonic(), flush=True)
node.create_subscription(Detection2DArray, '/robot/tracks', report, 10)
rclpy.spin(node)
"""


def ip(words, check=True):
    return subprocess.run(['ip', *words.split()], check=check, capture_output=True).returncode


class Network:
    """Each host has a cable to a switch, and none to this machine's own network."""

    def __init__(self, folder):
        self.prefix, self.folder, self.processes = f'mot{os.getpid()}', folder, []
        self.switch = f'-n {self.prefix}switch'

    def build(self):
        ip(f'{self.switch} link add bridge0 up type bridge mcast_snooping 0')
        for number, host in enumerate(HOSTS, 1):
            name = self.prefix + host
            ip(f'netns add {name}')
            ip(f'{self.switch} link add {host} type veth peer name eth0 netns {name}')
            ip(f'{self.switch} link set {host} up master bridge0')
            for words in (
                f'addr add 192.0.2.{number}/24 dev eth0',
                'link set eth0 up',
                'link set lo up',
            ):
                ip(f'-n {name} {words}')
            ip(f'-n {name} route add default dev eth0')

    def run(self, host, command):
        # UDP alone, or the hosts would talk through the memory that they really share.
        variables = {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'SUBNET', 'ROS_LOCALHOST_ONLY': '0'}
        variables['FASTDDS_BUILTIN_TRANSPORTS'] = 'UDPv4'
        command = ['ip', 'netns', 'exec', self.prefix + host, *command]
        log = self.folder / f'{len(self.processes)}.log'
        self.processes.append(Process(command, log, env=variables))
        return self.processes[-1]

    def start(self, host, kind, *arguments, **parameters):
        return self.run(host, node_command(kind, '/robot', self.folder, arguments, **parameters))

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
            print(process.log[-2000:])
        for name in [*HOSTS, 'switch']:
            ip(f'netns delete {self.prefix}{name}', check=False)


@pytest.fixture
def network(tmp_path):
    network = Network(tmp_path)
    if not shutil.which('ip') or ip(f'netns add {network.prefix}switch', check=False):
        pytest.skip('needs iproute2, and the right to make network namespaces')
    try:
        network.build()
        yield network
    finally:
        network.close()


def wait_for(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, 'timed out'
        time.sleep(0.05)


def test_tracking_outlives_a_cut_link_and_a_killed_detector(network, tmp_path, colour_model):
    def tracks_come():
        count = listener.log.count('tracked')
        wait_for(lambda: listener.log.count('tracked') > count + 20)

    def start_detector():
        return network.start('detector', 'detector', model=colour_model, stale_timeout=1)

    bag = write_bag(tmp_path / 'bag', [draw()] * 50, ['/image/compressed'])
    network.start('camera', 'player', source=bag, loop=True, rate=2)
    network.start('tracker', 'tracker')
    listener, detector = network.run('tracker', [sys.executable, '-c', LISTENER]), start_detector()
    tracks_come()

    ip(f'{network.switch} link set camera nomaster')
    wait_for(
        lambda: time.monotonic() - float(re.findall(r'tracked at (.*)\n', listener.log)[-1]) > 3
    )
    ip(f'{network.switch} link set camera master bridge0')
    tracks_come()

    detector.kill()
    detector.wait()
    start_detector()
    tracks_come()
