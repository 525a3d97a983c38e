"""What every kind of recording gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from mot_ros.core.geometry import Pose
from mot_ros.core.objects import Objects
from mot_ros.core.types import Array
from mot_ros.locator import Located
from mot_ros.messages.decoding import Picture
from mot_ros.messages.detections import BoxArray, Header

DEFAULT_FPS = 30.0
NO_CLASS_NAME = 'object'  # for the boxes of a file without a column of classes


class Placed(NamedTuple):
    """What is known in metres after a frame."""

    header: Header
    tracks: list[Located]
    pose: Pose | None = None  # of the camera's optical axes
    world_header: Header = Header(0)
    objects: Objects | None = None
    object_ids: Mapping[str, int] = {}  # by track ID
    transform: tuple[str, Pose] | None = None  # the camera's frame, if results are in another


class Answer(NamedTuple):
    """What the detector and the tracker make of one image."""

    detections: BoxArray
    tracks: BoxArray


@dataclass(frozen=True)
class Frame:
    """One moment of a camera: its image, its recorded detections, or both."""

    number: int  # from 1
    header: Header
    image: Array | None = None
    detections: BoxArray | None = None
    log_time: int | None = None  # when a bag recorded it, in nanoseconds
    message: tuple[str, bytes] | None = None  # a bag's type name and CDR bytes
    camera: str = ''  # its name, in a run of several
    placed: Placed | None = None
    answers: tuple[Answer, ...] | None = None  # in a live run, the detector's newest results
    picture: Picture | None = None  # what `image` was decoded from, if that is a bag's message

    @property
    def time(self) -> int:
        return self.header.nanoseconds if self.log_time is None else self.log_time


@dataclass(frozen=True)
class Recording:
    """Any input of `track` or the player, as a sequence of frames."""

    name: str
    frames: Callable[[bool], Iterator[Frame]]  # from the start; with images only if asked
    length: int | None
    fps: float
    has_images: bool
    has_detections: bool = False
    files: list[Path] = field(default_factory=list)  # what no output may replace
    live: bool = False  # a camera, which has no end
    cameras: tuple[str, ...] = ()  # their names, if there are several
    pixel_aspect: float = 1.0  # a pixel's width over its height
    topic: str = ''  # in a bag
