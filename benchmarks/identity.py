"""What re-identification costs, in a frame and over an hour."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import print_table
from benchmarks.identity_videos import person_reid
from benchmarks.images import memory
from mot_ros.pipeline import Tracking
from mot_ros.recordings.sequences import Options, open_recording
from mot_ros.tracking import Detections, create_tracker
from mot_ros.vision import Detector


def setups(shared: Path) -> dict[str, dict[str, Any]]:
    return {
        'Motion alone': {},
        'Colours': {'use_appearance': True},
        'person-reid': {'use_appearance': True, 'reid_model': person_reid(shared)},
    }


def cost(shared: Path) -> None:
    """CPU time on one thread. The jobs take turns on each frame, so that they share any noise."""
    trackings = {name: Tracking(values | {'threads': 1}) for name, values in setups(shared).items()}
    detector = Detector(device='cpu', threads=1)
    spent: dict[str, list[float]] = {name: [] for name in ['YOLOv8n', *trackings]}
    video = open_recording(shared / 'data' / 'people' / 'MOT17-11', Options())
    for frame in video.frames(True):
        assert frame.detections and frame.image is not None
        for name, tracking in trackings.items():
            start = time.thread_time()
            tracking(frame.detections, frame.image)
            spent[name].append(time.thread_time() - start)
        if frame.number % 10 == 0:
            start = time.thread_time()
            detector(frame.image)
            spent['YOLOv8n'].append(time.thread_time() - start)
    whole = np.mean(spent['YOLOv8n'])
    rows = (
        [k, 1e3 * np.mean(t), 1e3 * max(t), f'{np.mean(t) / whole:.0%}'] for k, t in spent.items()
    )
    print_table(['MOT17-11', 'Mean ms', 'Longest ms', "Of the detector's time"], rows)


def hour_of_strangers() -> None:
    """At 10 Hz, four walkers are in view for 4 s each, and none ever returns."""
    tracker, rng = create_tracker(use_appearance=True, reid_time=3600), np.random.default_rng(0)
    looks, lanes = np.zeros((4, 256)), np.arange(4)

    def rows() -> Iterator[list[object]]:
        for minutes in range(10, 61, 10):
            start = time.thread_time()
            for number in range(600 * (minutes - 10), 600 * minutes):
                steps = (number + 10 * lanes) % 40
                looks[steps == 0] = rng.normal(size=256)
                corners = np.c_[50 + 15 * steps, 20 + 120 * lanes]
                found = Detections(np.c_[corners, corners + np.array([40, 100])], [0.9] * 4)
                views = looks + rng.normal(0, 0.3, looks.shape)
                tracks = tracker.update(found, number / 10, embeddings=views)
            a_frame = (time.thread_time() - start) / 6000
            yield [minutes, tracks.ids.max(), f'{1e3 * a_frame:.2f}', memory('self') / 1e6]

    print_table(['Minutes', 'IDs so far', 'ms a frame', 'MB of the process'], rows())


def run(shared: Path) -> None:
    cost(shared)
    hour_of_strangers()
