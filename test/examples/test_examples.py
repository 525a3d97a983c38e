"""Runs each program of examples/ as a user would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip('rclpy')
pytest.importorskip('vision_msgs.msg')
from support import ROOT
from support.bags import write_bag
from support.pictures import walking
from support.ros import detections

EXAMPLES = ROOT / 'examples'


def scene(stamp=1.0, **feet):
    """Tracks by their IDs and feet. They are people, but for the dog."""
    boxes = [(x - 20, y - 100, x + 20, y) for x, y in feet.values()]
    message = detections(boxes, stamp, ids=list(feet))
    for track in message.detections:
        track.results[0].hypothesis.class_id = 'dog' if track.id == 'dog' else 'person'
    return message


def printed(ros, command, scenes, last):
    """The program's lines for these scenes, once it has printed `last`."""
    publisher = ros.publisher('tracks')
    program = ros.run([*command, '--ros-args', '-r', f'__ns:={ros.namespace}'])
    ros.deliver(publisher, scene())  # DDS connects each side in its own time
    for message in [scene(), *scenes]:
        publisher.publish(message)
    ros.logged(program, last)
    lines = program.lines
    assert program.stop() == 0
    return lines


def python(name):
    return [sys.executable, EXAMPLES / name]


def check_subscriber(ros, command):
    lines = printed(ros, command, [scene(a=(100, 300), dog=(400, 200))], last='400, 150\n')
    expected = ['0 in view', '2 in view', '  person a at pixel 100, 250']
    assert lines[-4:] == [*expected, '  dog dog at pixel 400, 150']


def test_the_python_subscriber_prints_tracks(ros):
    check_subscriber(ros, python('print_tracks.py'))


def test_the_cpp_subscriber_builds_and_prints_tracks(ros, tmp_path):
    prefixes = os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep)
    has_rclcpp = any(Path(prefix, 'share/rclcpp/cmake').is_dir() for prefix in prefixes)
    if not (has_rclcpp and shutil.which('cmake')):
        pytest.skip('needs CMake, and rclcpp from a ROS 2 installation')
    build, source = tmp_path / 'build', EXAMPLES / 'cpp_subscriber'
    options = [f'-DCMAKE_PREFIX_PATH={";".join(prefixes)}', f'-DCMAKE_INSTALL_PREFIX={tmp_path}']
    subprocess.run(['cmake', '-S', source, '-B', build, *options], check=True)
    subprocess.run(['cmake', '--build', build, '--target', 'install'], check=True)
    check_subscriber(ros, [build / 'print_tracks'])


def test_the_zone_counts_people_by_their_feet(ros):
    scenes = [
        scene(a=(320, 250), b=(110, 250), dog=(320, 400)),
        scene(a=(320, 260), b=(150, 260)),
        scene(a=(320, 260), b=(150, 470)),
        scene(a=(320, 230), b=(150, 470)),
    ]
    assert printed(ros, python('count_in_zone.py'), scenes, last="['b']") == [
        '0 in the zone: []',
        "1 in the zone: ['a']",
        "2 in the zone: ['a', 'b']",
        "1 in the zone: ['b']",
    ]


def test_only_real_crossings_count(ros):
    left, right = (250, 300), (390, 300)
    scenes = [
        scene(1, walker=left, trembler=(315, 300), beyond=(250, 50), dog=left, stale=left),
        scene(2, walker=(322, 300), trembler=(325, 300), beyond=(390, 50), dog=right),
        scene(3, walker=right, trembler=(315, 300), hidden=left),
        scene(4, walker=right),
        scene(7, walker=right, hidden=right, stale=right),
        scene(8, walker=left),
    ]
    assert printed(ros, python('count_crossings.py'), scenes, last="'out': 1}") == [
        "person walker went in: {'in': 1, 'out': 0}",
        "person hidden went in: {'in': 2, 'out': 0}",
        "person walker went out: {'in': 2, 'out': 1}",
    ]


def test_the_gate_passes_a_bag_that_is_tracked_well(tmp_path, colour_model):
    for module in ('launch_testing', 'ros2launch'):
        pytest.importorskip(module, reason=f'needs {module} from a ROS 2 installation')
    gate = shutil.copy(EXAMPLES / 'bag_gate.py', tmp_path)
    write_bag(tmp_path / 'hallway', map(walking, range(20)))
    (tmp_path / 'robot.yaml').write_text(f'/**: {{ros__parameters: {{model: {colour_model}}}}}')
    run = subprocess.run(['launch_test', gate], capture_output=True, text=True)
    assert run.returncode == 0 and 'Ran 1 test' in run.stderr, run.stdout + run.stderr


def test_each_example_is_under_60_lines():
    for path in [*EXAMPLES.glob('*.py'), *EXAMPLES.glob('*/*.cpp')]:
        assert len(path.read_text().splitlines()) < 60, path.name
