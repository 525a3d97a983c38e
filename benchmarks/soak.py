"""Real nodes for ten minutes, with bad messages between the good ones."""

import time
from pathlib import Path

import numpy as np
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray

from benchmarks.data import print_table
from benchmarks.images import memory, read_frames
from benchmarks.rig import image_bytes, node, running
from mot_ros.messages import cdr
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.recordings.sample import SAMPLE_VIDEO

RATE, SECONDS, WARM_UP = 10, 600, 60
NODES = ['detector', 'tracker']


def run(shared: Path) -> None:
    frames = [image_bytes(frame) for frame in read_frames(SAMPLE_VIDEO.fetch(), 300)]
    rng = np.random.default_rng(0)
    # A small input, so that the detector keeps up and any loss is a fault.
    with running(Image, *(node(name, input_size=320, threads=1) for name in NODES)) as rig:
        boxes = rig.node.create_publisher(Detection2DArray, 'detections', 10)
        rig.warm_up(frames[0])
        start, good, bad = time.monotonic(), 0, 0
        for tick in range(RATE * SECONDS):
            if tick == RATE * WARM_UP:
                before = [memory(process.pid) for process in rig.processes]
            frame = frames[tick % len(frames)]
            if tick % 10 == 9:
                cut, garbled = frame[: rng.integers(4, len(frame) // 2)], frame[:24] + rng.bytes(99)
                rig.input.publish([cut, garbled][tick // 10 % 2])
                wild = rng.choice([np.nan, np.inf, -1e9, 0, 50, 99], (20, 4))
                odd = cdr.encode(
                    BoxArray.of(Header(tick, 'other'), wild, np.ones(20), [f'class {tick}'] * 20)
                )
                boxes.publish(odd)
                boxes.publish(odd[: rng.integers(4, len(odd) - 8)])
                bad += 3
            else:
                rig.send(frame)
                good += 1
            rig.serve(max(start + (tick + 1) / RATE - time.monotonic(), 0.001))
        rig.serve(2.0)
        growth = [(memory(p.pid) - old) / 1e6 for p, old in zip(rig.processes, before, strict=True)]
        latency = 1000 * np.percentile(rig.latencies, [50, 99])
    print_table(
        [
            'Good frames',
            'Lost',
            'Bad messages',
            'Median ms',
            '99% ms',
            *(f'{n} grew, MB' for n in NODES),
        ],
        [[good, good - len(rig.latencies), bad, *latency, *growth]],
    )
