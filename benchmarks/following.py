"""What tracks for every image cost: offline, for each box, and in real nodes."""

import itertools
import os
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from sensor_msgs.msg import Image

from benchmarks import images, peers
from benchmarks.data import hota, load, print_table
from benchmarks.int8 import track_command
from benchmarks.latency import SIZES, STACKS
from benchmarks.rig import image_bytes, node, running
from mot_ros.core.types import Array
from mot_ros.live import LiveTracker
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.recordings.video.sample import SAMPLE_VIDEO
from mot_ros.vision import Detector

PERIOD = 0.2
RATE, FRAMES = 30, 300
INPUT_SIZE = 960  # so that even a quick CPU cannot keep up with the camera


def _from_pixels(shared: Path) -> None:
    sequences, threads = load(shared, 'live'), os.cpu_count() or 1
    checkpoint, folders = NAMED_MODELS['yolov8n'].fetch(), [s.path for s in sequences]
    seconds, results = peers.call(images.ultralytics_sequences, checkpoint, folders, threads)
    runs = {'Ultralytics `track`, ByteTrack': (seconds, results)}
    runs[f'`track`, `detect_period` {PERIOD}'] = track_command(sequences, f'detect_period={PERIOD}')
    count, theirs = sum(len(s.frames) for s in sequences), next(iter(runs.values()))[0]
    print_table(
        ['From pixels', 'Frames a second', 'Ratio', 'HOTA'],
        ([name, count / s, theirs / s, hota(sequences, own)] for name, (s, own) in runs.items()),
    )


def _following(count: int) -> Any:
    """A job that follows so many boxes into an image. Every sixth brings them anew."""
    corners = np.random.default_rng(0).uniform(0, (580, 360), (count, 2))
    following, numbers = LiveTracker({}), itertools.count()
    xyxy = np.hstack([corners, corners + np.array([50, 120])])

    def job(image: Array) -> None:
        number = next(numbers)
        following.add(header := Header(number * 10**9 // RATE), image)
        following.tracks_in(header)
        if number % 6 == 0:
            boxes = BoxArray.of(header, xyxy, np.ones(count), ['person'] * count)
            following.correct(boxes, np.zeros((count, 2)))

    return job


def _costs(frames: list[Array]) -> None:
    detector = Detector(device='cpu')
    batch = detector.network_input(frames[0])
    jobs = {'One inference': lambda _: detector.network(batch)}
    jobs |= {f'Propagating {count} boxes': _following(count) for count in (10, 100)}
    times = images.median_times(jobs, frames)
    print_table(
        ['Work on a 640 x 480 image', 'ms', 'Of an inference'],
        ([k, f'{1000 * v:.2f}', f'1 / {times["One inference"] / v:.0f}'] for k, v in times.items()),
    )


def _nodes(names: list[str], frames: list[Array]) -> list[str]:
    messages = list(map(image_bytes, frames))
    with running(Image, *(node(name, input_size=INPUT_SIZE) for name in names)) as rig:
        rig.warm_up(messages[0])
        rig.play(messages, RATE, FRAMES)
        alone = len(rig.latencies)
        rig.listen_live()
        rig.play(messages, RATE, 2 * RATE)
        rig.play(messages, RATE, FRAMES)
    live, worst = 1000 * np.percentile(rig.live_latencies, [50, 99])
    tracks, seconds = 1000 * np.median(rig.latencies), FRAMES / RATE
    return [
        f'{len(rig.live_latencies) / FRAMES:.1%}',
        f'{live:.1f} / {worst:.0f} ms',
        f'{tracks:.0f} ms',
        f'{alone / seconds:.1f} -> {len(rig.latencies) / seconds:.1f} Hz',
    ]


def run(shared: Path) -> None:
    def frames(size: tuple[int, int]) -> list[Array]:
        there = [cv2.resize(frame, size) for frame in images.read_frames(SAMPLE_VIDEO.fetch(), 30)]
        return there + there[-2:0:-1]  # and back, so that the loop has no cut

    _from_pixels(shared)
    _costs(frames(SIZES[0]))
    print_table(
        [
            'Stack',
            'Image',
            'Answered',
            '`live_tracks`: median / 99%',
            '`tracks`',
            "Detector's rate",
        ],
        (
            [stack, '{} x {}'.format(*size), *_nodes(names, frames(size))]
            for stack, names in STACKS.items()
            for size in SIZES
        ),
    )
