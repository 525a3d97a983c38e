"""What happens to someone who locks on to a person's ID, and follows it."""

import json
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from mot_ros.core.boxes import iou
from mot_ros.core.types import Array
from mot_ros.recordings.text.mot_text import read_table

Boxes = Mapping[Hashable, Array]  # x1, y1, x2 and y2, by ID

TARGET = 1  # the person to follow, in the truth of `followed`
_LEARNING_TIME, _THEFT_TIME = 1.0, 0.5  # s
_SAME_PERSON = 0.5  # IoU
_ON_PERSON, _OFF_TARGET = 0.4, 0.1  # IoU, against the rougher truth of `followed`


@dataclass(frozen=True)
class IdScore:
    """Times are in seconds, and are summed over the people."""

    counted: float = 0.0
    kept: float = 0.0  # of that, under the locked ID
    tracked: float = 0.0  # of that, under any ID
    wrong: float = 0.0  # with the locked ID on someone else
    wrong_while_tracked: float = 0.0
    stolen: int = 0  # IDs that were wrong for over half a second in all
    kept_at_end: int = 0  # people who had their ID when they were last tracked

    def __add__(self, other: 'IdScore') -> 'IdScore':
        return IdScore(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __str__(self) -> str:
        return f'{self.kept / self.counted:.1%} / {self.stolen}'


def score_everyone(truth: list[Array], tracks: list[Boxes], rate: float) -> IdScore:
    """Each person is locked on to by their ID a second after they were first tracked.

    A frame's truth is as `read_truth` gives it. Only the time in which a person is tracked counts.
    """
    frames = [
        _assign(people[people[:, 4] > 0], found)
        for people, found in zip(truth, tracks, strict=True)
    ]
    tracked_in = defaultdict(list)
    for number, ids in enumerate(frames):
        for person in ids:
            tracked_in[person].append(number)
    total = IdScore()
    for person, numbers in tracked_in.items():
        if late := [n for n in numbers if n - numbers[0] >= _LEARNING_TIME * rate]:
            lock = frames[late[0]][person]
            moments = (
                (
                    person in ids,
                    [ids[person]] if person in ids else [],
                    lock in _others(ids, person),
                )
                for ids in frames[late[0] + 1 :]
            )
            total += _tally(lock, moments, rate)
    return total


def score_target(truth: list[Array], tracks: list[Boxes], rate: float) -> IdScore:
    """The target is locked on to by their commonest ID in the first second that they are tracked.

    All their visible time counts from then on, also where the detector misses them.
    """
    frames = [_on_and_off_target(*frame) for frame in zip(truth, tracks, strict=True)]
    first = next((number for number, (on, _) in enumerate(frames) if on), 0)
    start = first + round(_LEARNING_TIME * rate)
    votes = Counter(name for on, _ in frames[first:start] for name in on)
    lock = votes.most_common(1)[0][0] if votes else None
    moments = (
        (bool(people[people[:, 5] == TARGET, 4].any()), on, lock in off)
        for people, (on, off) in zip(truth[start:], frames[start:], strict=True)
    )
    return _tally(lock, moments, rate)


def read_truth(sequence: Path, length: int) -> list[Array]:
    """For each frame, rows of x1, y1, x2, y2, whether the person is visible, and who they are."""
    table = read_table(sequence / 'gt' / 'gt.txt')
    rows = np.c_[table.xyxy, table.scores, table.ids]
    return [rows[table.rows(number)] for number in range(1, length + 1)]


def read_tracks(path: Path, key: str = 'id') -> list[Boxes]:
    """From JSON Lines. With the key `object`, a track bears its object's ID, if it has one."""
    lines = map(json.loads, path.read_text().splitlines())
    return [
        {track[key]: np.array(track['xyxy']) for track in line['tracks'] if track.get(key)}
        for line in lines
    ]


def _overlaps(people: Array, found: Boxes) -> Array:
    return iou(people[:, None, :4], np.reshape(list(found.values()), (1, -1, 4)))


def _assign(people: Array, found: Boxes) -> dict[float, Hashable]:
    """The ID of each person who has a track."""
    overlaps, names = _overlaps(people, found), list(found)
    overlaps[overlaps <= _SAME_PERSON] = 0
    pairs = zip(*linear_sum_assignment(overlaps, maximize=True), strict=True)
    return {people[row, 5]: names[column] for row, column in pairs if overlaps[row, column]}


def _others(ids: dict[float, Hashable], person: float) -> list[Hashable]:
    return [name for other, name in ids.items() if other != person]


def _on_and_off_target(people: Array, found: Boxes) -> tuple[list[Hashable], list[Hashable]]:
    """The IDs on the target, and those clearly elsewhere. A loose box on the target is neither."""
    on, off, is_target = [], [], people[:, 5] == TARGET
    for name, overlaps in zip(found, _overlaps(people, found).T, strict=True):
        own, other = overlaps[is_target].max(initial=0), overlaps[~is_target].max(initial=0)
        if own >= _ON_PERSON and own > other:
            on.append(name)
        elif other >= _ON_PERSON or own < _OFF_TARGET:
            off.append(name)
    return on, off


def _tally(
    lock: Hashable, moments: Iterable[tuple[bool, list[Hashable], bool]], rate: float
) -> IdScore:
    """A moment says whether it counts, the person's IDs, and whether `lock` is on someone else."""
    frames, kept_at_end = np.zeros(5), False
    for counts, ids, is_wrong in moments:
        is_tracked = bool(ids)
        frames += (
            counts,
            counts and lock in ids,
            counts and is_tracked,
            is_wrong,
            is_wrong and is_tracked,
        )
        kept_at_end = lock in ids if is_tracked else kept_at_end
    counted, kept, tracked, wrong, wrong_while_tracked = (frames / rate).tolist()
    return IdScore(
        counted,
        kept,
        tracked,
        wrong,
        wrong_while_tracked,
        int(wrong > _THEFT_TIME),
        int(kept_at_end),
    )
