"""The simulation's robot at rest, before people whom a test puts in place frame by frame."""

import weakref
from types import SimpleNamespace

import numpy as np
import pytest

from mot_ros import Perception
from mot_ros.core.boxes import iou
from mot_ros.core.errors import InputError
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.offline import OfflineStack
from mot_ros.offline.perception import to_ranges
from mot_ros.recordings.frames import Frame
from simulation.body import MAKEHUMAN, Build
from simulation.people import Person
from simulation.rendering import load_mujoco
from simulation.robot import Hardware
from simulation.room import Room, wall
from simulation.scenes import Scene
from simulation.stage import Stage

CAMERA, LEVEL = Hardware().camera, Hardware().camera_mount()
RADIUS, PERIOD = 0.22, 0.1  # about half a body's width, in m; seconds
_DELAY = 0.15  # seconds that the detector takes, in a live run


def need_simulation():
    try:
        load_mujoco()
        MAKEHUMAN.fetch()
    except InputError as error:
        pytest.skip(str(error))


class Robot:
    def __init__(self, sensor='ground', is_live=False, wall_x=12, parameters=None, **hardware):
        need_simulation()
        self.hardware, self.is_live = Hardware(sensor, **hardware), is_live
        room = Room([wall((wall_x + 0.06, -30), (wall_x + 0.06, 30), (1, 1, 1))])
        people = [Person(np.zeros(2), np.pi, build=Build(1.7)) for _ in range(4)]
        self.stage, self.time = Stage(Scene(room, people, self.hardware)), 0.0
        weakref.finalize(self, self.stage.sensors.close)
        self.is_blind = self.is_detector_dead = False
        self._rng, self._stack = (
            np.random.default_rng(0),
            OfflineStack({}, None, _DELAY * is_live or None),
        )
        self._perception = Perception(CAMERA, None, **parameters or {})

    def see(self, people, missed=()):
        """The next frame. `people` are rows of x and y; the detector overlooks rows `missed`.

        The result is a `Perceived`, with the `cloud` in x and y, and the row of the person whom
        each track is on. Where the chain gives nothing, `objects` and `cloud` are None.
        """
        self.time += PERIOD
        places = [*np.reshape(people, (-1, 2)), *[np.array([-20.0, 0])] * 4]
        for person, place in zip(self.stage.scene.people, places, strict=False):
            person.place = place
        self._capture = self.stage.sensors.capture(self.time)
        header, truth = Header(round(self.time * 1e9)), self.stage.sensors.true_boxes[:4]
        rows = [row for row in np.isfinite(truth[:, 0]).nonzero()[0] if row not in missed]
        xyxy = self._rng.normal(truth[rows], 1.5).clip(0, np.tile(CAMERA.size, 2))
        found = BoxArray.of(header, xyxy, np.full(len(rows), 0.9), ['person'] * len(rows))
        live = self._stack.tracking.live
        if self.is_detector_dead:
            live.add(header, None)
            tracks = live.tracks_in(header)
        else:
            tracks = self._stack(Frame(0, header, detections=found))[2]
        shown = tracks.boxes.xyxy.clip(0, np.tile(CAMERA.size, 2))
        overlaps = zip(tracks.ids, np.nan_to_num(iou(shown[:, None], truth[None])), strict=True)
        owners = {name: int(row.argmax()) for name, row in overlaps if row.max() > 0.4}
        step = SimpleNamespace(tracks=tracks, people=owners, objects=None, cloud=None, failure='')
        if live.is_current(header) if self.is_live else not self.is_detector_dead:
            poses = self._camera_pose(), self._capture.base_pose
            try:
                vars(step).update(
                    self._perception.locate(tracks, tracks, *poses, self.ranges())._asdict()
                )
                step.detections, step.cloud = found, step.obstacles[:, :2]
            except InputError as error:
                step.failure = str(error)
        return step

    def ranges(self):
        readings, sensor = self._capture.ranges, self.hardware.sensor
        if readings is None:
            return None
        given = {sensor: np.zeros_like(readings) if self.is_blind else readings}
        laser = self._capture.base_pose.after(self.hardware.laser_mount(sensor))
        return to_ranges(CAMERA, self._camera_pose(), sensor_pose=laser, **given)

    def _camera_pose(self):
        return self._capture.base_pose.after(self.hardware.camera_mount())
