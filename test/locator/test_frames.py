"""A frame's way through the locator: which frames, tolerances and warnings apply."""

from dataclasses import replace

import numpy as np
import pytest
from support import sensors
from support.boards import board, depth_image
from support.depth_scenes import CAMERA, pose

from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Pose
from mot_ros.core.types import Detections
from mot_ros.locator import LocatorParams
from mot_ros.locator.frame_locator import FrameLocator
from mot_ros.locator.ranges import DepthImage
from mot_ros.locator.sensors import PlacedCamera, Reading, choose_range, no_reading
from mot_ros.messages.detections import NO_POSE, BoxArray, Header

STAMP, INFO = 10**9, sensors.info(sensors.header(1, 'lens'))


def depth_reading(metres, frame='camera'):
    message = sensors.compressed_depth(sensors.header(1, frame), metres)
    return Reading('depth', Header(STAMP, frame), message)


class Sensors:
    """A camera that sees someone at 4 m. It notes the tolerance of each reading."""

    def __init__(self, metres=None, info=INFO):
        self.metres = depth_image((board(4), 4)).metres[::4, ::4] if metres is None else metres
        self.camera_info, self.topic = lambda: info, '/robot/{}'.format
        self.depth_info, self.image_size = lambda: None, lambda: (640, 480)
        self.parent, self.lookup = {}.get, lambda *_: pose(1)

    def reading(self, sensor, header, tolerance):
        self.tolerance = tolerance
        return depth_reading(self.metres, header.frame_id)


def locate(source=None, frame='camera', sensor='depth', **params):
    boxes = Detections([board(4)], [0.9], ['person'])
    tracks = BoxArray(Header(STAMP, frame), boxes, ['7'], [NO_POSE])
    return FrameLocator(LocatorParams(**params))(tracks, source or Sensors(), sensor)


@pytest.mark.parametrize(
    ('frame', 'params', 'result', 'position'),
    [
        ('camera', {}, 'camera', [0, 0.15, 4]),
        ('', {}, 'lens', [0, 0.15, 4]),
        ('camera', {'camera_axes': 'body'}, 'camera', [4, 0, -0.15]),
        ('camera', {'target_frame': '/odom'}, 'odom', [5, 0, 0.85]),
    ],
)
def test_results_are_in_the_target_frame_or_else_the_cameras(frame, params, result, position):
    found = locate(frame=frame, **params)
    assert found.header == (STAMP, result) and found.camera.frame_id == (frame or 'lens')
    assert found.output.tracks[0].position == pytest.approx(position, abs=0.01)
    assert not found.failure and not found.warning


@pytest.mark.parametrize(
    ('sensor', 'given', 'used'), [('depth', 0.1, 0.1), ('scan', 0.1, 0.45), ('points', 2, 2)]
)
def test_a_sweep_may_be_older_than_depth(sensor, given, used):
    locate(source := Sensors(), sensor=sensor, depth_tolerance=given)
    assert source.tolerance == used


@pytest.mark.parametrize(('columns', 'is_blind'), [(0, True), (1, True), (9, False)])
def test_depth_with_next_to_no_readings_has_failed_and_its_topic_is_named(columns, is_blind):
    metres = np.zeros((180, 240))
    metres[:, :columns] = 3
    found = locate(Sensors(metres))
    assert found.failure.startswith('/robot/depth: it has no readings') == is_blind
    assert bool(found.output.view()) != is_blind and found.output.unranged == 1


@pytest.mark.parametrize(
    ('frame', 'params', 'is_doubted'),
    [
        ('camera_link', {}, True),
        ('camera_link', {'target_frame': 'camera_link'}, True),
        ('camera_optical_link', {}, False),
        ('camera_link', {'camera_axes': 'body'}, False),
        ('camera_link', {'target_frame': 'odom'}, False),
    ],
)
def test_a_frame_that_is_named_like_a_body_is_doubted_unless_tf_shows_its_axes(
    frame, params, is_doubted
):
    assert ('camera_axes' in locate(frame=frame, **params).warning) == is_doubted


def test_a_crop_to_one_side_is_no_wrong_calibration():
    info = replace(INFO, k=np.array([500, 0, 160, 0, 500, 240, 0, 0, 1.0]))
    assert not locate(Sensors(info=info)).warning


def test_depth_counts_as_registered_only_with_the_cameras_frame_and_lens():
    def ranges(frame, info):
        shift = Pose(translation=np.array([0, 0, 0.5]))
        placed = PlacedCamera(Header(STAMP, '/camera'), CAMERA, lambda *_: shift)
        found = placed.ranges(depth_reading(np.full((48, 64), 2.0), frame), info)
        return 'as it is' if isinstance(found, DepthImage) else round(found.depths.mean(), 2)

    wide = replace(INFO, k=np.array([400, 0, 320, 0, 400, 240, 0, 0, 1.0]))
    assert {ranges('camera', None), ranges('', None), ranges('camera', INFO)} == {'as it is'}
    assert [ranges('camera', wide), ranges('depth', INFO)] == [2, 2.5]


@pytest.mark.parametrize(
    ('x', 'is_blind'), [(0, True), (np.nan, True), (-2, False), (np.inf, False)]
)
def test_a_cloud_of_zeros_or_nan_has_failed(x, is_blind):
    cloud = sensors.cloud(sensors.header(1, 'camera'), np.array([[[x, 0, 0.0]]]), '<f4', 0)
    placed, reading = (
        PlacedCamera(Header(STAMP), CAMERA, None),
        Reading('points', Header(STAMP), cloud),
    )
    if is_blind:
        with pytest.raises(InputError, match='no readings'):
            placed.ranges(reading)
    else:
        assert not len(placed.ranges(reading).depths)


@pytest.mark.parametrize(
    ('gap', 'words'), [(None, 'nothing is near'), (0.5, '0.50 s after'), (-0.5, '0.50 s before')]
)
def test_a_missing_reading_is_explained_by_its_gap(gap, words):
    assert words in no_reading(gap)


@pytest.mark.parametrize(
    ('given', 'answer'),
    [
        ({'scan': '/s'}, 'scan'),
        ({'target_frame': 'odom'}, 'ground'),
        ({'depth': '/d', 'scan': '/s', 'range_from': 'scan'}, 'scan'),
        ({'depth': '/d', 'scan': '/s'}, 'drop --depth or --scan'),
        ({}, 'add --depth or --points or --scan'),
        ({'camera_info': ''}, 'add --camera-info'),
    ],
)
def test_the_one_sensor_that_is_given_is_chosen(given, answer):
    try:
        assert choose_range({'camera_info': '/info'} | given) == answer
    except InputError as error:
        assert ' ' in answer and answer in str(error)
