"""Trackers that look at the images: appearance and camera motion."""

import itertools
from dataclasses import replace

import cv2
import numpy as np
import pytest
from support.models import write_mean_colour_model
from support.pictures import BOXES, draw
from support.scenes import box

from mot_ros.core.errors import InputError
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.models.downloads import NAMED_REID_MODELS
from mot_ros.pipeline import Tracking
from mot_ros.tracking import Detections, create_tracker
from mot_ros.tracking.appearance import unit_rows
from mot_ros.vision.appearance import Embedder, clothes_colours
from mot_ros.vision.motion.camera_motion import CameraMotion

NOTHING = np.zeros((0, 4))


def run(values, scenes, rate=30):
    """Each frame's IDs by name, for scenes of an image and boxes by name."""
    tracking, results = Tracking(values), []
    for number, (image, boxes) in enumerate(scenes):
        xyxy = np.reshape(list(boxes.values()), (-1, 4)).astype(float)
        found = BoxArray.of(
            Header(number * 10**9 // rate), xyxy, np.full(len(xyxy), 0.9), ['x'] * len(xyxy)
        )
        tracks = tracking(found, image)
        nearest = [np.abs(xyxy - own).sum(axis=1).argmin() for own in tracks.boxes.xyxy]
        results.append({list(boxes)[i]: name for i, name in zip(nearest, tracks.ids, strict=True)})
    return results


def drawn(boxes):
    return draw(boxes, (240, 640)), boxes


def meeting():
    """Two people approach, are hidden, and reappear where each other would be, going back."""
    for n in range(70):
        apart = abs(n - 35) * 2
        both = {'red': box(300 - apart), 'blue': box(300 + apart)}
        yield drawn({} if 26 <= n < 46 else both)


@pytest.mark.parametrize(
    'values',
    [{'algorithm': 'deepsort', 'max_age': 30}, {'algorithm': 'adaptive', 'use_appearance': True}],
)
def test_looks_keep_two_ids_that_motion_swaps(values):
    blind = run(values, ((None, boxes) for _, boxes in meeting()))
    assert blind[-1] == {'red': blind[20]['blue'], 'blue': blind[20]['red']}
    seeing = run(values, meeting())
    assert seeing[-1] == seeing[20]


@pytest.mark.parametrize(
    ('returning', 'hidden', 'same'), [('red', 5, True), ('green', 5, False), ('red', 20, True)]
)
def test_someone_who_returns_gets_the_old_id(returning, hidden, same):
    scenes = [{'red': box(20 + n)} for n in range(20)] + [{}] * (10 * hidden)
    scenes += [{returning: box(400)}] * 5
    results = run({'use_appearance': True}, map(drawn, scenes), rate=10)
    assert results[-1] == {returning: '1' if same else '2'}


@pytest.mark.parametrize('light', [(0.5, 0.5, 0.5), (0.6, 0.85, 1)])
def test_colours_survive_a_change_of_light(light):
    def scene(number):
        image, boxes = np.full((240, 640, 3), 130, np.uint8), {}
        if not 20 <= number < 70:
            x1, y1, x2, y2 = map(int, boxes.setdefault('coat', box(50 if number < 20 else 400)))
            image[y1:y2, x1:x2] = 170, 150, 110
        return (image if number < 20 else (image * light).astype(np.uint8)), boxes

    assert run({'use_appearance': True}, map(scene, range(80)), rate=10)[-1] == {'coat': '1'}


def test_live_tracks_go_along_with_a_track_that_gets_its_old_id():
    tracking, seen = Tracking({'use_appearance': True, 'detect_period': 0.1}), []
    for number in range(70):
        # The walker comes back behind something blue, and so is not known at first.
        colour = 'blue' if 50 <= number < 54 else 'red'
        image, boxes = drawn({} if 15 <= number < 50 else {colour: box(20 + 4 * number)})
        header, xyxy = Header(number * 10**8), np.reshape(list(boxes.values()), (-1, 4))
        tracking.live.add(header, image)
        tracks = tracking(BoxArray.of(header, xyxy, [0.9] * len(xyxy), ['x'] * len(xyxy)), image)
        assert tracking.live.tracks_in(header).ids == tracks.ids
        seen += tracks.ids
    assert [name for name, _ in itertools.groupby(seen)] == ['1', '2', '1']


def test_botsort_prefers_the_box_that_looks_right():
    before = [drawn({'red': box(100, 60, 100)})] * 10
    # The other box overlaps the track more, and shows mostly something else.
    boxes = {'blue': box(75, 60, 100), 'red': box(128, 60, 100)}
    for use_appearance, winner in ((False, 'blue'), (True, 'red')):
        values = {'algorithm': 'botsort', 'camera_motion': False, 'use_appearance': use_appearance}
        tracking = Tracking(values)
        for image, found in [*before, drawn(boxes)]:
            xyxy = np.array(list(found.values()), float)
            tracks = tracking(
                BoxArray.of(Header(0), xyxy, np.full(len(xyxy), 0.9), ['x'] * len(xyxy)), image
            )
        assert (tracks.boxes.xyxy[0, 0] > 100) == (winner == 'red')


@pytest.mark.parametrize('batch', ['n', 1, 4])
def test_any_embedding_network_takes_any_number_of_crops(tmp_path, batch):
    embed = Embedder(str(write_mean_colour_model(tmp_path / 'reid.onnx', batch)))
    boxes = [*BOXES.values()] * 7 + [(-50, -50, 20, 20), (400, 400, 500, 500)]
    embeddings = embed(draw(), np.array(boxes, float))
    assert embeddings[:21].argmax(axis=1).tolist() == [0, 1, 2] * 7
    assert embeddings[21].any() and not embeddings[22].any()


def test_only_auto_goes_by_colours_if_the_network_cannot_be_had(monkeypatch, tmp_path, caplog):
    monkeypatch.setenv('MOT_ROS_CACHE', str(tmp_path))
    unreachable = replace(NAMED_REID_MODELS['person-reid'], sources={})
    monkeypatch.setitem(NAMED_REID_MODELS, 'person-reid', unreachable)
    assert run({'use_appearance': True, 'reid_model': 'auto'}, meeting())[-1]['red'] == '1'
    assert 'goes by colours' in caplog.text and 'fetch person-reid' in caplog.text
    with pytest.raises(InputError, match='cannot fetch'):
        Tracking({'use_appearance': True, 'reid_model': 'person-reid'})


def test_a_detector_is_no_embedding_network(colour_model):
    with pytest.raises(InputError, match='one vector for each image'):
        Embedder(str(colour_model))


@pytest.mark.parametrize('name', ['osnet_x0_25_msmt17', 'person-reidentification-retail-0287'])
def test_a_real_network_tells_people_apart(shared, name):
    embed = Embedder(str(shared / 'models' / f'{name}.onnx'))
    image = cv2.imread(str(shared / 'data/frames/vtest-0001.png'))
    people = np.array([[640, 240, 684, 323], [253, 219, 282, 309], [499, 157, 530, 232]], float)
    similarity = unit_rows(embed(image, people)) @ unit_rows(embed(image, people + 3)).T
    assert similarity.argmax(axis=1).tolist() == [0, 1, 2]


@pytest.fixture(scope='module')
def landscape():
    noise = np.random.default_rng(0).integers(0, 255, (60, 120, 3), np.uint8)
    return cv2.resize(noise, (1400, 700), interpolation=cv2.INTER_CUBIC)


def test_camera_motion_is_measured(landscape):
    truth = cv2.getRotationMatrix2D((700, 350), 1.0, 1.02) + np.array([[0, 0, 20], [0, 0, -9]])
    estimate = CameraMotion()
    assert estimate(landscape, NOTHING) is None
    found = estimate(cv2.warpAffine(landscape, truth, (1400, 700)), NOTHING)
    assert found @ [700, 350, 1] == pytest.approx(truth @ [700, 350, 1], abs=1)
    assert found[:, :2] == pytest.approx(truth[:, :2], abs=0.003)


def test_blank_blurred_and_resized_frames_give_no_false_motion(landscape):
    blank, blurred = np.zeros_like(landscape), cv2.blur(landscape, (151, 151))
    estimate = CameraMotion()
    for image in (
        landscape,
        blank,
        blank,
        landscape,
        blurred,
        landscape,
        landscape[:9, :9],
        landscape,
    ):
        found = estimate(image, NOTHING)
        assert found is None or found == pytest.approx(np.eye(2, 3), abs=3)


def test_botsort_follows_a_jump_of_the_camera(landscape):
    shifts = [0] * 10 + [45] * 10
    scenes = [
        (landscape[:, dx : dx + 1200], {'a': box(300 - dx), 'b': box(700 - dx)}) for dx in shifts
    ]
    assert run({'algorithm': 'botsort'}, scenes)[-1] == {'a': '1', 'b': '2'}
    assert run({'algorithm': 'botsort', 'camera_motion': False}, scenes)[-1] == {'a': '3', 'b': '4'}


def test_adaptive_keeps_a_lone_object_through_jerks_if_it_has_the_images(landscape):
    shifts = [0] * 10 + [90, 10, 100] + [100] * 5
    scenes = [(landscape[:, dx : dx + 1200], {'a': box(300 - dx)}) for dx in shifts]
    assert run({}, scenes, rate=10) == [{'a': '1'}] * len(shifts)
    assert run({}, [(None, boxes) for _, boxes in scenes], rate=10) != [{'a': '1'}] * len(shifts)


def test_adaptive_measures_no_camera_motion_while_the_boxes_fit():
    tracker, calls = create_tracker(), []
    for number in range(20):
        found = Detections([box(100 + 3 * number)], [0.9])
        tracker.update(found, camera_motion=lambda: calls.append(None))
    assert not calls


def test_clothes_differ_by_a_top_and_not_by_the_light():
    def colours(top, light=1):
        image = np.random.default_rng(0).normal(110, 8, (240, 320, 3))
        image[40:110, 100:140] += np.subtract(top, 110)
        image[110:200, 100:140] += (40, -20, -50)
        found = clothes_colours(
            (image * light).clip(0).astype('u1'), np.array([[95, 20, 145, 210]])
        )
        return unit_rows(found[0])

    red, yellow = (30, 30, 200), (30, 190, 210)
    assert (colours(red) * colours(red, (0.4, 0.5, 0.6))).sum(axis=1).min() > 0.9
    top, _, trousers = (colours(red) * colours(yellow)).sum(axis=1)
    assert top < 0.3 and trousers > 0.9
    assert not clothes_colours(np.zeros((9, 9, 3), 'u1'), np.array([[20, 20, 30, 30]])).any()
