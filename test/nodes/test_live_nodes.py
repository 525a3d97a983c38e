"""live_tracks and detect_period in real nodes."""

import pytest

pytest.importorskip('rclpy')
from sensor_msgs.msg import Image
from support.bags import write_bag
from support.pictures import draw, walking
from support.ros import corners, detections, ids, image, seconds
from support.scenes import box, textured
from vision_msgs.msg import Detection2DArray

from mot_ros.evaluation.runs import read_run


@pytest.mark.parametrize('algorithm', ['adaptive', 'botsort'])
def test_another_packages_late_boxes_are_carried_forward(ros, algorithm):
    def place(number):
        return box(100 + 5 * number, 100, 80, 160)

    ros.host('tracker', algorithm=algorithm)
    track = ros.link('detections', Detection2DArray, 'tracks')
    see = ros.link('image', Image, 'live_tracks', probe=image(draw({})))
    for number in range(6):
        assert not see(image(textured(place(number)), 1 + number / 30)).detections
    names = ids(track(detections([place(1)], 1 + 1 / 30)))
    live = see(image(textured(place(6)), 1.2))
    assert ids(live) == names == {'1'}
    assert corners(live.detections[0]) == pytest.approx(place(6), abs=3)

    ros.publisher('image', Image).publish(Image(height=9, width=9, encoding='bgr8'))
    assert ids(see(image(textured(place(7)), 1 + 7 / 30))) == names


def test_images_are_taken_only_while_someone_listens(ros):
    ros.host('tracker')
    camera = ros.publisher('image', Image)
    ros.link('detections', Detection2DArray, 'tracks')
    assert not camera.get_subscription_count()
    listener = ros.node.create_subscription(Detection2DArray, 'live_tracks', lambda _: None, 1)
    ros.wait(camera.get_subscription_count)
    ros.node.destroy_subscription(listener)
    ros.wait(lambda: not camera.get_subscription_count())


def test_live_tracks_answers_what_the_detector_skips(ros, colour_model):
    ros.start('pipeline', model=colour_model, detect_period=100)
    tracks = ros.collect('tracks')
    see = ros.link('image', Image, 'live_tracks', probe=image(draw({})))
    ros.wait(lambda: tracks)
    see(image(walking(0), 1.0))
    ros.wait(lambda: seconds(tracks[-1]) == 1.0)
    assert all(ids(see(image(walking(n), 1 + n / 30))) == {'1', '2'} for n in range(1, 10))
    assert seconds(tracks[-1]) == 1.0
    assert ros.set('pipeline', 'detect_period', 0.0).successful
    see(image(walking(10), 1.4))
    ros.wait(lambda: seconds(tracks[-1]) == 1.4)


@pytest.mark.parametrize('nodes', [['detector', 'tracker'], ['pipeline']])
def test_lock_step_equals_the_offline_run(ros, mot, tmp_path, colour_model, nodes):
    bag, result = write_bag(tmp_path / 'bag', map(walking, range(20))), tmp_path / 'out.mcap'
    mot('track', bag, '--model', colour_model, '--set', 'detect_period=0.3', '-o', result)
    heard = {topic: ros.collect(topic) for topic in ('tracks', 'live_tracks')}
    for name in nodes:
        ros.start(name, model=colour_model, detect_period=0.3)
    player = ros.start('player', source=bag, lockstep=True, listeners=1, rate=0, detect_period=0.3)
    ros.wait(lambda: player.poll() == 0 and [len(m) for m in heard.values()] == [7, 20])
    for topic, messages in heard.items():
        offline = read_run(result, topic).objects.values()
        for number, (message, objects) in enumerate(zip(messages, offline, strict=True)):
            # A node answers an image before the detector does; offline, that takes no time.
            if topic == 'tracks' or number % 3:
                assert [entry.id for entry in message.detections] == list(objects.ids)
                assert list(map(corners, message.detections)) == pytest.approx(objects.xyxy)
