"""What real nodes make of parameter files, of the detector's filters, and of turned boxes."""

import pytest

pytest.importorskip('rclpy')
from sensor_msgs.msg import Image
from support.pictures import BOXES, draw
from support.ros import by_class, detections, image
from vision_msgs.msg import Detection2DArray


def test_a_node_names_the_values_that_do_not_reach_it(ros, tmp_path):
    (missing := tmp_path / 'missing.yaml').write_text(
        'tracker: {ros__parameters: {coast_time: 1.0}}\n'
        'eyes: {ros__parameters: {max_detections: 5}}\n'
        '/**: {ros__parameters: {<<: {algorithm: sort}, max_age: 4, max_age: 5}}\n'
    )
    node = ros.start('tracker', '--params-file', missing)
    assert (ros.get('tracker', 'algorithm'), ros.get('tracker', 'max_age')) == ('sort', 5)
    ros.logged(node, 'does not get coast_time', 'max_age twice')
    assert 'max_detections' not in node.log


def test_a_named_section_wins_or_the_node_says_so(ros, tmp_path):
    (path := tmp_path / 'p.yaml').write_text(
        f'{ros.namespace}/tracker: {{ros__parameters: {{coast_time: 2.0}}}}\n'
        '/**: {ros__parameters: {coast_time: 1.0}}\n'
    )
    node = ros.start('tracker', '--params-file', path)
    assert (ros.get('tracker', 'coast_time') != 2) == ('is not applied' in node.log)


def test_regions_thresholds_and_rotation_from_a_file_and_live(ros, colour_model):
    regions, thresholds = [0, 0, 110, 240], {'green': 0.95}
    ros.start('detector', model=colour_model, ignore_regions=regions, class_thresholds=thresholds)
    detect = ros.link('image', Image, 'detections', probe=image(draw()))
    for stamp, (name, value, is_taken, kept) in enumerate(
        [
            ('rotation', 90, True, {'blue'}),
            ('rotation', 45, False, {'blue'}),
            ('class_thresholds', ['blu:0.5'], False, {'blue'}),
            ('class_thresholds', ['blue:0.95'], True, {'green'}),
            ('ignore_regions', [0.0, 0.0, 1.0, 1.0], True, set()),
            ('ignore_regions', [''], True, {'red', 'green'}),
        ],
        1,
    ):
        assert ros.set('detector', name, value).successful == is_taken
        expected = {label: pytest.approx(BOXES[label], abs=1.5) for label in kept}
        assert by_class(detect(image(draw(), stamp))) == expected


def test_the_tracker_keeps_theta(ros):
    ros.host('tracker', algorithm='iou')
    track, message = (
        ros.link('detections', Detection2DArray, 'tracks'),
        detections([(9, 9, 50, 90)], 1),
    )
    message.detections[0].bbox.center.theta = 1.2
    assert track(message).detections[0].bbox.center.theta == 1.2
