"""Videos and image folders, as sequences of BGR images."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.messages.levels import Levels
from mot_ros.recordings.video.cameras import is_camera, open_camera
from mot_ros.recordings.video.reader import Timed, Video, open_video
from mot_ros.recordings.video.stills import (
    count_pages,
    image_files,
    is_image,
    read_image,
    read_pages,
)
from mot_ros.recordings.video.writer import VIDEO_CODECS, VideoFile

__all__ = [
    'VIDEO_CODECS',
    'Pictures',
    'VideoFile',
    'from_camera',
    'from_file',
    'from_images',
    'from_video',
    'image_files',
    'is_camera',
    'is_image',
    'of_video',
    'read_each',
]

_NAMED_FAULTS = 5

log = logging.getLogger(__name__)


class Pictures(NamedTuple):
    read: Callable[[], Iterator[Array]]
    length: int | None  # a video's may be an estimate
    fps: float | None
    files: list[Path]
    read_timed: Callable[[], Timed] | None = None  # a video's images, with their seconds
    pixel_aspect: float = 1.0


def from_images(files: list[Path]) -> Pictures:
    def read() -> Iterator[Array]:
        return (image for image in read_each(files) if image is not None)

    return Pictures(read, len(files), None, files)


def read_each(files: list[Path]) -> Iterator[Array | None]:
    """None stands for a file that cannot be read. If no file can, that is an error."""
    levels, unreadable = Levels(), 0
    for file in files:
        try:
            image = levels(read_image(file))
        except (InputError, OSError) as error:
            image, unreadable = None, unreadable + 1
            if unreadable == len(files):
                raise
            if unreadable <= _NAMED_FAULTS:
                log.warning('skipping an image: %s', error)
        yield image
    if unreadable > _NAMED_FAULTS:
        log.warning('skipped %d of %d images, which could not be read', unreadable, len(files))


def from_file(path: Path) -> Pictures:
    """A video, one image, or an image file with many pages, such as a TIFF stack."""
    if not is_image(path):
        return from_video(path)
    if (count := count_pages(path)) < 2:
        return from_images([path])

    def read() -> Timed:
        return ((None, image) for image in map(Levels(), read_pages(path, count)))

    return of_video(Video(read, count, None), [path])


def from_video(path: Path) -> Pictures:
    # An absolute path, which FFmpeg cannot take for a protocol.
    return of_video(open_video(str(path.absolute()), str(path)), [path])


def of_video(video: Video, files: list[Path]) -> Pictures:
    def read() -> Iterator[Array]:
        return (image for _, image in video.read())

    return Pictures(read, video.length, video.fps, files, video.read, video.pixel_aspect)


def from_camera(device: str) -> Iterator[Array]:
    return (frame.image for frame in open_camera(device).frames(True) if frame.image is not None)
