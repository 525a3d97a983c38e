"""Reads images and a process's memory, also in the peers' environment."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import cv2

from mot_ros.core.types import Array


def read_frames(video: Path, count: int, first: int = 0) -> list[Array]:
    capture = cv2.VideoCapture(str(video))
    return list(
        itertools.islice((capture.read()[1] for _ in itertools.count()), first, first + count)
    )


def images_of(sequence: Path) -> Iterator[Array]:
    yield from (cv2.imread(str(path)) for path in sorted(sequence.glob('img1/*')))
    for video in sequence.glob('video.*'):
        capture = cv2.VideoCapture(str(video))
        while (image := capture.read()[1]) is not None:
            yield image


def memory(process: int | str, kind: str = 'VmRSS') -> int:
    status = Path(f'/proc/{process}/status').read_text()
    return 1024 * int(status.partition(f'{kind}:')[2].split()[0])
