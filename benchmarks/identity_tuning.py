"""Cross-validates re-identification: four videos choose its numbers for the fifth, each in turn.

As in `tuning`, every number is raised in half of the trials and lowered in the rest. The four
videos then take each number's better value, and never the shipped one.
"""

import runpy
from collections import Counter
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.linalg import hadamard

from benchmarks.data import load, print_table
from benchmarks.identity import person_reid, scorer
from mot_ros.core.types import Array
from mot_ros.recordings.sequences import Options, open_recording
from mot_ros.tracking import Detections, create_tracker
from mot_ros.tracking.adaptive import Adaptive
from mot_ros.tracking.reid import ReidTuning
from mot_ros.vision.appearance import Embedder

SHIPPED = asdict(ReidTuning())
# The factor by which a number is raised or lowered. Thresholds lie on narrower scales.
STEPS = dict.fromkeys(SHIPPED, 1.1)
SETUPS = {
    'person-reid': (False, False),
    'person-reid, covered': (False, True),
    'Colours': (True, False),
    'Colours, covered': (True, True),
}
STOLEN_COST = 1.0  # percentage points of kept

Counts = list[Counter[str]]  # the scorer's, for each setup


@cache
def _embeddings(video: Path, reid_model: str) -> tuple[list[Array], tuple[int, ...]]:
    """Those of every box in each frame, since trials ask for different ones; and the image size."""
    embed, found = Embedder(reid_model), []
    for frame in open_recording(video, Options()).frames(True):
        assert frame.detections and frame.image is not None
        found.append(embed(frame.image, frame.detections.boxes.xyxy))
        size = frame.image.shape[1::-1]
    return found, size


def _count(shared: Path, index: int, is_coarse: bool, is_covered: bool) -> Counter[str]:
    tool, video = _tool(shared), load(shared, 'people')[index]
    embeddings, size = _embeddings(video.path, '' if is_coarse else person_reid(shared))
    truth = tool['read_text'](video.path / 'gt' / 'gt.txt', True)
    tracker, result = create_tracker(use_appearance=True), {}
    for number, (stamp, rows), vectors in zip(video.numbers, video.frames, embeddings, strict=True):
        if is_covered and (number - 1) / video.fps % 8 >= 5:  # as the scorer's --cover does
            rows, vectors = rows[:0], vectors[:0]
            truth.pop(number, None)
        found = Detections(rows[:, :4], rows[:, 4])
        tracks = tracker.update(
            found, stamp, embeddings=vectors, image_size=size, coarse_embeddings=is_coarse
        )
        result[number] = dict(zip(tracks.ids.tolist(), tracks.xyxy, strict=True))
    return tool['count'](truth, result, video.fps)


@cache
def _tool(shared: Path) -> dict[str, Any]:
    return runpy.run_path(str(scorer(shared)))


def _trial(shared: Path, index: int, signs: Array) -> Counts:
    values = {n: SHIPPED[n] * STEPS[n] ** sign for n, sign in zip(SHIPPED, signs, strict=True)}
    with patch.object(Adaptive, 'reid_tuning', ReidTuning(**values)):
        return [_count(shared, index, *setup) for setup in SETUPS.values()]


def _total(videos: list[Counts]) -> list[tuple[float, int]]:
    """The percentage kept and the stolen IDs of each setup."""
    totals: Counts = [sum(counts, Counter()) for counts in zip(*videos, strict=True)]
    return [(100 * total['kept'] / total['frames'], total['stolen']) for total in totals]


def run(shared: Path) -> None:
    videos = load(shared, 'people')
    indices, rows = range(len(videos)), {}
    design = hadamard(2 ** len(SHIPPED).bit_length())[:, 1 : 1 + len(SHIPPED)].astype(float)
    trials = [[_trial(shared, index, signs) for index in indices] for signs in design]
    for index, video in enumerate(videos):
        others = (_total(trial[:index] + trial[index + 1 :]) for trial in trials)
        merits = [sum(kept - STOLEN_COST * stolen for kept, stolen in total) for total in others]
        signs = np.where(np.dot(merits, design) > 0, 1, -1)
        rows[f'{video.path.name}, left out'] = [_trial(shared, index, signs)]
    rows['All, each left out'] = [counts for (counts,) in rows.values()]
    rows['All, as shipped'] = [_trial(shared, index, np.zeros(len(SHIPPED))) for index in indices]
    print_table(
        ['Kept / stolen', *SETUPS],
        (
            [name, *(f'{kept:.1f}% / {stolen}' for kept, stolen in _total(counts))]
            for name, counts in rows.items()
        ),
    )
