"""Frames a second on one core, and HOTA, from whole videos, beside Ultralytics' OpenVINO export."""

import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from benchmarks import peers, ultralytics_peer
from benchmarks.data import Sequence, hota, load, print_table
from mot_ros import cli
from mot_ros.core.types import Array
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.recordings.text.mot_text import read_table
from mot_ros.vision import Detector

DETECT_PERIODS = 0.2, 0.3


def _track(sequences: list[Sequence], *settings: str) -> tuple[float, list[list[Array]]]:
    """The CPU seconds that `track` takes, with loading, decoding and writing, and its tracks."""
    options = ['--model=yolov8n', '--classes=person', *(f'--set={entry}' for entry in settings)]
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        start = time.process_time()
        cli.main(['track', str(sequences[0].path.parent), *options, '-o', folder])
        seconds, results = time.process_time() - start, []
        for sequence in sequences:
            table = read_table(Path(folder, f'{sequence.path.name}.txt'))
            results.append([np.c_[table.xyxy, table.ids][table.rows(n)] for n in sequence.numbers])
    return seconds, results


def run(shared: Path) -> None:
    sequences, checkpoint = load(shared, 'live'), NAMED_MODELS['yolov8n'].fetch()
    Detector(precision='int8')  # like the peer's export, it is made before the clock starts
    folders = [sequence.path for sequence in sequences]
    with peers.one_core():
        theirs = peers.call(ultralytics_peer.track_sequences, checkpoint, folders)
        runs = {'Ultralytics, OpenVINO, ByteTrack': theirs}
        for period in DETECT_PERIODS:
            settings = 'precision=int8', f'detect_period={period}'
            runs[f'`track`, `int8`, `detect_period` {period}'] = _track(sequences, *settings)
    count = sum(len(sequence.frames) for sequence in sequences)
    print_table(
        ['From pixels', 'Frames a second of CPU time', 'HOTA'],
        ([name, count / seconds, hota(sequences, own)] for name, (seconds, own) in runs.items()),
    )
