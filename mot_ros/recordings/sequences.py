"""Opens videos, image folders, detection files and MOTChallenge sequence folders alike."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mot_ros.errors import InputError
from mot_ros.files import natural_order, read_lines
from mot_ros.limits import MAX_FRAME_GAP, MAX_FRAME_NUMBER
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.recordings import mot_text, pictures
from mot_ros.recordings.frames import DEFAULT_FPS, Frame, Recording

TEXT_SUFFIXES = ('.txt', '.csv', '.tsv')
_SEQUENCE_FILES = ('seqinfo.ini', 'det/det.txt', 'gt/gt.txt', 'times.txt')
_CLASS_NAME = 'object'  # the text format has none

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    fps: float | None = None
    detections: Path | None = None
    prefer_images: bool = False  # over recorded detections, where there are both
    score_range: tuple[float, float] | None = None
    frame_id: str = 'camera'


@dataclass(frozen=True)
class SequenceInfo:
    fps: float | None = None
    length: int | None = None
    image_folder: str = 'img1'


def is_sequence(path: Path) -> bool:
    return any((path / name).is_file() for name in _SEQUENCE_FILES[:3])


def sequences_in(folder: Path) -> list[Path]:
    return (
        sorted(filter(is_sequence, folder.iterdir()), key=natural_order) if folder.is_dir() else []
    )


def read_info(folder: Path) -> SequenceInfo:
    path, entries = folder / 'seqinfo.ini', {}
    for number, line in read_lines(path, errors='replace') if path.is_file() else []:
        key, _, value = line.partition('=')
        entries[key.strip().lower()] = number, value.split(';')[0].split('#')[0].strip(' \t"')

    def positive(key: str, limit: float) -> float | None:
        if key.lower() not in entries:
            return None
        line, text = entries[key.lower()]
        if not 0.001 <= (value := _number(path, line, text)) <= limit:
            raise InputError(f"'{path}' line {line}: {key} must be above 0 and at most {limit}")
        return value

    length = positive('seqLength', MAX_FRAME_NUMBER)
    images = entries.get('imdir', (0, 'img1'))[1]
    return SequenceInfo(positive('frameRate', 1000), int(length) if length else None, images)


def _number(path: Path, line: int, text: str) -> float:
    try:
        return mot_text.parse_number(text)
    except ValueError as error:
        raise InputError(f"'{path}' line {line}: {error}") from None


def _read_times(path: Path) -> list[float]:
    lines = [(number, line.strip(' \t";,')) for number, line in read_lines(path, 'replace')]
    lines = [(number, line) for number, line in lines if line and not line.startswith('#')]
    if lines and lines[0][1][0].isalpha():
        del lines[0]
    times = [_number(path, *line) for line in lines]
    for (number, _), time in zip(lines, times, strict=True):
        if not 0 <= time < 2**31:
            raise InputError(f"'{path}' line {number}: {time:g} is not a time in seconds")
    return times


def open_recording(path: Path, options: Options) -> Recording:
    if not path.exists():
        raise InputError(f"'{path}' does not exist; check the path")
    info, times, images, detections, files = SequenceInfo(), None, None, options.detections, [path]
    if is_sequence(path):
        info, files = read_info(path), [path / name for name in _SEQUENCE_FILES]
        images = _sequence_pictures(path, info)
        times = _read_times(path / 'times.txt') if (path / 'times.txt').is_file() else None
        own = path / 'det' / 'det.txt'
        if own.is_file() and not (options.prefer_images and images):
            detections = detections or own
    elif path.is_dir():
        images = pictures.from_images(found) if (found := pictures.image_files(path)) else None
    elif path.suffix.lower() in TEXT_SUFFIXES:
        detections = detections or path
    else:
        images = pictures.from_video(path)
    if not images and not detections:
        raise InputError(f"'{path}' holds no images, video, bag or det/det.txt; check the path")

    table = mot_text.read_table(detections) if detections else None
    length = info.length or (len(times) if times else None)
    if times is not None and len(times) != length:
        raise InputError(f"'{path / 'times.txt'}' has {len(times)} times; give one for each frame")
    if table and length:
        table.check_length(length)
        if length > table.last_frame + MAX_FRAME_GAP:
            raise InputError(f"seqLength in '{path}' is far past the last detection; correct it")
    fps = options.fps or info.fps or (images and images.fps) or DEFAULT_FPS
    scores = mot_text.unit_scores(table, options.score_range) if table else None
    count = length or (images.length if images else None) or (table.last_frame if table else None)

    def frames(with_images: bool) -> Iterator[Frame]:
        source = images.read() if images and (with_images or not length) else iter(())
        # Detections go on to their end, also past the end of the images.
        last_detection = (length or table.last_frame) if table else 0
        for number in range(1, length + 1) if length else itertools.count(1):
            image = next(source, None)
            if image is None and number > last_detection:
                return
            if image is None and images and with_images:
                raise InputError(
                    f"'{path}' has {number - 1} images, but detections for {last_detection} "
                    'frames; check that they belong together'
                )
            seconds = times[number - 1] if times else (number - 1) / fps
            header, boxes = Header(round(seconds * 1e9), options.frame_id), None
            if table and scores is not None:
                xyxy, rows = table.xyxy[table.rows(number)], table.rows(number)
                boxes = BoxArray.of(header, xyxy, scores[rows], [_CLASS_NAME] * len(xyxy))
            yield Frame(number, header, image, boxes)

    files += (images.files if images else []) + ([detections] if detections else [])
    name = path.resolve().name if path.is_dir() else path.stem
    return Recording(name, frames, count, fps, bool(images), bool(table), files)


def _sequence_pictures(folder: Path, info: SequenceInfo) -> pictures.Pictures | None:
    images = folder / info.image_folder
    if images.is_dir() and (files := pictures.image_files(images)):
        return pictures.from_images(files)
    video = min(folder.glob('video.*'), default=None)
    return pictures.from_video(video) if video else None
