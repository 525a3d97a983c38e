"""A video's images and their times: through PyAV, or without it through OpenCV."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import cv2
import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.messages.image_files import check_image_size
from mot_ros.messages.levels import Levels
from mot_ros.messages.video import (
    DECODER_OPTIONS,
    INSTALL_PYAV,
    SteadySize,
    check_video_size,
    find_pyav,
)
from mot_ros.recordings.frames import DEFAULT_FPS

_COMPLETE_SHARE = 0.98  # share of the announced length, which some formats only estimate
_MAX_FPS = 1000
_MAX_SECONDS = 2**31
_MAX_PIXEL_ASPECT = 4
_AHEAD = 4  # images
_ROUNDING = 0.001  # seconds; Matroska stores times no finer

Timed = Iterator[tuple[float | None, Array]]  # seconds, where known, and a BGR image

log = logging.getLogger(__name__)


class Video(NamedTuple):
    read: Callable[[], Timed]
    length: int | None  # may be an estimate
    fps: float | None
    seconds: float = 0.0
    pixel_aspect: float = 1.0  # a pixel's width over its height


def open_video(source: str, name: str, open_container: Callable[[], Any] | None = None) -> Video:
    """`name` is for messages. Times count from the first frame."""
    av = find_pyav()
    if av and (open_container or hasattr(av.VideoFrame, 'rotation')):
        opener = open_container or (lambda: open_with_pyav(av, source))
        video = _through_pyav(av, opener, name)
    else:
        video = _through_opencv(source, name)
    fps = video.fps if video.fps and 0 < video.fps <= _MAX_FPS else None

    def read() -> Timed:
        done, period, seconds = 0, 1 / (fps or DEFAULT_FPS), 0.0
        keep_size = SteadySize()
        images = video.read() if open_container else _prefetched(video.read())
        for seconds, image in _with_rising_times(images, period):
            done += 1
            yield seconds, keep_size(image)
        if not done:
            raise InputError(f"'{name}' has no readable frame; check or convert it")
        lacks_frames = done < _COMPLETE_SHARE * (video.length or 0)
        if lacks_frames and seconds + period < _COMPLETE_SHARE * video.seconds:
            log.warning("'%s' ends after %d of its %d frames", name, done, video.length)

    return video._replace(read=read, fps=fps)


def open_with_pyav(av: Any, source: str, **options: Any) -> Any:
    """Before 19, PyAV refuses tags that are not UTF-8 unless told otherwise. 19 has no option."""
    if int(av.__version__.partition('.')[0]) < 19:
        options['metadata_errors'] = 'ignore'
    return av.open(source, **options)


def _prefetched(images: Timed) -> Timed:
    """Decodes a few images in advance, on another core than the one that tracks."""
    with ThreadPoolExecutor(1) as decoder:
        coming = deque(decoder.submit(next, images, None) for _ in range(_AHEAD))
        while image := coming.popleft().result():
            coming.append(decoder.submit(next, images, None))
            yield image


def _with_rising_times(images: Timed, period: float) -> Iterator[tuple[float, Array]]:
    """Times that start at 0 and always rise, also where the file's are missing or start over."""
    start, previous = None, -period
    for index, (own, image) in enumerate(images):
        seconds = previous + period
        if own is not None:
            if start is None or own - start <= previous:
                start = own - seconds
            seconds = own - start
        if abs(seconds - index * period) <= _ROUNDING and index * period > previous:
            seconds = index * period
        yield (previous := seconds), image


def _through_pyav(av: Any, open_container: Callable[[], Any], name: str) -> Video:
    def opened() -> Any:
        try:
            return open_container()
        except av.error.FFmpegError as error:
            raise _unreadable(name, f' ({error.strerror})') from None

    def read() -> Timed:
        with opened() as container:
            levels = Levels()
            for frame in _frames(av, container, name):
                # AVI has a slot for each frame, in the order of decoding, and no other times.
                in_slots = container.format.name == 'avi' and frame.dts is not None
                seconds = float(frame.dts * frame.time_base) if in_slots else frame.time
                yield seconds, upright_bgr(frame, levels)

    with opened() as container:
        stream = video_stream(container, name)
        length, seconds = _extent(container, stream)
        fps = float(stream.guessed_rate or stream.average_rate or 0) or None
        return Video(read, length or None, fps, seconds, _pixel_aspect(av, container, name))


