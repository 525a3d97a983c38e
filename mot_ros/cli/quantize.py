"""Make an INT8 model, calibrated on your own video, images or bag, and compare the two."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mot_ros.cli.options import add_parameter_arguments, bounded, parameter_values, progress
from mot_ros.core.boxes import overlaps
from mot_ros.core.errors import InputError
from mot_ros.core.files import writing, written_whole
from mot_ros.core.types import Array, Detections
from mot_ros.models.inspection import import_onnx
from mot_ros.models.int8.schemes import scheme_for
from mot_ros.models.store import find_model
from mot_ros.recordings.frames import Recording
from mot_ros.recordings.inputs import open_input
from mot_ros.recordings.sequences import Options
from mot_ros.recordings.video.addresses import public_name
from mot_ros.tracking.matching import Matching
from mot_ros.vision.detection.detector import Detector, DetectorParams

_CONFIDENT = 0.4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('input', help='footage like that which the robot will see')
    parser.add_argument('--output', '-o', type=Path, required=True, help='the new .onnx file')
    parser.add_argument(
        '--frames',
        type=bounded(int, 1, 1000),
        default=32,
        help="frames to calibrate on, from the input's first half; as many from the second "
        'half check the result (default: 32)',
    )
    add_parameter_arguments(parser)


def run(options: argparse.Namespace) -> int:
    import_onnx()
    from mot_ros.models.quantization import quantize

    values = parameter_values(options, lambda _: [DetectorParams]) | {'precision': 'float32'}
    original = Detector(**values)
    source, output = find_model(original.params.model), options.output
    if output.suffix != '.onnx' or output.resolve() == source.resolve():
        raise InputError(f"'{output}' must be another file than the model, and end in .onnx")

    with open_input(options.input, Options(prefer_images=True), options.topic) as (recording, _):
        if not recording.has_images or (recording.length or 0) < 2:
            raise InputError(
                f"'{public_name(options.input)}' is no recording of two or more images; give one"
            )
        with written_whole(output) as partial:
            images = _sample(recording, 0, options.frames, 'calibrating')
            with writing(output):
                scheme = scheme_for(original.network.provider)
                quantize(source, partial, map(original.network_input, images), scheme)
            quantized = Detector(**values | {'model': partial})
            _compare(original, quantized, _sample(recording, 1, options.frames, 'comparing'))
    print(f'Wrote {output}')
    return 0


def _sample(recording: Recording, half: int, count: int, title: str) -> Iterator[Array]:
    """Images spread evenly over the first (0) or second (1) half."""
    size = (recording.length or 0) // 2
    numbers = set(np.linspace(half * size + 1, (half + 1) * size, count).astype(int).tolist())

    def images() -> Iterator[Array]:
        for frame in recording.frames(True):
            if frame.number in numbers and frame.image is not None:
                yield frame.image
            if frame.number >= max(numbers):
                return

    return iter(progress(images(), title, len(numbers)))


def _compare(original: Detector, quantized: Detector, images: Iterator[Array]) -> None:
    seconds, kept, confirmed = [], [], []
    for image in images:
        start, before = time.perf_counter(), original(image)
        middle, after = time.perf_counter(), quantized(image)
        seconds.append((middle - start, time.perf_counter() - middle))
        kept += _best_overlaps(before, after)
        confirmed += _best_overlaps(after, before)
    if not seconds:
        raise InputError("the input's second half has no readable image; check it")
    slow, fast = 1000 * np.median(seconds, axis=0)
    print(f'On {len(seconds)} frames that were not used for calibration:')
    print(f'  speed      {slow:.1f} ms -> {fast:.1f} ms a frame, {slow / fast:.2f} times as fast')
    if not any(kept):
        print('  agreement  none: the models share no confident box; try footage with objects')
        return
    mean_iou = np.mean([iou for iou in kept if iou])
    share_kept, share_confirmed = (np.mean(np.greater(v or [0], 0)) for v in (kept, confirmed))
    print(f'  agreement  finds {share_kept:.1%} of the confident boxes, at IoU {mean_iou:.3f}')
    print(f'             {share_confirmed:.1%} of its own confident boxes are in the original')


def _best_overlaps(wanted: Detections, found: Detections) -> list[float]:
    """For each confident box, the IoU of its partner of the same class, or 0."""
    wanted = wanted[wanted.scores >= _CONFIDENT]
    pairs, iou = overlaps(wanted.xyxy, found.xyxy)
    matching = Matching(len(wanted), len(found))
    matching.match(
        pairs, 1 - iou, 0.5, wanted.class_ids[pairs.rows] == found.class_ids[pairs.columns]
    )
    matched = matching.detection_of[pairs.rows] == pairs.columns
    return np.bincount(pairs.rows[matched], iou[matched], len(wanted)).tolist()
