"""Ultralytics' OpenVINO export, the fastest peer on a CPU. It runs in the peers' environment."""

import math
import os
import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmarks.images import images_of, read_frames
from mot_ros import ImageTracker
from mot_ros.core.types import Array

_CALIBRATION_FRAMES = 32
_TIMED_FRAMES, _TURN = 120, 15
_TRACK = {'persist': True, 'tracker': 'bytetrack.yaml', 'device': 'cpu', 'verbose': False}


def export(checkpoint: Path, image: Array, calibration: Path | None = None) -> Path:
    """A model of just the input size that we use for this image. With a video, it is INT8."""
    from ultralytics import YOLO

    scale = 640 / max(image.shape)
    height, width = (math.ceil(round(scale * side) / 32) * 32 for side in image.shape[:2])
    name = f'{checkpoint.stem}-{height}x{width}{"-int8" if calibration else ""}_openvino_model'
    exported = Path(sys.prefix, 'exports', name)
    if exported.exists():
        return exported
    with tempfile.TemporaryDirectory() as folder:
        model = YOLO(shutil.copy(checkpoint, folder))
        options = _calibration_options(calibration, Path(folder)) if calibration else {}
        exported.parent.mkdir(exist_ok=True)
        shutil.move(model.export(format='openvino', imgsz=(height, width), **options), exported)
    return exported


def _calibration_options(video: Path, folder: Path) -> dict[str, Any]:
    (images := folder / 'images').mkdir()
    for number, frame in enumerate(read_frames(video, 4 * _CALIBRATION_FRAMES)[::4]):
        cv2.imwrite(str(images / f'{number}.jpg'), frame)
    (data := folder / 'data.yaml').write_text(f'{{train: {images}, val: {images}, nc: 80}}')
    return {'quantize': 8, 'data': str(data)}


def tracker(model: Path, **options: Any) -> Any:
    """A function from an image to Ultralytics' results. It uses the cores that the process may."""
    from ultralytics import YOLO

    return partial(YOLO(model, task='detect').track, **_TRACK, **options)


def frame_times(checkpoint: Path, video: Path, cores: int, device: str) -> dict[str, float]:
    """Median seconds from an array to its tracks. All take turns, in one process on these cores."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    frames = read_frames(video, _TIMED_FRAMES)
    precisions = ['float32', *['float16'] * (device == 'openvino'), 'int8']
    jobs: dict[str, Any] = {
        name: ImageTracker(checkpoint, device=device, precision=name) for name in precisions
    }
    assert jobs['int8'].detector.precision == 'int8', 'int8 does not help on this CPU'
    jobs['peer'] = tracker(export(checkpoint, frames[0]))
    jobs['peer int8'] = tracker(export(checkpoint, frames[0], calibration=video))
    clock = time.process_time if cores == 1 else time.perf_counter  # the first ignores other load
    times: dict[str, list[float]] = {name: [] for name in jobs}
    # A turn is several frames long, so that each has the CPU's caches as it would when alone.
    for first in range(0, len(frames), _TURN):
        for name, job in jobs.items():
            for frame in frames[first : first + _TURN]:
                start = clock()
                job(frame)
                times[name].append(clock() - start)
    return {name: float(np.median(spent)) for name, spent in times.items()}


def track_sequences(checkpoint: Path, folders: list[Path]) -> tuple[float, list[list[Array]]]:
    """Seconds for all, with decoding, and each frame's people as rows of x1, y1, x2, y2 and ID."""
    seconds, results = 0.0, []
    for folder in folders:
        first = next(images_of(folder))
        track, rows = tracker(export(checkpoint, first), classes=[0]), []
        track(np.zeros_like(first))  # loads and compiles the model
        start = time.perf_counter()
        for image in images_of(folder):
            boxes = track(image)[0].boxes
            rows.append(boxes.data.numpy()[:, :5] if boxes.is_track else np.zeros((0, 5)))
        seconds += time.perf_counter() - start
        results.append(rows)
    return seconds, results
