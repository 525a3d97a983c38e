"""The named detectors, and int8 beside float, on the videos that have ground truth."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from benchmarks import images
from benchmarks.data import Sequence, hota, load, print_table, rows_of
from mot_ros.core.types import Array
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.pipeline import Tracking, detect
from mot_ros.vision import Detector

_NIGHT_GAIN, _NIGHT_NOISE = 0.2, 1.5  # of the pixel values; the noise is in levels of 255


class Setup(NamedTuple):
    model: str
    precision: str = 'float32'
    is_dark: bool = False


SETUPS = [
    *(Setup(name) for name in NAMED_MODELS),
    Setup('yolov8n', 'int8'),
    *(Setup('yolov8n', precision, is_dark=True) for precision in ('float32', 'int8')),
]


def videos(shared: Path) -> list[Sequence]:
    """`live` and `people`. The video that is in both counts once."""
    return list({s.path.name: s for s in load(shared, 'people') + load(shared, 'live')}.values())


@cache
def _detector(model: str, precision: str) -> Detector:
    detector = Detector(model, precision=precision, classes=['person'])
    assert detector.precision == precision, f'{precision} does not help on this machine'
    return detector


@cache
def _noise(shape: tuple[int, ...]) -> list[Array]:
    rng = np.random.default_rng(0)
    return [_NIGHT_NOISE * rng.standard_normal(shape, np.float32) for _ in range(3)]


def darkened(image: Array, number: int) -> Array:
    noise = _noise(image.shape)[number % 3]
    return cv2.addWeighted(image, _NIGHT_GAIN, noise, 1, 0, dtype=cv2.CV_8U)


def detections(sequence: Sequence, setups: list[Setup]) -> dict[Setup, list[BoxArray]]:
    found: dict[Setup, list[BoxArray]] = {setup: [] for setup in setups}
    frames = zip(sequence.frames, images.images_of(sequence.path), strict=False)
    for number, ((stamp, _), image) in enumerate(frames):
        lights = {False: image}
        if any(setup.is_dark for setup in setups):
            lights[True] = darkened(image, number)
        for setup in setups:
            detector, header = _detector(setup.model, setup.precision), Header(round(stamp * 1e9))
            found[setup].append(detect(detector, header, lights[setup.is_dark]))
    return found


def hota_of(sequences: list[Sequence], setups: list[Setup]) -> Iterator[list[float]]:
    """For each setup, the pooled HOTA of the default tracker, and then each sequence's."""
    found = [detections(sequence, setups) for sequence in sequences]
    for setup in setups:
        tracks = [list(map(rows_of, map(Tracking({}), each[setup]))) for each in found]
        apart = (hota([s], [own]) for s, own in zip(sequences, tracks, strict=True))
        yield [hota(sequences, tracks), *apart]


def run(shared: Path) -> None:
    sequences = videos(shared)
    names = [sequence.path.name for sequence in sequences]
    labels = (f'`{s.model}`, {s.precision}{", darkened" * s.is_dark}' for s in SETUPS)
    rows = zip(labels, hota_of(sequences, SETUPS), strict=True)
    print_table(['Detector', 'HOTA, pooled', *names], ([label, *row] for label, row in rows))
