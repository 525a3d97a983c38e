"""Ultralytics from pixels to tracks, on PyTorch or OpenVINO. It runs in the peers' environment."""

import math
import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmarks.images import images_of, memory, read_frames
from mot_ros.core.types import Array

_CALIBRATION_FRAMES = 32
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


def torch_tracker(checkpoint: Path) -> Any:
    import torch

    track = tracker(checkpoint)

    def on_one_thread(image: Array) -> Any:
        torch.set_num_threads(1)  # Ultralytics' first call chooses a number of its own
        return track(image)

    return on_one_thread


def peak_memory(checkpoint: Path, video: Path, count: int) -> int:
    """In bytes, of this process, after so many frames on PyTorch."""
    track, capture = tracker(checkpoint), cv2.VideoCapture(str(video))
    for _ in range(count):
        track(capture.read()[1])
    return memory('self', 'VmHWM')


def track_sequences(checkpoint: Path, folders: list[Path]) -> tuple[float, list[list[Array]]]:
    """CPU seconds, with decoding, and each frame's people as rows of x1, y1, x2, y2 and ID."""
    seconds, results = 0.0, []
    for folder in folders:
        first = next(images_of(folder))
        track, rows = tracker(export(checkpoint, first), classes=[0]), []
        track(np.zeros_like(first))  # loads and compiles the model
        start = time.process_time()
        for image in images_of(folder):
            boxes = track(image)[0].boxes
            rows.append(boxes.data.numpy()[:, :5] if boxes.is_track else np.zeros((0, 5)))
        seconds += time.process_time() - start
        results.append(rows)
    return seconds, results
