"""Videos, image folders and cameras, as sequences of BGR images."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from mot_ros.errors import InputError
from mot_ros.files import natural_order
from mot_ros.messages.image_files import SIGNATURES, check_file, check_image_size
from mot_ros.types import Array

_IMAGE_SUFFIXES = {'.jpg', '.jpeg', '.png', '.bmp', '.tif', '.tiff', '.webp', '.pgm', '.ppm'}
VIDEO_CODECS = {'.mp4': 'mp4v', '.mov': 'mp4v', '.mkv': 'mp4v', '.avi': 'MJPG'}

log = logging.getLogger(__name__)


class Pictures(NamedTuple):
    read: Callable[[], Iterator[Array]]
    length: int | None  # a video's may be an estimate
    fps: float | None
    files: list[Path]


def image_files(folder: Path) -> list[Path]:
    files = [path for path in folder.iterdir() if path.suffix.lower() in _IMAGE_SUFFIXES]
    return sorted((path for path in files if not path.name.startswith('.')), key=natural_order)


def from_images(files: list[Path]) -> Pictures:
    return Pictures(lambda: map(_read_image, files), len(files), None, files)


def _read_image(path: Path) -> Array:
    data = path.read_bytes()
    try:
        if data.startswith(SIGNATURES):
            check_file(data)
        image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)
    except InputError as error:
        raise InputError(f"'{path}': {error}") from None
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"'{path}' is not a readable image; replace or remove it")
    check_image_size(*image.shape[1::-1])
    return image


def from_video(path: Path) -> Pictures:
    # An absolute path, which FFmpeg cannot take for a protocol.
    source = str(path.absolute())
    capture = _capture(source, f"'{path}' is not a readable video; check or convert it")
    count, fps = int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), capture.get(cv2.CAP_PROP_FPS)
    capture.release()

    def read() -> Iterator[Array]:
        done = 0
        for image in _images(cv2.VideoCapture(source)):
            done += 1
            yield image
        if not done:
            raise InputError(f"'{path}' has no readable frame; check or convert it")
        if done < 0.98 * count:
            log.warning("'%s' ends after %d of its %d frames", path, done, count)

    return Pictures(read, count if count > 0 else None, fps if 0 < fps <= 1000 else None, [path])


def is_camera(source: str) -> bool:
    return source.startswith('/dev/') or (source.isdecimal() and not Path(source).exists())


def from_camera(device: str) -> Iterator[Array]:
    problem = f"camera '{device}' gives no images; check that it is plugged in and not in use"
    yield from _images(_capture(int(device) if device.isdecimal() else device, problem))
    raise InputError(problem)


def _capture(source: str | int, problem: str) -> Any:
    capture = cv2.VideoCapture(source)
    if not capture.isOpened():
        raise InputError(problem)
    size = [
        int(capture.get(side)) for side in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
    ]
    if all(size):
        check_image_size(*size)
    return capture


def _images(capture: Any) -> Iterator[Array]:
    try:
        while (image := capture.read()[1]) is not None:
            yield image
    finally:
        capture.release()


class VideoFile:
    """Writes a video in the size of its first image."""

    def __init__(self, path: Path, fps: float) -> None:
        self._path, self._fps = path, round(min(max(fps, 1), 240), 2)
        self._writer: Any = None

    def write(self, image: Array) -> None:
        if self._writer is None:
            # The codecs need even sides.
            self._size = tuple(side + side % 2 for side in image.shape[1::-1])
            codec = cv2.VideoWriter_fourcc(*VIDEO_CODECS[self._path.suffix.lower()])
            self._writer = cv2.VideoWriter(str(self._path.absolute()), codec, self._fps, self._size)
            if not self._writer.isOpened():
                raise InputError(f"OpenCV cannot write '{self._path.name}'; try the ending .avi")
        self._writer.write(cv2.resize(image, self._size))

    def close(self) -> None:
        if self._writer is not None:
            self._writer.release()
