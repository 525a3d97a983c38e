"""`track --cameras`: several cameras of one bag, in the order of recording."""

import argparse
import heapq
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mot_ros.cli.options import given_classes, given_values
from mot_ros.cli.track.frame_loop import FrameLoop
from mot_ros.cli.track.metres import topics
from mot_ros.configuration.launch_plan import read_cameras
from mot_ros.configuration.settings import read_params_file
from mot_ros.core.errors import InputError
from mot_ros.core.parameters import as_boolean
from mot_ros.locator.sensors import TOPICS
from mot_ros.offline import OfflineStack
from mot_ros.offline.locating import BagLocator
from mot_ros.recordings import outputs
from mot_ros.recordings.bags.frames import IMAGES, choose_topic, open_topic
from mot_ros.recordings.bags.message_types import DETECTIONS
from mot_ros.recordings.bags.reader import Bag, is_bag
from mot_ros.recordings.class_filter import with_classes
from mot_ros.recordings.frames import Frame, Recording
from mot_ros.vision.detection.detector import Detector, DetectorParams
from mot_ros.world import WorldParams


class _Camera(NamedTuple):
    recording: Recording
    stack: OfflineStack


def track_cameras(options: argparse.Namespace, values: dict[str, Any]) -> None:
    """The command line wins over the file of cameras, and that over --params."""
    _check(options)
    entries = read_cameras(options.cameras, given_values(options))
    settings = {name: _settings(entry, values) for name, entry in entries.items()}
    is_fused = options.world or any(
        as_boolean('world', s.get('world', False)) for s in settings.values()
    )
    located = {
        name: own | {'tf': options.tf or own.get('tf')}
        for name, own in settings.items()
        if is_fused or own.keys() & set(TOPICS)
    }
    detectors = cache(lambda *items: Detector(**dict(items)))
    is_drawn = any(map(outputs.is_video, options.output))

    with Bag(Path(options.input)) as bag:
        world = WorldParams.pick(next(iter(settings.values()))) if is_fused else None
        locator = BagLocator(bag, located, world)
        cameras = {
            name: _open(bag, name, own, detectors, options) for name, own in settings.items()
        }
        whole = _together(cameras, is_drawn)
        for path in options.output:
            outputs.check_output(path, [*whole.files, options.cameras])
        if is_drawn and not is_fused:
            raise InputError('a video of several cameras shows their world; add --world')
        stacks = {name: camera.stack for name, camera in cameras.items()}
        FrameLoop(whole, bag, stacks, locator).run(whole.frames(True), options.output, options)


def _check(options: argparse.Namespace) -> None:
    if not is_bag(Path(options.input)):
        raise InputError(f"--cameras needs a bag, and '{options.input}' is none; check the path")
    if topics(options) or options.topic or options.image_topic or options.detections:
        raise InputError("with --cameras, each camera's topics go in that file; move them there")
    if any(map(outputs.is_table, options.output)):
        raise InputError('MOTChallenge text holds one camera; write .jsonl or a bag')


def _settings(entry: Mapping[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """A camera's parameters and topics, as its nodes would get them."""
    own = {name: value for name, value in entry.items() if value not in ('', None)}
    for name in own.keys() & {'image', 'detections', *TOPICS}:
        if not str(own[name]).startswith('/'):
            own[name] = f'/{own["namespace"].strip("/")}/{own[name]}'
    from_file = read_params_file(Path(own['params_file']), ()) if 'params_file' in own else {}
    return values | from_file | own


def _open(
    bag: Bag,
    name: str,
    own: dict[str, Any],
    detectors: Callable[..., Detector],
    options: argparse.Namespace,
) -> _Camera:
    option = f"the entry of camera '{name}'"
    image = choose_topic(bag, IMAGES, own['image'], option) if 'image' in own else None
    if 'detections' in own:
        topic = choose_topic(bag, (DETECTIONS,), own['detections'], option)
        recording = with_classes(open_topic(bag, topic, image), given_classes(options))
        return _Camera(recording, OfflineStack(own, None, options.delay))
    assert image
    detector = detectors(*vars(DetectorParams.pick(own)).items())
    return _Camera(open_topic(bag, image), OfflineStack(own, detector, options.delay))


def _together(cameras: dict[str, _Camera], is_drawn: bool) -> Recording:
    """All cameras' frames, in the order of recording."""

    def frames_of(name: str) -> Iterator[Frame]:
        recording, stack = cameras[name]
        frames = recording.frames(recording.has_images and (stack.needs_images or is_drawn))
        return (replace(frame, camera=name) for frame in frames)

    def merged(_: bool) -> Iterator[Frame]:
        frames = heapq.merge(*map(frames_of, cameras), key=lambda frame: frame.time)
        return (replace(frame, number=number) for number, frame in enumerate(frames, 1))

    recordings = [camera.recording for camera in cameras.values()]
    return replace(
        recordings[0],
        frames=merged,
        length=sum(recording.length or 0 for recording in recordings),
        has_images=any(recording.has_images for recording in recordings),
        cameras=tuple(cameras),
    )
