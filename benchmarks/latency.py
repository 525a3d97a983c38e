"""From publishing an image to receiving its tracks, over DDS; and the CPU used without input."""

from pathlib import Path

import cv2
import numpy as np
from sensor_msgs.msg import Image

from benchmarks.data import print_table
from benchmarks.images import read_frames
from benchmarks.rig import image_bytes, node, running
from mot_ros.recordings.video.sample import SAMPLE_VIDEO

STACKS = {'two nodes': ['detector', 'tracker'], 'pipeline': ['pipeline']}
SIZES = [(640, 480), (1920, 1080)]
SLOW, FAST = 5, 30  # Hz
SECONDS = 10


def _cell(latencies: list[float], rate: int) -> str:
    median, worst = 1000 * np.percentile(latencies, [50, 99])
    return f'{median:.0f} / {worst:.0f} ms, {len(latencies) / (rate * SECONDS):.0%}'


def _measure(names: list[str], size: tuple[int, int]) -> list[str]:
    there = [image_bytes(cv2.resize(f, size)) for f in read_frames(SAMPLE_VIDEO.fetch(), 30)]
    messages = there + there[-2:0:-1]  # and back, so that the loop has no cut
    with running(Image, *map(node, names)) as rig:
        rig.warm_up(messages[0])
        rig.play(messages, SLOW, SLOW * SECONDS)
        cells = [_cell(rig.latencies, SLOW)]
        rig.listen_live()
        rig.play(messages, FAST, 2 * FAST)  # until the tracker has noticed its subscriber
        rig.play(messages, FAST, FAST * SECONDS)
        cells += [_cell(rig.latencies, FAST), _cell(rig.live_latencies, FAST)]
        before = rig.cpu_seconds()
        rig.serve(5.0)
        return [*cells, f'{(rig.cpu_seconds() - before) / 5:.1%}']


def run(shared: Path) -> None:
    loads = f'`tracks`, {SLOW} Hz', f'`tracks`, {FAST} Hz', f'`live_tracks`, {FAST} Hz'
    print_table(
        ['Median / 99%, and the images answered', *loads, 'Idle, of a core'],
        (
            ['{}, {} x {}'.format(stack, *size), *_measure(names, size)]
            for stack, names in STACKS.items()
            for size in SIZES
        ),
    )
