"""A differential-drive robot, with the faults of real ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mot_ros.core.geometry import Camera, Pose
from mot_ros.core.types import Array
from simulation.room import Room

SENSORS = 'ground', 'depth', 'points', 'scan'
RADIUS = 0.22  # m, as in Nav2's stock parameters
_OPTICAL = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0.0]])
_ACCELERATION, _TURN_ACCELERATION = 1.0, 3.0  # m/s² and rad/s²
_WHEELBASE = 0.35  # m
_LASER_HEIGHT = 0.2  # m


@dataclass(frozen=True)
class Hardware:
    """The defaults have no fault. Angles are in radians, and a pitch is downwards."""

    sensor: str = 'ground'  # what the locator is given
    height: float = 0.6  # of the camera
    pitch: float = 0.0
    roll: float = 0.0
    focal_length: float = 460.0
    least_range: float = 0.0  # of the range sensor
    max_range: float = 30.0
    period: float = 0.1  # seconds between the images that the detector gets to
    latency: float = 0.0  # seconds until an image's results reach the driver
    pitch_error: float = 0.0  # by which the camera differs from tf
    braking_pitch: float = 0.0  # by which it nods while the robot brakes
    stamp_error: float = 0.0  # seconds by which the images' stamps are late
    drift: float = 0.0  # of the odometry: its share of the way, and radians a metre
    has_level_odometry: bool = False  # it knows nothing of ramps
    start_height: float = 0.0  # the robot's z in odom, from earlier ramps
    noise: float = 0.0  # 1 gives depth and boxes all their usual faults

    @classmethod
    def random(cls, rng: np.random.Generator, sensor: str) -> Hardware:
        def either_way(least: float, most: float) -> float:
            return rng.choice([-1, 1]) * rng.uniform(least, most)

        is_level = bool(rng.random() < 0.4)
        return cls(
            sensor,
            height=rng.uniform(0.35, 1.0),
            pitch=rng.uniform(-0.1, 0.15),
            focal_length=rng.uniform(380, 560),
            least_range=rng.uniform(0.15, 0.6 if sensor != 'scan' else 0.2),
            max_range=rng.choice([6, 10, 30]),
            period=rng.choice([0.1, 0.15, 0.2, 0.25]),
            latency=rng.uniform(0.1, 0.25),
            pitch_error=np.radians(either_way(1, 2)),
            braking_pitch=np.radians(rng.uniform(1, 3)),
            stamp_error=either_way(0.03, 0.08),
            drift=either_way(0.005, 0.02),
            has_level_odometry=is_level,
            start_height=0.0 if is_level else rng.choice([0, 0, 0.3, -0.4, 2.4]),
            noise=1.0,
        )

    @property
    def camera(self) -> Camera:
        focal = self.focal_length
        return Camera(640, 480, np.array([[focal, 0, 320], [0, focal, 240], [0, 0, 1.0]]))

    def camera_mount(self, pitch_error: float = 0.0) -> Pose:
        """The optical frame in the robot's."""
        turn = Rotation.from_euler('YX', [self.pitch + pitch_error, self.roll]).as_matrix()
        return Pose(turn @ _OPTICAL, np.array([0, 0, self.height]))

    def laser_mount(self, sensor: str) -> Pose:
        height = _LASER_HEIGHT if sensor == 'scan' else self.height + 0.1
        return Pose(np.eye(3), np.array([0, 0, height]))


class Robot:
    def __init__(self, hardware: Hardware, room: Room) -> None:
        self.hardware, self._room = hardware, room
        self.place, self.heading = np.zeros(2), 0.0
        self.speed = self.turn_rate = 0.0
        self._odometry, self._nod = np.zeros(3), 0.0  # x, y and heading; radians

    def drive(self, speed: float, turn_rate: float, seconds: float) -> None:
        """It needs time to change its speed, and it cannot pass through a wall."""
        most = _ACCELERATION * seconds
        change = min(max(speed - self.speed, -most), most)
        self.speed += change
        self._nod += (self.hardware.braking_pitch * -change / most - self._nod) * min(
            seconds / 0.1, 1
        )
        most = _TURN_ACCELERATION * seconds
        self.turn_rate += min(max(turn_rate - self.turn_rate, -most), most)
        ahead = self.place + self.speed * seconds * direction(self.heading)
        if self.speed and self._room.clearance(ahead) < RADIUS:
            ahead, self.speed = self.place, 0.0
        way, turn, drift = self.speed * seconds, self.turn_rate * seconds, self.hardware.drift
        self.place, self.heading = ahead, self.heading + turn
        self._odometry[:2] += way * (1 + drift) * direction(self._odometry[2])
        self._odometry[2] += turn * (1 + drift) + way * drift

    def true_pose(self, ago: float = 0.0) -> Pose:
        place = self.place - ago * self.speed * direction(self.heading)
        heading, floor = self.heading - ago * self.turn_rate, self._room.floor
        return _pose(
            place, floor.height(place[0]), heading, floor.pitch(place, heading, _WHEELBASE)
        )

    def true_camera_pose(self) -> Pose:
        """Where the camera really was when it took the image that is stamped now."""
        hardware = self.hardware
        mount = hardware.camera_mount(hardware.pitch_error + self._nod)
        return self.true_pose(hardware.stamp_error).after(mount)

    def odometry(self) -> Pose:
        """The robot's frame in odom, as tf has it."""
        floor, knows_ramps = self._room.floor, not self.hardware.has_level_odometry
        height = self.hardware.start_height + knows_ramps * floor.height(self.place[0])
        pitch = knows_ramps * floor.pitch(self.place, self.heading, _WHEELBASE)
        return _pose(self._odometry[:2], height, self._odometry[2], pitch)


def direction(heading: float) -> Array:
    return np.array([np.cos(heading), np.sin(heading)])


def _pose(place: Array, height: float, heading: float, pitch: float) -> Pose:
    (c, s), (cos, sin) = direction(heading), direction(pitch)
    rotation = np.array([[c * cos, -s, c * sin], [s * cos, c, s * sin], [-sin, 0, cos]])
    return Pose(rotation, np.append(place, height))
