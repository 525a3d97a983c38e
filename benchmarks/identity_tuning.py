"""Scores re-identification on each video with numbers that the other videos chose.

As in `tuning`, every number is raised in half of the trials and lowered in the rest. The other
videos then take each number's better value, and never the shipped one.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.linalg import hadamard

from benchmarks.data import print_table
from benchmarks.identity_videos import COLOURS, COPIES, MOTION, NETWORK, Video, score, splices
from mot_ros.core.types import Array
from mot_ros.recordings.sequences import sequences_in
from mot_ros.tracking.adaptive import Adaptive
from mot_ros.tracking.reid import ReidTuning

SHIPPED = asdict(ReidTuning())
STEP = 1.1  # the factor by which a number is raised or lowered
SETS, KINDS = ('people', 'followed', 'turning'), (MOTION, COLOURS, NETWORK)
SAME_FOOTAGE = {'legs': 'circling'}  # these are left out together


def _score(video: Video, kind: str, signs: Array) -> Counter[str]:
    values = {n: SHIPPED[n] * STEP**sign for n, sign in zip(SHIPPED, signs, strict=True)}
    with patch.object(Adaptive, 'reid_tuning', ReidTuning(**values)):
        return score(video, kind)


def _kept(counts: Counter[str]) -> float:
    return 100 * counts['kept'] / counts['frames']


def _merit(path: Path, signs: Array) -> float:
    """A second on a wrong person costs what a second on the right one earns."""
    scores = (_score(COPIES['Covered'](path), kind, signs) for kind in (COLOURS, NETWORK))
    return sum((counts['kept'] - counts['wrong']) / counts['frames'] for counts in scores)


def _left_out_signs(paths: list[Path]) -> dict[Path, Array]:
    """For each video, whether the others raise or lower each number."""
    design = hadamard(2 ** len(SHIPPED).bit_length())[:, 1 : 1 + len(SHIPPED)]
    gains = np.array([[_merit(path, signs) for signs in design] for path in paths]) @ design
    footage = np.array([SAME_FOOTAGE.get(path.name, path.name) for path in paths])
    return {
        path: np.where(gains[footage != own].sum(axis=0) > 0, 1, -1)
        for path, own in zip(paths, footage, strict=True)
    }


def _cell(scores: Iterable[Counter[str]]) -> str:
    total = sum(scores, Counter[str]())
    return f'{_kept(total):.1f}% / {total["stolen"]} / {total["wrong"]:.1f} s'


def _print_copy(name: str, signs: dict[Path, Array]) -> None:
    """`turning` has no pictures to disturb."""
    paths = [path for path in signs if name == 'As filmed' or path.parent.name != 'turning']
    scores = {p: [_score(COPIES[name](p), kind, signs[p]) for kind in KINDS] for p in paths}
    rows = {path.name: [own] for path, own in scores.items() if own[0]['frames']}
    for path, own in scores.items():
        rows.setdefault(f'All of {path.parent.name}', []).append(own)
    print_table(
        [f'{name}: kept / stolen / wrong', *KINDS],
        ([row, *map(_cell, zip(*own, strict=True))] for row, own in rows.items()),
    )


def _print_splices(circling: Path, signs: Array) -> None:
    def row(kind: str) -> list[object]:
        scores = [_score(video, kind, signs) for video in splices(circling)]
        ends, taken = sum(s['ends'] for s in scores), sum(s['wrong'] > 0 for s in scores)
        return [kind, ends, taken, float(max(s['wrong_beside'] for s in scores))]

    head = (
        '12 splices',
        'End with their ID',
        'The other man gets it',
        'Longest beside the target, s',
    )
    print_table(list(head), map(row, (COLOURS, NETWORK)))


def run(shared: Path) -> None:
    signs = _left_out_signs(
        [path for name in SETS for path in sequences_in(shared / 'data' / name)]
    )
    circling = shared / 'data' / 'followed' / 'circling'
    _print_splices(circling, signs[circling])
    for name in COPIES:
        _print_copy(name, signs)