def _pixel_aspect(av: Any, container: Any, name: str) -> float:
    """In the upright image."""
    aspect = float(container.streams.video[0].sample_aspect_ratio or 1)
    if aspect == 1 or not 1 / _MAX_PIXEL_ASPECT <= aspect <= _MAX_PIXEL_ASPECT:
        return 1.0
    return 1 / aspect if _quarter_turns(next(_frames(av, container, name), None)) % 2 else aspect


def video_stream(container: Any, name: str) -> Any:
    """The container's main video, set up for decoding."""
    stream = next(iter(container.streams.video), None)
    if stream is None or stream.codec_context is None:
        raise _unreadable(name, ' (it has no images that FFmpeg can decode)')
    check_video_size(stream.codec_context)
    stream.codec_context.options = dict(DECODER_OPTIONS)
    return stream


def upright_bgr(frame: Any, levels: Levels) -> Array:
    if frame.format.name.startswith(('gray10', 'gray12', 'gray14', 'gray16')):
        image = cv2.cvtColor(levels(frame.to_ndarray(format='gray16le')), cv2.COLOR_GRAY2BGR)
    else:
        image = frame.to_ndarray(format='bgr24')
    return np.ascontiguousarray(np.rot90(image, _quarter_turns(frame)))


def _quarter_turns(frame: Any) -> int:
    return round(getattr(frame, 'rotation', 0) / 90)


def _extent(container: Any, stream: Any) -> tuple[int, float]:
    """The frames and seconds that the file announces."""
    rate = float(stream.average_rate or stream.guessed_rate or DEFAULT_FPS)
    if container.format.name == 'avi':  # whose duration shrinks when it is cut off
        return stream.frames, stream.frames / rate
    seconds = (container.duration or 0) / 1e6  # the sound may last longer
    if stream.duration:
        seconds = float(stream.duration * stream.time_base)
    with suppress(KeyError, ValueError):
        hours, minutes, rest = map(float, stream.metadata['DURATION'].split(':'))
        seconds = min(seconds, 3600 * hours + 60 * minutes + rest)
    # A trimmed file also counts the frames that it holds only for decoding the others.
    return min(filter(None, [stream.frames, round(seconds * rate)]), default=0), seconds


def _frames(av: Any, container: Any, name: str) -> Iterator[Any]:
    stream, damaged = video_stream(container, name), 0

    def packets() -> Iterable[Any]:
        try:
            yield from container.demux(stream)
        except av.error.FFmpegError as error:
            log.warning("the rest of '%s' cannot be read: %s", name, error.strerror)
            yield None  # frees the frames that the decoder holds

    for packet in packets():
        if packet is not None and not packet.size and packet.dts is not None:
            continue  # a frame that the recorder dropped
        try:
            yield from stream.decode(packet)
        except av.error.FFmpegError:
            check_video_size(stream.codec_context)
            damaged += 1
    if damaged:
        log.warning("skipped %d damaged frames of '%s'", damaged, name)


def _through_opencv(source: str, name: str) -> Video:
    def read() -> Timed:
        capture, is_timed = cv2.VideoCapture(source), True
        try:
            while (image := capture.read()[1]) is not None:
                seconds = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
                if is_timed and not abs(seconds) < _MAX_SECONDS:  # OpenCV 4.5, for some Matroska
                    log.warning("'%s' is timed evenly; for its own times, %s", name, INSTALL_PYAV)
                    is_timed = False
                yield seconds if is_timed else None, image
        finally:
            capture.release()

    capture = cv2.VideoCapture(source)
    if not capture.isOpened():
        raise _unreadable(name)
    count, fps = int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), capture.get(cv2.CAP_PROP_FPS)
    size = [int(capture.get(s)) for s in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)]
    capture.release()
    if all(size):
        check_image_size(*size)
    return Video(read, count if count > 0 else None, fps, count / (fps or DEFAULT_FPS))


def _unreadable(name: str, cause: str = '') -> InputError:
    return InputError(f"'{name}' is not a readable video{cause}; check or convert it")
