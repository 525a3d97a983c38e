"""Runs the real nodes on a video, or on a simulated robot, and writes what they see."""

import argparse
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image
from tqdm import tqdm
from vision_msgs.msg import Detection2DArray

from mot_ros.cli import ending_signals
from mot_ros.core.errors import InputError
from mot_ros.core.files import writing, written_whole
from mot_ros.messages.detections import Header
from mot_ros.messages.images import to_bgr
from mot_ros.models.store import find_model
from mot_ros.nodes.common.internals.middleware import room_for_images
from mot_ros.recordings.outputs import check_output, is_video
from mot_ros.recordings.sequences import Options, open_recording
from mot_ros.recordings.video.sample import SAMPLE_FPS, SAMPLE_VIDEO
from mot_ros.recordings.video.writer import VideoFile
from mot_ros.tracking import ALGORITHMS, DEFAULT_ALGORITHM

SAMPLE_FRAMES = 300
LAST_FRAME_TIMEOUT = 10.0
FOLLOW_SEED = 1
MAX_RETURNS = 5  # that are printed
LONG_ABSENCE = 3.0  # seconds; motion alone seldom keeps a walker's ID for so long


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog='scripts/demo', description=__doc__)
    parser.add_argument('video', nargs='?', type=Path, help='your own video or image folder')
    parser.add_argument('--output', '-o', type=Path, default=Path('demo.mp4'))
    parser.add_argument(
        '--frames',
        type=int,
        help=f'0 plays all; default: {SAMPLE_FRAMES} of the sample, all of yours',
    )
    parser.add_argument('--algorithm', choices=ALGORITHMS, default=DEFAULT_ALGORITHM)
    parser.add_argument('--model', default='yolov8n')
    parser.add_argument('--classes', default='', help='such as person,car; default: all')
    parser.add_argument('--follow', action='store_true', help='a simulated robot follows someone')
    parser.add_argument('--seed', type=int, default=FOLLOW_SEED, help='the scene of --follow')
    options = parser.parse_args()
    if options.follow and options.video:
        parser.error('--follow renders its own scene; leave out the video')
    if options.seed < 0 or (options.frames or 0) < 0:
        parser.error('--seed and --frames must not be negative')
    return options


@contextmanager
def running(name: str, folder: Path, *arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, '-m', 'mot_ros.nodes', name, '--ros-args', *arguments]
    command += ['--params-file', str(folder / 'demo.yaml'), '-r', f'__ns:=/demo_{os.getpid()}']
    with open(folder / f'{name}.log', 'wb') as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


class Viewer:
    """Subscribes as a user's node would."""

    def __init__(self, video: VideoFile, progress: Any) -> None:
        self.video, self.progress = video, progress
        self.drawn: list[float] = []
        self.tracked = 0
        self.start: float | None = None
        self.last_seen: dict[str, float] = {}  # seconds into the video, by ID
        self.returns: list[str] = []
        with room_for_images():
            self.node = rclpy.create_node('viewer', namespace=f'demo_{os.getpid()}')
        self.node.create_subscription(Detection2DArray, 'tracks', self.on_tracks, 100)
        self.node.create_subscription(Image, 'tracks_image', self.on_image, 100)

    def on_tracks(self, message: Detection2DArray) -> None:
        self.tracked += 1
        stamp = Header.from_message(message.header).seconds
        self.start = stamp if self.start is None else self.start
        now = stamp - self.start
        for track in message.detections:
            if (absence := now - self.last_seen.get(track.id, now)) > LONG_ABSENCE:
                name = f'{track.results[0].hypothesis.class_id} {track.id}'
                self.returns.append(f'At {now:.0f} s, {name} is back after {absence:.0f} s unseen')
            self.last_seen[track.id] = now

    def on_image(self, message: Image) -> None:
        self.video.write(to_bgr(message), Header.from_message(message.header).seconds)
        self.drawn.append(time.monotonic())
        self.progress.update()

    def watch(self, nodes: dict[str, subprocess.Popen[bytes]], folder: Path) -> None:
        """Until the player has finished, and every frame that it played has come."""
        while all(process.poll() is None for process in nodes.values()):
            rclpy.spin_once(self.node, timeout_sec=0.1)
        for name, process in nodes.items():
            if process.poll() not in ((None, 0) if name == 'player' else (None,)):
                raise InputError(f'{name}_node ended:\n{(folder / f"{name}.log").read_text()}')
        played = int((folder / 'player.log').read_text().rpartition('played ')[2].split()[0])
        deadline = time.monotonic() + LAST_FRAME_TIMEOUT
        while not len(self.drawn) == self.tracked == played:
            if time.monotonic() > deadline:
                raise InputError(f'only {len(self.drawn)} of {played} frames came through')
            rclpy.spin_once(self.node, timeout_sec=0.1)


