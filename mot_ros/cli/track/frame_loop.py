"""The loop of `track`, for one camera or several: from frames to the outputs, and a summary."""

import argparse
import itertools
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from mot_ros.cli.options import progress
from mot_ros.core.errors import InputError
from mot_ros.offline import OfflineStack
from mot_ros.offline.locating import BagLocator
from mot_ros.recordings import outputs
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.frames import Answer, Frame, Recording


@dataclass(frozen=True)
class FrameLoop:
    recording: Recording
    bag: Bag | None
    stacks: Mapping[str, OfflineStack]  # by the camera's name; a lone camera has none
    locator: BagLocator | None
    keep_going: Callable[[], bool] = lambda: True

    def run(self, frames: Iterable[Frame], paths: list[Path], options: argparse.Namespace) -> None:
        recording, locator = self.recording, self.locator
        limit, count, ids = options.max_frames or None, 0, 0
        total = min(filter(None, [limit, recording.length]), default=None)
        if options.header and not any(map(outputs.is_table, paths)):
            raise InputError('--header is for tables; add an --output that ends in .csv')
        opened = outputs.open_outputs(
            paths, recording, options.keep_input, self.bag, options.header
        )
        with opened as write:
            for frame in progress(itertools.islice(frames, limit), recording.name, total):
                stack = self.stacks[frame.camera]
                frame, detections, tracks = stack(frame)
                if locator:
                    # As the locator is fed: `tracks`, or with a delay the valid `live_tracks`.
                    own = [Answer(detections, tracks)]
                    answers = own if frame.answers is None else frame.answers
                    if options.delay is not None:
                        answers = own if stack.tracking.live.is_current(frame.header) else []
                    frame = locator(frame, answers)
                write(frame, detections, tracks)
                count, ids = count + 1, max([ids, *map(int, tracks.ids)])
            if not count and not self.keep_going():
                raise KeyboardInterrupt
            objects = locator.finish() if locator else ''
        found = f' of {len(recording.cameras)} cameras' if recording.cameras else f', {ids} IDs'
        print(
            f'{recording.name}: {count} frames{found}{objects} -> {", ".join(map(str, paths))}',
            file=sys.stderr if outputs.STANDARD_OUTPUT in paths else sys.stdout,
        )
