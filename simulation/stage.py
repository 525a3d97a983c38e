"""A scene in motion, and the closed loop of sensors, product and driver."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mot_ros import Perception
from simulation.driver import Driver
from simulation.judge import Answer, Judge, Outcome
from simulation.people import STEP, Surroundings
from simulation.robot import Hardware, Robot
from simulation.room import Room
from simulation.scenes import Scene
from simulation.sensors import Capture, Sensors

_START = 100.0  # the stamp of the first image, as 0 means "no stamp" in ROS

Product = Callable[[Capture], Answer]


class Stage:
    """Use it in a `with`, which frees the renderer."""

    def __init__(self, scene: Scene, is_real: bool = False, has_colour: bool = False) -> None:
        self.scene = scene = replace(scene, people=copy.deepcopy(scene.people))
        # A chair must not save whoever sits on it from a robot that drives straight on.
        self.robot = Robot(
            scene.hardware, scene.room if scene.goal is None else Room([], scene.room.floor)
        )
        self.sensors = Sensors(scene, self.robot, is_real, has_colour)
        rng = np.random.default_rng([scene.seed, 2])
        self._around = around = Surroundings(scene.room, self.robot, scene.people, rng)
        self._scripts = [(p, p.script(p, around)) for p in scene.people if p.script]
        self._steps = 0

    def __enter__(self) -> Stage:
        return self

    def __exit__(self, *error: object) -> None:
        self.sensors.close()

    @property
    def stamp(self) -> float:
        return _START + self._steps * STEP

    @property
    def is_image_due(self) -> bool:
        return self._steps % round(self.scene.hardware.period / STEP) == 0

    def advance(self, speed: float, turn_rate: float) -> None:
        """By one STEP."""
        self.robot.drive(speed, turn_rate, STEP)
        for person, script in self._scripts:
            if next(script, 'ended'):
                person.pace *= 0.7
        self._steps += 1
        self._around.time = self._steps * STEP


class InProcess:
    """The nodes' Python objects, without DDS. With no `model`, it takes the simulated boxes."""

    def __init__(self, hardware: Hardware, model: str | None = None, **parameters: Any) -> None:
        self._hardware, self._perception = (
            hardware,
            Perception(hardware.camera, model, **parameters),
        )

    def __call__(self, capture: Capture) -> Answer:
        hardware, base = self._hardware, capture.base_pose
        readings: dict[str, Any] = (
            {} if capture.ranges is None else {hardware.sensor: capture.ranges}
        )
        self.latest = found = self._perception(
            capture.image,
            capture.stamp,
            base.after(hardware.camera_mount()),
            base,
            sensor_pose=base.after(hardware.laser_mount(hardware.sensor)),
            detections=capture.detections,
            **readings,
        )
        target = found.target.position if found.target else None
        return Answer(found.detections, found.tracks, found.obstacles, target)


def drive(
    stage: Stage,
    product: Product,
    on_image: Callable[[Capture, Answer, Driver, Judge], None] | None = None,
) -> Outcome:
    """Until the robot has arrived or hit someone, or the scene is over."""
    scene, robot = stage.scene, stage.robot
    driver, judge = Driver(follows=scene.goal is None), Judge(scene, robot)
    outcome, waited, under_way = judge.outcome, 0.0, deque[tuple[float, Answer]]()
    while outcome.seconds < scene.duration - 1e-6 and waited < scene.patience:
        if stage.is_image_due:
            answer = product(capture := stage.sensors.capture(stage.stamp))
            judge.see(answer, stage.sensors.true_boxes)
            under_way.append((stage.stamp, answer))
            if on_image:
                on_image(capture, answer, driver, judge)
        while under_way and under_way[0][0] + scene.hardware.latency <= stage.stamp:
            stamp, answer = under_way.popleft()
            driver.take(stamp, answer.cloud, answer.target)
        stage.advance(*driver.command(stage.stamp, robot.odometry()))
        has_reason = judge.watch(driver.is_held)
        waited = waited + STEP if driver.is_held and has_reason else 0.0
        outcome.has_arrived = scene.goal is not None and robot.place[0] >= scene.goal
        if outcome.has_arrived or (scene.goal is not None and outcome.hits + outcome.unseen_hits):
            break
    return outcome


def run(scene: Scene, model: str | None = None, **parameters: Any) -> Outcome:
    """The whole scene in this process: with the real detector `model`, or quickly without."""
    follows = scene.goal is None
    defaults = {'follow': 'person' * follows, 'threads': 1}
    if follows and not model:
        defaults['reid_model'] = 'colours'
    product = InProcess(scene.hardware, model, **defaults | parameters)
    with Stage(scene, is_real=bool(model), has_colour=follows) as stage:
        return drive(stage, product)
