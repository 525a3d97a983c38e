"""Detection2DArray, in the layout of vision_msgs 4, and Image, straight from their bytes.

rclpy builds a dozen objects for each box, which costs many times the tracking itself, and it copies
each image twice.
In CDR, four bytes name the encoding, and each number is aligned to its size, counted from there.
"""

import struct
from typing import NamedTuple

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_NAME_BYTES
from mot_ros.core.types import check_box_count
from mot_ros.messages.detections import NO_POSE, POSE, BoxArray, Header, is_better

LITTLE_ENDIAN = b'\0\1'

_COUNT = struct.Struct('<I')
_SCORE = struct.Struct('<d')
_BOX = struct.Struct('<5d')  # x, y, theta, width and height
_MALFORMED = 'the message is cut off or malformed; check that both ends use the same type'


def read_header(data: bytes) -> Header:
    """The header of any message that starts with one."""
    try:
        order = '<' if data[1] & 1 else '>'
        sec, nanosec, length = struct.unpack_from(f'{order}iII', data, 4)
    except (IndexError, struct.error):
        raise InputError(_MALFORMED) from None
    return Header(sec * 10**9 + nanosec, _text(data, 16, length))


def past_header(data: bytes) -> int:
    """Where the next field starts: after the stamp and the frame_id, at a multiple of 4."""
    return (16 + _COUNT.unpack_from(data, 12)[0] + 3) & -4


class RawImage(NamedTuple):
    height: int
    width: int
    encoding: str
    is_bigendian: int
    step: int
    data: memoryview


def read_image(data: bytes) -> RawImage:
    """A little-endian Image, whose pixels stay where they are."""
    try:
        at = past_header(data)
        height, width, length = struct.unpack_from('<3I', data, at)
        encoding, at = _text(data, at + 12, length), at + 12 + length
        is_bigendian, at = data[at], (at + 4) & -4
        step, size = struct.unpack_from('<2I', data, at)
    except (IndexError, struct.error):
        raise InputError(_MALFORMED) from None
    return RawImage(height, width, encoding, is_bigendian, step, memoryview(data)[at + 8 :][:size])


def decode(data: bytes) -> BoxArray:
    """Read a little-endian Detection2DArray."""
    header = read_header(data)
    count_at, score_at, box_at = _COUNT.unpack_from, _SCORE.unpack_from, _BOX.unpack_from
    rows, angles = [], []
    try:
        at = past_header(data)
        (count,) = count_at(data, at)
        check_box_count(count)
        at += 4
        for _ in range(count):
            at = (at + 15 + count_at(data, at + 8)[0]) & -4  # past the box's own header
            name, score, pose = '', 1.0, NO_POSE
            (hypotheses,) = count_at(data, at)
            at += 4
            for index in range(hypotheses):
                (length,) = count_at(data, at)
                numbers = ((at + length + 7) & -8) + 4
                (candidate,) = score_at(data, numbers)
                if is_better(index, candidate, score):
                    name, score = _text(data, at + 4, length), candidate
                    pose = data[numbers + 8 : numbers + 8 + POSE.size]
                at = numbers + 8 + POSE.size
            at = ((at + 3) & -8) + 4
            x, y, theta, *size = box_at(data, at)
            angles.append(theta)
            (length,) = count_at(data, at + 40)
            rows.append((x, y, *size, score, name, _text(data, at + 44, length), pose))
            at = (at + 47 + length) & -4
    except struct.error:
        raise InputError(_MALFORMED) from None
    return BoxArray.from_rows(header, rows, angles)


def _text(data: bytes, start: int, length: int) -> str:
    if start + length > len(data):
        raise InputError(_MALFORMED)
    if length > MAX_NAME_BYTES + 1:
        raise InputError(f'a name is over {MAX_NAME_BYTES} bytes; shorten it')
    return data[start : start + length].partition(b'\0')[0].decode(errors='replace')


def encode(array: BoxArray) -> bytes:
    """Write a Detection2DArray with one hypothesis a box, and the header on every box."""
    header = struct.pack('<iI', *array.header.sec_nanosec()) + _string(array.header.frame_id)
    header += bytes(-len(header) % 4)
    data = bytearray(LITTLE_ENDIAN + b'\0\0' + header + _COUNT.pack(len(array.ids)))
    start = header + _COUNT.pack(1)
    for row, theta in zip(array.rows(), array.thetas(), strict=True):
        x, y, width, height, score, name, track_id, pose = row
        data += bytes(-len(data) % 4) + start + _string(name)
        data += bytes((4 - len(data)) % 8) + _SCORE.pack(score) + pose
        data += _BOX.pack(x, y, theta, width, height) + _string(track_id)
    return bytes(data)


def _string(text: str) -> bytes:
    encoded = text.encode()
    return _COUNT.pack(len(encoded) + 1) + encoded + b'\0'
