"""What a range sensor has read, and which of its readings belong to a box."""

import numpy as np
import pytest
from support.boards import board, depth_image, lidar
from support.depth_scenes import CAMERA, pose

from mot_ros.core.geometry import Camera, Pose
from mot_ros.locator import upright
from mot_ros.locator.depth import (
    Samples,
    choose_surface,
    depth_noise,
    find_surface,
    hidden_sides,
    on_object,
)
from mot_ros.locator.observation import Observation
from mot_ros.locator.picture_size import PictureSize, is_outside
from mot_ros.locator.ranges import DepthImage, Points

BOX = np.array([260.0, 100, 380, 400])
NEIGHBOURS = [[200, 100, 260, 400], [260, 40, 380, 100], [380, 100, 440, 400], [260, 400, 380, 440]]
LEVEL_LIDAR = Pose(np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0.0]]))


def samples(*surfaces):
    return depth_image(*surfaces).samples(BOX)


def test_a_stereo_cameras_noise_grows_with_the_square_of_depth():
    assert depth_noise(np.array([0, 1, 10])) == pytest.approx([0.01, 0.012, 0.21])


def test_only_finite_readings_in_range_and_in_the_picture_are_samples():
    metres, whole = np.array([[0, np.nan, -1, np.inf, 9, 5, 2]]), np.array([0, 0, 1, 1.0])
    found = Samples.of_image(metres, whole, max_range=5)
    assert set(found.depths) == {2, 5} and ((found.places >= 0) & (found.places < 1)).all()
    assert found.holes.min() >= 0 and 2 / 7 < found.holes[:, 0].max() < 3 / 7
    assert set(Samples.of_image(metres, whole, np.inf).depths) == {2, 5, 9}


@pytest.mark.parametrize('side', range(4), ids=['left', 'above', 'right', 'below'])
def test_what_is_nearer_beside_a_box_hides_that_side(side):
    for depth, is_hiding in ((1, True), (2.9, False), (5, False)):
        found = samples((BOX, 3), (NEIGHBOURS[3], 3), (NEIGHBOURS[side], depth))
        assert list(hidden_sides(found, 3, 0.24)) == [is_hiding and n == side for n in range(4)]


@pytest.mark.parametrize(
    ('sides', 'fits_box', 'is_flush'),
    [([], 1, 0), ([3], 1, 0), ([0], 0, 0), ([1], 0, 0), ([0, 2], 0, 0), ([0, 1, 2], 0, 1)],
)
def test_an_object_ends_at_its_box_and_a_poster_goes_on_all_around(sides, fits_box, is_flush):
    found = samples((BOX, 3), *((NEIGHBOURS[side], 3) for side in sides))
    assert choose_surface(found) == (3, fits_box, False, is_flush)


def test_a_rail_that_goes_on_beyond_the_box_is_not_the_object():
    assert choose_surface(samples((BOX, 3), ([0, 150, 640, 330], 2))).depth == 3


def test_the_middle_of_a_box_counts_for_more_than_its_rim():
    assert choose_surface(samples((BOX, 5), ([292, 100, 348, 400], 3))).depth == 3
    assert choose_surface(samples((BOX, 3), ([292, 100, 348, 400], 5))).depth == 5


@pytest.mark.parametrize(('expected', 'depth'), [(None, 3), ((4, 6), 5), ((6, 8), 3), ((1, 4), 3)])
def test_a_surface_where_the_track_should_be_is_preferred(expected, depth):
    assert choose_surface(samples((BOX, 5), ([280, 100, 360, 400], 3)), expected).depth == depth


def test_a_slanted_surface_is_as_far_as_its_middle():
    image = depth_image((BOX, np.linspace(2.9, 3.1, 120)))
    assert choose_surface(image.samples(BOX)).depth == pytest.approx(3, abs=0.01)
    assert find_surface(image.metres, BOX / (640, 480, 640, 480), max_range=2) is None


def test_a_surface_is_as_thick_as_its_object_is_large():
    found, noise = samples(), 2 * depth_noise(10)
    assert found.thickness(10, 0) == pytest.approx(0.15 + noise)
    assert found.thickness(10, 0.2) == pytest.approx(0.6 + noise)


@pytest.mark.parametrize(('depths', 'depth'), [([3] * 7, None), ([3] * 8, 3), (range(1, 10), None)])
def test_a_surface_takes_enough_readings_that_agree(depths, depth):
    surface = choose_surface(Samples(np.full((len(depths), 2), 0.5), np.array(depths, float)))
    assert (surface and surface.depth) == depth


