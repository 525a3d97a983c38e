"""Tracks for every image: following by flow, `detect_period` and `--delay`."""

import json
import threading

import cv2
import numpy as np
import pytest
from support.pictures import write_video
from support.scenes import box, textured

from mot_ros.configuration.launch_plan import plan_stack
from mot_ros.live import DetectorThrottle, LiveTracker
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.offline import OfflineStack
from mot_ros.pipeline import Tracking
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.frames import Frame
from mot_ros.tracking import ALGORITHMS


def header(number, frame_id='camera'):
    return Header(10**9 + number * 10**9 // 30, frame_id)


def boxes(number, *xyxy, frame_id='camera'):
    xyxy = np.reshape(xyxy, (-1, 4)).astype(float)
    return BoxArray.of(header(number, frame_id), xyxy, np.full(len(xyxy), 0.9), ['x'] * len(xyxy))


def tracked(number, *xyxy, **options):
    found = boxes(number, *xyxy, **options)
    return BoxArray(found.header, found.boxes, [str(n + 7) for n in range(len(xyxy))], found.poses)


def see(live, number, image):
    live.add(header(number), image)
    return live.tracks_in(header(number))


def weaving(number):
    return box(250 + 70 * np.sin(number / 7), 100 + 30 * np.cos(number / 5), 80, 160)


def run(values, count, place=weaving, delay=None):
    stack = OfflineStack(values, None, delay)
    frames = (Frame(n, header(n), textured(place(n)), boxes(n, place(n))) for n in range(count))
    return [stack(frame) for frame in frames]


def errors(results, place=weaving):
    return [np.abs(t.boxes.xyxy[0] - place(f.number)).max() for f, _, t in results if t.ids]


@pytest.mark.parametrize('algorithm', ALGORITHMS)
def test_late_tracks_are_carried_to_the_present(algorithm):
    def drifting(number):
        return box(100 + 2 * number, 100, 80, 160)

    results = run({'algorithm': algorithm}, 60, drifting, delay=0.2)
    assert [tracks.header for _, _, tracks in results] == list(map(header, range(60)))
    assert not any(tracks.ids for _, _, tracks in results[:6])
    assert {tuple(tracks.ids) for _, _, tracks in results[30:]} == {('1',)}
    assert max(errors(results[30:], drifting)) < 4


def test_the_delayed_detector_takes_the_newest_frame_when_it_is_free():
    results = run({}, 20, delay=0.11)
    answered = {f.number: a.tracks.header for f, _, _ in results for a in f.answers}
    assert answered == {4: header(0), 7: header(3), 10: header(6), 14: header(9), 17: header(13)}


def test_between_detections_boxes_follow_turns():
    results = run({'detect_period': 0.2}, 90)
    assert [f.number for f, _, _ in results if f.answers] == list(range(0, 90, 6))
    assert {tuple(tracks.ids) for _, _, tracks in results} == {('1',)}
    assert max(errors(results)) < 8


def test_flow_guides_the_matching():
    def darting(number):
        return box(40 + 12 * np.clip(number - 30, 0, 15), 150, 50, 100)

    def ids(results):
        return {name for _, _, tracks in results for name in tracks.ids}

    sparse = OfflineStack({}, None)
    unguided = [sparse(Frame(n, header(n), None, boxes(n, darting(n)))) for n in range(0, 75, 15)]
    assert len(ids(unguided)) > 1
    assert ids(run({'detect_period': 0.5}, 75, darting)) == {'1'}


def test_following_leaves_the_tracks_as_they_are():
    plain, live = run({}, 30), run({}, 30, delay=0)
    for (_, _, tracks), (frame, _, _) in zip(plain, live, strict=True):
        assert frame.answers[0].tracks.rows() == tracks.rows()


def test_boxes_follow_scale():
    def nearing(number):
        return np.add([320, 240] * 2, np.multiply([-40, -70, 40, 70], 1.015**number))

    live = LiveTracker({})
    live.correct(tracked(0, nearing(0)), np.zeros((1, 2)))
    last = [see(live, n, textured(nearing(n))) for n in range(25)][-1]
    assert last.boxes.xyxy[0] == pytest.approx(nearing(24), abs=8)


@pytest.mark.parametrize('size', [16, 30])
def test_a_small_plain_ball_is_not_held_by_the_background(size):
    live = LiveTracker({})
    live.correct(tracked(0, box(100, 100, size, size)), np.array([[120.0, 0]]))
    for number in range(8):
        centre = 100 + 4 * number + size // 2, 100 + size // 2
        found = see(live, number, cv2.circle(textured(), centre, size // 2, (0, 90, 255), -1))
    assert found.boxes.xyxy[0] == pytest.approx(box(128, 100, size, size), abs=size / 5)


def test_a_box_ends_when_it_leaves_the_picture():
    live = LiveTracker({})
    live.correct(tracked(0, box(500, 100, 80, 160)), np.zeros((1, 2)))
    seen = [see(live, n, textured(box(500 + 6 * n, 100, 80, 160))).ids for n in range(35)]
    assert all(seen[:15]) and not any(seen[23:])


def test_boxes_end_when_the_detector_is_silent():
    live, still = LiveTracker({'live_timeout': 0.49}), box(100)
    live.correct(tracked(0, still), np.zeros((1, 2)))
    assert [n for n in range(30) if see(live, n, textured(still)).ids] == list(range(15))


FAULTS = {
    'blank': lambda image: np.full_like(image, 128),
    'blurred': lambda image: cv2.blur(image, (61, 61)),
    'dark': lambda image: image // 60,
    'noise': lambda image: np.random.default_rng(image.sum()).integers(0, 255, image.shape, 'u1'),
    'resized': lambda image: cv2.resize(image, (320, 200)),
    'tiny': lambda image: image[:1, :1],
    'gap': None,
}


@pytest.mark.parametrize('fault', FAULTS.values(), ids=FAULTS)
def test_useless_frames_fall_back_on_the_motion_model(fault):
    live = LiveTracker({})
    live.correct(tracked(0, box(100, 100, 80, 160)), np.array([[120.0, 0]]))
    for number in range(30):
        image, faulty = textured(truth := box(100 + 4 * number, 100, 80, 160)), 5 <= number < 25
        if fault or not faulty:
            found = see(live, number, fault(image) if faulty else image)
    assert found.boxes.xyxy[0] == pytest.approx(truth, abs=6)


def test_a_loop_ends_the_old_tracks_even_if_they_come_late():
    live, image = LiveTracker({}), textured(box(100))
    live.correct(tracked(100, box(100)), np.zeros((1, 2)))
    assert see(live, 100, image).ids and not see(live, 0, image).ids
    live.correct(tracked(101, box(100)), np.zeros((1, 2)))
    assert not see(live, 1, image).ids
    live.correct(tracked(1, box(100)), np.zeros((1, 2)))
    assert see(live, 2, image).ids


def test_cameras_are_kept_apart_and_a_lone_one_takes_any_frame_id():
    live, image = LiveTracker({}), textured(box(100))
    see(live, 0, image)
    live.correct(tracked(0, box(100), frame_id=''), np.zeros((1, 2)))
    assert see(live, 1, image).ids == ['7']
    live.add(header(1, 'rear'), image)
    assert not live.tracks_in(header(1, 'rear')).ids


def test_a_crowd_beyond_the_budget_of_points_goes_by_its_velocity():
    live = LiveTracker({})
    crowd = [box(20 * (n % 30), 30 * (n // 30), 15, 25) for n in range(300)]
    live.correct(tracked(0, *crowd), np.full((300, 2), 30.0))
    last = [see(live, n, textured()) for n in range(3)][-1]
    assert last.boxes.xyxy[-1] == pytest.approx(np.add(crowd[-1], 2), abs=0.01)


def test_an_empty_scene_is_told_from_a_silent_detector():
    live = LiveTracker({'live_timeout': 0.5})
    see(live, 0, None)
    assert not live.is_current(header(0))
    live.correct(tracked(0), np.zeros((0, 2)))
    for number in range(1, 20):
        assert not see(live, number, None).ids
        assert live.is_current(header(number)) == (number < 15) or number == 15


def test_no_old_id_outlives_a_reset_that_comes_during_a_frame(monkeypatch):
    tracking = Tracking({})
    update, resetting = tracking.update, threading.Thread(target=tracking.reset)

    def update_while_reset_is_asked(*arguments):
        tracks = update(*arguments)
        resetting.start()
        resetting.join(0.1)  # it times out, since the reset waits for this frame
        return tracks

    monkeypatch.setattr(tracking, 'update', update_while_reset_is_asked)
    assert tracking(boxes(0, box(100))).ids == ['1']
    resetting.join()
    assert not see(tracking.live, 1, None).ids


def test_the_throttle_goes_by_each_cameras_stamps():
    throttle = DetectorThrottle()
    assert [n for n in [*range(10), *range(5)] if throttle.admits(header(n), 0.1)] == [
        0,
        3,
        6,
        9,
        0,
        3,
    ]
    assert throttle.admits(header(4, 'rear'), 0.1)
    assert all(throttle.admits(Header(0), 0.1) for _ in range(3))


@pytest.mark.parametrize('option', [('--set', 'detect_period=0.3'), ('--delay', 0.3)])
def test_track_writes_every_frame(mot, tmp_path, colour_model, option):
    video, outputs = write_video(tmp_path / 'in.avi'), [tmp_path / 'a.jsonl', tmp_path / 'a.mcap']
    mot('track', video, '--model', colour_model, *option, *(f'-o{path}' for path in outputs))
    frames = list(map(json.loads, outputs[0].read_text().splitlines()))
    assert [len(frame['tracks']) for frame in frames[3:]] == [2] * 17
    with Bag(outputs[1]) as bag:
        counts = bag.counts
    assert counts['/live_tracks'] == 20 and counts['/tracks'] == counts['/detections'] in (6, 7)


def test_live_feeds_the_visualizer_and_the_locator(tmp_path):
    given = {'live': 'true', 'visualize': 'true', 'depth': '/d', 'camera_info': '/i'}
    fed = {p.name for p in plan_stack(given, tmp_path) if p.remappings.get('tracks')}
    assert fed == {'visualizer', 'locator'}
