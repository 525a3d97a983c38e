"""Our precisions and devices beside Ultralytics' OpenVINO export: a frame, and whole videos."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from benchmarks import openvino_peer, peers, quantizers
from benchmarks.data import Sequence, hota, load, print_table
from mot_ros import cli
from mot_ros.core.types import Array
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.recordings.text.mot_text import read_table
from mot_ros.recordings.video.sample import SAMPLE_VIDEO
from mot_ros.vision import Detector

DETECT_PERIOD = 0.3


def _frames(checkpoint: Path, core_counts: list[int]) -> Iterator[list[object]]:
    video = SAMPLE_VIDEO.fetch()
    for cores in core_counts:
        for device, packages in ('cpu', None), ('openvino', peers.openvino_runtime()):
            job = openvino_peer.frame_times, checkpoint, video, cores, device
            times = peers.call(*job, packages=packages)
            for precision in (name for name in times if not name.startswith('peer')):
                ours, peer = times[precision], times['peer int8' if precision == 'int8' else 'peer']
                setup = f'`{device}`', f'`{precision}`'
                yield [cores, *setup, 1000 * ours, 1000 * peer, f'{peer / ours:.2f}']


def track_command(sequences: list[Sequence], *settings: str) -> tuple[float, list[list[Array]]]:
    """The seconds that `track` takes, with loading, decoding and writing, and its tracks."""
    options = ['--model=yolov8n', '--classes=person', *(f'--set={entry}' for entry in settings)]
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        start = time.perf_counter()
        cli.main(['track', str(sequences[0].path.parent), *options, '-o', folder])
        seconds, results = time.perf_counter() - start, []
        for sequence in sequences:
            table = read_table(Path(folder, f'{sequence.path.name}.txt'))
            results.append([np.c_[table.xyxy, table.ids][table.rows(n)] for n in sequence.numbers])
    return seconds, results


def _videos(checkpoint: Path, sequences: list[Sequence]) -> Iterator[list[object]]:
    Detector(precision='int8')  # like the peer's export, it is made before the clock starts
    runs = {
        'Ultralytics, OpenVINO export, ByteTrack': peers.call(
            openvino_peer.track_sequences, checkpoint, [sequence.path for sequence in sequences]
        ),
        f'`track`, int8, `detect_period` {DETECT_PERIOD}': track_command(
            sequences, 'precision=int8', f'detect_period={DETECT_PERIOD}'
        ),
    }
    count, peer_seconds = sum(len(s.frames) for s in sequences), next(iter(runs.values()))[0]
    for name, (seconds, results) in runs.items():
        yield [name, count / seconds, f'{peer_seconds / seconds:.2f}', hota(sequences, results)]


def run(shared: Path) -> None:
    checkpoint = NAMED_MODELS['yolov8n'].fetch()
    columns = ['Cores', '`device`', '`precision`', 'Ours, ms', 'Peer, ms', 'Peer / ours']
    print_table(columns, _frames(checkpoint, sorted({1, min(os.cpu_count() or 1, 2)})))
    columns = ['Ranges', 'ms, one core', 'Scores move', 'Darkened', 'IoU', 'Darkened']
    print_table(columns, quantizers.rows(load(shared, 'followed')))
    rows = _videos(checkpoint, load(shared, 'live'))
    print_table(['From pixels', 'Frames a second', 'Ratio', 'HOTA'], rows)
