"""Real sensors' messages, and boxes that show only a part of their object."""

from dataclasses import replace

import numpy as np
import pytest
from support import sensors
from support.depth_scenes import CAMERA, box_of, pose, render

from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Camera
from mot_ros.core.types import Detections
from mot_ros.locator import Locator
from mot_ros.locator.ranges import DepthImage
from mot_ros.locator.sensors import PlacedCamera, Reading
from mot_ros.messages.detections import NO_POSE, BoxArray, Header
from mot_ros.messages.ranges import cloud_fields, depth_to_metres
from mot_ros.recordings.bags.tf_tree import TransformTree
from mot_ros.world import WorldTracker

HEAD = sensors.header(1, 'depth')


def tracks(box, seconds=1.0, **shapes):
    boxes = Detections([box], [0.9], ['person'], **shapes)
    return BoxArray(Header(round(seconds * 1e9), 'camera'), boxes, ['7'], [NO_POSE])


@pytest.mark.parametrize('codec', ['png', 'rvl'])
@pytest.mark.parametrize('encoding', ['16UC1', '32FC1'])
def test_compressed_depth_is_decoded(encoding, codec):
    metres = np.nan_to_num(render([(3, 0)], pose(), np.random.default_rng(0), 0.1))
    message = sensors.compressed_depth(HEAD, metres, encoding, codec)
    assert depth_to_metres(message) == pytest.approx(metres, abs=0.005)
    for length in (0, 11, 19, len(message.data) // 2):
        with pytest.raises(InputError):
            depth_to_metres(replace(message, data=message.data[:length]))


@pytest.mark.parametrize(('kind', 'padding'), [('<f4', 0), ('>f4', 3), ('<f8', 8)])
@pytest.mark.parametrize('rows', [1, 4])
def test_a_cloud_may_have_any_layout(kind, padding, rows):
    points = np.arange(24.0).reshape(rows, -1, 3)
    message = sensors.cloud(HEAD, points, kind, padding)
    assert (cloud_fields(message) == points).all()
    for broken in ({'data': message.data[:-20]}, {'fields': []}, {'point_step': 2}):
        with pytest.raises(InputError, match='check'):
            cloud_fields(replace(message, **broken))


def test_depth_in_another_frame_is_not_used_in_silence():
    reading = Reading('depth', Header(1, 'depth'), sensors.compressed_depth(HEAD, np.ones((4, 4))))
    with pytest.raises(InputError, match=r"frame 'depth'.*'camera'; give depth_info"):
        PlacedCamera(Header(1, 'camera'), CAMERA, None).ranges(reading)


def test_projection_undoes_rays_and_folds_nothing_back():
    camera = Camera(640, 480, CAMERA.matrix, np.array([-0.2, 0, 0, 0, 0]))
    pixels = camera.grid(3, 3)
    assert camera.pixels(2 * camera.rays(pixels)) == pytest.approx(pixels, abs=0.1)
    assert np.isnan(camera.pixels(np.array([[2.2, 0, 1], [0, 0, -1]]))).all()


def test_an_estimate_from_the_ground_is_long_along_its_ray():
    at, person = pose(yaw=np.pi / 4), np.array([7.0, 7.0])
    box = box_of(person, at, np.random.default_rng(0))
    (found,) = Locator()(tracks(box), CAMERA, at, on_ground=True)
    along, across = (axis @ found.covariance @ axis for axis in np.array([[1, 1, 0], [1, -1, 0]]))
    assert along > 25 * across


@pytest.mark.parametrize('cause', ['edge', 'occluder'])
def test_a_box_that_is_cut_gives_no_motion(cause):
    rng, locator, world, person = np.random.default_rng(0), Locator(), WorldTracker(), (4.0, 0.0)
    for number in range(45):
        share = max(number - 15, 0) / 30
        at = pose(yaw=0.59 * min(number / 15, 0.8 + 0.2 * share) if cause == 'edge' else 0)
        box, depth = box_of(np.array(person), at, rng), render([person], at, rng, holes=0)
        edge = 640 if cause == 'edge' else round(365 - 55 * share)
        box[2], depth[:, edge // 2 :] = min(box[2], edge), 2.0
        output = locator.locate(tracks(box, number / 15), CAMERA, at, DepthImage(depth, CAMERA))
        objects = world.update(output.sightings, number / 15)
        assert list(objects.states) == ['still']
        assert number < 15 or np.linalg.norm(output.tracks[0].velocity) < 0.15
    assert objects.positions[0, :2] == pytest.approx(person, abs=0.12)


def test_a_mask_decides_what_is_measured():
    depth, mask = np.full((480, 640), 8.0), np.zeros((480, 640), bool)
    depth[100:300, 200:400], depth[100:300, 200:230], mask[100:300, 200:230] = 5, 3, True
    box = [200, 100, 400, 300]
    found = [Locator()(tracks(box, masks=m), CAMERA, pose(), depth)[0] for m in (None, [mask])]
    assert [entry.position[0] for entry in found] == [5, 3]


def test_a_detection_without_a_track_is_sighted_but_not_reported():
    boxes = np.array([[100, 100, 160, 400], [400, 100, 460, 400.0]])
    detections = BoxArray.of(Header(0), boxes, [0.9, 0.9], ['person'] * 2)
    output = Locator().locate(tracks(boxes[0]), CAMERA, pose(), None, True, detections)
    assert ([t.id for t in output.tracks], list(output.sightings.track_ids)) == (['7'], ['7', ''])


def test_transforms_are_chained_and_interpolated_but_not_extrapolated():
    tree = TransformTree()
    tree.add('/base', 'camera', np.array([1, 0, 0, 0, 0, 0, 1.0]))
    tree.add('odom', 'base', np.array([2, 0, 0, 0, 0, 1, 1.0]), 20)
    tree.add('odom', 'base', np.array([0, 0, 0, 0, 0, 0, 1.0]), 10)
    there = tree.lookup('odom', 'camera', 15)
    assert there[:3, 3] == pytest.approx([1 + 0.5**0.5, 0.5**0.5, 0])
    assert tree.lookup('camera', 'odom', 15) @ there == pytest.approx(np.eye(4))
    for target, stamp in [('odom', 21), ('map', 15)]:
        with pytest.raises(InputError, match='no transform'):
            tree.lookup(target, 'camera', stamp)


def test_the_robot_may_move_between_a_sweep_and_its_image():
    def lookup(target, header):  # it drives along x at 2 m/s
        at = pose(2 * header.seconds)
        return at if header.frame_id == 'camera' else replace(at, rotation=np.eye(3))

    sweep = sensors.cloud(sensors.header(1, 'lidar'), np.array([[[5.0, 0, 0]]]), '<f4', 0)
    placed = PlacedCamera(Header(1_400_000_000, 'camera'), CAMERA, lookup, 'odom')
    points = placed.ranges(Reading('points', Header(10**9, 'lidar'), sweep))
    assert (*points.depths, points.age) == pytest.approx((4.2, 0.4))
