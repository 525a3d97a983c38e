"""What a picture shows of each box's distance, and the interval that follows from that."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.boards import board, depth_image, lidar
from support.depth_scenes import CAMERA, pose

from mot_ros.core.geometry import Pose
from mot_ros.locator import distances, evidence
from mot_ros.locator.depth import depth_noise
from mot_ros.locator.distances import Interval
from mot_ros.locator.observation import Observation
from mot_ros.locator.track_filter import TrackFilter

NAN, LYING = np.nan, board(4, width=1.6, height=0.3)
pytestmark = pytest.mark.filterwarnings('ignore::RuntimeWarning')  # as the locator does


def remembering(extents, unmeasured=2.0):
    """A filter that has seen its track whole, so many seconds ago."""
    known = TrackFilter()
    known.predict(1, ['1'], 0.3, 0.7)
    if extents:
        known.extents[:], known.is_whole[:], known.unmeasured[:] = extents, True, unmeasured
    return known


def look(box, name='person', ranges=None, known=None, at=None, **more):
    observed = Observation(np.array([box], float), [name], CAMERA, at or pose(), ranges, **more)
    known = known or remembering(None)
    found = evidence.gather(observed, known, on_ground=not ranges)
    estimated = distances.estimate(observed, found, known)
    row = {key: column[0] for key, column in estimated._asdict().items()}
    return SimpleNamespace(observed=observed, found=found, **row)


def ends(interval):
    return pytest.approx([end[0] for end in interval], rel=0.01, nan_ok=True)


@pytest.mark.parametrize(
    ('bound', 'result'),
    [
        ((3, 5), [3, 5]),
        ((1, 9), [2, 6]),
        ((NAN, 4), [2, 4]),
        ((3, NAN), [3, 6]),
        ((7, 9), [2, 6]),
        ((0, 1), [2, 6]),
        ((5, 4), [5, 6]),
    ],
)
def test_a_bound_narrows_an_interval_unless_it_contradicts_it(bound, result):
    known = Interval(np.array([2.0]), np.array([6.0]))
    assert result == ends(known.narrowed(Interval(*np.array(bound, float)[:, None])))


@pytest.mark.parametrize(('base', 'tilt'), [(None, 0.01), (Pose(), 0.07)], ids=['fixed', 'robot'])
def test_visible_feet_are_on_a_floor_that_may_slope(base, tilt):
    seen, lowered = look(board(4), 'crate', base=base), 0.25 + (1 + 0.02 * 212.5) / 500
    assert seen.is_measured and not seen.is_lying
    assert (seen.best, seen.noise) == pytest.approx((4, 4 - 1 / lowered))
    assert (seen.near, seen.far) == pytest.approx((1 / (lowered + tilt), 1 / (0.25 - tilt)))


def test_someone_who_sits_may_be_nearer_than_their_feet():
    person, thing = (look(board(4, width=0.6, height=1.1), name) for name in ('person', 'crate'))
    assert person.near == pytest.approx(thing.near - 0.4)


@pytest.mark.parametrize(
    ('box', 'edges'),
    [
        ([2, 100, 100, 400], [0]),
        ([200, 8, 300, 400], [1]),
        ([540, 100, 638, 400], [2]),
        ([200, 100, 300, 465], [3]),
        ([9, 15, 631, 440], [0, 2]),
        ([6, 15, 100, 440], []),
    ],
)
def test_a_box_that_comes_within_its_noise_of_an_edge_is_cut(box, edges):
    assert list(look(box).found.at_edge[0].nonzero()[0]) == edges


def test_feet_that_were_cut_must_leave_the_edge_by_more():
    known, box = remembering(None), [200, 100, 300, 450]
    assert look(box, known=known).is_measured
    assert not look([200, 100, 300, 480], known=known).is_measured
    assert not look(box, known=known).is_measured
    assert look([200, 100, 300, 430], known=known).is_measured


@pytest.mark.parametrize(
    ('name', 'width', 'height', 'is_measured'),
    [
        ('person', 0.6, 2.5, True),
        ('person', 2.5, 0.6, True),
        ('person', 0.6, 2.8, False),
        ('person', 1.6, 1.7, False),
        ('crate', 3, 4.5, True),
        ('crate', 3, 5.5, False),
    ],
)
def test_what_would_be_a_giant_there_has_hidden_feet(name, width, height, is_measured):
    assert look(board(12, 0, width, height), name).is_measured == is_measured


@pytest.mark.parametrize(
    ('extents', 'unmeasured', 'is_measured'),
    [
        ((0.25, 0.8), 2, False),
        ((0.25, 1.7), 2, True),
        ((0.5, 0.8), 2, True),
        ((0.25, 0.8), 9, True),
    ],
)
def test_what_would_have_doubled_lately_has_hidden_feet(extents, unmeasured, is_measured):
    assert look(board(4), known=remembering(extents, unmeasured)).is_measured == is_measured


@pytest.mark.parametrize(
    ('box', 'name', 'is_lying', 'reach'),
    [
        (board(4), 'person', False, 0.7),
        (LYING, 'person', True, 2.2),
        (LYING, 'crate', False, 4.8),
        (LYING, 'couch', False, 1.6 * 1.9),
        (board(4, 0, 0.2, 0.2), 'couch', False, 1.6 * 1.9),
    ],
)
def test_how_far_something_may_extend_behind_its_front(box, name, is_lying, reach):
    seen = look(box, name)
    assert (seen.is_lying, seen.reach) == (is_lying, pytest.approx(reach))


def test_without_a_floor_someone_is_as_high_as_their_box():
    seen = [look(b, ranges=depth_image((b, 4)), at=Pose()) for b in (board(4), LYING)]
    assert [entry.is_lying for entry in seen] == [False, True]
    assert distances.by_floor(seen[0].observed, seen[0].found, np.zeros(1, bool)) is None


@pytest.mark.parametrize(
    ('box', 'interval'),
    [
        ([300, 50, 350, 200], [0.25 / 0.1, 2.3 / 0.3]),
        ([200, 100, 400, 120], [0.15 / 0.04, 2.2 / 0.4]),
        ([0, 0, 200, 200], [0.55 / 0.4, 2.2 / 0.4]),
        ([0, 0, 60, 200], [0.4 * 0.55 / 0.12, 2.3 / 0.4]),
        ([0, 0, 10, 200], [2 * 0.55 / 0.4, 2.3 / 0.4]),
    ],
    ids=['narrow', 'flat', 'a part', 'a slim part', 'a sliver'],
)
def test_the_sizes_that_people_have_bound_their_distance(box, interval):
    seen = look(box)
    assert interval == ends(distances.by_usual_size(seen.observed, seen.found))
    assert [seen.near, seen.far] == pytest.approx(interval) and not seen.is_measured


@pytest.mark.parametrize(
    ('known', 'best'), [(None, 1.7 / 0.3), ((0.4, 1.5), 4), ((0.6, 1.5), 5), ((0.1, 0.3), 2.5)]
)
def test_a_guess_goes_by_the_earlier_size_or_else_the_usual_one(known, best):
    seen = look([300, 50, 350, 200], known=remembering(known, unmeasured=9))
    assert (seen.best, seen.noise) == pytest.approx((best, best / 4))
    assert seen.far == pytest.approx(min(best / 0.6, 2.3 / 0.3) if best > 3 else 2.3 / 0.3)


@pytest.mark.parametrize(('unmeasured', 'best'), [(2, 3.2), (9, 4)])
def test_only_a_recent_size_is_a_better_guess_than_the_floor(unmeasured, best):
    blind, known = depth_image((board(4), 0)), remembering((0.4, 1.7), unmeasured)
    seen = look(board(4), ranges=blind, known=known, base=Pose())
    assert not seen.is_measured and seen.best == pytest.approx(best)


def test_no_guess_is_beyond_where_the_box_meets_the_floor():
    assert look([300, 300, 320, 480]).best == pytest.approx(500 / 240)


def test_depth_gives_the_body_and_its_nearest_part():
    seen = look(board(4), ranges=depth_image((board(4), 4), ([300, 200, 330, 240], 3.5)))
    assert (seen.best, seen.near, seen.noise) == pytest.approx((4, 3.5, depth_noise(4)))
    assert not seen.found.cut[0, :3].any() and not seen.found.is_flat[0]
    assert set(seen.found.readings[0][:, 2]) == {3.5, 4}


def test_a_mask_leaves_out_what_is_held_before_someone():
    mask, ranges = (
        np.ones((480, 640), bool),
        depth_image((board(4), 4), ([300, 200, 330, 240], 3.5)),
    )
    mask[200:240, 300:330] = False
    assert look(board(4), ranges=ranges, masks=[mask]).near == 4


@pytest.mark.parametrize(
    ('box', 'depth', 'rows', 'interval'),
    [
        (board(4), 4, slice(None, None, 12), [4, 4]),
        (board(4), 4.3, slice(None, None, 12), [3.6, 4.3]),
        (LYING, 4, slice(None, None, 6), [NAN, 4]),
        (board(4), 4, [340], [4, 4]),
        (board(4, width=0.6, height=1.1), 4, [340], [3.6, 4]),
    ],
    ids=['stands', 'kneels', 'lies', 'stands in a scan', 'sits in a scan'],
)
def test_sparse_rays_may_pass_over_the_nearest_part(box, depth, rows, interval):
    seen = look(box, ranges=lidar(depth_image((box, depth)), rows))
    facts = np.array([seen.is_lying]), np.array([seen.reach])
    assert interval == ends(distances.by_readings(seen.observed, seen.found, *facts))


@pytest.mark.parametrize(('sensor', 'missed'), [(lambda image: image, 0), (lidar, 0.7)])
def test_the_space_before_an_occluder_is_free(sensor, missed):
    seen = look([300, 150, 340, 300], ranges=sensor(depth_image(([200, 0, 450, 480], 1.5))))
    assert not seen.is_measured and not seen.found.readings
    near, far = distances.by_free_space(seen.observed, seen.found, np.array([seen.reach]))
    assert 1.4 < near[0] + missed < 1.5 and np.isnan(far[0])


@pytest.mark.parametrize(
    ('box', 'name', 'depth', 'is_measured'),
    [
        ([300, 150, 340, 300], 'person', 2, False),
        ([300, 150, 340, 300], 'bottle', 2, True),
        ([300, 150, 340, 300], 'person', 3, True),
        ([0, 150, 40, 300], 'person', 2, True),
        ([200, 300, 400, 340], 'person', 2, True),
        ([300, 50, 400, 200], 'person', 10, True),
        ([300, 0, 400, 200], 'person', 10, False),
        ([300, 0, 400, 200], 'crate', 10, True),
        ([300, 0, 400, 230], 'crate', 11.5, False),
    ],
)
def test_a_reading_that_gives_an_impossible_size_is_not_taken(box, name, depth, is_measured):
    assert look(box, name, depth_image((box, depth), wall=40)).is_measured == is_measured


@pytest.mark.parametrize(('name', 'is_flat'), [('person', True), ('tv', False)])
def test_a_person_who_is_flush_with_a_wall_is_a_picture(name, is_flat):
    seen = look(board(4), name, depth_image(wall=4))
    assert (seen.is_measured, seen.found.is_flat[0]) == (True, is_flat)


def test_a_wall_is_not_taken_for_someone_who_was_just_seen_or_whom_a_scan_misses():
    wall = depth_image(wall=4)
    assert not look(board(4), ranges=wall, known=remembering((0.5, 1.7))).is_measured
    assert not look(board(4), ranges=lidar(wall, [340])).is_measured


@pytest.mark.parametrize(('wall', 'is_measured'), [(4.8, True), (5.2, False)])
def test_a_wall_that_would_bury_the_box_in_the_floor_is_behind_it(wall, is_measured):
    assert look(board(4), 'crate', depth_image(([0, 0, 640, 362], wall))).is_measured == is_measured


@pytest.mark.parametrize(
    ('surfaces', 'depth'),
    [
        ([(board(4), 4.1)], 4.1),
        ([(board(4), 5)], NAN),
        ([(board(4), 3)], 3),
        ([([0, 0, 640, 480], 3)], NAN),
        ([([0, 0, 640, 480], 4.1)], 4.1),
        ([([0, 0, 640, 480], 4), (board(4, width=0.3), 3)], 3),
    ],
    ids=['there', 'behind', 'nearer', 'hidden', 'at a wall', 'before the expected wall'],
)
def test_a_track_takes_a_reading_where_it_should_be_or_a_nearer_one_that_fits(surfaces, depth):
    known = remembering((0.5, 1.7), unmeasured=0)
    known.mean[0, :3] = 4, 0, 1
    found = look(board(4), ranges=depth_image(*surfaces), known=known).found
    assert found.depths[0] == pytest.approx(depth, nan_ok=True)


def test_an_occluder_cuts_the_side_that_it_hides():
    seen = look(board(4), ranges=depth_image((board(4), 4), ([345, 0, 450, 480], 2)))
    assert list(seen.found.cut[0, :3]) == [0, 0, 1] and not seen.found.at_edge.any()


@pytest.mark.parametrize(('name', 'near'), [('couch', 2), ('person', NAN)])
def test_only_furniture_is_bounded_by_the_robots_travel(name, near):
    observed = Observation(np.array([LYING] * 2), [name, 'chair'], CAMERA, pose())
    bound = distances.by_travel(observed, np.array([[3, 5.0]] * 2), np.full(2, 3.0))
    assert [near, NAN] == ends(bound)


def test_the_floor_is_where_it_is_said_to_be_unless_readings_lie_lower():
    def camera_height(**more):
        return Observation(np.zeros((0, 4)), [], CAMERA, pose(), **more).over_floor.translation[2]

    lower = replace(depth_image(), metres=1.5 * depth_image().metres)
    assert camera_height(ground_height=0.2) == 0.8
    assert camera_height(ground_height=0.2, base=Pose(translation=np.array([9, 0, 0.5]))) == 0.3
    assert camera_height(ranges=depth_image()) == 1 == camera_height(ranges=lidar(lower, [400]))
    assert camera_height(ranges=lower) == pytest.approx(1.46, abs=0.03)


def test_without_a_sensor_all_is_in_view_up_to_the_boxes_and_the_floor():
    boxes = np.array([board(3), board(6, 0.3, width=2)])
    view = Observation(boxes, ['person'] * 2, CAMERA, pose()).sight_lines(np.array([3, 6]), 20)
    places = np.array([[9, 0, 1], [9, 1.5, 1], [9, -3, 1.5], [2.5, -1, 0], [3, -0.24, 1]])
    reached = view.look_at(places)[1] / np.linalg.norm(places - view.origin, axis=1)
    assert reached * places[:, 0] == pytest.approx([3, 6, 20, 2.5, 3], rel=0.04)
    assert not view.is_measured and view.axis == pytest.approx([1, 0, 0], abs=0.02)


def test_a_sensors_sight_lines_end_at_its_readings_but_a_scans_prove_nothing():
    for ranges in (depth_image(wall=2), lidar(depth_image(wall=2), [300])):
        view = Observation(np.zeros((0, 4)), [], CAMERA, pose(5), ranges).sight_lines([], 20)
        assert view.ends[..., 0] == pytest.approx(7) and view.is_measured != ranges.is_planar


def test_what_is_high_over_the_floor_is_of_the_object_though_nothing_lies_under_it():
    hand = [290, 246, 350, 252]  # at hip height, and too flat to stand out by itself
    assert look(board(4), ranges=depth_image((board(4), 4), (hand, 3.5))).near == 3.5


@pytest.mark.parametrize('pitch', [0, 0.5, np.pi / 2])
def test_level_axes_are_right_ahead_and_up_however_far_the_camera_looks_down(pitch):
    at = pose(yaw=np.pi / 2).after(Pose(Rotation.from_euler('x', -pitch).as_matrix()))
    assert Observation(np.zeros((0, 4)), [], CAMERA, at).level_axes == pytest.approx(np.eye(3))