def test_a_mask_with_too_few_readings_is_not_gone_by():
    found = samples((BOX, 3), ([260, 100, 275, 400], 2))
    on_arm = found.depths == 2
    assert choose_surface(found, on_mask=on_arm).depth == 2
    assert choose_surface(found, on_mask=on_arm & (on_arm.cumsum() < 8)).depth == 3


@pytest.mark.parametrize(('width', 'is_among_holes'), [(20, False), (80, True)])
def test_holes_in_most_of_a_box_may_be_something_too_near(width, is_among_holes):
    found = samples((BOX, 3), ([320 - width / 2, 100, 320 + width / 2, 400], 0), (NEIGHBOURS[0], 0))
    assert choose_surface(found).is_among_holes == is_among_holes
    clear = np.nan if is_among_holes else 3 - 2 * depth_noise(3)
    assert found.clear_depth(0.4) == pytest.approx(clear, nan_ok=True)


def test_a_box_is_clear_only_up_to_its_nearest_reading():
    found = samples((BOX, 3), ([300, 200, 340, 240], 1), (NEIGHBOURS[0], 0.5))
    assert found.clear_depth(0.25) == pytest.approx(1 - 2 * depth_noise(1))
    assert np.isnan(Samples(np.full((3, 2), 0.5), np.ones(3)).clear_depth(0.25))


def test_readings_in_another_box_too_count_for_less():
    found = samples().shared_with(BOX, np.array([[0, 0, 320, 250.0], [600, 0, 640, 9]]))
    assert ((found.weights < 1) == (found.places <= 0.5).all(axis=1)).all()


def own_depths(*surfaces, reach=2.0, others=()):
    """The depths of a thing whose main surface is at 3 m."""
    found = samples((BOX, 3), *surfaces).shared_with(BOX, np.array(others))
    points = CAMERA.rays(BOX[:2] + found.places * (BOX[2:] - BOX[:2])) * found.depths[:, None]
    level = points[:, [0, 2, 1]] * (1, 1, -1) + (0, 0, 1)
    return set(found.depths[on_object(found, level, 3, reach)].round(1))


def test_an_object_is_all_in_its_box_that_is_near_its_surface():
    arm, shoulder = [300, 200, 340, 240], [270, 110, 310, 160]
    assert own_depths((arm, 2.4), (shoulder, 3.4)) == {2.4, 3, 3.4}
    assert own_depths((arm, 2.4), (shoulder, 3.2), reach=0.5) == {3, 3.2}
    assert own_depths((arm, 2.4), (shoulder, 4.6)) == {2.4, 3}  # seen through a gap
    assert own_depths((arm, 2.4), others=[[290, 190, 350, 250]]) == {3}  # someone else's
    assert own_depths(([316, 240, 324, 256], 2)) == {3}  # flying pixels


@pytest.mark.parametrize(
    'other', [[200, 100, 290, 300], [350, 100, 440, 300], [260, 40, 380, 140], [0, 200, 640, 240]]
)
def test_what_reaches_into_a_box_from_outside_is_not_of_its_object(other):
    assert own_depths((other, 2.2)) == {3}


def test_the_floor_in_a_box_is_not_of_its_object():
    floor = depth_image().metres[350:400, 260:380]
    assert own_depths(([260, 350, 380, 400], floor)) == {3}


def test_a_scan_serves_a_box_that_it_meets_at_the_very_bottom():
    image = depth_image(([0, 0, 640, 480], 9), ([260, 100, 380, 410], 3))
    assert choose_surface(lidar(image, [405]).samples(BOX)) == (3, True, False, False)
    assert choose_surface(lidar(image, [440]).samples(BOX)) is None
    assert choose_surface(lidar(depth_image(wall=3), [300]).samples(BOX)) == (3, *[False] * 3)


def test_a_lidars_samples_are_those_around_the_box_and_few():
    found = lidar(depth_image((BOX, 3)), slice(None)).samples(BOX)
    assert len(found.depths) == 1500
    assert found.places.min(axis=0) == pytest.approx([-0.35, -0.14], abs=0.03)
    assert found.places.max(axis=0) == pytest.approx([1.35, 1.1], abs=0.03)


def test_a_cloud_keeps_only_what_is_in_the_picture():
    points = [[5, 1, 0.5], [-5, 0, 0], [1, 1, 0], [1, -1, 0], [1, 0, -1], [np.inf, 0, 0]]
    found = Points.of_cloud(np.array(points), LEVEL_LIDAR, CAMERA)
    assert (found.pixels.tolist(), list(found.depths)) == ([[220, 190]], [5])
    assert found.is_sparse and not found.is_planar and not found.age


