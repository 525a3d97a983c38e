"""Calibrations, frames and clocks as real drivers and simulators give them, through `track`."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from support import sensors
from support.depth_scenes import CAMERA, box_of, facing_surface, pose, render

from mot_ros.cli import main
from mot_ros.core.geometry import Pose
from mot_ros.messages import cdr
from mot_ros.messages.detections import BoxArray, Header

PERSON = np.array([4.0, -0.8])
BODY = Pose(np.eye(3), pose().translation)  # x ahead
FRAMES = 20


def scene(scale=1, info_size=(640, 480), frame=lambda t: pose(), person=lambda t: PERSON):
    """The camera's calibration, tf and boxes, which are in pixels of `scale` times 640 x 480."""
    rng, messages = np.random.default_rng(0), []
    for t in np.arange(-10, FRAMES + 10) / 10:
        messages.append((100 + t, '/tf', sensors.transforms(100 + t, 'odom', camera=frame(t))))
    for t in np.arange(FRAMES) / 10:
        info = sensors.info(sensors.header(100 + t, 'camera'))
        matrix = CAMERA.matrix * [[info_size[0] / 640], [info_size[0] / 640], [1]]
        info = replace(info, width=info_size[0], height=info_size[1], k=matrix.ravel())
        box = scale * box_of(person(t), pose(), rng)
        boxes = BoxArray.of(Header(round((100 + t) * 1e9), 'camera'), box[None], [0.9], ['person'])
        messages += [(100 + t, '/info', info), (100 + t, '/boxes', cdr.encode(boxes))]
    return messages


def images(width, height):
    data = cv2.imencode('.png', np.zeros((height, width, 3), np.uint8))[1].ravel()
    message = sensors.make(
        'sensor_msgs/CompressedImage', sensors.header(100, 'camera'), 'png', data
    )
    return [(100, '/image/compressed', message)]


def depths(scale, rows=slice(None)):
    metres = render([PERSON], pose(), np.random.default_rng(0), scale, 0.05)[rows]
    stamps = 100 + np.arange(FRAMES) / 10
    return [
        (t, '/depth', sensors.compressed_depth(sensors.header(t, 'camera'), metres)) for t in stamps
    ]


@pytest.fixture
def track(tmp_path, capsys):
    def run(messages, *more, frame='odom'):
        bag, out = sensors.write_messages(tmp_path / 'bag', messages), tmp_path / 'out.jsonl'
        words = 'track', bag, '--topic', '/boxes', '--camera-info', '/info', '-o', out, *more
        code = main([*map(str, words), *['--target-frame', frame] * bool(frame)])
        lines = [] if code else list(map(json.loads, out.read_text().splitlines()))
        return lines, capsys.readouterr().err

    return run


def places(lines):
    return np.array([line['tracks_3d'][0]['position'] for line in lines])


def is_right(lines):
    return np.abs(places(lines)[-1] - facing_surface(PERSON, pose())).max() < 0.15


@pytest.mark.parametrize('size', [(960, 720), (320, 240)])
def test_a_calibration_is_scaled_to_the_images(track, size):
    assert is_right(track(scene(info_size=size) + images(640, 480))[0])


@pytest.mark.parametrize('scale', [0.75, 1], ids=['as the depth', 'as the calibration'])
def test_without_images_the_boxes_show_whose_pixels_they_are_in(track, scale):
    lines, _ = track(scene(scale) + depths(0.75), '--depth', '/depth')
    assert is_right(lines) and is_right(lines[:1])


@pytest.mark.parametrize('what', ['images', 'depth'])
def test_another_shape_is_refused_with_both_sizes(track, what):
    extra, flags = (
        (images(640, 360), [])
        if what == 'images'
        else (depths(1, slice(360)), ['--depth', '/depth'])
    )
    lines, log = track(scene() + extra, *flags)
    assert not lines and '640 x 480' in log and '640 x 360' in log


def test_a_calibration_whose_centre_is_that_of_a_smaller_picture_is_named(track):
    matrix = np.array([500, 0, 160, 0, 500, 120, 0, 0, 1.0])
    messages = [(t, at, replace(m, k=matrix) if at == '/info' else m) for t, at, m in scene()]
    assert 'centre at (160, 120) of 640 x 480' in track(messages)[1]


