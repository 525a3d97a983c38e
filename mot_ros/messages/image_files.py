"""Decodes JPEG, PNG and TIFF, after checking from the header that the picture fits in memory."""

import struct
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_IMAGE_PIXELS, MAX_IMAGE_SIDE
from mot_ros.core.types import Array
from mot_ros.messages.cdr import past_header

SIGNATURES = _PNG, _JPEG, *_TIFF = b'\x89PNG', b'\xff\xd8', b'II*\0', b'MM\0*'
_JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_TIFF_SHORT, _TIFF_WIDTH, _TIFF_HEIGHT = 3, 256, 257
_REDUCED = {
    8: cv2.IMREAD_REDUCED_COLOR_8,
    4: cv2.IMREAD_REDUCED_COLOR_4,
    2: cv2.IMREAD_REDUCED_COLOR_2,
}
_DAMAGED = 'the compressed image is cut off or damaged; check the camera and the link'


# From an image's height and width to the largest factor by which it may shrink.
Reduction = Callable[[int, int], int]


class Reduced(NamedTuple):
    bgr: Array
    full_size: tuple[int, int]  # the camera's height and width


class Compressed(NamedTuple):
    format: str
    data: memoryview


def read_compressed(cdr: bytes) -> Compressed:
    """A little-endian CompressedImage, whose bytes stay where they are."""
    try:
        at = past_header(cdr)
        (length,) = struct.unpack_from('<I', cdr, at)
        words, at = cdr[at + 4 : at + 3 + length], (at + 7 + length) & -4
        (size,) = struct.unpack_from('<I', cdr, at)
    except struct.error:
        raise InputError(_DAMAGED) from None
    return Compressed(words.decode(errors='replace'), memoryview(cdr)[at + 4 :][:size])


def check_image_size(width: int, height: int) -> None:
    if not width or not height:
        raise InputError(f'the image is empty ({width} x {height}); check the camera driver')
    if width * height > MAX_IMAGE_PIXELS or max(width, height) > MAX_IMAGE_SIDE:
        raise InputError(
            f'the image is {width} x {height}, past the limit of {MAX_IMAGE_PIXELS // 10**6} '
            f'megapixels and {MAX_IMAGE_SIDE} a side; scale it down'
        )


def check_file(data: bytes) -> tuple[int, int]:
    """Returns the width and height."""
    try:
        size = _size(data)
    except (struct.error, IndexError, KeyError):
        raise InputError(_DAMAGED) from None
    check_image_size(*size)
    return size


def decode_file(data: bytes) -> Array:
    """The pixels as stored: grey or BGR, 8 or 16 bit, and not turned by any EXIF tag."""
    check_file(data)
    flags = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    if pixels is None or pixels.dtype not in (np.uint8, np.uint16):
        raise InputError(_DAMAGED)
    return pixels


def decode_reduced(data: bytes, reduction: Reduction) -> Reduced | None:
    """A JPEG at a half, a quarter or an eighth of its size. None if it is none, or is too small."""
    if not data.startswith(_JPEG):
        return None
    width, height = check_file(data)
    limit = reduction(height, width)
    for factor, flags in _REDUCED.items():
        # The decoder rounds sizes up, which must not stretch the picture by more than a pixel.
        if factor <= limit and max(-width % factor, -height % factor) <= 1:
            flags |= cv2.IMREAD_IGNORE_ORIENTATION
            pixels = cv2.imdecode(np.frombuffer(data, np.uint8), flags)
            return None if pixels is None else Reduced(pixels, (height, width))
    return None


def _size(data: bytes) -> tuple[int, int]:
    if data.startswith(_PNG):
        if b'IEND' not in data:
            raise InputError(_DAMAGED)
        return struct.unpack_from('>II', data, 16)
    if data.startswith(_JPEG):
        return _jpeg_size(data)
    if data[:4] in _TIFF:
        return _tiff_size(data)
    raise InputError(
        'the compressed image is not JPEG, PNG or TIFF, and its format does not say h264, h265, '
        'vp9 or av1; publish one of them'
    )


def _jpeg_size(data: bytes) -> tuple[int, int]:
    at = 2
    for _ in range(10_000):
        at = data.find(b'\xff', at)
        if at < 0:
            break
        marker = data[at + 1]
        if marker in _JPEG_FRAME_MARKERS:
            # Without the end marker, OpenCV may fill in what is missing with grey.
            if data.rfind(b'\xff\xd9') < at:
                break
            height, width = struct.unpack_from('>HH', data, at + 5)
            return width, height
        has_length = marker not in (0x00, 0x01, 0xFF, *range(0xD0, 0xDA))
        at += 2 + struct.unpack_from('>H', data, at + 2)[0] if has_length else 1
    raise InputError(_DAMAGED)


def _tiff_size(data: bytes) -> tuple[int, int]:
    order = '<' if data.startswith(b'II') else '>'
    (start,) = struct.unpack_from(f'{order}I', data, 4)
    values: dict[int, int] = {}
    for index in range(struct.unpack_from(f'{order}H', data, start)[0]):
        tag, kind, _, value = struct.unpack_from(f'{order}HHI4s', data, start + 2 + 12 * index)
        number = struct.unpack_from(order + ('H' if kind == _TIFF_SHORT else 'I'), value)[0]
        values.setdefault(tag, number)
    return values[_TIFF_WIDTH], values[_TIFF_HEIGHT]
