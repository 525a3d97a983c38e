"""Chooses a benchmark's rules, and by them the boxes that count, class by class."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mot_ros.core.errors import InputError, unknown
from mot_ros.core.types import Array
from mot_ros.evaluation import classes, distractors, kitti
from mot_ros.evaluation.classes import Classes
from mot_ros.evaluation.metrics import NOTHING, IdentifiedBoxes
from mot_ros.messages.detections import Header
from mot_ros.recordings.text.mot_text import Table

BENCHMARKS = (*distractors.DISTRACTORS, 'KITTI')
ANY_CLASS = ''

Frames = Sequence[tuple[int | None, int | None]]  # numbers in the truth and the result
Pair = tuple[IdentifiedBoxes, IdentifiedBoxes]  # a frame's truth and result

_MOT_CLASSES = np.arange(1, 14)
_NO_NAMES = np.zeros(0, object)


@dataclass(frozen=True)
class Run:
    """Boxes with IDs, by frame number.

    Text also gives a `table`, KITTI gives `labels`, and the other formats give `headers`.
    """

    path: Path
    objects: dict[int, IdentifiedBoxes]
    headers: dict[int, Header]
    table: Table | None = None
    classes: Classes = field(default_factory=dict)
    labels: dict[int, kitti.Labels] | None = None


class Counted(NamedTuple):
    rules: str  # in words
    by_class: dict[str, list[Pair]]  # only ANY_CLASS, where classes are not told apart


def count(truth: Run, result: Run, frames: Frames, benchmark: str, class_name: str) -> Counted:
    benchmark = _choose(truth) if benchmark == 'auto' else benchmark
    if benchmark not in BENCHMARKS:
        raise unknown('benchmark', benchmark, BENCHMARKS)
    if (benchmark == 'KITTI') != (truth.labels is not None):
        raise InputError(
            f"{benchmark}'s rules do not fit the format of '{truth.path}'; leave out --benchmark"
        )
    if benchmark == 'KITTI':
        return _kitti(truth, result, frames, class_name)
    if truth.table and distractors.DISTRACTORS[benchmark]:
        if class_name and not classes.stands_for(np.array([class_name]), 'pedestrian').all():
            raise InputError(f'{benchmark} scores only pedestrians; leave out --class')
        return _pedestrians(truth, result, frames, benchmark)
    return _plain(truth, result, frames, class_name)


def _choose(truth: Run) -> str:
    """From MOT16 on, the eighth column is a class, and all but pedestrians are marked with 0."""
    if truth.labels is not None:
        return 'KITTI'
    table = truth.table
    if not table or not np.isin(table.classes, _MOT_CLASSES).all() or 1 not in table.classes:
        return 'MOT15'
    sequence, others = truth.path.absolute().parent.parent.name, table.classes != 1
    if sequence.startswith('MOT20'):
        return 'MOT20'
    marked = others.any() and not table.scores[others].any()
    return 'MOT17' if marked or sequence.startswith(('MOT16', 'MOT17')) else 'MOT15'


def _frame(run: Run, number: int | None) -> tuple[IdentifiedBoxes, Array]:
    if number is None or number not in run.objects:
        return NOTHING, _NO_NAMES
    objects = run.objects[number]
    return objects, run.classes.get(number, np.full(len(objects.ids), '', object))


def _kitti(truth: Run, result: Run, frames: Frames, class_name: str) -> Counted:
    assert truth.labels is not None
    named = not classes.are_numbers(classes.names_in(result.classes))
    class_name = 'pedestrian' if class_name == 'person' else class_name
    if class_name and class_name not in kitti.LOOK_ALIKES:
        raise unknown('KITTI class', class_name, kitti.LOOK_ALIKES)
    if not class_name and not named and any(len(found.ids) for found in result.objects.values()):
        raise InputError(
            f"'{result.path}' has no class names, and KITTI scores each class by itself; "
            'add --class car or --class pedestrian'
        )
    by_class: dict[str, list[Pair]] = {}
    for name in [class_name] if class_name else kitti.LOOK_ALIKES:
        by_class[name] = []
        for in_truth, in_result in frames:
            found, names = _frame(result, in_result)
            if named and result.labels is not None:  # it has KITTI's own names
                found = found.where(names == name)
            elif named:
                found = found.where(classes.stands_for(names, name))
            labels = truth.labels.get(in_truth or 0, kitti.NO_LABELS)
            by_class[name].append(kitti.apply_rules(labels, found, name))
    excused = 'other classes, truncated and hidden objects, DontCare regions and low boxes'
    return Counted(f"KITTI's, for {' and '.join(by_class)}: {excused} are ignored", by_class)


def _pedestrians(truth: Run, result: Run, frames: Frames, benchmark: str) -> Counted:
    assert truth.table
    table, pairs = truth.table, []
    names = np.array(sorted(classes.names_in(result.classes)), object)
    people = names[classes.stands_for(names, 'pedestrian')].tolist()
    if len(names) and classes.are_numbers(set(names)):
        people = ['0', '1']  # a detector's index for them, and MOTChallenge's
    for in_truth, in_result in frames:
        (true, _), (found, found_names) = _frame(truth, in_truth), _frame(result, in_result)
        found = found.where(np.isin(found_names, people)) if people else found
        rows = table.rows(in_truth or 0)
        considered, kinds = table.scores[rows] != 0, table.classes[rows]
        pairs.append(distractors.apply_rules(true, considered, kinds, found, benchmark))
    rules = f"{benchmark}'s: only pedestrians count, and boxes on distractors are ignored"
    if len(names) and not people:
        rules += f"; the result's {', '.join(names[:5])} are taken for pedestrians"
    return Counted(rules, {ANY_CLASS: pairs})


def _plain(truth: Run, result: Run, frames: Frames, class_name: str) -> Counted:
    true_names, found_names = classes.names_in(truth.classes), classes.names_in(result.classes)
    why_not = classes.why_incomparable(true_names, found_names)
    if class_name and not true_names:
        raise InputError(f"'{truth.path}' has no classes; leave out --class")
    wanted = sorted(true_names | found_names) if not why_not else [ANY_CLASS]
    wanted = [class_name] if class_name else wanted
    by_class: dict[str, list[Pair]] = {name: [] for name in wanted}
    for in_truth, in_result in frames:
        (true, true_kinds), (found, kinds) = _frame(truth, in_truth), _frame(result, in_result)
        if truth.table:
            considered = truth.table.scores[truth.table.rows(in_truth or 0)] != 0
            true, true_kinds = true.where(considered), true_kinds[considered]
        for name, pairs in by_class.items():
            chosen = true.where(true_kinds == name) if class_name or not why_not else true
            pairs.append((chosen, found if why_not else found.where(kinds == name)))
    rules = f'every box of class {class_name} counts' if class_name else 'every box counts'
    rules += ', but true ones marked with 0' if truth.table else ''
    if not why_not:
        return Counted(f'{rules}; classes are told apart', by_class)
    return Counted(f'{rules}; classes are not compared, as {why_not}', by_class)
