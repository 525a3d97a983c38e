"""Reads a result and its truth, in any format, and lines their frames up."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mot_ros.errors import InputError
from mot_ros.evaluation.distractors import apply_rules
from mot_ros.evaluation.metrics import Objects
from mot_ros.messages.detections import Header
from mot_ros.recordings import jsonl
from mot_ros.recordings.bag import Bag, is_bag
from mot_ros.recordings.bag_frames import choose_topic, open_topic, topics_of
from mot_ros.recordings.bag_types import DETECTIONS
from mot_ros.recordings.frames import Frame
from mot_ros.recordings.mot_text import Table, read_table
from mot_ros.recordings.sequences import is_sequence, read_info

_SAME_STAMP = 2_000  # nanoseconds; JSON's seconds hold no finer
_NOTHING = Objects(np.zeros(0, object), np.zeros((0, 4)))

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """Identified boxes by frame number. Text has a table; the other formats have headers."""

    path: Path
    objects: dict[int, Objects]
    headers: dict[int, Header]
    table: Table | None = None


@dataclass(frozen=True)
class Aligned:
    """Two runs of equal length. `places` names each frame, where both runs have stamps."""

    truth: list[Objects]
    result: list[Objects]
    places: list[dict[str, Any]] | None = None
    missing_frames: int = 0
    extra_frames: int = 0


def read_run(path: Path, topic: str | None = None, option: str = '--topic') -> Run:
    if is_bag(path):
        with Bag(path) as bag:
            named = [t for t in topics_of(bag, (DETECTIONS,)) if t.split('/')[-1] == 'tracks']
            topic = topic or (named[0] if len(named) == 1 else None)
            recording = open_topic(bag, choose_topic(bag, (DETECTIONS,), topic, option))
            return _from_frames(path, recording.frames(False))
    if path.suffix.lower() in ('.jsonl', '.ndjson', '.json'):
        return _from_frames(path, jsonl.read_frames(path))
    table = read_table(path / 'gt' / 'gt.txt' if is_sequence(path) else path)
    table.refuse(table.ids < 0, 'the ID is negative, as in a detection file; give tracks')
    repeated = np.ones(len(table.ids), bool)
    repeated[np.unique(np.c_[table.frames, table.ids], axis=0, return_index=True)[1]] = False
    table.refuse(repeated, 'the ID already has a box in this frame; remove one')
    ids = np.array([f'{number:.15g}' for number in table.ids.tolist()], object)
    rows = {number: table.rows(number) for number in np.unique(table.frames).tolist()}
    return Run(table.path, {n: Objects(ids[r], table.xyxy[r]) for n, r in rows.items()}, {}, table)


def _from_frames(path: Path, frames: Iterable[Frame]) -> Run:
    run = Run(path, {}, {})
    for frame in frames:
        assert frame.detections
        ids, boxes, where = (
            frame.detections.ids,
            frame.detections.boxes,
            f"'{path}' frame {frame.number}",
        )
        if frame.number in run.objects:
            raise InputError(f'{where} appears twice; give one run in a file')
        if '' in ids or len(set(ids)) < len(ids):
            raise InputError(
                f'{where} has boxes without IDs of their own; give tracks, not detections'
            )
        if not np.isfinite(boxes.xyxy).all():
            raise InputError(f'{where} has a box that is not finite; correct it')
        run.objects[frame.number] = Objects(np.array(ids, object), boxes.xyxy)
        run.headers[frame.number] = frame.header
    return run


def align(truth: Run, result: Run, benchmark: str = 'auto') -> Aligned:
    """By stamp if both have stamps, and else by frame number."""
    if truth.headers and result.headers:
        return _by_stamp(truth, result)
    numbers = sorted(truth.objects.keys() | result.objects.keys())
    pairs = [(truth.objects.get(n, _NOTHING), result.objects.get(n, _NOTHING)) for n in numbers]
    if (
        truth.table
        and result.table
        and truth.table.counted_from_zero != result.table.counted_from_zero
    ):
        zero, one = (truth, result) if truth.table.counted_from_zero else (result, truth)
        log.warning(
            "'%s' has a frame 0, and is compared with frame 1 of '%s', which has none; "
            'if both count alike, add 1 to the frames of both',
            zero.path,
            one.path,
        )
    if table := truth.table:
        folder = truth.path.absolute().parent.parent
        length = read_info(folder).length if truth.path.parent.name == 'gt' else None
        if length and result.table:
            result.table.check_length(length)
        benchmark = _benchmark(folder.name, table) if benchmark == 'auto' else benchmark
        rows = map(table.rows, numbers)
        pairs = [
            apply_rules(true, table.scores[row] != 0, table.classes[row], found, benchmark)
            for row, (true, found) in zip(rows, pairs, strict=True)
        ]
    return Aligned([true for true, _ in pairs], [found for _, found in pairs])


def _benchmark(sequence: str, truth: Table) -> str:
    """MOT15's eighth column is a world coordinate or -1; from MOT16 on it is a class."""
    if not np.isin(truth.classes, np.arange(1, 14)).all() or not (truth.classes == 1).any():
        return 'MOT15'
    return 'MOT20' if sequence.startswith('MOT20') else 'MOT17'


def _by_stamp(truth: Run, result: Run) -> Aligned:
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
    return Aligned(
        [truth.objects[true[key]] if key in true else _NOTHING for key in keys],
        [result.objects[found[key]] if key in found else _NOTHING for key in keys],
        [{'frame': true.get(key, found.get(key)), 'stamp': key[0] / 1e9} for key in keys],
        missing_frames=len(true.keys() - found.keys()),
        extra_frames=len(found.keys() - true.keys()),
    )
