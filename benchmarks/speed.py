"""The tracker's time and the pipeline's memory, each beside its peer in the same run."""

import itertools
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2DArray

from benchmarks import data, images, peers, rig, trackers, ultralytics_peer
from mot_ros.messages import cdr
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.recordings.video.sample import SAMPLE_VIDEO

Row = tuple[str, str, float, float, str]  # the work, the peer, our figure, its figure, the unit

_OURS = 'bytetrack', 'adaptive'
_PEERS = 'Roboflow ByteTrack', 'pyxtrackers ByteTrack'  # the fastest in Python, and in Cython
_FRAMES = 60


def _crowd(count: int) -> list[tuple[float, trackers.Frames]]:
    """Walkers, 100 to each 1920 x 1080."""
    rng = np.random.default_rng(0)
    start = rng.random((count, 2)) * (1920, 1080) * (count / 100) ** 0.5
    size, velocity = rng.uniform(60, 160, (count, 1)) * (0.4, 1), rng.normal(0, 2, (count, 2))
    corners = [start + velocity * number + rng.normal(size=(count, 2)) for number in range(30)]
    rows = [np.c_[at, at + size, rng.uniform(0.3, 1, count), np.zeros(count)] for at in corners]
    return [(30.0, [(number / 30, frame) for number, frame in enumerate(rows)])]


def _updates(shared: Path) -> Iterator[Row]:
    works = {name: data.inputs(data.load(shared, name)) for name in ('mot17-val', 'kitti-car')}
    for work, sequences in (works | {'1,000 boxes': _crowd(1000)}).items():
        seconds = peers.call(trackers.update_times, [*_OURS, *_PEERS], sequences)
        times = dict(zip([*_OURS, *_PEERS], 1000 * np.array(seconds), strict=True))
        for name, peer in itertools.product(_OURS, _PEERS):
            yield f'`{name}` update, {work}', peer, times[name], times[peer], 'ms'


def _tracker_nodes(shared: Path) -> Iterator[Row]:
    frames = [rows for sequence in data.load(shared, 'mot17-val') for _, rows in sequence.frames]
    header = Header(0, 'camera')
    messages = [
        cdr.encode(BoxArray.of(header, r[:, :4], r[:, 4], ['person'] * len(r))) for r in frames
    ]
    packages = next(peers.environment().glob('lib/python*/site-packages'))
    commands = {name: rig.node('tracker', algorithm=name) for name in _OURS}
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


def _memory() -> Iterator[Row]:
    """With `live_tracks` and `detect_period` in use."""
    video, checkpoint = SAMPLE_VIDEO.fetch(), NAMED_MODELS['yolov8n'].fetch()
    messages = list(map(rig.image_bytes, images.read_frames(video, _FRAMES)))
    with rig.running(Image, rig.node('pipeline', device='cpu', detect_period=0.05)) as entry:
        entry.listen_live()
        entry.warm_up(messages[0])
        entry.play(messages, 30, 300)
        own = images.memory(entry.processes[0].pid, 'VmHWM')
    theirs = peers.call(ultralytics_peer.peak_memory, checkpoint, video, _FRAMES)
    yield 'Peak memory of `pipeline_node`', 'Ultralytics, PyTorch', own / 1e6, theirs / 1e6, 'MB'


def run(shared: Path) -> None:
    parts = _updates(shared), _tracker_nodes(shared), _memory()
    data.print_table(
        ['Work', 'Ours', 'Peer', "Peer's", 'Peer / ours'],
        (
            [work, f'{ours:.3g} {unit}', peer, f'{theirs:.3g} {unit}', f'{theirs / ours:.2f}']
            for part in parts
            for work, peer, ours, theirs, unit in part
        ),
    )
