"""One frame's time, from an array to its tracks: our models, devices and precisions, and peers."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers, ultralytics_peer
from benchmarks.data import print_table
from benchmarks.images import read_frames
from mot_ros import ImageTracker
from mot_ros.core.types import Array
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.recordings.video.sample import SAMPLE_VIDEO

Jobs = dict[str, Callable[[Array], Any]]
Times = dict[str, list[float]]

_ROUNDS, _FRAMES = 3, 30
_TURN = 10  # frames, so that each job has the CPU's caches as it would when alone


def _ours(model: str, device: str, precision: str) -> Jobs:
    tracker = ImageTracker(model, device=device, precision=precision)
    # OpenVINO's 16 bits are bfloat16 on a CPU.
    assert tracker.detector.precision.endswith(precision), f'{precision} does not help on this CPU'
    return {f'`{model}`, `{device}`, `{precision}`': tracker}


def cpu_jobs(image: Array) -> Jobs:
    jobs = _ours('yolov8n', 'cpu', 'int8')
    for model in NAMED_MODELS:
        jobs |= _ours(model, 'cpu', 'float32')
    detector = ImageTracker(device='cpu').detector
    batch = detector.network_input(image)
    jobs['ONNX Runtime, the network alone'] = lambda _: detector.network(batch)

    checkpoint = NAMED_MODELS['yolov8n'].fetch()
    export = partial(ultralytics_peer.export, checkpoint, image)
    return jobs | {
        'Ultralytics, PyTorch': ultralytics_peer.torch_tracker(checkpoint),
        'Ultralytics, OpenVINO': ultralytics_peer.tracker(export()),
        'Ultralytics, OpenVINO, INT8': ultralytics_peer.tracker(export(SAMPLE_VIDEO.fetch())),
    }


def openvino_jobs(image: Array) -> Jobs:
    jobs: Jobs = {}
    for precision in 'float32', 'float16', 'int8':
        jobs |= _ours('yolov8n', 'openvino', precision)
    return jobs


def take_turns(make_jobs: Callable[[Array], Jobs]) -> Times:
    """Each job's CPU seconds for each frame."""
    frames = read_frames(SAMPLE_VIDEO.fetch(), _FRAMES)
    jobs, times = make_jobs(frames[0]), defaultdict(list)
    for first in range(0, len(frames), _TURN):
        for name, job in jobs.items():
            for frame in frames[first : first + _TURN]:
                start = time.process_time()
                job(frame)
                times[name].append(time.process_time() - start)
    return times


def run(shared: Path) -> None:
    times: Times = defaultdict(list)
    # ONNX Runtime's two builds cannot share a process, so their processes alternate.
    builds = (cpu_jobs, None), (openvino_jobs, peers.openvino_runtime())
    with peers.one_core():
        for jobs, packages in builds * _ROUNDS:
            for name, spent in peers.call(take_turns, jobs, packages=packages).items():
                times[name] += spent
    rows = ([name, 1000 * float(np.median(spent))] for name, spent in times.items())
    print_table(['A frame', 'ms of CPU time, on one core'], rows)
