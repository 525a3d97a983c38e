"""Video in messages, decoded a packet at a time through PyAV."""

import logging
import math
import re
from typing import Any

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_IMAGE_PIXELS
from mot_ros.core.types import Array
from mot_ros.messages.detections import Header
from mot_ros.messages.image_files import SIGNATURES, check_image_size

INSTALL_PYAV = 'run `pip install av` or `apt install python3-av`'
DECODER_OPTIONS = {'max_pixels': str(MAX_IMAGE_PIXELS)}
# Message types that carry only video. An Image or a CompressedImage may carry it too.
VIDEO_TYPES = 'ffmpeg_image_transport_msgs/msg/FFMPEGPacket', 'foxglove_msgs/msg/CompressedVideo'
# A message may name the codec or its encoder, such as libx264 or hevc_nvenc.
_CODECS = {'h264': r'[hx]\.?264|\bavc', 'hevc': r'[hx]\.?265|hevc', 'vp9': 'vp9', 'av1': 'av1'}
_DECODERS = {'av1': 'libdav1d'}  # FFmpeg's own needs a graphics card
_MAX_HELD_BACK = 16  # pictures, by H.264 and H.265
_SAME_ASPECT = 0.02  # encoders round each side to a multiple of 2 to 16 pixels

log = logging.getLogger(__name__)


def find_pyav() -> Any:
    """The module, or None. rosdep has no key for it, so a robot may lack it."""
    try:
        import av
    except ImportError:
        return None
    # Old releases pass on FFmpeg's log, which may quote a camera's password.
    libav = logging.getLogger('libav')
    libav.handlers, libav.propagate = [logging.NullHandler()], False
    return av


def require_pyav(purpose: str) -> Any:
    if av := find_pyav():
        return av
    raise InputError(f'{purpose} needs PyAV; {INSTALL_PYAV}')


def format_of(message: Any) -> str:
    """What an image or video message says of its bytes."""
    return message.encoding if hasattr(message, 'encoding') else message.format


def video_codec(message: Any) -> str | None:
    """FFmpeg's name for the video in a message; None for a picture that stands alone."""
    if bytes(message.data[:4]).startswith(SIGNATURES):
        return None
    words = format_of(message)
    return next((codec for codec, names in _CODECS.items() if re.search(names, words, re.I)), None)


def check_video_size(context: Any) -> None:
    """FFmpeg refuses a picture past the limit as if it were damaged, but it notes the size."""
    if context.width and context.height:
        check_image_size(context.width, context.height)


class SteadySize:
    """Keeps a video at its first size when the encoder changes resolution, so that IDs survive.

    A picture of another shape shows another view, and its size holds from then on.
    """

    def __init__(self) -> None:
        self._size: tuple[int, int] | None = None
        self._has_warned = False

    def __call__(self, image: Array) -> Array:
        own = image.shape[1], image.shape[0]
        return image if (size := self.size_for(*own)) == own else cv2.resize(image, size)

    def size_for(self, width: int, height: int) -> tuple[int, int]:
        first = self._size
        if not first or not math.isclose(width / height, first[0] / first[1], rel_tol=_SAME_ASPECT):
            first = self._size = width, height
        elif first != (width, height) and not self._has_warned:
            log.warning(
                'the video changes to %d x %d; boxes stay in %d x %d', width, height, *first
            )
            self._has_warned = True
        return first


class PacketDecoder:
    """After a late start or a loss, the pictures are back with the next key frame."""

    def __init__(self, codec: str) -> None:
        self.codec = codec
        self._av = require_pyav(f'{codec} video')
        try:
            self._context = self._av.CodecContext.create(_DECODERS.get(codec, codec), 'r')
        except ValueError:
            raise InputError(f'this PyAV cannot decode {codec}; publish H.264') from None
        self._context.options = dict(DECODER_OPTIONS)
        self._context.thread_type = 'SLICE'  # a thread for each frame would delay them all
        self._headers: dict[int, Header] = {}
        self._packets = self._last_decoded = 0

    def decode(self, header: Header, data: bytes) -> list[tuple[Header, Any]]:
        """The frames that this packet completes, each with the header that it was sent with."""
        self._packets += 1
        self._headers[self._packets] = header
        self._headers.pop(self._packets - 4 * _MAX_HELD_BACK, None)
        packet = self._av.Packet(len(data))  # FFmpeg's own memory, with the padding that it needs
        packet.update(data)
        packet.pts = self._packets
        frames = self._frames(packet) if data else []  # an empty packet would end the stream
        check_video_size(self._context)
        if frames:
            self._last_decoded = self._packets
        elif self._packets - self._last_decoded > _MAX_HELD_BACK:
            raise InputError(
                f'the {self.codec} video waits for a key frame; if this lasts, have the camera '
                'send them more often, in Annex B form and with their parameter sets'
            )
        return frames

    def finish(self) -> list[tuple[Header, Any]]:
        """The frames that were held back for reordering."""
        return self._frames(None)

    def _frames(self, packet: Any) -> list[tuple[Header, Any]]:
        try:
            frames = self._context.decode(packet)
        except self._av.error.FFmpegError:
            return []
        return [
            (self._headers[frame.pts], self._copy(frame))
            for frame in frames
            if frame.pts in self._headers and not frame.is_corrupt
        ]

    def _copy(self, frame: Any) -> Any:
        """FFmpeg's pool of frames never shrinks, so pictures that wait must not stay in it."""
        copy = self._av.VideoFrame(frame.width, frame.height, frame.format.name)
        for planes in zip(frame.planes, copy.planes, strict=True):
            old, new = (np.frombuffer(p, np.uint8).reshape(p.height, -1) for p in planes)
            width = min(old.shape[1], new.shape[1])  # the rest is padding
            new[:, :width] = old[:, :width]
        for name in ('colorspace', 'color_range'):
            if hasattr(frame, name):  # from PyAV 12 on
                setattr(copy, name, getattr(frame, name))
        return copy
