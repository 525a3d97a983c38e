"""Track the objects in a video, image folder, MOTChallenge sequence, detection file or bag."""

import argparse
import logging
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from mot_ros.cli.options import (
    add_parameter_arguments,
    bounded,
    names_model,
    parameter_values,
    progress,
)
from mot_ros.errors import InputError
from mot_ros.pipeline import Tracking, detect
from mot_ros.recordings import outputs, sequences
from mot_ros.recordings.bag import Bag
from mot_ros.recordings.frames import Recording
from mot_ros.recordings.inputs import open_input
from mot_ros.settings import tracking_groups
from mot_ros.tracking import ALGORITHMS
from mot_ros.vision.detector import Detector, DetectorParams

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('input', type=Path, help='one of these, or a folder of sequences')
    parser.add_argument(
        '--output',
        '-o',
        type=Path,
        action='append',
        required=True,
        metavar='PATH',
        help='.txt, .jsonl, .mp4, .avi, .mcap or .db3; without an ending, a bag folder, or for '
        'sequences a folder of SEQ.txt; may repeat',
    )
    parser.add_argument('--algorithm', help=', '.join(ALGORITHMS))
    add_parameter_arguments(parser)
    parser.add_argument(
        '--detections', type=Path, metavar='FILE', help='MOTChallenge boxes to use, not a detector'
    )
    parser.add_argument(
        '--score-range',
        type=bounded(float, -1e9, 1e9),
        nargs=2,
        metavar=('LOW', 'HIGH'),
        help="the detection file's scores that stand for 0 and 1",
    )
    parser.add_argument(
        '--fps', type=bounded(float, 0.001, 1000), help="frames a second, if not the input's or 30"
    )
    parser.add_argument('--image-topic', help="the images that go with a bag's recorded detections")
    parser.add_argument(
        '--keep-input', action='store_true', help="copy the input's topics or images to a new bag"
    )


def run(options: argparse.Namespace) -> int:
    values = parameter_values(options, lambda given: [DetectorParams, *tracking_groups(given)])
    if options.score_range and options.score_range[0] >= options.score_range[1]:
        raise InputError('--score-range takes the low score first, then a higher one')
    many = [] if sequences.is_sequence(options.input) else sequences.sequences_in(options.input)
    if many and (options.detections or any(map(outputs.has_format, options.output))):
        raise InputError(
            f"'{options.input}' holds many sequences; --output a folder, without --detections"
        )
    reading = sequences.Options(
        options.fps, options.detections, names_model(options), options.score_range
    )
    job = _Job(options, values)
    for path in many or [options.input]:
        with open_input(path, reading, options.topic, options.image_topic) as (recording, bag):
            into_folder = sequences.is_sequence(path)
            paths = [
                out / f'{recording.name}.txt'
                if into_folder and not outputs.has_format(out)
                else out
                for out in options.output
            ]
            job.track(recording, bag, list({out.resolve(): out for out in paths}.values()))
    return 0


class _Job:
    def __init__(self, options: argparse.Namespace, values: dict[str, Any]) -> None:
        self.options, self.values = options, values
        own = {name: values[name] for name in DetectorParams.specs() if name in values}
        self.detector = cache(lambda: Detector(**own))

    def track(self, recording: Recording, bag: Bag | None, paths: list[Path]) -> None:
        self._check(recording, paths)
        tracking, keep_input = Tracking(self.values), self.options.keep_input
        detector = None if recording.has_detections else self.detector()
        if tracking.params.needs_images and not recording.has_images:
            log.warning('%s wants images and has none, so it goes by motion', tracking.algorithm)
        with_images = recording.has_images and (
            bool(detector)
            or tracking.params.needs_images
            or any(map(outputs.is_video, paths))
            or (keep_input and not bag)
        )
        frames, ids = 0, 0
        with ExitStack() as stack:
            writers = [
                stack.enter_context(outputs.open_output(path, recording, keep_input, bag))
                for path in paths
            ]
            for frame in progress(recording.frames(with_images), recording.name, recording.length):
                detections = frame.detections
                if detector and frame.image is not None:
                    detections = detect(detector, frame.header, frame.image)
                assert detections
                tracks = tracking(detections, frame.image)
                for write in writers:
                    write(frame, detections, tracks)
                frames, ids = frames + 1, max([ids, *map(int, tracks.ids)])
        print(f'{recording.name}: {frames} frames, {ids} IDs -> {", ".join(map(str, paths))}')

    def _check(self, recording: Recording, paths: list[Path]) -> None:
        named = [self.values.get(name) for name in ('model', 'labels', 'reid_model')]
        inputs = recording.files + [Path(name) for name in [*named, self.options.params] if name]
        for path in paths:
            outputs.check_output(path, inputs)
            if outputs.is_video(path) and not recording.has_images:
                raise InputError(
                    f"'{path}' needs images to draw on; track the video with --detections, "
                    'or a bag with --image-topic'
                )
        if self.options.keep_input and not any(map(outputs.names_bag, paths)):
            raise InputError('--keep-input is for bags; add an --output that ends in .mcap')
        if recording.has_detections and (names_model(self.options) or self.values.get('classes')):
            log.warning('%s has detections, so model and classes are unused', recording.name)
