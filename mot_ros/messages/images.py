"""Image and CompressedImage messages to arrays, with NumPy and OpenCV alone where possible."""

import array
import re
from typing import Any

import cv2
import numpy as np

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.types import Array
from mot_ros.messages.detections import Header
from mot_ros.messages.image_files import (
    SIGNATURES,
    Reduced,
    Reduction,
    check_image_size,
    decode_file,
    decode_reduced,
)
from mot_ros.messages.levels import Levels
from mot_ros.messages.video import format_of, video_codec

_JPEG_QUALITY = 80  # of 100

# Channels and the conversion to BGR, by the encoding's name without its bit depth.
_LAYOUTS = {
    'bgr': (3, None),
    'rgb': (3, cv2.COLOR_RGB2BGR),
    'bgra': (4, cv2.COLOR_BGRA2BGR),
    'rgba': (4, cv2.COLOR_RGBA2BGR),
    'mono': (1, cv2.COLOR_GRAY2BGR),
    # OpenCV names a Bayer pattern by its second row.
    'bayer_rggb': (1, cv2.COLOR_BayerBG2BGR),
    'bayer_bggr': (1, cv2.COLOR_BayerRG2BGR),
    'bayer_gbrg': (1, cv2.COLOR_BayerGR2BGR),
    'bayer_grbg': (1, cv2.COLOR_BayerGB2BGR),
}
_BY_CHANNELS = {1: 'mono', 3: 'bgr', 4: 'bgra'}
_ENCODINGS = {
    **{f'{name}{bits}': (bits, *layout) for name, layout in _LAYOUTS.items() for bits in (8, 16)},
    **{
        f'{bits}uc{count}': (bits, *_LAYOUTS[name])
        for count, name in _BY_CHANNELS.items()
        for bits in (8, 16)
    },
    **dict.fromkeys(['yuv422', 'uyvy'], (8, 2, cv2.COLOR_YUV2BGR_UYVY)),
    **dict.fromkeys(['yuv422_yuy2', 'yuyv'], (8, 2, cv2.COLOR_YUV2BGR_YUY2)),
}
_HALF_CHROMA = {'nv21': cv2.COLOR_YUV2BGR_NV21, 'nv12': cv2.COLOR_YUV2BGR_NV12}
# BT.601 with limited range, as in OpenCV's other YUV layouts. The last column is the offset.
_YUV_TO_BGR = np.array(
    [[1.164, 2.018, 0, -276.93], [1.164, -0.391, -0.813, 135.49], [1.164, 0, 1.596, -222.91]]
)


def to_bgr(message: Any, levels: Levels | None = None) -> Array:
    """The picture in an Image or a CompressedImage. It may share the message's memory.

    For a stream, use an `ImageDecoder`, which keeps the `levels` and also decodes video.
    """
    read = _raw if _is_raw(message) else _compressed
    try:
        return read(message, levels or Levels())
    except cv2.error as error:
        raise InputError(f'the image cannot be converted ({one_line(error)})') from None


def to_reduced_bgr(message: Any, reduction: Reduction) -> Reduced | None:
    """A JPEG at a fraction of its size, which takes half the time or less. None for any other."""
    words = format_of(message).lower()
    # Shrinking would mix the colours of a Bayer mosaic.
    is_mosaic = 'bayer' in words and not re.search('compressed (bgr|rgb)', words)
    if _is_raw(message) or is_mosaic or 'compresseddepth' in words:
        return None
    try:
        reduced = decode_reduced(bytes(message.data), reduction)
    except cv2.error:  # `to_bgr` names the cause
        return None
    if reduced and 'compressed rgb' in words:
        return reduced._replace(bgr=cv2.cvtColor(reduced.bgr, cv2.COLOR_RGB2BGR))
    return reduced


def fill_image(message: Any, header: Header, bgr: Array) -> Any:
    """Put a picture into an empty Image message, and return that."""
    header.fill(message.header)
    message.height, message.width = bgr.shape[:2]
    message.encoding, message.step = 'bgr8', 3 * message.width
    # Humble checks any other container byte by byte.
    message.data = array.array('B', bgr.tobytes())
    return message


