"""tracker_node and pipeline_node, over DDS."""

import signal
import time

import numpy as np
import pytest

pytest.importorskip('rclpy')
from sensor_msgs.msg import Image
from std_srvs.srv import Trigger
from support import ROOT
from support.pictures import draw, walking
from support.ros import TIMEOUT, by_class, corners, detections, hypothesis, ids, image, seconds
from support.scenes import box
from vision_msgs.msg import Detection2DArray

from mot_ros.core.limits import MAX_BOXES


def tracker(ros):
    return ros.link('detections', Detection2DArray, 'tracks')


def test_untidy_time(ros):
    ros.host('tracker', use_sim_time=True)
    track = tracker(ros)

    def play(camera, stamps, count=1):
        return ids(*(track(detections([box(100)] * count, stamp, camera)) for stamp in stamps))

    first = play('loop', np.arange(50) / 10)
    second = play('loop', np.arange(50) / 10)
    assert not play('loop', 5 + np.arange(100) / 10, count=0)
    third, after_silence = play('loop', [15, 15.1, 15.2]), play('loop', [25, 25.1, 25.2])
    assert [first, second, third, after_silence] == [{'1'}, {'2'}, {'3'}, {'4'}]
    assert play('swaps', [1, 1.1, 1.2, 1.4, 1.3, 1.5, 1.5, 1.6]) == {'5'}
    assert play('zeros', [0] * 10) == {'6'}


def test_a_burst_gives_one_output_for_each_input(ros, receiver):
    node = ros.start('tracker')
    track = tracker(ros)
    start = time.monotonic()
    for number in range(1, 101):
        track.publisher.publish(detections([box(number)], number / 10))
    ros.wait(lambda: seconds(track.answers[-1]) == 10)
    answers = [message for message in track.answers if seconds(message)]
    may_be_stale = time.monotonic() - start > 1  # and so have given way to newer ones
    assert (len(answers), ids(*answers)) == (100, {'1'}) or may_be_stale
    ros.logged(node, 'working')
    assert node.log.count("rclpy's own executor") == (receiver == 'executor')


def test_detections_from_other_packages_and_two_cameras(ros):
    ros.host('tracker')
    track = tracker(ros)
    for number in range(3):
        message = detections([box(0), box(200), box(400), box(np.nan)], 1 + number / 10, 'left')
        numeric, bare, several, _ = message.detections
        numeric.results, bare.results = [hypothesis('17')], []
        several.results = [hypothesis('cat', 0.2), hypothesis('dog é', 0.8)]
        several.results[1].pose.pose.position.z = 2.5
        left, right = track(message), track(detections([box(0)], 50 + number / 10, 'right'))
    assert by_class(left) == {'17': box(0), '': box(200), 'dog é': box(400)}
    assert left.detections[2].results[0].pose.pose.position.z == 2.5
    assert all(entry.header == left.header for entry in left.detections)
    assert (ids(left), ids(right)) == ({'1', '2', '3'}, {'4'})


def test_any_message_is_survived(ros):
    ros.start('tracker')
    track = tracker(ros)
    header = b'\0\1\0\0' + bytes(8) + b'\1\0\0\0\0\0\0\0'
    for data in (header + (MAX_BOXES + 1).to_bytes(4, 'little'), header + b'\7\0\0\0', b'\0\1\0\0'):
        track.publisher.publish(data)
        assert ids(track(detections([box(0)], 1))) == {'1'}
    assert ros.status('tracker', lambda s: s['rejected'] == '3')['tracks'] == '1'


def test_reset_parameters_and_the_lifecycle(ros, receiver):
    ros.start('tracker', autostart=False)
    assert ros.status('tracker')['state'] == 'unconfigured'
    assert not ros.call('tracker/reset', Trigger).success
    assert ros.transition('tracker', 'configure') and ros.transition('tracker', 'activate')
    track = tracker(ros)
    assert ids(track(detections([box(0)], 1))) == {'1'}
    assert ros.call('tracker/reset', Trigger).success
    assert ids(track(detections([box(0)], 1.1))) == {'2'}
    assert ros.set('tracker', 'coast_time', 1).successful
    assert corners(track(detections([], 1.2)).detections[0]) == pytest.approx(box(0))

    assert 'cannot change' in ros.set('tracker', 'algorithm', 'sort').reason
    assert ros.transition('tracker', 'deactivate') and ros.transition('tracker', 'cleanup')
    assert ros.set('tracker', 'algorithm', 'sort').successful
    assert ros.transition('tracker', 'configure') and ros.transition('tracker', 'activate')
    track.warm_up()
    assert ids(track(detections([box(0)], 2))) == {'3'}
    assert ros.get('tracker', 'max_age') == 1


def test_a_failed_configure_can_be_mended(ros, colour_model):
    node = ros.start('pipeline', autostart=False, model='missing.onnx')
    assert not ros.transition('pipeline', 'configure')
    ros.logged(node, 'missing.onnx')
    assert ros.set('pipeline', 'model', str(colour_model)).successful
    for label in ('configure', 'activate', 'deactivate', 'cleanup', 'configure', 'activate'):
        assert ros.transition('pipeline', label)
    track = ros.link('image', Image, 'tracks', probe=image(draw({})))
    assert ids(*(track(image(walking(n), 1 + n / 10)) for n in range(10))) == {'1', '2'}


def test_the_shipped_yaml_applies_under_any_name(ros):
    files = [ROOT / 'config/tracking.yaml', ROOT / 'config/trackers/ocsort.yaml']
    ros.start('tracker', '-r', '__node:=renamed', *(a for f in files for a in ('--params-file', f)))
    assert ros.status('renamed')['algorithm'] == 'ocsort'
    assert not ros.node.count_subscribers('image')


def test_images_are_paired_with_late_detections_or_done_without(ros):
    node = ros.start('tracker', algorithm='deepsort', n_init=1)
    track = tracker(ros)
    assert ids(*(track(detections([box(0)], n / 10, 'blind')) for n in range(1, 5))) == {'1'}
    ros.logged(node, 'by motion alone', 'colour descriptor')

    scenes = [{'red': box(100), 'blue': box(110)}] * 10 + [{'red': box(112), 'blue': box(98)}]
    narrow = [
        {name: (x1 + 16, y1, x2 - 16, y2) for name, (x1, y1, x2, y2) in s.items()} for s in scenes
    ]
    images = [image(draw(scene), 10 + number / 10) for number, scene in enumerate(narrow)]
    ros.deliver(ros.publisher('image', Image), *images)
    answers = [track(detections(s.values(), 10 + n / 10)) for n, s in enumerate(scenes)]
    red, blue = answers[-1].detections
    assert (red.id, blue.id) == ('2', '3') and corners(red)[0] > corners(blue)[0]


@pytest.mark.parametrize('busy', [False, True])
def test_signals_end_a_node_quietly(ros, colour_model, busy):
    cases = [[signal.SIGINT], [signal.SIGINT, signal.SIGINT], [signal.SIGTERM]]
    nodes = [ros.start('pipeline', '-r', f'__node:=n{n}', model=colour_model) for n in range(3)]
    camera, frame = ros.publisher('image', Image), image(walking(0))
    for name in ('n0', 'n1', 'n2'):
        if busy:
            ros.status(name, lambda s: s['processed'] != '0', lambda: camera.publish(frame))
        else:
            ros.meet(name)
    for node, signals in zip(nodes, cases, strict=True):
        for number in signals:
            for _ in range(10 * busy):
                camera.publish(frame)
            node.send_signal(number)
    assert [node.wait(TIMEOUT) for node in nodes] == [0, 0, 0]
