"""Where tracks go: text, JSON Lines, an annotated video or a bag, picked by the path's ending."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mot_ros.errors import InputError
from mot_ros.files import written_whole
from mot_ros.messages.detections import BoxArray
from mot_ros.recordings import jsonl, mot_text
from mot_ros.recordings.bag import Bag
from mot_ros.recordings.bag_writer import STORAGES, BagFile
from mot_ros.recordings.frames import Frame, Recording
from mot_ros.recordings.pictures import VIDEO_CODECS, VideoFile
from mot_ros.vision.drawing import Painter

Write = Callable[[Frame, BoxArray, BoxArray], object]  # a frame, its detections and its tracks

_TEXT_FORMATS = {
    '.txt': mot_text.format_frame,
    '.csv': mot_text.format_frame,
    '.jsonl': jsonl.format_frame,
}


def is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_CODECS


def names_bag(path: Path) -> bool:
    return path.suffix.lower() in STORAGES


def has_format(path: Path) -> bool:
    return bool(path.suffix) and (
        is_video(path) or names_bag(path) or path.suffix.lower() in _TEXT_FORMATS
    )


def check_output(path: Path, inputs: list[Path]) -> None:
    if path.suffix and not has_format(path):
        endings = ', '.join([*_TEXT_FORMATS, *VIDEO_CODECS, *filter(None, STORAGES)])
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
    with written_whole(path) as partial:
        if names_bag(path):
            bag = BagFile(partial, source if keep_input else None, keep_input and not source)
            try:
                yield bag.write
            except BaseException:
                bag.abort()
                raise
            bag.close()
        elif is_video(path):
            with closing(VideoFile(partial, recording.fps)) as video:
                yield _annotating(video)
            if not partial.exists():
                raise InputError(f"no frame had an image to draw on for '{path}'; check the input")
        else:
            format_frame = _TEXT_FORMATS[path.suffix.lower()]
            with open(partial, 'w', encoding='utf-8') as file:
                yield lambda frame, _, tracks: file.write(format_frame(frame.number, tracks))


def _annotating(video: VideoFile) -> Write:
    paint = Painter()

    def write(frame: Frame, _: BoxArray, tracks: BoxArray) -> None:
        if frame.image is not None:
            video.write(paint(frame.image, tracks.ids, tracks.boxes.xyxy, tracks.boxes.class_ids))

    return write
