"""Draws a run: the camera's picture with its tracks, beside a view from above."""

from __future__ import annotations

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.vision.drawing import Painter
from simulation.driver import STOP_ZONE, Driver
from simulation.judge import Answer, Judge
from simulation.robot import RADIUS, direction
from simulation.room import rotated
from simulation.sensors import Capture
from simulation.stage import Stage

_SIDE, _SCALE = 480, 44.0  # pixels, and pixels a metre
_FLOOR, _SOLID, _VIEW, _INK = (245, 243, 240), (165, 160, 155), (228, 236, 232), (50, 45, 40)
_LEADER, _OTHERS, _OBSTACLE, _TARGET = (190, 110, 20), (110, 110, 110), (60, 60, 225), (60, 170, 30)
_LEGEND = {'the one to follow': _LEADER, 'obstacles': _OBSTACLE, 'target_pose': _TARGET}


class Film:
    def __init__(self, stage: Stage) -> None:
        self._stage, self._paint, self._middle = stage, Painter(1), np.array([2.5, 0])

    def __call__(self, capture: Capture, answer: Answer, driver: Driver, judge: Judge) -> Array:
        picture = np.zeros((_SIDE, 640, 3), np.uint8) if capture.image is None else capture.image
        if tracks := answer.tracks:
            picture = self._paint(picture, tracks.ids, tracks.boxes.xyxy, tracks.boxes.class_ids)
        top = self._from_above(answer, driver)
        state = 'following' if answer.target is not None else 'searching'
        state = 'driving' if self._stage.scene.goal else state
        state = 'stopped for an obstacle' if driver.is_held else state
        _write(
            top,
            f'{judge.outcome.seconds:4.1f} s  {state}',
            0,
            _INK,
        )
        for line, (text, colour) in enumerate(_LEGEND.items(), 21):
            _write(top, text, line, colour)
        return np.hstack([picture, top])

    def _from_above(self, answer: Answer, driver: Driver) -> Array:
        scene, robot = self._stage.scene, self._stage.robot
        self._middle += 0.1 * (robot.place + 2.5 * direction(robot.heading) - self._middle)
        image = np.full((_SIDE, _SIDE, 3), _FLOOR, np.uint8)

        def from_robot(points: list[tuple[float, float]]) -> Array:
            return self._pixels(robot.place + rotated(np.array(points), robot.heading))

        def from_odom(points: Array) -> Array:
            return self._pixels(robot.true_pose().from_camera(robot.odometry().to_camera(points)))

        spread = 20 * 320 / scene.hardware.focal_length
        cv2.fillPoly(image, [from_robot([(0, 0), (20, spread), (20, -spread)])], _VIEW)
        for thing in scene.room.things:
            cv2.fillConvexPoly(image, cv2.convexHull(self._pixels(thing.outline())), _SOLID)
        for index, person in enumerate(scene.people):
            outline = cv2.convexHull(self._pixels(person.surface(scene.room.floor)))
            cv2.fillConvexPoly(image, outline, _OTHERS if index else _LEADER, cv2.LINE_AA)
        for point in [] if answer.cloud is None else from_odom(answer.cloud).tolist():
            cv2.circle(image, tuple(point), 1, _OBSTACLE, cv2.FILLED)
        x, y = STOP_ZONE
        zone = from_robot([(0, y), (x, y), (x, -y), (0, -y)])
        cv2.polylines(image, [zone], True, _OBSTACLE if driver.is_held else _INK, 1, cv2.LINE_AA)
        centre = tuple(self._pixels(robot.place).tolist())
        cv2.circle(image, centre, round(RADIUS * _SCALE), _INK, cv2.FILLED, cv2.LINE_AA)
        if answer.target is not None:
            cv2.circle(image, tuple(from_odom(answer.target).tolist()), 17, _TARGET, 2, cv2.LINE_AA)
        return image

    def _pixels(self, points: Array) -> Array:
        """The world's x points up."""
        return (
            (_SIDE / 2 - _SCALE * (points[..., :2] - self._middle)[..., ::-1])
            .round()
            .astype(np.int32)
        )


def _write(image: Array, text: str, line: int, colour: tuple[int, int, int]) -> None:
    cv2.putText(
        image, text, (8, 18 + 19 * line), cv2.FONT_HERSHEY_SIMPLEX, 0.55, colour, 1, cv2.LINE_AA
    )
