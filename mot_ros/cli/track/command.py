"""Track the objects in a video, camera, images, sequence, detection file or bag."""

import argparse
import logging
import signal
from functools import cache
from pathlib import Path
from typing import Any

from mot_ros.cli.options import (
    add_parameter_arguments,
    bounded,
    given_classes,
    list_parameters,
    names_model,
    parameter_values,
)
from mot_ros.cli.signals import ending_signals
from mot_ros.cli.track import metres
from mot_ros.cli.track.cameras import track_cameras
from mot_ros.cli.track.frame_loop import FrameLoop
from mot_ros.configuration.settings import tracking_groups
from mot_ros.core.errors import InputError
from mot_ros.live import LiveParams
from mot_ros.offline import OfflineStack
from mot_ros.pipeline import TrackingParams
from mot_ros.recordings import outputs, sequences
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.class_filter import with_classes
from mot_ros.recordings.frames import Recording
from mot_ros.recordings.inputs import open_input
from mot_ros.recordings.video.addresses import is_url
from mot_ros.tracking import ALGORITHMS
from mot_ros.vision.detection.detector import Detector, DetectorParams

EXAMPLES = """\
examples:
  python3 -m mot_ros track walk.mp4 --classes person -o drawn.mp4
      Draw the people of a video, each with an ID.
  python3 -m mot_ros track my_bag -o tracks.jsonl -o tracks.mcap
      Track a bag's camera, and write JSON Lines and a bag.
  python3 -m mot_ros track my_bag --target-frame odom --world -o objects.jsonl
      Place the objects in metres, by the bag's calibration, depth and tf.

"""
_SELECTING = 'classes', 'class_thresholds', 'ignore_regions', 'rotation'

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = '%(prog)s input --output PATH [options]'
    parser.add_argument(
        'input',
        help='a video, images, sequence, folder of sequences, detection file or bag; or a camera: '
        'an index, /dev/video0, rtsp://... or http://...',
    )
    parser.add_argument(
        '--output',
        '-o',
        type=Path,
        action='append',
        required=True,
        metavar='PATH',
        help='.txt, .csv, .jsonl, .mp4, .avi, .mcap or .db3; without an ending, a bag folder, or '
        'for sequences a folder of SEQ.txt; - prints JSON Lines; may repeat',
    )
    parser.add_argument(
        '--header', action='store_true', help='give .csv and .txt a header, the class and the stamp'
    )
    parser.add_argument('--algorithm', help=', '.join(ALGORITHMS))
    parser.add_argument('--classes', metavar='NAMES', help='classes to keep, such as person,car')
    parser.add_argument(
        '--max-frames',
        type=bounded(int, 0, 10**9),
        metavar='N',
        help='end after N frames; 0 is all',
    )
    add_parameter_arguments(parser)
    parser.add_argument(
        '--precision',
        choices=DetectorParams.specs()['precision'].choices,
        help="the model's number format",
    )
    parser.add_argument(
        '--detections', type=Path, metavar='FILE', help='boxes to use in place of a detector'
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
    parser.add_argument(
        '--delay',
        type=bounded(float, 0, 3600),
        metavar='SECONDS',
        help='act as a robot whose detector takes this long, and write what it knows at each frame',
    )
    parser.add_argument('--image-topic', help="the images that go with a bag's recorded detections")
    parser.add_argument(
        '--keep-input', action='store_true', help="copy the input's topics or images to a new bag"
    )
    metres.add_arguments(parser)
    sections = {
        'for any algorithm': DetectorParams.specs() | TrackingParams.specs() | LiveParams.specs()
    }
    sections |= {f'for {name}': kind.Params.specs() for name, kind in ALGORITHMS.items()}
    sections['in metres'] = {
        n: spec for group in metres.GROUPS for n, spec in group.specs().items()
    }
    list_parameters(parser, sections)


def run(options: argparse.Namespace) -> int:
    values = parameter_values(
        options, lambda given: [DetectorParams, *tracking_groups(given), *metres.GROUPS]
    )
    if options.cameras:
        track_cameras(options, values)
        return 0
    if options.score_range and options.score_range[0] >= options.score_range[1]:
        raise InputError('--score-range takes the low score first, then a higher one')
    source = Path(options.input)
    is_one = is_url(options.input) or sequences.is_sequence(source)
    many = [] if is_one else sequences.sequences_in(source)
    if many and (options.detections or any(map(outputs.has_format, options.output))):
        raise InputError(
            f"'{options.input}' holds many sequences; --output a folder, without --detections"
        )
    reading = sequences.Options(
        options.fps, options.detections, names_model(options), options.score_range
    )
    job, sensors = _Job(options, values), list(metres.topics(options).values())
    for path in many or [options.input]:
        topics = options.topic, options.image_topic
        opened = open_input(path, reading, *topics, keep_going=job.keep_going, sensors=sensors)
        with opened as (recording, bag):
            job.track(recording, bag, _output_paths(path, recording, options.output))
    return 0


def _output_paths(source: Path | str, recording: Recording, given: list[Path]) -> list[Path]:
    """Each once. For a sequence, an output without an ending is a folder that gets SEQ.txt."""
    if not is_url(str(source)) and sequences.is_sequence(Path(source)):
        given = [out if outputs.has_format(out) else out / f'{recording.name}.txt' for out in given]
    return list({out.resolve(): out for out in given}.values())


class _Job:
    def __init__(self, options: argparse.Namespace, values: dict[str, Any]) -> None:
        self.options, self.values = options, values
        own = {name: values[name] for name in DetectorParams.specs() if name in values}
        self.detector = cache(lambda: Detector(**own))
        self._stopped = False

    def keep_going(self) -> bool:
        return not self._stopped

    def track(self, recording: Recording, bag: Bag | None, paths: list[Path]) -> None:
        self._check(recording, paths)
        recording = with_classes(recording, given_classes(self.options))
        keep_input = self.options.keep_input
        locator = metres.open_locator(self.options, self.values, bag, recording.topic)
        detector = None if recording.has_detections else self.detector()
        stack = OfflineStack(self.values, detector, self.options.delay)
        if stack.needs_images and not recording.has_images:
            user = 'optical flow' if stack.is_live else stack.tracking.algorithm
            log.warning('%s wants images and has none, so it goes by motion', user)
        with_images = recording.has_images and (
            stack.needs_images or any(map(outputs.is_video, paths)) or (keep_input and not bag)
        )
        if recording.live:  # it cannot be run again, so a signal ends it and keeps the result
            for number in ending_signals():
                signal.signal(number, self._stop)
        loop = FrameLoop(recording, bag, {'': stack}, locator, self.keep_going)
        loop.run(recording.frames(with_images), paths, self.options)

    def _stop(self, *_: object) -> None:
        self._stopped = True

    def _check(self, recording: Recording, paths: list[Path]) -> None:
        named = [self.values.get(name) for name in ('model', 'labels', 'reid_model')]
        inputs = recording.files + [Path(name) for name in [*named, self.options.params] if name]
        for path in paths:
            outputs.check_output(path, inputs)
            if outputs.is_video(path) and not (recording.has_images or self.options.world):
                raise InputError(
                    f"'{path}' needs images to draw on; track the video with --detections, "
                    'or a bag with --image-topic'
                )
        if self.options.keep_input and not any(map(outputs.names_bag, paths)):
            raise InputError('--keep-input is for bags; add an --output that ends in .mcap')
        chosen = DetectorParams.pick(self.values)
        unused = [name for name in _SELECTING if getattr(chosen, name)]
        if given_classes(self.options):
            unused.remove('classes')
        unused += ['model'] * names_model(self.options)
        if recording.has_detections and unused:
            log.warning(
                '%s has detections, so these are unused: %s', recording.name, ', '.join(unused)
            )
