"""From distances to places, sizes and outlines."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.boards import Watcher, board, depth_image, lidar
from support.depth_scenes import CAMERA, pose

from mot_ros.core.geometry import Pose
from mot_ros.locator import footprints, measuring
from mot_ros.locator.keypoints import locate_joints
from mot_ros.messages.detections import BoxArray, Header

UNCUT, LYING = np.zeros((1, 4), bool), {'width': 1.6, 'height': 0.3}


def in_depth(x, y=0.0, **size):
    box = board(x, y, **size)
    return box, depth_image((box, x))


def extent(output):
    """The least and the greatest x, and then y, of the first outline."""
    corners = output.sightings.outlines[0, :, :2]
    return np.array([corners.min(axis=0), corners.max(axis=0)]).T.ravel()


def measure(box, depth, is_foot=False, cut=UNCUT, at=None):
    columns = np.array([depth]), np.array([0.1]), np.array([is_foot])
    return measuring.measure(np.array([box]), cut, *columns, CAMERA, at or pose())


@pytest.mark.parametrize('is_foot', [False, True])
def test_a_box_at_a_distance_has_a_place_and_a_size(is_foot):
    found = measure(board(4, 1), 4.0, is_foot, at=pose(1, 2, np.pi / 2, height=3))
    assert found.positions[0] == pytest.approx([0, 6, 2.85])
    assert (*found.extents[0], *found.sizes[0]) == pytest.approx([0.5, 1.7, 0.5, 0.5, 1.7])
    ray, across = np.array([-1, 4, -0.15]) / 4, (0.02 * np.array([0.5, 0.5, 1.7])) ** 2
    expected = 0.01 * np.outer(ray, ray) + np.diag(across + (4 / 500) ** 2)
    assert found.covariances[0] == pytest.approx(expected)


def test_in_the_cameras_own_frame_height_is_along_y():
    assert measure(board(4), 4.0, at=Pose()).sizes[0] == pytest.approx([0.5, 1.7, 0.5])


def test_a_camera_that_looks_down_measures_height_over_the_feet():
    at = pose(height=3).after(Pose(Rotation.from_euler('x', -0.5).as_matrix()))
    head, foot = points = at.to_camera(np.array([[4, 0, 1.7], [4, 0, 0]]))
    (_, top), (_, bottom) = CAMERA.pixels(points)
    boxes, depths = np.array([[300, top, 340, bottom]] * 2), np.array([foot[2], head[2]])
    columns = UNCUT.repeat(2, 0), depths, np.ones(2), np.array([True, False])
    found = measuring.measure(boxes, *columns, CAMERA, at)
    assert (*found.positions[0], found.sizes[0, 2]) == pytest.approx([4, 0, 0.85, 1.7])
    assert at.to_camera(found.positions[1])[2] == pytest.approx(head[2])


@pytest.mark.parametrize('side', range(4))
def test_a_cut_box_is_less_sure_along_the_cut(side):
    cut = np.arange(4)[None] == side
    more = measure(board(4), 4.0, cut=cut).covariances - measure(board(4), 4.0).covariances
    deviations = [0, 0, 0.25 * 1.7] if side % 2 else [0.25 * 0.5] * 2 + [0]
    assert more[0] == pytest.approx(np.diag(deviations) ** 2)


@pytest.mark.parametrize(
    ('cut', 'grown'),
    [
        ([1, 0, 0, 0], [50, 100, 150, 300]),
        ([0, 0, 1, 1], [100, 100, 200, 350]),
        ([1, 1, 1, 0], [75, 50, 175, 300]),
    ],
)
def test_a_cut_box_grows_to_its_known_size_and_never_shrinks(cut, grown):
    boxes, cut = np.array([[100, 100, 150, 300.0]] * 2), np.array([cut] * 2, bool)
    extents = np.array([[0.8, 2], [0.1, 0.1]])
    whole = measuring.uncut(boxes, cut, extents, np.full(2, 4.0), CAMERA)
    assert whole.tolist() == [grown, boxes[1].tolist()]


@pytest.mark.parametrize(('on_ground', 'behind'), [(False, 0.14), (True, 0.14 * 0.4 / 1.6)])
def test_a_centre_lies_behind_the_visible_side(on_ground, behind):
    side = np.array([[4, 5, 1.0]]), np.zeros((1, 3, 3)), np.array([[0.4, 1.6]]), None
    found, away = measuring.Measurements(*side), np.array([0.6, 0.8, 0])
    whole, cut = (
        found.centres(pose(1, 1), np.array([on_ground]), sides)
        for sides in (UNCUT, np.array([[0, 0, 1, 0]], bool))
    )
    assert whole.positions[0] == pytest.approx([4, 5, 1] + behind * away)
    assert (*whole.sizes[0], *whole.yaws) == pytest.approx([0.4, 0.4, 1.6, np.arctan(4 / 3)])
    assert whole.covariances[0] == pytest.approx(np.outer(away, away) * (0.15 * 0.4) ** 2)
    assert (cut.covariances - whole.covariances)[0] == pytest.approx(np.diag([0.28, 0.28, 0]) ** 2)


@pytest.mark.parametrize('degrees', [0, 30, 80, -60])
def test_a_long_outline_has_a_direction(degrees):
    def oriented(length, width):
        corners = (
            np.array([[1, 1, 0], [1, -1, 0], [-1, -1, 0], [-1, 1, 0]]) * (length, width, 0) / 2
        )
        turn = Rotation.from_euler('z', degrees, degrees=True)
        return footprints.oriented_box(turn.apply(corners) + np.array([5e6, 2, 0]))

    centre, *rest = oriented(1.8, 0.5)
    assert (*centre, *rest) == pytest.approx([5e6, 2, 1.8, 0.5, np.radians(degrees)], abs=1e-3)
    assert oriented(0.8, 0.2) is None and oriented(1.4, 1) is None


def test_readings_give_an_outline_and_no_lasting_error():
    box, ranges = in_depth(4)
    output = Watcher().see(box, ranges=ranges, at=pose(1, 2))
    assert extent(output) == pytest.approx([5, 5.2, 1.76, 2.24], abs=0.01)
    assert not output.sightings.biases.any() and output.sightings.measured[0]
    assert output.view().is_measured and not output.unranged and output.keypoints is None


def test_a_scan_of_the_legs_leaves_someone_as_wide_as_their_box():
    scan = lidar(depth_image((board(4, width=0.3, height=0.5), 4)), [340])
    widths = [
        np.ptp(extent(Watcher(name).see(board(4, width=0.6), ranges=scan))[2:])
        for name in ('person', 'lamp')
    ]
    assert widths == pytest.approx([0.6, 0.3], abs=0.04)


def test_on_the_floor_an_outline_and_an_error_cover_what_a_slope_would_change():
    output, near, far = Watcher('crate').see(board(4), base=Pose()), 1 / 0.3305, 1 / 0.18
    assert extent(output) == pytest.approx([near, 4.5, -0.25, 0.25], abs=0.01)
    seen = output.sightings
    assert seen.biases[0, 0, 0] ** 0.5 == pytest.approx(seen.positions[0, 0] * (far / 4 - 1) / 2)
    assert 0 < (seen.covariances - seen.biases)[0, 0, 0] < 0.05


def test_an_outline_covers_a_metre_of_doubt_which_for_a_guess_is_the_nearest():
    assert extent(Watcher().see(board(8), base=Pose()))[:2] == pytest.approx([7, 8.5])
    guessed = Watcher().see([300, 50, 350, 200])
    assert extent(guessed)[:2] == pytest.approx([2.5, 3.5 + 0.35]) and not guessed.tracks
    seen = guessed.sightings
    assert seen.biases[0, 0, 0] ** 0.5 == pytest.approx(seen.positions[0, 0] * (1 - 0.75 / 1.7) / 2)


@pytest.mark.parametrize(('height', 'far_end'), [(0.3, 4 * 0.8 / 0.7), (0.6, 4 + 1.1)])
def test_the_top_of_someone_who_lies_is_their_far_end(height, far_end):
    output = Watcher().see(board(4, width=0.8, height=height))
    assert extent(output)[1] == pytest.approx(far_end + height)


def test_a_long_side_that_readings_show_turns_the_box():
    box, ranges = in_depth(4, **LYING)
    seen = Watcher('crate').see(box, ranges=ranges).sightings
    assert (*seen.positions[0, :2], *seen.sizes[0, :2]) == pytest.approx(
        [4.1, 0, 1.55, 0.2], abs=0.02
    )
    assert abs(seen.yaws[0]) == pytest.approx(np.pi / 2, abs=0.01)
    assert seen.covariances[0, 1, 1] ** 0.5 == pytest.approx(0.15 * 1.55, abs=0.01)
    assert Watcher('crate').see(box, ranges=ranges, at=Pose()).sightings.sizes[0, 0] < 0.4


def test_what_seems_to_reach_into_the_floor_rests_on_it():
    box = board(4, width=0.4, height=0.8, bottom=-0.2)
    seen = Watcher('crate').see(box, ranges=lidar(depth_image((box, 4)), [340])).sightings
    assert (seen.positions[0, 2], seen.sizes[0, 2]) == pytest.approx((0.29, 0.57), abs=0.01)


@pytest.mark.parametrize(('max_range', 'counts'), [(2, [0, 0]), (3, [0, 1]), (4.1, [1, 1])])
def test_a_guess_is_in_range_if_it_may_be(max_range, counts):
    outputs = [Watcher(max_range=max_range).see(box) for box in (board(4), [300, 50, 350, 200])]
    assert [len(output.sightings) for output in outputs] == counts
    assert (len(outputs[0].tracks), outputs[1].unranged) == tuple(counts)


@pytest.mark.parametrize(('name', 'size'), [('person', LYING), ('chair', {'height': 0.9})])
def test_what_slides_out_below_the_picture_stays_where_it_was_seen_whole(name, size):
    watcher = Watcher(name)
    whole = watcher.see(board(3, **size), times=2)
    for travel in (1.1, 1.2):
        cut = watcher.see(board(3 - travel, **size), at=pose(travel))
        assert cut.unranged and cut.sightings.positions == pytest.approx(whole.sightings.positions)
    assert extent(cut)[0] <= extent(whole)[0] + 1e-9
    assert name == 'chair' or extent(cut) == pytest.approx(extent(whole))


def test_someone_upright_whose_feet_leave_the_picture_may_have_come_nearer():
    watcher = Watcher()
    whole, cut = watcher.see(board(2.35)), watcher.see(board(2.05))
    assert extent(cut)[0] < 1.5 and extent(cut)[1] >= extent(whole)[1]
    assert cut.sightings.positions[0, 0] < 2.3


def test_an_outline_is_given_up_when_its_object_is_measured_elsewhere():
    watcher = Watcher()
    for x, y in ((3, 0), (1.5, 0.5)):
        box, ranges = in_depth(x, y)
        output = watcher.see(box, ranges=ranges)
    assert extent(output)[:2] == pytest.approx([1.5, 1.7], abs=0.01)


def test_readings_of_a_part_add_to_the_outline_of_the_whole():
    watcher = Watcher('crate')
    for y in (0, 1.5):  # the robot steps aside, until the picture's edge cuts the crate
        box, ranges = in_depth(3, -y, width=2, height=0.8)
        output = watcher.see(box, ranges=ranges, at=pose(0, y))
    assert extent(output)[2:] == pytest.approx([-0.97, 0.97], abs=0.06)


@pytest.mark.parametrize('side', [1, -1], ids=['left', 'right'])
def test_the_far_end_of_a_couch_does_not_put_it_into_the_robots_way(side):
    corners = np.array([[x, side * y, z] for x in (5, 6.8) for y in (0.8, 1.6) for z in (0, 0.8)])
    watcher, gaps = Watcher('couch'), []
    for travel in np.arange(0, 1.5, 0.1):
        pixels = CAMERA.pixels(pose(travel).to_camera(corners))
        output = watcher.see([*pixels.min(axis=0), *pixels.max(axis=0)], at=pose(travel))
        gaps.append(np.abs(extent(output)[2:]).min())
    assert gaps[0] < 0.6 and 0.7 < gaps[-1] <= 0.8


def test_a_detection_is_sighted_if_it_is_sure_enough_and_no_tracks_own():
    boxes = np.array([board(4, 0.02), board(4, 1), board(4, -1), [np.nan] * 4, [9, 50, 50, 200]])
    found = BoxArray.of(Header(0), boxes, [0.9, 0.45, 0.35, 0.9, 0.9], ['a', 'b', 'c', 'd', 'e'])
    output = Watcher().see(board(4), detections=found)
    assert list(output.sightings.class_ids) == ['person', 'b', 'e'] and not output.unranged
    assert list(output.sightings.scores) == [0.9, 0.45, 0.9]


def test_a_track_is_reported_with_its_spread_and_a_reset_forgets_its_velocity():
    watcher = Watcher()
    for step in range(10):
        (track,) = watcher.see(board(4, step / 10)).tracks
    assert (track.id, track.name, track.score) == ('0', 'person', 0.9)
    assert track.velocity == pytest.approx([0, 1, 0], abs=0.02)
    assert track.variance == pytest.approx(track.covariance.diagonal())
    assert track.variance[0] > 10 * track.variance[1]
    watcher.locator.reset()
    assert not watcher.see(board(4, 1)).tracks[0].velocity.any()


def test_a_jump_of_the_frame_is_no_motion():
    watcher, change = (
        Watcher(),
        Pose(Rotation.from_euler('z', 0.1).as_matrix(), np.array([0, 0.2, 0])),
    )
    before = watcher.see(board(3, **LYING), times=5)
    watcher.locator.jump(change)
    after = watcher.see(board(1.9, **LYING), at=change.after(pose(1.1)))
    assert after.tracks[0].position == pytest.approx(change.from_camera(before.tracks[0].position))
    for column in ('positions', 'outlines'):
        earlier, later = (getattr(output.sightings, column) for output in (before, after))
        assert later == pytest.approx(change.from_camera(earlier))


@pytest.mark.parametrize(
    ('reading', 'nearest', 'depth'),
    [(3.3, 0, 3.3), (3.1, 0, 4), (4.3, 0, 4.3), (4.4, 0, 4), (3.6, 3.8, 3.6), (3.5, 3.8, 4)],
)
def test_a_joint_may_be_half_a_body_before_it_and_a_little_behind(reading, nearest, depth):
    ranges, body = (
        depth_image(([0, 0, 640, 480], reading)),
        np.array([[5, 0, 0.5], [0.5, 0.5, 1.7]]),
    )
    (joint,) = locate_joints(np.array([[320, 90.0]]), *body, nearest, CAMERA, pose(1), ranges)
    assert joint == pytest.approx([1 + depth, 0, 1 + 0.3 * depth])
