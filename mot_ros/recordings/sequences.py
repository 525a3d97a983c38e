"""Opens videos, image folders, detection files and MOTChallenge sequence folders alike."""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from mot_ros.core.errors import InputError
from mot_ros.core.files import natural_order, read_lines
from mot_ros.core.limits import MAX_FRAME_GAP, MAX_FRAME_NUMBER
from mot_ros.core.types import Array
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.recordings.frames import DEFAULT_FPS, NO_CLASS_NAME, Frame, Recording
from mot_ros.recordings.text import jsonl, mot_text
from mot_ros.recordings.video import pictures
from mot_ros.recordings.video.addresses import public_name
from mot_ros.recordings.video.times import numbers_in_names, read_times, times_in_names

TEXT_SUFFIXES = ('.txt', '.csv', '.tsv')
_SEQUENCE_FILES = ('seqinfo.ini', 'det/det.txt', 'gt/gt.txt', 'times.txt')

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
    entries = folder.iterdir() if folder.is_dir() else ()
    return sorted(filter(is_sequence, entries), key=natural_order)


def read_info(folder: Path) -> SequenceInfo:
    path, entries = folder / 'seqinfo.ini', {}
    for number, line in read_lines(path, errors='replace') if path.is_file() else []:
        key, value = [*re.split('[=:]', line, maxsplit=1), ''][:2]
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


def open_recording(path: Path, options: Options) -> Recording:
    if not path.exists():
        raise InputError(f"'{public_name(str(path))}' does not exist; check the path")
    info, images, detections, files = SequenceInfo(), None, options.detections, [path]
    if is_sequence(path):
        info, files = read_info(path), [path / name for name in _SEQUENCE_FILES]
        images = _sequence_pictures(path, info)
        own = path / 'det' / 'det.txt'
        if own.is_file() and not (options.prefer_images and images):
            detections = detections or own
    elif path.is_dir():
        images = pictures.from_images(found) if (found := pictures.image_files(path)) else None
        files.append(path / 'times.txt')
    elif path.suffix.lower() in jsonl.ENDINGS and not detections:
        return jsonl.open_as_detections(path, options.fps)
    elif path.suffix.lower() in (*TEXT_SUFFIXES, *jsonl.ENDINGS):
        detections = detections or path
    else:
        images = pictures.from_file(path)
    if not images and not detections:
        raise InputError(f"'{path}' holds no images, video, bag or det/det.txt; {_hint(path)}")
    times = read_times(path / 'times.txt') if (path / 'times.txt').is_file() else None
    source = _NumberedFrames(path, options, info, images, detections, times)
    files += (images.files if images else []) + ([detections] if detections else [])
    return source.recording(path.resolve().name if path.is_dir() else path.stem, files)


def _hint(folder: Path) -> str:
    endings = Counter(path.suffix.lower() for path in folder.iterdir() if path.suffix)
    if not endings:
        return 'check the path'
    [(ending, count)] = endings.most_common(1)
    return f'name one of its {count} {ending} files, or if they are images, convert them to PNG'


def open_pictures(name: str, images: pictures.Pictures, options: Options) -> Recording:
    source = _NumberedFrames(name, options, SequenceInfo(), images, options.detections, None)
    return source.recording(name, [options.detections] if options.detections else [])


