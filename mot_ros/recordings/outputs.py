"""Where tracks go: text, JSON Lines, an annotated video or a bag, picked by the path's ending."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Protocol

import cv2

from mot_ros.core.errors import InputError
from mot_ros.core.files import flush_to_disk, writing, written_whole
from mot_ros.messages.detections import BoxArray
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.bags.writer import STORAGES, BagFile
from mot_ros.recordings.frames import Frame, Recording
from mot_ros.recordings.text import jsonl, mot_text
from mot_ros.recordings.video.writer import VIDEO_CODECS, VideoFile
from mot_ros.recordings.world_outputs import WorldPictures
from mot_ros.vision.drawing import Painter

Write = Callable[[Frame, BoxArray, BoxArray], object]  # a frame, its detections and its tracks

STANDARD_OUTPUT = Path('-')  # takes JSON Lines

_TABLES = '.txt', '.csv'
_ENDINGS = *_TABLES, '.jsonl', *VIDEO_CODECS, *filter(None, STORAGES)


def is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_CODECS


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES


def names_bag(path: Path) -> bool:
    return path != STANDARD_OUTPUT and path.suffix.lower() in STORAGES


def has_format(path: Path) -> bool:
    return path == STANDARD_OUTPUT or path.suffix.lower() in _ENDINGS


def check_output(path: Path, inputs: list[Path]) -> None:
    if path == STANDARD_OUTPUT:
        return
    if path.suffix and not has_format(path):
        endings = ', '.join(_ENDINGS)
        raise InputError(f"'{path}' has no known ending; use {endings}, or none for a bag folder")
    if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
        raise InputError(f"'{path}' is an input, and would be overwritten; choose another name")
    if names_bag(path) and any(path.resolve().parent == file.resolve() for file in inputs):
        raise InputError(f"'{path}' would become part of the input; write it somewhere else")
    if path.is_dir() or (path.exists() and (names_bag(path) or not path.is_file())):
        raise InputError(f"'{path}' exists, and is not replaced; remove it or choose another name")


@contextmanager
def open_output(
    path: Path, recording: Recording, keep_input: bool = False, source: Bag | None = None
) -> Iterator[Write]:
    """The file appears when the block ends without an error."""
    with open_outputs([path], recording, keep_input, source) as write:
        yield write


@contextmanager
def open_outputs(
    paths: list[Path],
    recording: Recording,
    keep_input: bool = False,
    source: Bag | None = None,
    header: bool = False,
) -> Iterator[Write]:
    """No file takes its place until all are complete."""
    sinks: dict[Path, _Sink] = {}
    partials: dict[Path, Path] = {}

    def write(frame: Frame, detections: BoxArray, tracks: BoxArray) -> None:
        for path, sink in sinks.items():
            with writing(path):
                sink.write(frame, detections, tracks)

    with ExitStack() as placing, ExitStack() as on_failure:
        for path in paths:
            if path == STANDARD_OUTPUT:
                sinks[path] = _StdoutSink()
                continue
            partials[path] = partial = placing.enter_context(written_whole(path))
            with writing(path):
                sinks[path] = _open_sink(partial, recording, keep_input, source, header)
            on_failure.callback(_abort, sinks[path])
        yield write
        for path, partial in partials.items():
            with writing(path):
                sinks[path].close()
                flush_to_disk(partial)
            if not partial.exists():
                raise InputError(f"no frame had an image to draw on for '{path}'; check the input")
        on_failure.pop_all()


class _Sink(Protocol):
    def write(self, frame: Frame, detections: BoxArray, tracks: BoxArray) -> None: ...

    def close(self) -> None: ...

    def abort(self) -> None: ...


def _open_sink(
    path: Path, recording: Recording, keep_input: bool, source: Bag | None, header: bool
) -> _Sink:
    if names_bag(path):
        return BagFile(
            path, source if keep_input else None, keep_input and not source, recording.cameras
        )
    return _VideoSink(path, recording) if is_video(path) else _TextSink(path, header)


def _abort(sink: _Sink) -> None:
    with suppress(Exception):  # a second failure would hide the first
        sink.abort()


class _TextSink:
    def __init__(self, path: Path, header: bool) -> None:
        self._is_table, self._header = is_table(path), header
        self._file = open(path, 'w', encoding='utf-8')  # noqa: SIM115
        self.close = self.abort = self._file.close
        if self._is_table and header:
            self._file.write(mot_text.HEADER)

    def write(self, frame: Frame, detections: BoxArray, tracks: BoxArray) -> None:
        if self._is_table:
            self._file.write(mot_text.format_frame(frame.number, tracks, self._header))
        else:
            self._file.write(jsonl.format_frame(frame.number, tracks, frame.placed))


class _StdoutSink:
    def write(self, frame: Frame, detections: BoxArray, tracks: BoxArray) -> None:
        sys.stdout.buffer.write(jsonl.format_frame(frame.number, tracks, frame.placed).encode())
        sys.stdout.buffer.flush()

    def close(self) -> None:
        """Each line has been flushed."""

    abort = close


class _VideoSink:
    def __init__(self, path: Path, recording: Recording) -> None:
        self._video, self._paint = VideoFile(path, recording.fps), Painter()
        self._stretch = max(recording.pixel_aspect, 1), max(1 / recording.pixel_aspect, 1)
        self._world = WorldPictures(recording.has_images)
        self.close, self.abort = self._video.close, self._video.abort

    def write(self, frame: Frame, detections: BoxArray, tracks: BoxArray) -> None:
        drawn = None
        if frame.image is not None and self._world.shows(frame):
            boxes, ids = tracks.boxes, tracks.ids
            if frame.placed and frame.placed.objects is not None:
                ids = [str(frame.placed.object_ids.get(track_id, '')) for track_id in ids]
            drawn = self._paint(frame.image, ids, boxes.xyxy, boxes.class_ids, **boxes.shapes())
            if self._stretch != (1, 1):  # the output has square pixels
                drawn = cv2.resize(drawn, None, None, *self._stretch)
        if frame.placed and frame.placed.objects is not None:
            drawn = self._world(frame, drawn)
        if drawn is not None:
            self._video.write(drawn, frame.header.seconds)
