"""detector_node, over DDS."""

import array
import threading
import time

import pytest

pytest.importorskip('rclpy')
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import String
from support.models import write_colour_model, write_mean_colour_model
from support.pictures import BOXES, COLOUR_ENCODINGS, GREY_ENCODINGS, draw
from support.ros import BEST_EFFORT, TIMEOUT, Link, by_class, compressed, image, seconds, stamped
from vision_msgs.msg import LabelInfo

from mot_ros.nodes.detector import DetectorNode
from mot_ros.vision.detection.detector import Detector


def is_right(answer, boxes=BOXES, pixels=1.5):
    return by_class(answer) == {name: pytest.approx(box, abs=pixels) for name, box in boxes.items()}


def camera(ros):
    return ros.link('image', Image, 'detections', probe=image(draw()))


def test_any_encoding_and_size_gives_the_same_boxes(ros, tmp_path):
    ros.host('detector', model=write_colour_model(tmp_path / 'm.onnx', size=(640, 640)))
    detect = camera(ros)
    for stamp, encoding in enumerate(COLOUR_ENCODINGS + GREY_ENCODINGS, 1):
        answer = detect(image(draw(), stamp, encoding, padding=stamp % 3, big_endian=stamp % 2))
        assert is_right(answer, {} if encoding in GREY_ENCODINGS else BOXES), encoding
    for stamp, size in enumerate([(250, 701), (701, 333)], 100):
        answer = detect(image(draw(size=size), stamp))
        assert is_right(answer, pixels=1)
    assert all(entry.header == answer.header for entry in answer.detections)

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    infos = ros.collect('label_info', LabelInfo, latched)
    assert [entry.class_name for entry in ros.wait(lambda: infos)[0].class_map] == list(BOXES)


def test_cameras_come_late_and_change_their_qos_and_type(ros, colour_model, receiver):
    ros.start('detector', model=colour_model)
    assert ros.status('detector')['provider'].endswith('ExecutionProvider')
    answers, small = ros.collect('detections'), {'red': (10, 10, 60, 70)}
    picture = draw(small, (90, 120))
    for qos, message in [
        (BEST_EFFORT, image(picture)),
        (10, image(picture)),
        (10, compressed(picture)),
        (BEST_EFFORT, image(picture)),
    ]:
        link = Link(ros, ros.publisher('image', type(message), qos), answers)
        link.warm_up(message)
        assert is_right(answers[-1], small)
        ros.node.destroy_publisher(link.publisher)


def test_compressed_images(ros, colour_model):
    ros.start('detector', model=colour_model)
    ros.status('detector')
    detect = ros.link('image', CompressedImage, 'detections', probe=compressed(draw()))
    cut = compressed(draw())
    cut.data = cut.data[:900]
    ros.status(
        'detector', lambda s: 'cut off' in s['message'], lambda: detect.publisher.publish(cut)
    )
    assert is_right(detect(compressed(draw(), 2, 'jpg')))
    assert is_right(detect(compressed(draw(), 3, 'png')))


def test_every_large_frame_of_a_reliable_camera_arrives(ros, colour_model):
    ros.start('detector', model=colour_model)
    detect, large = camera(ros), image(draw(size=(1080, 1920)))
    assert [seconds(detect(stamped(large, n))) for n in range(1, 31)] == list(range(1, 31))


def test_silence_names_the_topics_that_exist(ros, colour_model):
    ros.publisher('front/image_raw', Image)
    node = ros.start('detector', model=colour_model, stale_timeout=0.2)
    status = ros.status('detector', lambda s: 'front/image_raw' in s['message'])
    assert status['level'] == 1 and f'{ros.namespace}/image:' in status['message']
    ros.logged(node, f'no input on {ros.namespace}/image')


def test_a_topic_of_another_type_is_named(ros, colour_model):
    ros.publisher('image', String)
    ros.start('detector', model=colour_model, stale_timeout=0.2)
    assert ros.status('detector', lambda s: 'std_msgs/msg/String' in s['message'])['level'] == 1


