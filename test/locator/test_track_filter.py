"""What a track keeps of its places and sizes from frame to frame."""

import numpy as np
import pytest
from support.boards import board
from support.depth_scenes import CAMERA, pose

from mot_ros.core.geometry import Pose
from mot_ros.locator import measuring
from mot_ros.locator.depth import depth_noise
from mot_ros.locator.observation import Observation
from mot_ros.locator.track_filter import TrackFilter

UNCUT = np.zeros((1, 4), bool)


class Track:
    """One track in a filter, which is measured exactly."""

    def __init__(self):
        self.known, self.time = TrackFilter(), 1.0

    def wait(self, frames=1, ids=('1',)):
        for _ in range(frames):
            self.time += 0.1
            self.known.predict(self.time, list(ids), 0.3, 0.7)

    def measure(self, x=4.0, y=0.0, width=0.5, cut=UNCUT):
        self.wait()
        place, sizes = np.array([[x, y, 1]]), np.array([[width, width, 1.7]])
        found = measuring.Measurements(place, 1e-4 * np.eye(3)[None], sizes[:, 1:], sizes)
        self.known.update(np.array([0]), found, cut)


def test_a_size_is_smoothed_but_the_first_whole_view_replaces_a_part():
    track, widths = Track(), []
    for width, is_cut in ((0.2, True), (0.3, True), (0.5, False), (1, False), (0.1, True)):
        track.measure(width=width, cut=np.array([[is_cut, 0, 0, 0]], bool))
        widths.append(track.known.extents[0, 0])
    assert widths == pytest.approx([0.2, 0.22, 0.5, 0.6, 0.5]) and track.known.is_whole.all()
    assert 0.2 < track.known.sizes[0, 0] < 0.5


@pytest.mark.parametrize(('frames', 'leap', 'speed'), [(0, 0, 1), (5, 0, 1), (8, 0, 0), (0, 3, 0)])
def test_a_filter_starts_again_after_a_leap_or_a_long_gap(frames, leap, speed):
    track = Track()
    for _ in range(10):
        track.measure(y=track.time)
    track.wait(frames)
    track.measure(4 + leap, y=track.time)
    assert track.known.mean[0, [0, 4]] == pytest.approx([4 + leap, speed], abs=0.01)


@pytest.mark.parametrize(('frames', 'width'), [(30, 0.5), (40, 0)])
def test_a_track_that_is_absent_keeps_its_size_for_some_seconds(frames, width):
    track = Track()
    track.wait(50)
    track.measure()
    track.wait(frames, ids=['2'])
    track.wait(ids=['2', '1'])
    assert list(track.known.extents[:, 0]) == [0, width]


def test_a_looping_bag_and_a_box_without_an_id_inherit_nothing():
    looped, nameless = Track(), Track()
    looped.measure()
    looped.known.predict(0.1, ['1'], 0.3, 0.7)
    nameless.wait(ids=[''])
    nameless.known.extents[:] = 1
    nameless.wait(ids=[''])
    assert not looped.known.extents.any() and not nameless.known.extents.any()


def test_cut_feet_are_remembered_for_a_second():
    track = Track()
    track.wait()
    track.known.note_feet(np.array([True]))
    assert [track.wait(6) or track.known.lacks_feet[0] for _ in range(2)] == [True, False]


def test_a_track_is_expected_within_its_spread_and_if_cut_also_its_width():
    track = Track()
    track.measure(x=5)
    reach = 0.25 + 3 * (0.01 + depth_noise(4))
    for is_cut, more in ((False, 0), (True, 0.5)):
        expected = track.known.expected_depths(0, pose(1), is_cut)
        assert expected == pytest.approx((4 - reach - more, 4 + reach + more))
    track.wait(8)
    assert track.known.expected_depths(0, pose(1), False) is None


def test_a_box_has_moved_by_its_tracks_velocity_while_that_is_fresh():
    track, observed = Track(), Observation(board(4)[None], ['person'], CAMERA, pose())
    for step in range(10):
        track.measure(y=step / 10)
    assert track.known.shifts(observed, 0.4)[0] == pytest.approx([-50, 0, -50, 0], abs=0.5)
    assert not track.known.shifts(observed, 0).any()
    track.wait(8)
    assert not track.known.shifts(observed, 0.4).any()


@pytest.mark.parametrize(('is_cut', 'depths'), [(False, [3, 3]), (True, [np.nan, 3])])
def test_the_robots_travel_shows_how_far_each_uncut_side_is(is_cut, depths):
    track, heading = Track(), np.array([0.6, 0.8])
    for travel in np.arange(11) / 10:
        at = pose(*travel * heading, np.arctan2(0.8, 0.6))
        observed = Observation(board(4 - travel, 1.2)[None], ['chair'], CAMERA, at)
        track.wait()
        track.known.note_sides(observed, np.array([[is_cut, 0, 0, 0]], bool))
    found = track.known.side_depths(observed)[0]
    assert found == pytest.approx(depths, abs=0.06, nan_ok=True) and not (found > 3).any()
    track.known.jump(Pose())
    assert np.isnan(track.known.side_depths(observed)).all()
