"""The benchmark's sequences, and scores on them."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache, reduce
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import peers, trackers
from mot_ros.core.errors import InputError
from mot_ros.core.types import Array
from mot_ros.evaluation.metrics import Objects, Score, score
from mot_ros.evaluation.runs import Run, align, read_run
from mot_ros.messages.detections import BoxArray
from mot_ros.recordings.sequences import Options, open_recording, sequences_in
from mot_ros.tracking.adaptive import Adaptive
from mot_ros.tracking.adaptive.tuning import Tuning

SETS = [
    *('mot17-val', 'mot17-val-every3', 'mot17-val-every6', 'mot17-val-random30'),
    *('dance', 'mot15', 'pets09-video', 'mot17-video'),
    *('kitti-car', 'kitti-pedestrian', 'kitti-car-pointrcnn', 'kitti-pedestrian-pointrcnn'),
]


@dataclass(frozen=True)
class Sequence:
    path: Path
    fps: float
    frames: trackers.Frames
    numbers: list[int]
    truth: Run
    class_name: str = ''  # which of KITTI's classes counts

    def only(self, indices: Iterable[int]) -> Sequence:
        kept = {self.numbers[index]: self.frames[index] for index in indices}
        truth = replace(
            self.truth, objects={n: o for n, o in self.truth.objects.items() if n in kept}
        )
        return replace(self, frames=list(kept.values()), numbers=list(kept), truth=truth)

    def thinned(self, kept_share: float) -> Sequence:
        """With frames dropped at random, the same ones in every run."""
        return self.only(
            (np.random.default_rng(0).random(len(self.frames)) < kept_share).nonzero()[0]
        )

    def weakened(self) -> Sequence:
        """As from a poorer detector: more misses, looser boxes and lower scores."""
        rng, frames = np.random.default_rng(0), []
        for stamp, rows in self.frames:
            rows = rows[rng.random(len(rows)) > 0.12]
            rows[:, :4] += rng.normal(size=(len(rows), 4)) * np.tile(
                (rows[:, 2:4] - rows[:, :2]) * (0.05, 0.03), 2
            )
            rows[:, 4] = (0.65 * rows[:, 4] + rng.normal(0, 0.07 * rows[:, 4] ** 0.5)).clip(0, 1)
            frames.append((stamp, rows))
        return replace(self, frames=frames)


@cache
def load(shared: Path, name: str) -> list[Sequence]:
    sequences = []
    for path in sequences_in(shared / 'data' / name):
        recording, frames = open_recording(path, Options()), []
        for frame in recording.frames(False):
            assert frame.detections
            boxes = frame.detections.boxes
            rows = np.c_[boxes.xyxy, boxes.scores, np.zeros(len(boxes))]
            frames.append((frame.header.seconds, rows))
        numbers = list(range(1, len(frames) + 1))
        truth, class_name = path, ''
        if name.startswith('kitti-'):
            truth = shared / 'data' / 'kitti-labels' / 'label_02' / f'{path.name}.txt'
            class_name = name.split('-')[1]
        sequence = Sequence(path, recording.fps, frames, numbers, read_run(truth), class_name)
        sequences.append(sequence)
    if not sequences:
        raise InputError(f"'{shared / 'data' / name}' holds no sequences; see benchmarks/README.md")
    return sequences


def hard_sets(shared: Path) -> dict[str, list[Sequence]]:
    return {
        'dance, 30% kept': [sequence.thinned(0.3) for sequence in load(shared, 'dance')],
        'mot15, 40% kept': [sequence.thinned(0.4) for sequence in load(shared, 'mot15')],
        'every3, weakened': [sequence.weakened() for sequence in load(shared, 'mot17-val-every3')],
    }


def inputs(sequences: list[Sequence]) -> list[tuple[float, trackers.Frames]]:
    return [(sequence.fps, sequence.frames) for sequence in sequences]


def rows_of(tracks: BoxArray) -> Array:
    return np.c_[tracks.boxes.xyxy, np.array(tracks.ids, float)]


def scores(sequences: list[Sequence], results: Iterable[list[Array]]) -> Iterator[Score]:
    """From each frame's rows of x1, y1, x2, y2 and ID."""
    for sequence, result in zip(sequences, results, strict=False):
        frames = zip(sequence.numbers, result, strict=True)
        found = {number: Objects(rows[:, 4], rows[:, :4]) for number, rows in frames}
        runs = align(sequence.truth, Run(sequence.path, found, {}), class_name=sequence.class_name)
        yield score(runs.truth, runs.result)


def hota(sequences: list[Sequence], results: Iterable[list[Array]]) -> float:
    return reduce(operator.add, scores(sequences, results)).figures()['HOTA']


def tuned(values: dict[str, float]) -> AbstractContextManager[Any]:
    """Within it, adaptive has these numbers."""
    return patch.object(Adaptive, 'tuning', Tuning(**values))


def hota_by_set(name: str, sets: list[list[Sequence]]) -> list[float]:
    everything = inputs([sequence for sequences in sets for sequence in sequences])
    if name in trackers.PEERS:
        results = iter(peers.call(trackers.track, name, everything))
    else:
        results = iter(trackers.track(name, everything))
    return [hota(sequences, results) for sequences in sets]


def print_table(header: list[str], rows: Iterable[Iterable[object]]) -> None:
    """In Markdown, a row as soon as it is known."""
    print(f'\n| {" | ".join(header)} |\n|{"---|" * len(header)}', flush=True)
    for row in rows:
        cells = (f'{cell:.1f}' if isinstance(cell, float) else str(cell) for cell in row)
        print(f'| {" | ".join(cells)} |', flush=True)
