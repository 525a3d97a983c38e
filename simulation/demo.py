"""`scripts/demo --follow`: the real nodes drive the simulated robot, and a video shows it."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from mot_ros.core.files import writing, written_whole
from mot_ros.models.store import find_model
from mot_ros.recordings.video.writer import VideoFile
from simulation import scenes
from simulation.film import Film
from simulation.judge import Outcome
from simulation.over_dds import OverDds
from simulation.stage import Stage, drive

_FRAMES, _PERIOD = 300, 0.15  # whatever the seed, so that the demo takes about the same time


def follow_someone(seed: int, output: Path, frames: int, arguments: Mapping[str, Any]) -> Outcome:
    """`arguments` are those of tracking.launch.py."""
    frames = frames or _FRAMES
    scene = scenes.following(seed, 'depth', frames * _PERIOD)
    scene = replace(scene, hardware=replace(scene.hardware, period=_PERIOD))
    find_model(arguments['model'])  # here, so that a download shows its progress and its errors
    with ExitStack() as stack:
        stage = stack.enter_context(Stage(scene, is_real=True))
        nodes = stack.enter_context(OverDds(scene.hardware, {**arguments, 'follow': 'person'}))
        video, film = (
            VideoFile(stack.enter_context(written_whole(output)), 1 / _PERIOD),
            Film(stage),
        )
        stack.callback(video.abort)
        interval = 0.1 if sys.stderr.isatty() else 10
        progress = stack.enter_context(tqdm(total=frames, unit='frame', mininterval=interval))

        def record(*moment: Any) -> None:
            video.write(film(*moment))
            progress.update()

        with writing(output):
            outcome = drive(stage, nodes, record)
            video.close()
        progress.close()
        for line in nodes.logs().splitlines():
            if 'appearance' in line or 'follow:' in line:
                print(line.partition('] [')[2].partition('] ')[2] or line)
    return outcome
