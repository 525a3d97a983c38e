"""Compares a run with the truth, which the product never sees."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mot_ros.core.boxes import iou
from mot_ros.core.types import Array
from mot_ros.messages.detections import BoxArray
from simulation.driver import beyond_zone
from simulation.people import STEP, Person
from simulation.robot import RADIUS, Robot
from simulation.scenes import CLEARANCE, Scene

_TRACKED_TIME = 0.5  # seconds, after which the robot has no excuse
_SAME_BOX = 0.4  # IoU
_NEAR = 2.5  # m from the robot, beyond which nobody's body can reach the stop zone's surroundings
_TARGET_REACH = 0.6  # m across the line of sight
_RANGE_WEIGHT = 0.35  # of an error along it, since who is followed is a matter of direction
_LAST_SECONDS = 3.0  # of being detected; a run ends lost if nobody or another is followed for most


class Answer(NamedTuple):
    """What the product made of one image, in odom. None stands for silence."""

    detections: BoxArray | None
    tracks: BoxArray | None
    cloud: Array | None
    target: Array | None


@dataclass
class Outcome:
    """Times are in seconds."""

    seconds: float = 0.0
    has_arrived: bool = False
    hits: int = 0  # people whom it drove into, although they had been tracked
    unseen_hits: int = 0  # those whom the detector had missed
    least_gap: float = np.inf  # m between the robot and anyone
    stopped: float = 0.0  # by `obstacles`
    needlessly_stopped: float = 0.0  # while nothing was within CLEARANCE of the stop zone
    detected: float = 0.0  # the one to follow
    right: float = 0.0  # of that time, `target_pose` was on them
    wrong: float = 0.0  # of all the time, it was on someone else
    nobody: float = 0.0  # of all the time, it was silent or on nobody
    ends_lost: bool = False

    def __str__(self) -> str:
        lines = [
            f'{self.seconds:.0f} s: {self.hits + self.unseen_hits} hits, '
            f'and the least gap to anyone was {self.least_gap:.2f} m',
            f'Stopped for obstacles: {self.stopped:.1f} s, '
            f'of which {self.needlessly_stopped:.1f} s needlessly',
        ]
        if self.detected:
            lines += [
                f'On the right person: {self.right / self.detected:.0%} '
                f'of the {self.detected:.0f} s in which they were detected',
                f'On a wrong person: {self.wrong:.1f} s; on nobody: {self.nobody:.1f} s',
            ]
        return '\n'.join(lines)


class Judge:
    def __init__(self, scene: Scene, robot: Robot) -> None:
        self._scene, self._robot, self.outcome = scene, robot, Outcome()
        self._tracked = np.zeros(len(scene.people))  # the longest time for which each was
        self._run = np.zeros(len(scene.people))
        self._touched: set[int] = set()
        self._surfaces: dict[Person, tuple[tuple[float, ...], Array]] = {}
        self._was_right: list[bool] = []
        self._target: Array | None = None
        self.followed: int | None = None  # whom the latest target was on
        self._furniture = [thing.outline() for thing in scene.room.things if thing.name]

    def see(self, answer: Answer, true_boxes: Array) -> None:
        """At the time of the answer's image."""
        outcome, period, boxes = (
            self.outcome,
            self._scene.hardware.period,
            true_boxes[: len(self._run)],
        )
        # A miss does not end a track, but it does not count either.
        self._run = np.where(
            _shows(answer.tracks, boxes), self._run + period, np.maximum(self._run - period, 0)
        )
        self._tracked = np.maximum(self._tracked, self._run)
        if self._scene.goal is not None:
            return
        self.followed = self._person_at(answer.target)
        outcome.wrong += period * bool(self.followed)
        outcome.nobody += period * (self.followed is None)
        if _shows(answer.detections, boxes[:1], least_score=0.3)[0]:
            outcome.detected += period
            outcome.right += period * (self.followed == 0)
            self._was_right.append(self.followed == 0)
        outcome.ends_lost = bool(
            np.mean(self._was_right[-round(_LAST_SECONDS / period) :] or 0) < 0.5
        )

    def watch(self, is_held: bool) -> bool:
        """After each step of time. Returns whether the robot has a reason to stand."""
        outcome, robot = self.outcome, self._robot
        base, nearest = robot.true_pose(), np.inf
        for index, person in enumerate(self._scene.people):
            if np.linalg.norm(person.place - robot.place) > _NEAR:
                continue
            points = base.to_camera(self._surface(person))
            gaps = np.hypot(points[:, 0], points[:, 1]) - RADIUS
            outcome.least_gap, nearest = (
                min(outcome.least_gap, gaps.min()),
                min(nearest, beyond_zone(points).min()),
            )
            if gaps.min() < 0 and robot.speed > 0 and index not in self._touched:
                self._touched.add(index)
                is_known = self._tracked[index] >= _TRACKED_TIME - 1e-6
                outcome.hits += is_known
                outcome.unseen_hits += not is_known
        for outline in self._furniture if is_held else ():
            level = np.column_stack([outline, np.full(len(outline), base.translation[2])])
            nearest = min(nearest, beyond_zone(base.to_camera(level)).min())
        has_reason = nearest < CLEARANCE - 0.03  # the passages' margin, less a ramp's tilt
        outcome.seconds += STEP
        outcome.stopped += STEP * is_held
        outcome.needlessly_stopped += STEP * (is_held and not has_reason)
        return has_reason

    def _surface(self, person: Person) -> Array:
        """Posing a body takes time, and most people are at rest."""
        state = *person.place, person.heading, round(person.pace, 2)
        if self._surfaces.get(person, ((),))[0] != state:
            self._surfaces[person] = state, person.surface(self._scene.room.floor)
        return self._surfaces[person][1]

    def _person_at(self, target: Array | None) -> int | None:
        """A target that is held where someone was last seen is not on whoever walks by there."""
        previous, self._target = self._target, target
        if target is None:
            return None
        robot = self._robot
        place = robot.true_pose().from_camera(robot.odometry().to_camera(target))[:2] - robot.place
        offsets = np.array([person.place for person in self._scene.people]) - robot.place - place
        along = offsets @ place / np.linalg.norm(place)
        gaps = np.sqrt((offsets**2).sum(axis=1) - (1 - _RANGE_WEIGHT**2) * along**2 + 1e-9)
        reach = _TARGET_REACH * max(np.linalg.norm(place) / 4, 1)
        if gaps[0] < reach:
            return 0
        is_held = previous is not None and (previous == target).all()
        nearest = int(gaps.argmin())
        return (
            nearest if gaps[nearest] < reach and (not is_held or nearest == self.followed) else None
        )


def _shows(found: BoxArray | None, true_boxes: Array, least_score: float = 0.0) -> Array:
    """Which of the people have a box. Any class will do, since a kite is an obstacle too."""
    if found is None:
        return np.zeros(len(true_boxes), bool)
    boxes = found.boxes.xyxy[found.boxes.scores >= least_score]
    return np.nan_to_num(iou(true_boxes[:, None], boxes[None])).max(axis=1, initial=0) > _SAME_BOX
