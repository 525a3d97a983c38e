"""Video in messages: the decoder, bags and nodes."""

import array
import json
import mmap
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.bags import PERIOD, START, VIDEO_FIELDS, write_video_bag
from support.pictures import walking
from support.video import packets

from mot_ros.core.errors import InputError
from mot_ros.messages import image_files, video
from mot_ros.messages.decoding import ImageDecoder
from mot_ros.messages.detections import Header

each_codec = pytest.mark.parametrize('codec', ['h264', 'h265'])


def sound_frames(codec, sent):
    """The numbers of the frames that come out, and look as they went in."""
    decoder, pictures = ImageDecoder(), []
    for number, data in sent:
        pictures += decoder.feed(Header(number), SimpleNamespace(format=codec, data=data))
    return [
        picture.header.nanoseconds
        for picture in pictures + decoder.finish()
        if (np.abs(picture.bgr() - walking(picture.header.nanoseconds).astype(int)) > 99).sum() < 99
    ]


def test_the_memory_of_pictures_that_have_waited_is_given_back():
    def resident_mb():
        process._return_free_memory()
        return int(Path('/proc/self/statm').read_text().split()[1]) * mmap.PAGESIZE / 1e6

    process = pytest.importorskip('mot_ros.nodes.process')
    decoder, sent = ImageDecoder(), packets('h264', 10, size=(640, 480)) * 30
    before = resident_mb()
    waiting = [decoder.feed(Header(n), SimpleNamespace(format='h264', data=d)) for n, d in sent]
    assert sum(map(len, waiting)) > 290  # 140 MB
    waiting.clear()
    assert resident_mb() < before + 40


@each_codec
@pytest.mark.parametrize('reordered', [False, True])
def test_each_picture_keeps_its_stamp(codec, reordered):
    assert sound_frames(codec, packets(codec, 25, reordered)) == list(range(25))


@each_codec
def test_a_late_start_and_a_loss_last_until_the_next_key_frame(codec):
    sent = packets(codec, 30)
    assert sound_frames(codec, sent[4:]) == list(range(10, 30))
    assert set(sound_frames(codec, sent[:13] + sent[15:])) >= {*range(13), *range(20, 30)}


def test_a_video_without_key_frames_is_named():
    with pytest.raises(InputError, match='waits for a key frame'):
        sound_frames('h264', packets('h264', 10)[1:] * 3)


@each_codec
@settings(max_examples=15)
@given(junk=st.lists(st.binary().map(b'\0\0\1'.__add__) | st.just(b''), max_size=5))
def test_the_decoder_outlives_any_packets(codec, junk):
    assert sound_frames(codec, [(50, data) for data in junk] + packets(codec, 12))[-2:] == [10, 11]


@pytest.mark.parametrize('codec', ['vp9', 'av1'])
def test_foxgloves_other_codecs_are_decoded(codec):
    assert sound_frames(codec, packets(codec, 5)) == list(range(5))


@each_codec
def test_a_video_keeps_its_first_size(codec, warned):
    sent = packets(codec, 5) + packets(codec, 5, size=(640, 480), first=5)
    assert sound_frames(codec, sent) == list(range(10))
    assert 'changes to 640 x 480; boxes stay in 320 x 240' in warned()


@each_codec
def test_a_video_past_the_size_limit_is_named(codec, monkeypatch):
    monkeypatch.setattr(image_files, 'MAX_IMAGE_PIXELS', 1000)
    monkeypatch.setitem(video.DECODER_OPTIONS, 'max_pixels', '1000')
    with pytest.raises(InputError, match='320 x 240, past the limit'):
        sound_frames(codec, packets(codec, 1))


@pytest.mark.parametrize('kind', VIDEO_FIELDS)
def test_motion_jpeg_is_read_from_any_type(mot, tmp_path, colour_model, kind):
    jpegs = [(n, cv2.imencode('.jpg', walking(n))[1]) for n in range(5)]
    bag = write_video_bag(tmp_path / 'bag', 'mjpeg', jpegs, kind)
    assert '5 frames, 2 IDs' in mot('track', bag, '--model', colour_model, '-o', '-').err