def test_a_scan_keeps_the_legs_that_are_below_the_picture():
    low = Pose(LEVEL_LIDAR.rotation, np.array([0, 0.8, 0]))
    found = Points.of_cloud(np.array([[1.0, 0, 0], [1, 1, 0]]), low, CAMERA, is_planar=True)
    assert found.pixels.tolist() == [[320, 479]]


def test_another_cameras_depth_is_moved_into_the_picture():
    metres = np.zeros((48, 64))
    metres[24, 42], metres[0, 0] = 2, np.inf
    found = Points.of_depth(metres, CAMERA, Pose(translation=np.array([0.2, 0, 0])), CAMERA)
    assert found.pixels == pytest.approx(np.array([[470, 240]])) and not found.is_sparse
    assert (
        30_000 < len(Points.of_depth(np.ones((480, 640)), CAMERA, Pose(), CAMERA).depths) < 80_001
    )


def test_a_pixel_gets_the_reading_that_is_at_it():
    points = Points(np.array([[100.0, 50], [300, 50]]), np.array([2.0, 3]), CAMERA)
    found = points.depths_at(np.array([[303.0, 50], [100, 60], [np.inf, np.nan]]))
    assert found == pytest.approx([3, np.nan, np.nan], nan_ok=True)
    image = DepthImage(np.arange(12.0).reshape(3, 4), CAMERA)
    assert list(image.depths_at(np.array([[200, 400], [900, 900], [-5, np.nan]]))) == [9, 11, 0]


def test_each_cell_of_a_grid_has_its_nearest_reading():
    metres = np.array([[5, 4, 0, 0], [0, 6, 0, np.nan], [7, 7, 2, 9], [7, 7, 9, 9]])
    pixels, depths = np.array([[9.0, 9], [90, 90], [9, 400], [600, 400]]), np.array([4.0, 5, 7, 2])
    for ranges in (DepthImage(metres, CAMERA), Points(pixels, depths, CAMERA)):
        assert np.nan_to_num(ranges.nearest(2, 2), nan=-1).tolist() == [[4, -1], [7, 2]]
    assert Points(pixels, depths, CAMERA, is_planar=True).nearest(2, 2).tolist() == [[4, 2]] * 2


@pytest.mark.parametrize('turns', range(4))
def test_a_rolled_cameras_picture_is_turned_until_feet_are_below(turns):
    camera = Camera(640, 480, np.array([[500, 0, 300], [0, 450, 250], [0, 0, 1.0]]))
    at, corners = pose(), np.array([[5, 0.9, 1.7], [5, 0.4, 0]])
    for _ in range(-turns % 4):
        at = upright.turn_pose(at)
    pixels = camera.pixels(at.to_camera(corners))
    box, points = np.sort(pixels, axis=0).reshape(1, 4), Points(pixels, np.full(2, 5.0), camera)
    turned = Observation(box, ['person'], camera, at, points).upright()
    assert turned.turns == turns and turned.pose.rotation == pytest.approx(pose().rotation)
    assert turned.boxes.reshape(2, 2) == pytest.approx(turned.ranges.pixels)
    assert turned.camera.pixels(pose().to_camera(corners)) == pytest.approx(turned.ranges.pixels)
    assert turned.angular_sizes[0] == pytest.approx([0.1, 0.34])
    assert turned.foot_depths[0] == pytest.approx([5])


def test_a_camera_that_looks_straight_down_is_not_turned():
    assert upright.quarter_turns(Pose(np.array([[0, 1, 0], [1, 0, 0], [0.1, 0, -1]]))) == 0


def test_a_box_is_outside_once_its_centre_is_clearly_so():
    boxes = np.array([[0.9, 0.9, 1.2, 1.2], [1, 0, 1.3, 0.1], [0, 1, 0.1, 1.3]])
    assert [is_outside(box[None]) for box in boxes] == [False, True, True]


def test_the_boxes_decide_once_whose_pixels_they_are_in(caplog, warned):
    small, box = depth_image((board(4, -1), 4)).metres[::2, ::2], board(4, -1)[None]
    with caplog.at_level('INFO', 'mot_ros'):
        for first, later, width in ((box / 2, box, 320), (box, box / 2, 640)):
            size = PictureSize()
            assert size.scale(CAMERA, None, small, box[:0]) is CAMERA
            widths = {size.scale(CAMERA, None, small, b).width for b in [first] * 10 + [later] * 20}
            assert widths == {width}
    assert warned().count('scaled from 640 x 480 to 320 x 240') == 1
