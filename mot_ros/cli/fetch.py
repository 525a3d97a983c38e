"""Download and convert a model ahead of time, for a robot without a network."""

import argparse

from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.models.store import find_model
from mot_ros.recordings.sample import SAMPLE_VIDEO


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'names',
        nargs='*',
        default=list(NAMED_MODELS),
        metavar='NAME',
        help='yolov8n (the default), a YOLOv8 .pt checkpoint, or vtest.avi for the sample video',
    )


def run(options: argparse.Namespace) -> int:
    for name in options.names:
        print(SAMPLE_VIDEO.fetch() if name == SAMPLE_VIDEO.filename else find_model(name))
    return 0