def demo(options: argparse.Namespace) -> None:
    source = options.video or SAMPLE_VIDEO.fetch()
    recording = open_recording(source, Options(None if options.video else SAMPLE_FPS))
    if not recording.has_images or not is_video(options.output):
        raise InputError('the input must be a video or images, and --output end in .mp4 or .avi')
    check_output(options.output, recording.files)
    limit = (0 if options.video else SAMPLE_FRAMES) if options.frames is None else options.frames
    values = {
        'source': str(source.absolute()),
        'fps': 0.0 if options.video else SAMPLE_FPS,
        'max_frames': limit,
        'rate': 0.0,
        'lockstep': True,
        'listeners': 1,
        'model': str(find_model(options.model)),
        'algorithm': options.algorithm,
        'classes': options.classes.split(','),
    }
    if options.algorithm == DEFAULT_ALGORITHM:
        values['use_appearance'] = True  # by colours, which need no download
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / 'demo.yaml').write_text(yaml.safe_dump({'/**': {'ros__parameters': values}}))
        names = 'detector', 'tracker', 'visualizer'
        nodes = {name: stack.enter_context(running(name, folder)) for name in names}
        # The player waits for each drawn image, so no stage can lose a frame.
        nodes['player'] = stack.enter_context(
            running('player', folder, '-r', 'tracks:=tracks_image')
        )
        partial = stack.enter_context(written_whole(options.output))
        video = VideoFile(partial, recording.fps)
        stack.callback(video.abort)
        total = min(filter(None, [limit, recording.length]), default=None)
        interval = 0.1 if sys.stderr.isatty() else 10
        viewer = Viewer(
            video, stack.enter_context(tqdm(total=total, unit='frame', mininterval=interval))
        )
        with writing(options.output):
            viewer.watch(nodes, folder)
            video.close()
    drawn = viewer.drawn
    rate = (len(drawn) - 1) / max(drawn[-1] - drawn[0], 1e-9)
    print(f'{len(drawn)} frames, {len(viewer.last_seen)} IDs, {rate:.1f} frames a second')
    for line in viewer.returns[:MAX_RETURNS]:
        print(line)
    print(f'Annotated video: {options.output.resolve()}')


def follow(options: argparse.Namespace) -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # simulation/ is not installed
    from simulation.demo import follow_someone

    if not is_video(options.output):
        raise InputError('--output must end in .mp4 or .avi')
    check_output(options.output, [])
    values = {name: getattr(options, name) for name in ('model', 'algorithm', 'classes')}
    print(follow_someone(options.seed, options.output, options.frames or 0, values))
    print(f'Video: {options.output.resolve()}')


def main() -> None:
    options = parse_arguments()
    logging.basicConfig(level=logging.INFO, format='%(message)s')
    # Keep off any robot on the network. Humble has another variable for it.
    humble = os.environ.get('ROS_DISTRO') == 'humble'
    os.environ.update(
        {'ROS_LOCALHOST_ONLY': '1'} if humble else {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST'}
    )
    os.environ.setdefault('ROS_DOMAIN_ID', str(20 + os.getpid() % 80))
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        (follow if options.follow else demo)(options)
    except InputError as error:
        sys.exit(f'error: {error}')
    except KeyboardInterrupt:
        sys.exit('interrupted')
    finally:
        rclpy.try_shutdown()


if __name__ == '__main__':
    main()