@pytest.mark.parametrize('is_on_robot', [True, False])
def test_the_floor_goes_with_the_robot_that_carries_the_camera(track, is_on_robot):
    messages, height = [m for m in scene() if m[1] != '/tf'], 2.4
    base = Pose(np.eye(3), np.array([0, 0, 0.1]))
    mounts = [('base_footprint', {'base_link': base})]
    mounts += (
        [('base_link', {'camera': pose(height=0.9)})]
        if is_on_robot
        else [('odom', {'camera': pose()})]
    )
    messages += [(99, '/tf_static', sensors.transforms(0, up, **below)) for up, below in mounts]
    for t in np.arange(99, 104, 0.1):
        upstairs = Pose(np.eye(3), np.array([0, 0, height]))
        messages.append((t, '/tf', sensors.transforms(t, 'odom', base_footprint=upstairs)))
    lines, _ = track(messages, '--world')
    (found,) = lines[-1]['objects']
    assert found['position'] == pytest.approx([*PERSON, 0.85 + height * is_on_robot], abs=0.2)
    assert found['measured'] is True


def test_boxes_beyond_the_calibration_are_named(track):
    assert 'outside the 320 x 240' in track(scene(info_size=(320, 240)))[1]


@pytest.mark.parametrize('with_depth', [False, True])
@pytest.mark.parametrize('axes', ['optical', 'body'])
def test_a_frame_whose_x_is_ahead(track, axes, with_depth):
    flags = ['--depth', '/depth'] * with_depth + ['--set', f'camera_axes={axes}']
    lines, log = track(scene(frame=lambda t: BODY) + depths(0.25), *flags)
    assert ('set camera_axes to body' in log) == (axes == 'optical')
    assert axes == 'optical' or is_right(lines)


def sweeps(clock, person=lambda t: PERSON):
    """At 5.5 Hz, stamped at their start and recorded at their end."""
    rng, messages = (
        np.random.default_rng(0),
        [(99, '/tf_static', sensors.transforms(0, 'camera', laser=sensors.LASER))],
    )
    for t in np.arange(-0.4, FRAMES / 10 - 0.3, 1 / 5.5):
        sweep = sensors.reading('points', 100 + t + clock, [person(t)], pose(), rng)
        messages.append((100 + t + 1 / 5.5, '/points', sweep))
    return messages


def test_a_slow_lidar_serves_every_frame(track):
    def walker(t):
        return PERSON + np.array([0, 0.9 * t])

    lines, log = track(scene(person=walker) + sweeps(0, walker), '--points', '/points')
    assert 'warning' not in log
    truth = [facing_surface(walker(number / 10), pose()) for number in range(FRAMES)]
    assert places(lines) == pytest.approx(np.array(truth), abs=0.15)


def test_a_lidar_on_its_own_clock_is_named_with_the_gap(track):
    lines, log = track(scene() + sweeps(-90), '--points', '/points')
    assert not lines and '89.85 s before' in log


@pytest.mark.parametrize('world', [True, False])
def test_a_jump_of_map_is_taken_from_tf(track, world):
    """For the world, the person is out of sight while it happens."""
    messages = [m for m in scene() if not (world and m[1] == '/boxes' and 100.85 < m[0] < 101.25)]
    jump = Pose(pose(yaw=0.3).rotation @ pose().rotation.T, np.array([1, 0.5, 0]))
    for t in np.arange(-10, FRAMES + 10) / 10:
        correction = sensors.transforms(100 + t, 'map', odom=jump if t > 0.95 else Pose())
        messages.append((100 + t, '/tf', correction))
    lines, _ = track(messages, *['--world'] * world, frame='map')
    (last,) = lines[-1]['objects' if world else 'tracks_3d']
    assert last['position'][:2] == pytest.approx(
        jump.from_camera(np.append(PERSON, 0))[:2], abs=0.25
    )
    speeds = [
        np.linalg.norm(e['velocity'])
        for line in lines[8:]
        for e in line.get('objects', line.get('tracks_3d'))
    ]
    assert max(speeds) < 0.5
    assert not world or {line['tracks'][0]['object'] for line in lines} == {1}