def test_bad_frames_get_a_throttled_warning(ros, colour_model):
    node = ros.start('detector', model=colour_model)
    detect, short, huge = camera(ros), image(draw()), image(draw())
    short.data, huge.width, start = array.array('B', bytes(10)), 2**31, time.monotonic()
    for count, bad in enumerate([short, Image(), huge, b'\0\1\0\0\xff\xff\xff\xff'], 1):
        detect.publisher.publish(bad)
        assert is_right(detect(image(draw(), count)))
    ros.status(
        'detector',
        lambda s: int(s['rejected']) > 3 and s['level'] == 1,
        lambda: detect.publisher.publish(short),
    )
    ros.logged(node, 'input rejected')
    assert node.log.count('input rejected') <= 1 + (time.monotonic() - start) / 5


def test_a_busy_detector_takes_the_newest_frame_and_advises_once(ros, colour_model, monkeypatch):
    taken, advised, may_go_on = [], [], threading.Event()
    monkeypatch.setattr(Detector, 'int8_advice', lambda _: advised.append(True))

    class Slow(DetectorNode):
        def process(self, received):
            taken.append(received.header().seconds)
            may_go_on.wait(TIMEOUT)

    def send(stamps):
        ros.deliver(source, *(image(draw(size=(8, 8)), stamp) for stamp in stamps))
        ros.wait(lambda: node.health.received == stamps[-1] and taken)
        node._tick()
        return len(advised)

    place = {'context': ros.node.context, 'namespace': ros.namespace}
    model, source = Parameter('model', value=str(colour_model)), ros.publisher('image', Image)
    node = Slow('detector', parameter_overrides=[model], **place)
    try:
        node.start()
        assert [send([1]), send(range(2, 22)), send([22]), send([23])] == [0, 0, 1, 1]
        may_go_on.set()
        ros.wait(lambda: taken[-1] == 23)
    finally:
        may_go_on.set()
        node.destroy_node()
    assert taken == [1, 23] and node.health.dropped == 21


def test_under_overload_services_answer_and_every_frame_is_accounted_for(ros, tmp_path):
    model = write_colour_model(tmp_path / 'm.onnx', ballast=2000)
    ros.start('detector', model=model, threads=1)
    detect, frame, sent = camera(ros), image(draw(size=(60, 80))), []

    def send():
        for _ in range(5):
            sent.append(len(sent) + 1)
            detect.publisher.publish(stamped(frame, sent[-1]))

    ros.status('detector', lambda s: int(s['dropped']) > max(20, int(s['processed'])), send, 0.05)
    assert ros.get('detector', 'threads') == 1
    ros.wait(lambda: seconds(detect.answers[-1]) == sent[-1])
    ros.status('detector', lambda s: int(s['received']) == int(s['processed']) + int(s['dropped']))


def test_thresholds_and_classes_change_at_run_time(ros, colour_model):
    ros.host('detector', model=colour_model, nms_threshold=1, classes=[''])
    detect = camera(ros)
    for stamp, (name, value, kept) in enumerate(
        [
            ('classes', ['RED', 'blue'], {'red', 'blue'}),
            ('classes', [1], {'green'}),
            ('classes', [''], set(BOXES)),
            ('score_threshold', 1, set()),
            ('score_threshold', 0.5, set(BOXES)),
        ],
        1,
    ):
        assert ros.set('detector', name, value).successful
        assert by_class(detect(image(draw(), stamp))).keys() == kept
    for name, value, reason in [
        ('classes', ['gren'], "did you mean 'green'"),
        ('score_threshold', 1.5, 'from 0 to 1'),
        ('score_treshold', 0.95, "did you mean 'score_threshold'"),
        ('model', 'other.onnx', 'cannot change'),
    ]:
        result = ros.set('detector', name, value)
        assert not result.successful and (reason in result.reason or 'range' in result.reason)
    assert ros.get('detector', 'score_threshold') == 0.5
    assert is_right(detect(image(draw(), 9)))


def test_a_bad_configuration_ends_the_process_with_one_line(ros):
    node = ros.start('detector', model='missing.onnx')
    assert node.wait(TIMEOUT) == 2
    assert 'is not a file' in node.log and len(node.lines) == 1


def test_a_bad_model_or_value_is_refused_with_its_cause(ros, colour_model, tmp_path, capfd):
    cases = {
        'classifier': {'model': write_mean_colour_model(tmp_path / 'classifier.onnx')},
        "did you mean 'score_threshold'": {'model': colour_model, 'score_treshold': 0.5},
        'from 0 to 1': {'model': colour_model, 'score_threshold': 50},
    }
    for cause, values in cases.items():
        assert ros.wait(ros.host('detector', **values).exit_code) == 2
        assert cause in capfd.readouterr().err
