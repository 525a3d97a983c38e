"""Reads a result and its truth, in any format, and lines their frames up."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.evaluation import kitti
from mot_ros.evaluation.classes import Classes
from mot_ros.evaluation.metrics import NOTHING, IdentifiedBoxes, Score, score
from mot_ros.evaluation.rules import Frames, Pair, Run, count
from mot_ros.recordings.bags.frames import choose_topic, open_topic, topics_of
from mot_ros.recordings.bags.message_types import DETECTIONS
from mot_ros.recordings.bags.reader import Bag, is_bag
from mot_ros.recordings.frames import Frame
from mot_ros.recordings.sequences import is_sequence, read_info
from mot_ros.recordings.text import jsonl
from mot_ros.recordings.text.mot_text import Table, read_table

_SAME_STAMP = 2_000  # nanoseconds; JSON's seconds hold no finer

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Aligned:
    """The boxes that count, in two runs of equal length. `places` names frames that have stamps."""

    truth: list[IdentifiedBoxes]
    result: list[IdentifiedBoxes]
    places: list[dict[str, Any]] | None = None
    missing_frames: int = 0
    extra_frames: int = 0
    by_class: dict[str, list[Pair]] = field(default_factory=dict)
    rules: str = ''
    ignored_true: int = 0  # boxes that the rules leave out
    ignored_found: int = 0

    def of_class(self, name: str) -> tuple[list[IdentifiedBoxes], list[IdentifiedBoxes]]:
        pairs = self.by_class[name]
        return [true for true, _ in pairs], [found for _, found in pairs]

    def scores(self) -> dict[str, Score]:
        """For each class. Where classes are not told apart, there is one, with an empty name."""
        return {name: score(*self.of_class(name)) for name in self.by_class}


def read_run(path: Path, topic: str | None = None, option: str = '--topic') -> Run:
    if is_bag(path):
        with Bag(path) as bag:
            named = [t for t in topics_of(bag, (DETECTIONS,)) if t.split('/')[-1] == 'tracks']
            topic = topic or (named[0] if len(named) == 1 else None)
            recording = open_topic(bag, choose_topic(bag, (DETECTIONS,), topic, option))
            return _from_frames(path, recording.frames(False))
    if path.suffix.lower() in jsonl.ENDINGS:
        return _from_frames(path, jsonl.read_frames(path))
    if kitti.is_labels(path):
        labels = kitti.read_labels(path)
        objects = {number: frame.objects for number, frame in labels.items()}
        return Run(path, objects, {}, None, {n: frame.types for n, frame in labels.items()}, labels)
    table = read_table(path / 'gt' / 'gt.txt' if is_sequence(path) else path)
    table.refuse(
        table.ids < 0, 'the ID is missing or negative, as in a detection file; give tracks'
    )
    repeated = np.ones(len(table.ids), bool)
    repeated[np.unique(np.c_[table.frames, table.ids], axis=0, return_index=True)[1]] = False
    table.refuse(repeated, 'the ID already has a box in this frame; remove one')
    ids = np.array([f'{number:.15g}' for number in table.ids.tolist()], object)
    rows = {number: table.rows(number) for number in np.unique(table.frames).tolist()}
    objects = {number: IdentifiedBoxes(ids[row], table.xyxy[row]) for number, row in rows.items()}
    return Run(table.path, objects, {}, table, _class_column(table, rows))


def _class_column(table: Table, rows: dict[int, slice]) -> Classes:
    """The eighth column is no class where it holds -1, or as in MOT15, a world coordinate."""
    if table.class_names is not None:
        names = np.array([name.casefold() for name in table.class_names], object)
    elif ((table.classes >= 0) & (table.classes % 1 == 0)).all():
        names = np.array([f'{number:.0f}' for number in table.classes.tolist()], object)
    else:
        return {}
    return {number: names[row] for number, row in rows.items()}


def _from_frames(path: Path, frames: Iterable[Frame]) -> Run:
    run = Run(path, {}, {})
    for frame in frames:
        assert frame.detections
        ids, boxes = frame.detections.ids, frame.detections.boxes
        where = f"'{path}' frame {frame.number}"
        if frame.number in run.objects:
            raise InputError(f'{where} appears twice; give one run in a file')
        if '' in ids or len(set(ids)) < len(ids):
            raise InputError(
                f'{where} has boxes without IDs of their own; give tracks, not detections'
            )
        if not np.isfinite(boxes.xyxy).all():
            raise InputError(f'{where} has a box that is not finite; correct it')
        run.objects[frame.number] = IdentifiedBoxes(np.array(ids, object), boxes.xyxy)
        run.classes[frame.number] = np.array([str(c).casefold() for c in boxes.class_ids], object)
        run.headers[frame.number] = frame.header
    return run


def align(truth: Run, result: Run, benchmark: str = 'auto', class_name: str = '') -> Aligned:
    """By stamp if both have stamps, and else by frame number.

    With `class_name`, only that class counts, and a result without classes is taken to be of it.
    """
    frames: Frames
    if truth.headers and result.headers:
        frames, places = _by_stamp(truth, result)
    else:
        frames, places = _by_number(truth, result), None
    counted = count(truth, result, frames, benchmark, class_name.casefold())
    by_frame = list(zip(*counted.by_class.values(), strict=True))
    true = [_joined([pair[0] for pair in pairs]) for pairs in by_frame]
    found = [_joined([pair[1] for pair in pairs]) for pairs in by_frame]
    return Aligned(
        true,
        found,
        places,
        missing_frames=sum(number is None for _, number in frames),
        extra_frames=sum(number is None for number, _ in frames),
        by_class=counted.by_class,
        rules=counted.rules,
        ignored_true=_box_count(truth.objects.values()) - _box_count(true),
        ignored_found=_box_count(result.objects.values()) - _box_count(found),
    )


def _joined(parts: list[IdentifiedBoxes]) -> IdentifiedBoxes:
    filled = [part for part in parts if len(part.ids)] or [NOTHING]
    return IdentifiedBoxes(*map(np.concatenate, zip(*filled, strict=True)))


def _box_count(frames: Iterable[IdentifiedBoxes]) -> int:
    return sum(len(frame.ids) for frame in frames)


def _by_number(truth: Run, result: Run) -> Frames:
    true, found = truth.table, result.table
    if true and found and true.counted_from_zero != found.counted_from_zero:
        zero, one = (truth, result) if true.counted_from_zero else (result, truth)
        log.warning(
            "'%s' has a frame 0, and is compared with frame 1 of '%s', which has none; "
            'if both count alike, add 1 to the frames of both',
            zero.path,
            one.path,
        )
    sequence, is_in_sequence = truth.path.absolute().parent.parent, truth.path.parent.name == 'gt'
    if true and found and is_in_sequence and (length := read_info(sequence).length):
        found.check_length(length)
    return [(number, number) for number in sorted(truth.objects.keys() | result.objects.keys())]


def _by_stamp(truth: Run, result: Run) -> tuple[Frames, list[dict[str, Any]]]:
    stamps = np.unique([header.nanoseconds for header in truth.headers.values()])
    several_cameras = len({header.frame_id for header in truth.headers.values()}) > 1

    def keyed(run: Run) -> dict[tuple[int, str, int], int]:
        """Frame numbers by stamp, camera, and how often these came before, as in a loop."""
        seen: Counter[tuple[int, str]] = Counter()
        numbers = {}
        for number, (stamp, camera) in run.headers.items():
            near = int(stamps[min(stamps.searchsorted(stamp - _SAME_STAMP), len(stamps) - 1)])
            key = near if abs(near - stamp) <= _SAME_STAMP else stamp, camera * several_cameras
            numbers[(*key, seen[key])] = number
            seen[key] += 1
        return numbers

    true, found = keyed(truth), keyed(result)
    if not true.keys() & found.keys():
        raise InputError(
            f"'{result.path}' and '{truth.path}' have no stamp in common; "
            'compare runs of the same recording'
        )
    keys = list(true | found)
    places = [{'frame': true.get(key, found.get(key)), 'stamp': key[0] / 1e9} for key in keys]
    return [(true.get(key), found.get(key)) for key in keys], places
