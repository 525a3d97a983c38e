"""Time and memory, each beside its peer in the same run."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray

from benchmarks import data, images, peers, rig, trackers
from mot_ros.messages import cdr
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.nodes.common.topics.wire import Received
from mot_ros.pipeline import Tracking, detect
from mot_ros.recordings.video.sample import SAMPLE_VIDEO
from mot_ros.vision import Detector

Row = tuple[str, str, float, float, str]  # the work, the peer, our figure, its figure, the unit

_FRAMES = 60
_ROUNDS = 3


def _crowd(count: int) -> list[tuple[float, trackers.Frames]]:
    """Walkers, 100 to each 1920 x 1080."""
    rng = np.random.default_rng(0)
    start = rng.random((count, 2)) * (1920, 1080) * (count / 100) ** 0.5
    size, velocity = rng.uniform(60, 160, (count, 1)) * (0.4, 1), rng.normal(0, 2, (count, 2))
    corners = [start + velocity * number + rng.normal(size=(count, 2)) for number in range(30)]
    rows = [np.c_[at, at + size, rng.uniform(0.3, 1, count), np.zeros(count)] for at in corners]
    return [(30.0, [(number / 30, frame) for number, frame in enumerate(rows)])]


def _updates(shared: Path) -> Iterator[Row]:
    def times(names: list[str], sequences: Any) -> Any:
        return 1000 * np.array(peers.call(trackers.update_times, names, sequences * _ROUNDS))

    names = ['bytetrack', 'adaptive', 'Roboflow ByteTrack']
    *ours, theirs = times(names, data.inputs(data.load(shared, 'mot17-val')))
    for name, own in zip(names, ours, strict=False):
        yield f'`{name}` update, mot17-val', names[-1], own, theirs, 'ms'
    thousand, theirs = times(['bytetrack', 'pyxtrackers ByteTrack'], _crowd(1000))
    yield '`bytetrack` update, 1,000 boxes', 'pyxtrackers', thousand, theirs, 'ms'
    yield (
        '`bytetrack` update, 1,000 boxes',
        'itself, 10,000 boxes',
        thousand,
        times(['bytetrack'], _crowd(10_000))[0],
        'ms',
    )


def _tracker_nodes(shared: Path) -> Iterator[Row]:
    frames = [rows for sequence in data.load(shared, 'mot17-val') for _, rows in sequence.frames]
    header = Header(0, 'camera')
    messages = [
        cdr.encode(BoxArray.of(header, r[:, :4], r[:, 4], ['person'] * len(r))) for r in frames
    ]
    packages = next(peers.environment().glob('lib/python*/site-packages'))
    commands = {name: rig.node('tracker', algorithm=name) for name in ('bytetrack', 'adaptive')}
    commands['plain'] = [sys.executable, '-m', 'benchmarks.plain_node', str(packages)]
    spent = dict.fromkeys(commands, 0.0)
    with ExitStack() as stack:
        rigs = {
            k: stack.enter_context(rig.running(Detection2DArray, v)) for k, v in commands.items()
        }
        for entry in rigs.values():
            entry.warm_up(messages[0])
        for batch in np.array_split(np.arange(len(messages)), 10):
            for name, entry in rigs.items():
                before = entry.cpu_seconds()
                assert all(entry.ask(messages[n], (n + 1) * 10**9 // 30) for n in batch.tolist())
                spent[name] += 1000 * (entry.cpu_seconds() - before) / len(messages)
    theirs = spent.pop('plain')
    for name, own in spent.items():
        yield (
            f'`tracker_node` CPU a message, `{name}`',
            'plain node, pyxtrackers',
            own,
            theirs,
            'ms',
        )


def _message_to_message(detector: Detector) -> Callable[[bytes], bytes]:
    """What pipeline_node does with an Image."""
    tracking = Tracking({})

    def process(message: bytes) -> bytes:
        received = Received(Image, message, 0.0)
        return cdr.encode(tracking(detect(detector, received.header(), received.image())))

    return process


def _frames(threads: int) -> Iterator[Row]:
    video, checkpoint = SAMPLE_VIDEO.fetch(), NAMED_MODELS['yolov8n'].fetch()
    frames, detector = images.read_frames(video, _FRAMES), Detector(device='cpu', threads=threads)
    messages, batch = list(map(rig.image_bytes, frames)), detector.network_input(frames[0])
    # A session of its own, or it would find its weights still in the CPU's cache.
    bare_network = Detector(device='cpu', threads=threads).network
    jobs: dict[str, Callable[[bytes], Any]] = {
        'float': _message_to_message(detector),
        'bare': lambda _: bare_network(batch),
    }
    rounds = []
    for _ in range(_ROUNDS):
        seconds, peak = peers.call(images.ultralytics_track, checkpoint, video, threads, _FRAMES)
        rounds.append([*images.median_times(jobs, messages).values(), seconds])
    ours, bare, theirs = 1000 * np.median(rounds, axis=0)
    work = f'A frame, {threads} thread{"s" * (threads > 1)}'
    yield work, 'bare ONNX Runtime', ours, bare, 'ms'
    yield work, 'Ultralytics, PyTorch', ours, theirs, 'ms'
    if threads > 1:
        with rig.running(
            Image, rig.node('pipeline', device='cpu', threads=threads, detect_period=0.05)
        ) as entry:
            entry.listen_live()
            entry.warm_up(messages[0])
            entry.play(messages, 30, 300)
            own = images.memory(entry.processes[0].pid, 'VmHWM')
        yield 'Peak memory of `pipeline_node`', 'Ultralytics, PyTorch', own / 1e6, peak / 1e6, 'MB'


def run(shared: Path) -> None:
    parts = [_updates(shared), _tracker_nodes(shared)]
    parts += [_frames(threads) for threads in sorted({1, os.cpu_count() or 1})]
    data.print_table(
        ['Work', 'Ours', 'Peer', "Peer's", 'Peer / ours'],
        (
            [work, f'{ours:.3g} {unit}', peer, f'{theirs:.3g} {unit}', f'{theirs / ours:.2f}']
            for part in parts
            for work, peer, ours, theirs, unit in part
        ),
    )
