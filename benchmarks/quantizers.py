"""Our 8-bit YOLOv8n beside those that ONNX Runtime's own calibration gives, of the same layers."""

import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
from onnxruntime.quantization import CalibrationMethod, QuantType, quantize_static

from benchmarks.data import Sequence
from benchmarks.detectors import darkened
from benchmarks.images import images_of
from mot_ros.core.boxes import iou
from mot_ros.core.types import Array, Detections
from mot_ros.models.int8.graph import FloatModel
from mot_ros.models.int8.layers import integer_nodes
from mot_ros.vision import Detector
from mot_ros.vision.detection.calibration_images import generated_images

_CONFIDENT, _SAME_OBJECT = 0.4, 0.5  # a score, and an IoU


def _calibrated_by_onnx_runtime(original: Detector, method: str, folder: Path) -> Detector:
    model, source, target = FloatModel(original.network.path), folder / 'f.onnx', folder / 'q.onnx'
    onnx.save(model.proto, source)
    feeds = ({'images': original.network_input(image)} for image in generated_images(16, 0))
    quantize_static(
        source,
        target,
        SimpleNamespace(get_next=lambda: next(feeds, None)),
        per_channel=True,
        activation_type=QuantType.QUInt8,
        nodes_to_quantize=[node.name for node in integer_nodes(model)],
        calibrate_method=CalibrationMethod[method],
    )
    return Detector(target, device='cpu', threads=1)


def _shifts(before: Detections, after: Detections) -> Iterator[tuple[float, float]]:
    """For each confident box, how far its score has moved, and the IoU with what it has become."""
    before = before[before.scores >= _CONFIDENT]
    for box, score in zip(before.xyxy, before.scores, strict=True):
        overlaps = iou(box[None], after.xyxy)
        best = after.scores[overlaps > _SAME_OBJECT].max(initial=0)
        yield abs(best - score), overlaps.max(initial=0)


def rows(sequences: list[Sequence]) -> Iterator[list[object]]:
    by_day = [image for s in sequences for image in islice(images_of(s.path), 0, 300, 25)]
    images: list[Array] = by_day + [darkened(image, n) for n, image in enumerate(by_day)]
    original = Detector(device='cpu', threads=1)
    rivals = {'Ours': Detector(device='cpu', threads=1, precision='int8')}
    with tempfile.TemporaryDirectory() as folder:
        for method in ('MinMax', 'Percentile'):
            rivals[method] = _calibrated_by_onnx_runtime(original, method, Path(folder))
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    shifts: dict[str, list[list[tuple[float, float]]]] = {name: [[], []] for name in rivals}
    for number, image in enumerate(images):
        expected = original(image)
        for name, detector in rivals.items():
            start, found = time.thread_time(), detector(image)
            seconds[name].append(time.thread_time() - start)
            shifts[name][number >= len(by_day)] += _shifts(expected, found)
    for name in rivals:
        means = np.transpose([np.mean(light, axis=0) for light in shifts[name]]).ravel()
        yield [name, 1000 * float(np.median(seconds[name])), *(f'{mean:.3f}' for mean in means)]
