"""Someone in the scene, and the steps from which their scripts are made.

A script is a generator that is resumed once for each `STEP` of time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from mot_ros.core.types import Array
from simulation.body import COARSE, Body, Build, make_body
from simulation.clothes import Outfit
from simulation.postures import pitches, place_bones
from simulation.robot import RADIUS, Robot, direction
from simulation.room import Floor, Room, rotated

STEP = 0.05  # seconds
_TURN_RATE = 3.5  # rad/s
_ELBOW_ROOM = 0.5  # m between two people's centres
_FROM_WALLS = 0.28  # m
_FROM_ROBOT = RADIUS + 0.55  # m
_DETOURS = np.radians([0, -25, 25, -50, 50, -80, 80, -110, 110])

Script = Iterator[None]


@dataclass
class Surroundings:
    """What people react to."""

    room: Room
    robot: Robot
    people: list[Person]
    rng: np.random.Generator
    time: float = 0.0


@dataclass(eq=False)
class Person:
    place: Array  # x and y of the hips
    heading: float = 0.0
    posture: str = 'standing'
    build: Build = field(default_factory=Build)
    outfit: Outfit = field(default_factory=Outfit)
    script: Callable[[Person, Surroundings], Script] | None = None
    phase: float = 0.0  # of the gait
    pace: float = 0.0

    def __post_init__(self) -> None:
        self.place = np.array(self.place, float)

    def bones(self, body: Body, floor: Floor) -> tuple[Array, Array]:
        """Their positions, and their quaternions with w first."""
        stature, angles = self.build.stature, pitches(self.posture, self.phase, self.pace)
        if self.posture == 'lying':
            angles += floor.pitch(self.place, self.heading, stature)
        foot = np.append(self.place, floor.height(self.place[0]))
        return place_bones(body.joints, stature, angles, foot, self.heading)

    def surface(self, floor: Floor) -> Array:
        """The vertices of the body as it is posed now."""
        body = make_body(self.build, COARSE)
        positions, quaternions = self.bones(body, floor)
        turns = Rotation.from_quat(quaternions[:, [1, 2, 3, 0]]).as_matrix().swapaxes(1, 2)
        by_bone = (body.vertices - body.joints[:, None]) @ turns + positions[:, None]
        return np.einsum('vb,bvi->vi', body.weights, by_bone)

    def wait(self, seconds: float) -> Script:
        for _ in range(round(seconds / STEP)):
            self.pace *= 0.7
            yield

    def turn_to(self, heading: float, rate: float = _TURN_RATE) -> Script:
        while abs(self._turn(heading, rate)) > 0.01:
            self.pace *= 0.7
            yield

    def walk_to(self, goal: ArrayLike, speed: float, around: Surroundings) -> Script:
        """They step round whatever is in the way, and give up if that takes too long."""
        patience = 2 + 2 * np.linalg.norm(goal - self.place) / speed
        for _ in range(round(patience / STEP)):
            x, y = goal - self.place
            if np.hypot(x, y) <= speed * STEP:
                return
            headings = np.arctan2(y, x) + _DETOURS
            places = self.place + speed * STEP * direction(headings).T
            room = self._room_at(np.vstack([self.place, places]), around)
            allowed = ((room[1:] >= 0) | (room[1:] > room[0])).nonzero()[0]
            if len(allowed) and abs(self._turn(headings[allowed[0]], _TURN_RATE)) < 1:
                self.place = places[allowed[0]]
                self.pace += (min(0.3 + 0.5 * speed, 1.2) - self.pace) / 3
                self.phase += STEP * (3.2 + 2 * speed) * 1.7 / self.build.stature
            else:
                self.pace *= 0.7
            yield

    def _room_at(self, places: Array, around: Surroundings) -> Array:
        """Negative where a place is too near to a wall, the robot or someone else."""
        robot = around.robot
        # Nobody steps into the half metre that a driving robot is about to cover.
        x, y = rotated(places - robot.place, -robot.heading).T
        room = np.hypot(x - x.clip(0, max(robot.speed, 0)), y) - _FROM_ROBOT
        room = np.minimum(room, around.room.clearance(places) - _FROM_WALLS)
        others = np.reshape([p.place for p in around.people if p is not self], (-1, 1, 2))
        gaps = np.linalg.norm(others - places, axis=2).min(axis=0, initial=np.inf)
        return np.minimum(room, gaps - _ELBOW_ROOM)

    def _turn(self, heading: float, rate: float) -> float:
        """One step towards the heading. Returns the angle that is left."""
        left = (heading - self.heading + np.pi) % (2 * np.pi) - np.pi
        turn = min(max(left, -rate * STEP), rate * STEP)
        self.heading += turn
        return left - turn