def fill_jpeg(message: Any, header: Header, bgr: Array) -> Any:
    """Put a picture into an empty CompressedImage message, and return that."""
    header.fill(message.header)
    message.format = 'bgr8; jpeg compressed bgr8'
    jpeg = cv2.imencode('.jpg', bgr, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
    message.data = array.array('B', jpeg.tobytes())
    return message


def to_metres(message: Any) -> Array:
    """The distances in a depth Image. Where there is no reading, they are 0 or not finite."""
    check_image_size(message.width, message.height)
    encoding = message.encoding.lower()
    if encoding in ('16uc1', 'mono16'):
        return _pixels(message, 'u2', 1)[..., 0] * np.float32(0.001)
    if encoding == '32fc1':
        return _pixels(message, 'f4', 1)[..., 0]
    raise InputError(
        f'depth must be 16UC1 or 32FC1, not {message.encoding[:40]!r}; check the topic'
    )


def _is_raw(message: Any) -> bool:
    """Some drivers put JPEG or video into an Image, and name that as its encoding."""
    if not hasattr(message, 'step'):
        return False
    names_file = re.search('jpe?g|png', message.encoding, re.I)
    holds_file = names_file and bytes(message.data[:4]).startswith(SIGNATURES)
    return not holds_file and not video_codec(message)


def _raw(message: Any, levels: Levels) -> Array:
    check_image_size(message.width, message.height)
    encoding, height = message.encoding.lower(), message.height
    if encoding in _HALF_CHROMA:
        _require_even(encoding, message.width, height)
        planes = _pixels(message, 'u1', 1, rows=height * 3 // 2)
        return cv2.cvtColor(planes, _HALF_CHROMA[encoding])
    if encoding == 'nv24':
        luma = _pixels(message, 'u1', 1, rows=3 * height)[:height]
        step = message.step
        chroma: Array = np.ndarray(
            (height, message.width, 2), np.uint8, message.data, height * step, (2 * step, 2, 1)
        )
        return cv2.transform(np.dstack([luma, chroma]), _YUV_TO_BGR)
    if encoding not in _ENCODINGS:
        return _through_cv_bridge(message)
    bits, channels, conversion = _ENCODINGS[encoding]
    if channels == 2:
        _require_even(encoding, message.width)
    return _convert(levels(_pixels(message, f'u{bits // 8}', channels)), conversion)


def _require_even(encoding: str, *sides: int) -> None:
    if any(side % 2 for side in sides):
        raise InputError(f'{encoding} needs an even size, not {sides}; check the camera driver')


def _pixels(message: Any, kind: str, channels: int, rows: int = 0) -> Array:
    """(rows, width, channels), without the rows' padding and in this machine's byte order."""
    dtype = np.dtype(('>' if message.is_bigendian else '<') + kind)
    rows, width, step = rows or message.height, message.width, message.step
    if step < width * channels * dtype.itemsize or len(message.data) < rows * step:
        raise InputError(
            f'{len(message.data)} bytes with step {step} do not hold a {width} x {message.height} '
            f'{message.encoding} image; check the camera driver'
        )
    strides = step, channels * dtype.itemsize, dtype.itemsize
    pixels: Array = np.ndarray((rows, width, channels), dtype, message.data, 0, strides)
    return np.ascontiguousarray(pixels, kind)


def _convert(pixels: Array, conversion: int | None) -> Array:
    return pixels if conversion is None else cv2.cvtColor(pixels, conversion)


def _compressed(message: Any, levels: Levels) -> Array:
    """A format such as 'rgb8; jpeg compressed bgr8' names the camera's and the stored encoding."""
    words = format_of(message).lower()
    if 'compresseddepth' in words:
        raise InputError('compressedDepth holds distances; use a colour or mono camera topic')
    if codec := video_codec(message):
        raise InputError(f'a packet of {codec} video is no picture; feed it to an ImageDecoder')
    pixels = levels(decode_file(bytes(message.data)))
    if pixels.ndim == 2:
        made_grey = 'compressed mono' in words
        pattern = None if made_grey else re.match('bayer_(rggb|bggr|gbrg|grbg)', words)
        return _convert(pixels, _LAYOUTS[pattern[0] if pattern else 'mono'][1])
    return _convert(pixels, cv2.COLOR_RGB2BGR if 'compressed rgb' in words else None)


def _through_cv_bridge(message: Any) -> Array:
    """Generic types have no fixed range, so theirs is stretched from black to white."""
    name = repr(message.encoding[:40])
    try:
        from cv_bridge import CvBridge

        pixels = CvBridge().imgmsg_to_cv2(message, 'passthrough')
    except Exception as error:  # a cv_bridge built for another NumPy fails in many ways
        raise InputError(
            f'encoding {name} needs cv_bridge, which failed ({one_line(error)}); '
            'install it, or publish a colour, mono, Bayer or YUV encoding'
        ) from None
    pixels = np.atleast_3d(pixels).astype(float)
    if pixels.shape[2] not in _BY_CHANNELS:
        raise InputError(f'encoding {name} is no picture; publish 1, 3 or 4 channels')
    pixels[~np.isfinite(pixels)] = 0
    stretched = cv2.normalize(pixels, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    return _convert(stretched, _LAYOUTS[_BY_CHANNELS[pixels.shape[2]]][1])
