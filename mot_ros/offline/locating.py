"""Runs locators and the world over a bag's tracks, as the nodes would."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.locator import LocatorParams
from mot_ros.locator.corrections import Corrections
from mot_ros.locator.frame_locator import FrameLocator, LocatedFrame
from mot_ros.locator.sensors import choose_range
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.messages.objects import world_header
from mot_ros.offline.recorded_sensors import RecordedSensors
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.frames import Answer, Frame, Placed
from mot_ros.world import WorldParams, WorldTracker

log = logging.getLogger(__name__)


class BagLocator:
    """`cameras` holds each camera's topics and parameters. `world` fuses what they see."""

    def __init__(
        self, bag: Bag, cameras: Mapping[str, Mapping[str, Any]], world: WorldParams | None = None
    ) -> None:
        self._locators, self._sensors = {}, {}
        for name, given in cameras.items():
            params = replace(LocatorParams.pick(given), range_from=choose_range(given))
            if params.range_from != 'ground' and not given.get(params.range_from):
                raise InputError(f'range_from is {params.range_from}; give its topic')
            self._locators[name] = FrameLocator(params)
            self._sensors[name] = RecordedSensors(bag, given)
        frames = {entry.locator.params.target_frame for entry in self._locators.values()}
        if world and (len(frames) != 1 or '' in frames):
            raise InputError(
                'the world needs one fixed frame for all cameras; add --target-frame odom'
            )
        self._frame_id = min(frames, default='').lstrip('/')
        self._world, self._corrections = WorldTracker(world) if world else None, Corrections()
        self._objects = self._world.objects() if self._world else None
        self._world_header: Header | None = None
        self._latest: dict[str, Placed] = {}
        self._last_id = 0
        self._used: Counter[str] = Counter()
        self._failed: Counter[str] = Counter()
        self._causes: dict[str, str] = {}
        self._warned: set[str] = set()

    def __call__(self, frame: Frame, answers: Iterable[Answer]) -> Frame:
        """The frame, with what is known in metres after the answers that have come with it."""
        name = frame.camera
        placed = Placed(Header(frame.header.nanoseconds, self._frame_id), [])
        if name in self._latest:  # without a pose, so that no bag gets it twice
            placed = self._latest[name]._replace(pose=None)
        for detections, tracks in answers if name in self._locators else ():
            self._sensors[name].advance(frame)
            try:
                placed = self._locate(name, tracks, detections if self._world else None)
            except InputError as error:
                placed = Placed(Header(tracks.header.nanoseconds, self._frame_id), [])
                self._note(name, str(error))
            self._latest[name] = placed
        header = self._world_header or placed.header
        return replace(frame, placed=placed._replace(world_header=header, objects=self._objects))

    def finish(self) -> str:
        """Warns of what was not used, or fails if that is all. Returns words for the summary."""
        if self._failed and not self._used:
            raise InputError(f'no frame could be placed: {next(iter(self._causes.values()))}')
        for name, count in self._failed.items():
            where = f' of {name}' if name else ''
            log.warning('%d frames%s were not placed: %s', count, where, self._causes[name])
        return f', {self._last_id} objects' if self._world else ''

    def _locate(self, name: str, tracks: BoxArray, detections: BoxArray | None) -> Placed:
        locate = self._locators[name]
        found = locate(tracks, self._sensors[name], locate.locator.params.range_from, detections)
        if found.warning and found.warning not in self._warned:
            self._warned.add(found.warning)
            log.warning('%s', found.warning)
        placed = Placed(found.header, found.output.tracks, found.pose)
        if (camera := found.camera.frame_id.lstrip('/')) != found.header.frame_id.lstrip('/'):
            pose = self._sensors[name].lookup(found.header.frame_id, found.camera)
            placed = placed._replace(transform=(camera, pose))
        if found.failure:
            self._note(name, found.failure)
            return placed
        self._used[name] += 1
        object_ids = self._fuse(name, found, self._world) if self._world else {}
        return placed._replace(object_ids=object_ids)

    def _fuse(self, name: str, found: LocatedFrame, world: WorldTracker) -> dict[str, int]:
        """Returns each track's object."""
        seen = found.output.sightings
        seen.source, seen.view = name, found.output.view()
        jump = self._corrections.since_last(self._sensors[name], self._frame_id, found.camera)
        seen = world.align(seen, *jump)
        self._objects = objects = world.update(seen, found.header.seconds)
        self._world_header = world_header(found.header, objects)
        self._last_id = max(self._last_id, objects.ids.max(initial=0))
        if world.refusal:
            self._note(name, world.refusal)
        pairs = zip(objects.sighting_indices, objects.ids.tolist(), strict=True)
        return {seen.track_ids[row]: number for row, number in pairs if row >= 0}

    def _note(self, name: str, cause: str) -> None:
        self._failed[name] += 1
        if name not in self._causes:
            log.warning('%s', f'{name}: {cause}' if name else cause)
            self._causes[name] = cause
