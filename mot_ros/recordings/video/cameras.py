"""Cameras on this machine and on the network, which are connected again when they fall silent."""

import itertools
import logging
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any

import cv2

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.messages.detections import Header
from mot_ros.messages.image_files import check_image_size
from mot_ros.messages.levels import Levels
from mot_ros.messages.video import SteadySize, check_video_size, require_pyav
from mot_ros.recordings.frames import DEFAULT_FPS, Frame, Recording
from mot_ros.recordings.video import connections, reader
from mot_ros.recordings.video.addresses import is_url, public_name
from mot_ros.recordings.video.connections import CameraUnreachable

_RETRY = 1.0  # seconds between attempts
_POLL = 0.1  # seconds
_MAX_LAG = 500_000_000  # nanoseconds that the camera's clock may fall behind ours
_BACKLOG = 2  # images that wait for a slow reader
_WITHOUT_TIMES = ('mpjpeg', 'mjpeg', 'jpeg_pipe', 'h264', 'hevc')  # FFmpeg makes theirs up

# One connection's images, with the camera's seconds if any. They are converted only if used.
_Captures = Generator[tuple[float | None, Callable[[], Array]], None, None]

log = logging.getLogger(__name__)


def is_camera(source: str) -> bool:
    return source.startswith('/dev/') or (source.isdecimal() and not Path(source).exists())


def open_camera(
    source: str,
    frame_id: str = 'camera',
    fps: float | None = None,
    keep_going: Callable[[], bool] = lambda: True,
) -> Recording:
    """A device, an index or a URL. `keep_going` is asked often, also while no image comes."""
    name = public_name(source)
    if is_url(source):
        av = require_pyav(f"'{name}'")
        connect = partial(_network_captures, av, source, Levels())
    else:
        connect = partial(_device_captures, source)

    def frames(_: bool) -> Iterator[Frame]:
        keep_size = SteadySize()
        with closing(_Feed(connect, name)) as feed:
            for number in itertools.count(1):
                if (captured := feed.take(keep_going)) is None:
                    return
                yield Frame(number, Header(captured[0], frame_id), keep_size(captured[1]()))

    return Recording(name, frames, None, fps or DEFAULT_FPS, has_images=True, live=True)


def served_file(source: str) -> reader.Video | None:
    """The video, if the source is a web server's file. That has an end, and loses no frame."""
    if not re.match('https?:', source, re.I):
        return None
    av = require_pyav(f"'{public_name(source)}'")
    with connections.connect(av, source) as container:
        if not container.duration:
            return None
    return reader.open_video('', public_name(source), partial(connections.connect, av, source))


class _Feed:
    """Reads on a thread of its own, so that a slow reader gets new images and not a backlog."""

    def __init__(self, connect: Callable[[], _Captures], name: str) -> None:
        self._connect, self._name = connect, name
        self._captures: deque[tuple[int, Callable[[], Array]]] = deque(maxlen=_BACKLOG)
        self._arrived, self._closed = threading.Condition(), threading.Event()
        self._failure: InputError | None = None
        self._received = self._dropped = 0
        self._thread = threading.Thread(target=copy_context().run, args=[self._run], daemon=True)
        self._thread.start()

    def take(self, keep_going: Callable[[], bool]) -> tuple[int, Callable[[], Array]] | None:
        while keep_going():
            with self._arrived:
                if self._arrived.wait_for(lambda: self._captures, _POLL):
                    return self._captures.popleft()
            if self._failure:
                raise self._failure
        return None

    def close(self) -> None:
        self._closed.set()
        self._thread.join(_RETRY)
        if self._dropped:
            log.info('%d of %d images gave way to newer ones', self._dropped, self._received)

    def _run(self) -> None:
        while not self._closed.is_set():
            before, silence = self._received, f"camera '{self._name}' gives no images"
            problem: InputError = CameraUnreachable(silence)
            try:
                self._read()
            except InputError as error:
                problem = error
            except Exception as error:  # whose text may quote the password
                problem = CameraUnreachable(f'{silence} ({type(error).__name__})')
            if not self._received:  # it never worked, so the caller decides whether to wait
                self._failure = problem
                return
            if self._received > before and not self._closed.is_set():
                log.warning("camera '%s' is lost; connecting again", self._name)
            self._closed.wait(_RETRY)

    def _read(self) -> None:
        stamp, previous = 0, None
        with closing(self._connect()) as captures:
            for seconds, image in captures:
                if self._closed.is_set():
                    return
                if self._received and not stamp:
                    log.info("camera '%s' is back", self._name)
                # The camera's own steps are free of the network's jitter.
                step = 0 if seconds is None or previous is None else seconds - previous
                now, expected = time.time_ns(), stamp + round(step * 1e9)
                stamp = expected if step > 0 and 0 <= now - expected <= _MAX_LAG else now
                previous = seconds
                with self._arrived:
                    self._received += 1
                    self._dropped += len(self._captures) == _BACKLOG
                    self._captures.append((stamp, image))
                    self._arrived.notify()


def _network_captures(av: Any, url: str, levels: Levels) -> _Captures:
    with connections.connect(av, url) as container:
        stream = reader.video_stream(container, public_name(url))
        has_times = container.format.name not in _WITHOUT_TIMES
        for packet in container.demux(stream):
            with suppress(av.error.FFmpegError):  # the next key frame mends it
                for frame in packet.decode():
                    image = partial(reader.upright_bgr, frame, levels)
                    yield frame.time if has_times else None, image
            check_video_size(stream.codec_context)


def _device_captures(device: str) -> _Captures:
    capture = cv2.VideoCapture(int(device) if device.isdecimal() else device)
    try:
        while capture.isOpened() and (image := capture.read()[1]) is not None:
            check_image_size(*image.shape[1::-1])
            yield None, image.view
    finally:
        capture.release()
    raise CameraUnreachable(
        f"camera '{device}' gives no images; check that it is plugged in and not in use"
    )
