"""Our own reading and writing of messages, held equal to rclpy's."""

import importlib
import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip('rclpy')
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Image
from support.ros import detections, hypothesis, stamped
from vision_msgs import msg

from mot_ros.core.errors import InputError
from mot_ros.messages import cdr
from mot_ros.messages.detections import from_message, to_message
from mot_ros.nodes.common.topics import wire
from mot_ros.recordings.bags.message_types import standard_types

names = st.text(st.characters(blacklist_characters='\0', blacklist_categories=['Cs']), max_size=9)
numbers = st.floats(-1e6, 1e6)


@st.composite
def arrays(draw):
    boxes = draw(st.lists(st.tuples(*[numbers] * 4), max_size=4))
    message = detections(boxes, draw(st.integers(0, 2**31 - 1)), draw(names))
    for detection in message.detections:
        stamped(detection, 1, draw(names)).id = draw(names)
        detection.bbox.center.theta = draw(st.sampled_from([0.0, 1.2, -3.0]))
        detection.results = draw(st.lists(st.builds(hypothesis, names, numbers), max_size=3))
        for result in detection.results:
            result.pose.pose.position.z = result.pose.covariance[7] = draw(numbers)
    return message


@given(arrays())
def test_reading_and_writing_equal_rclpy(message):
    expected, found = from_message(message), cdr.decode(serialize_message(message))
    assert (found.header, found.rows()) == (expected.header, expected.rows())
    assert found.thetas() == expected.thetas() == [d.bbox.center.theta for d in message.detections]
    assert deserialize_message(cdr.encode(found), msg.Detection2DArray) == to_message(found, msg)


@settings(max_examples=200)
@given(arrays(), st.dictionaries(st.integers(2, 900), st.integers(0, 255)), st.integers(0, 3000))
def test_damaged_bytes_are_read_or_refused(message, damage, length):
    data = bytearray(serialize_message(message))
    for place, value in damage.items():
        data[place % len(data)] = value
    try:
        assert cdr.encode(cdr.decode(bytes(data[:length])))
    except InputError as error:
        assert '\n' not in str(error)


@given(names, names, st.binary(max_size=9), st.integers(0, 1), st.integers(0, 60))
def test_images_are_read_as_rclpy_reads_them(frame_id, encoding, pixels, order, length):
    layout = {'height': 3, 'width': 5, 'encoding': encoding, 'is_bigendian': order, 'step': 7}
    data = serialize_message(stamped(Image(data=list(pixels), **layout), 1, frame_id))
    assert cdr.read_image(data) == cdr.RawImage(data=pixels, **layout)
    with suppress(InputError):
        assert pixels.startswith(cdr.read_image(data[:length]).data)


def test_the_shortcut_is_taken_only_for_the_known_layout(monkeypatch):
    assert wire.layout_is_known.__wrapped__()
    monkeypatch.setattr(cdr, '_BOX', cdr.struct.Struct('<4d'))
    assert not wire.layout_is_known.__wrapped__()


@pytest.mark.parametrize(
    ('package', 'name'),
    [
        ('vision_msgs', 'Detection2DArray'),
        ('vision_msgs', 'Detection3DArray'),
        ('vision_msgs', 'LabelInfo'),
        ('tf2_msgs', 'TFMessage'),
    ],
)
def test_the_installed_types_have_the_hashes_of_our_layouts(package, name):
    module = Path(importlib.import_module(package).__file__)
    prefix = next(folder for folder in module.parents if (folder / 'share').is_dir())
    description = prefix / 'share' / package / 'msg' / f'{name}.json'
    if not description.exists():
        pytest.skip('type hashes came after Humble')
    installed = json.loads(description.read_text())['type_hashes'][0]
    assert installed['hash_string'] == standard_types().hash_rihs01(installed['type_name'])
