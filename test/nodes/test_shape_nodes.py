"""Masks and keypoints through real nodes."""

import itertools
import re
import sys

import cv2
import numpy as np
import pytest

pytest.importorskip('rclpy')
from sensor_msgs.msg import CompressedImage, Image, PointCloud2
from support import ROOT
from support.models import ANGLE, write_shape_model
from support.pictures import BOXES, COLOURS, draw
from support.ros import detections, image, stamped
from vision_msgs.msg import Detection2DArray

STACKS = [['detector', 'tracker'], ['pipeline']]


def start(ros, nodes, task):
    """Returns a function that sends a picture, with the next stamp."""
    model = write_shape_model(ros.folder / 'm.onnx', task)
    for node in nodes:
        ros.start(node, model=model, algorithm='iou')
    camera, stamps = ros.publisher('image', Image), itertools.count(1, 0.1)
    return lambda picture=None: camera.publish(
        image(draw() if picture is None else picture, next(stamps))
    )


def pairs(tracks, shapes):
    return [(a, b) for a in tracks for b in shapes if a.header == b.header]


@pytest.mark.parametrize('nodes', STACKS)
def test_masks_stay_with_their_tracks(ros, nodes):
    send = start(ros, nodes, 'segment')
    tracks, masks = ros.collect('tracks'), ros.collect('track_masks', Image)
    # Blue is tracked first, so that the rows of tracks differ from those of detections.
    ros.wait(lambda: pairs(tracks, masks), lambda: send(draw({'blue': BOXES['blue']})))
    whole = ros.wait(lambda: [p for p in pairs(tracks, masks) if len(p[0].detections) == 3], send)
    array, message = whole[0]
    names = [track.results[0].hypothesis.class_id for track in array.detections]
    labels = np.frombuffer(message.data, '<u2').reshape(240, 320)
    assert message.encoding == 'mono16' and names == ['blue', 'red', 'green']
    for row, name in enumerate(names):
        assert ((labels == row + 1) != (draw() == COLOURS[name]).all(axis=2)).sum() <= 4


@pytest.mark.parametrize('nodes', STACKS)
def test_an_angle_is_the_theta_of_its_track(ros, nodes):
    send, tracks = start(ros, nodes, 'obb'), ros.collect('tracks')
    assert ros.wait(lambda: tracks, send)[0].detections[1].bbox.center.theta == pytest.approx(ANGLE)
    assert not ros.node.count_publishers(f'{ros.namespace}/track_masks')


def test_demand_passes_from_the_viewer_to_the_detector_and_ends(ros):
    def listeners():
        topics = 'masks', 'track_masks'
        return [len(ros.node.get_subscriptions_info_by_topic(topic)) for topic in topics]

    def is_tinted(message):
        return cv2.imdecode(np.array(message.data, np.uint8), cv2.IMREAD_COLOR)[100, 70, 0] > 20

    send, tracks = (
        start(ros, ['detector', 'tracker', 'visualizer'], 'segment'),
        ros.collect('tracks'),
    )
    ros.wait(lambda: tracks and ros.node.get_publishers_info_by_topic('track_masks'), send)
    for _ in range(2):
        ros.status('visualizer', lambda values: values['state'] == 'active')
    assert listeners() == [0, 0]

    seen = []
    viewer = ros.node.create_subscription(
        CompressedImage, 'tracks_image/compressed', seen.append, 5
    )
    ros.wait(lambda: seen and is_tinted(seen[-1]), send)
    ros.wait(lambda: listeners() == [1, 1])
    ros.node.destroy_subscription(viewer)
    ros.wait(lambda: listeners() == [0, 0])


def test_tracks_go_on_when_masks_are_silent_or_bad(ros):
    tracker = ros.start('tracker', algorithm='iou')
    masks, results = ros.publisher('masks', Image), ros.collect('track_masks', Image)
    track = ros.link('detections', Detection2DArray, 'tracks')
    ros.wait(masks.get_subscription_count)
    assert track(detections([BOXES['red']], 1)).detections
    stamps = itertools.count(2)

    def send():
        masks.publish(stamped(image(draw()), stamp := next(stamps)))
        assert track(detections([BOXES['red']], stamp)).detections

    ros.logged(tracker, 'masks must be mono16', meanwhile=send)
    assert not results


def test_live_tracks_are_not_given_the_rows_of_tracks(ros):
    ros.host('visualizer', 'tracks:=live_tracks')
    ros.publisher('track_keypoints', PointCloud2)
    ros.collect('tracks_image', Image)
    for _ in range(3):
        ros.status('visualizer', lambda values: values['state'] == 'active')
    assert not ros.node.get_subscriptions_info_by_topic('track_keypoints')


@pytest.mark.parametrize(
    ('task', 'line'), [('segment', r'covers 7(19\d|200) pixels'), ('pose', 'has joint 1 at 70, 90')]
)
def test_the_example_pairs_tracks_with_their_shapes(ros, task, line):
    send = start(ros, STACKS[0], task)
    example = ROOT / 'examples' / 'print_shapes.py'
    reader = ros.run([sys.executable, example, '--ros-args', '-r', f'__ns:={ros.namespace}'])
    ros.wait(lambda: re.search(rf'track \d+ {line}', reader.log), send)
    reader.kill()
    reader.wait()


def test_a_replay_of_detections_takes_their_masks_along(ros, mot):
    model, bag = write_shape_model(ros.folder / 'm.onnx', 'segment'), ros.folder / 'boxes.mcap'
    cv2.imwrite(str(picture := ros.folder / 'picture.png'), draw())
    mot('track', picture, '--model', model, '-o', bag)
    tracks, masks = ros.collect('tracks'), ros.collect('track_masks', Image)
    ros.start('tracker', algorithm='iou')
    ros.start('player', source=bag, topic='/detections', loop=True)
    array, message = ros.wait(lambda: pairs(tracks, masks))[0]
    labels = np.frombuffer(message.data, '<u2').reshape(240, 320)
    assert len(array.detections) == 3
    for row, track in enumerate(array.detections):
        colour = COLOURS[track.results[0].hypothesis.class_id]
        assert ((labels == row + 1) != (draw() == colour).all(axis=2)).sum() <= 4