class _NumberedFrames:
    """Lines up images, boxes and times by their frame numbers."""

    def __init__(
        self,
        path: Path | str,
        options: Options,
        info: SequenceInfo,
        images: pictures.Pictures | None,
        detections: Path | None,
        times: list[Decimal] | None,
    ) -> None:
        self._path, self._options, self._images = path, options, images
        self._table = table = _read_boxes(detections) if detections else None
        self._scores = mot_text.unit_scores(table, options.score_range) if table else None
        self._length = length = info.length or (len(times) if times else None)
        self._last_detection = (length or table.last_frame) if table else 0
        self._given_fps = options.fps or info.fps
        self._fps = self._given_fps or (images and images.fps) or DEFAULT_FPS
        stills = images.files if images and not images.read_timed else []
        self._missing = _missing_frames(path, stills, length or self._last_detection)
        expected = info.length or (len(stills) + len(self._missing) if stills else length)
        if times is not None and len(times) != expected:
            raise InputError(
                f"'{Path(path, 'times.txt')}' has {len(times)} times; give one for each frame"
            )
        if not times and not self._given_fps and (times := times_in_names(stills)):
            log.info("the names in '%s' are taken as times; --fps overrides them", path)
            if span := times[-1] - times[0]:
                self._fps = (len(times) - 1) / float(span)
        elif not times and not self._missing:
            _warn_of_gaps(path, stills, length)
        self._times = times or []
        if table and length:
            table.check_length(length)
            if length > table.last_frame + MAX_FRAME_GAP:
                raise InputError(
                    f"seqLength in '{path}' is far past the last detection; correct it"
                )
        # A file may be cut from hours of footage. The empty frames before it tell nothing.
        first = int(table.frames[0]) if table and not images and len(table.frames) else 1
        self._first = first if first > MAX_FRAME_GAP else 1

    def recording(self, name: str, files: list[Path]) -> Recording:
        images, table = self._images, self._table
        last = self._length or (images and images.length) or self._last_detection
        count = last and last + 1 - self._first - (0 if table else len(self._missing))
        return Recording(
            name,
            self._frames,
            count or None,
            self._fps,
            bool(images),
            bool(table),
            files,
            pixel_aspect=images.pixel_aspect if images else 1.0,
        )

    def _frames(self, with_images: bool) -> Iterator[Frame]:
        source, length = self._pictures(with_images), self._length
        seconds = -1 / self._fps
        for number in range(self._first, length + 1) if length else itertools.count(self._first):
            picture = (None, None) if number in self._missing else next(source, None)
            own, image = picture or (None, None)
            missing = picture is not None and image is None  # it is absent, or damaged
            # Detections go on to their end, also past the end of the images.
            if image is None and number > self._last_detection:
                if missing:
                    continue
                return
            if image is None and self._images and with_images and not missing:
                raise InputError(
                    f"'{self._path}' has {number - 1} images, but detections for "
                    f'{self._last_detection} frames; check that they belong together'
                )
            if number <= len(self._times):
                nanoseconds = round(self._times[number - 1] * 10**9)
            else:
                even = (number - 1) / self._fps
                if own is None and (self._times or self._has_own_times):
                    even = seconds + 1 / self._fps
                nanoseconds = round((even if own is None or self._given_fps else own) * 1e9)
            header, seconds = Header(nanoseconds, self._options.frame_id), nanoseconds / 1e9
            yield Frame(number, header, image, self._boxes(number, header))

    @property
    def _has_own_times(self) -> bool:
        return bool(self._images and self._images.read_timed and not self._given_fps)

    def _pictures(self, with_images: bool) -> Iterator[tuple[float | None, Array | None]]:
        images = self._images
        # Without a length or times, only the images tell them.
        needed = with_images or not self._length or (self._has_own_times and not self._times)
        if not images or not needed:
            return iter(())
        if images.read_timed:
            return images.read_timed()
        return ((None, image) for image in pictures.read_each(images.files))

    def _boxes(self, number: int, header: Header) -> BoxArray | None:
        if not (table := self._table) or self._scores is None:
            return None
        rows = table.rows(number)
        xyxy, names = table.xyxy[rows], table.class_names
        classes = [''] * len(xyxy) if names is None else names[rows]
        return BoxArray.of(header, xyxy, self._scores[rows], [c or NO_CLASS_NAME for c in classes])


def _read_boxes(path: Path) -> mot_text.Table:
    return (jsonl if path.suffix.lower() in jsonl.ENDINGS else mot_text).read_table(path)


def _missing_frames(path: Path | str, files: list[Path], length: int) -> set[int]:
    """Where there are too few images and their names count the frames, those that have none."""
    numbers = numbers_in_names(files) if len(files) < length else None
    if not numbers or any(number % 1 for number in numbers):
        return set()
    # Names count from 0 or 1, or go on from an earlier part of the recording.
    first = 1 if numbers[0] > 0 and numbers[-1] <= length else int(numbers[0])
    present = {int(number) - first + 1 for number in numbers}
    missing = set(range(1, max(present))) - present if max(present) <= length else set()
    if missing:
        log.warning(
            "'%s' lacks %d images, first that of frame %d", path, len(missing), min(missing)
        )
    return missing


def _warn_of_gaps(path: Path | str, files: list[Path], length: int | None) -> None:
    numbers = numbers_in_names(files) or []
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    if files and length and len(files) != length:
        log.warning("'%s' has %d images, but its seqLength is %d", path, len(files), length)
    elif len(set(steps)) > 1 and not length:
        log.warning(
            "the names in '%s' skip after %s, but frames are counted and timed evenly; "
            'give their times in times.txt',
            path,
            files[steps.index(max(steps))].name,
        )


def _sequence_pictures(folder: Path, info: SequenceInfo) -> pictures.Pictures | None:
    images = folder / info.image_folder
    if images.is_dir() and (files := pictures.image_files(images)):
        return pictures.from_images(files)
    video = min(folder.glob('video.*'), default=None)
    return pictures.from_video(video) if video else None