@pytest.mark.parametrize(('kind', 'codec'), zip(VIDEO_FIELDS, ['h265', 'h264'] * 2, strict=True))
def test_a_bag_of_video_is_tracked(mot, tmp_path, colour_model, kind, codec):
    bag = write_video_bag(tmp_path / 'bag', codec, packets(codec, 30, reordered=True)[3:], kind)
    printed = mot('track', bag, '--model', colour_model, '-o', '-')
    assert 'skipped 7 of the 27' in printed.err and '20 frames, 2 IDs' in printed.err
    stamps = [json.loads(line)['stamp'] for line in printed.out.splitlines()]
    assert stamps == pytest.approx([(START + n * PERIOD) / 1e9 for n in range(10, 30)], abs=1e-5)


def test_without_pyav_the_package_is_named(mot, tmp_path, colour_model, monkeypatch):
    bag = write_video_bag(tmp_path / 'bag', 'h264', packets('h264', 3))
    monkeypatch.setitem(sys.modules, 'av', None)
    error = mot('track', bag, '--model', colour_model, '-o', '-', code=2).err
    assert 'pip install av' in error.splitlines()[-1]


@pytest.mark.parametrize(
    ('codec', 'nodes'), [('h264', ['detector', 'tracker']), ('h265', ['pipeline'])]
)
def test_nodes_decode_the_packets_of_frames_that_they_drop(ros, colour_model, codec, nodes):
    from sensor_msgs.msg import CompressedImage, Image
    from support.ros import by_class, seconds, stamped

    found, drawn = ros.collect('detections'), ros.collect('tracks_image', Image)
    camera, burst, sent = ros.publisher('image', CompressedImage), packets(codec, 10), 0
    for name in [*nodes, 'visualizer']:
        ros.start(name, model=colour_model, algorithm='botsort')

    def send_a_burst():
        nonlocal sent
        sent += 1
        for number, data in burst:
            message = CompressedImage(format=codec, data=array.array('B', data))
            camera.publish(stamped(message, sent + number / 10))

    def has_drawn_a_last_frame():
        return any(seconds(m) > first and round(seconds(m) * 10) % 10 == 9 for m in drawn)

    ros.wait(lambda: found and drawn, send_a_burst, period=0.3)
    first = sent + 1  # a node that was still starting may have lost packets
    ros.wait(lambda: has_drawn_a_last_frame() and seconds(found[-1]) > first, send_a_burst, 0.5)
    for message in [message for message in found if seconds(message) >= first]:
        left = 10 + 2 * (round(seconds(message) * 10) % 10)
        assert by_class(message)['red'] == pytest.approx([left, 20, left + 50, 100], abs=2)


def test_a_detector_takes_video_of_every_type(ros, colour_model):
    from support.ros import by_class, seconds, stamped

    from mot_ros.nodes.common.topics.wire import installed_type

    found, (_, key_frame) = ros.collect('detections'), packets('h264', 1)[0]
    ros.start('detector', model=colour_model)
    kinds = filter(None, map(installed_type, ['sensor_msgs/msg/Image', *video.VIDEO_TYPES]))
    for number, kind in enumerate(kinds, 1):
        camera, message = ros.publisher('image', kind), kind(data=array.array('B', key_frame))
        if hasattr(message, 'header'):
            stamped(message, number).encoding = 'h264'
        else:
            message.timestamp.sec, message.format = number, 'h264'
        ros.wait(
            lambda n=number: found and seconds(found[-1]) == n, partial(camera.publish, message)
        )
        assert by_class(found[-1])['red'] == pytest.approx([10, 20, 60, 100], abs=2)
        ros.node.destroy_publisher(camera)


def test_lock_step_gives_the_offline_tracks(ros, mot, tmp_path, colour_model):
    from support.ros import corners

    bag = write_video_bag(tmp_path / 'bag', 'h264', packets('h264', 25, reordered=True)[3:])
    printed = mot('track', bag, '--model', colour_model, '-o', '-').out
    offline = [json.loads(line)['tracks'] for line in printed.splitlines()]
    live = ros.collect('tracks')
    ros.start('pipeline', model=colour_model)
    player = ros.start('player', source=bag, lockstep=True, listeners=1, rate=0)
    ros.wait(lambda: player.poll() == 0 and len(live) == 15)
    for message, tracks in zip(live, offline, strict=True):
        expected = {str(t['id']): pytest.approx(t['xyxy'], abs=1e-3) for t in tracks}
        assert {entry.id: corners(entry) for entry in message.detections} == expected
