"""A seed makes a scene: an encounter, a passage, or someone to follow."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from mot_ros.core.types import Array
from simulation import scripts
from simulation.body import Build
from simulation.clothes import Outfit
from simulation.driver import STOP_ZONE
from simulation.people import Person
from simulation.postures import POSTURES
from simulation.robot import Hardware, direction
from simulation.room import (
    FURNITURE,
    Floor,
    Room,
    Thing,
    furniture,
    outer_walls,
    wall,
    wall_colour,
    wall_with_door,
)

CLEARANCE = 0.35  # m from the stop zone, beyond which nothing is a reason to stop


class Light(NamedTuple):
    """It drifts between two colours, and some of the floor lies in shade."""

    colours: Array = np.ones((2, 3))
    period: float = 30.0  # seconds
    darkest_shade: float = 1.0
    shade_waves: Array = np.zeros(2)  # radians a metre

    @classmethod
    def random(cls, rng: np.random.Generator) -> Light:
        warmth = rng.uniform(-0.15, 0.15, (2, 1))
        colours = rng.uniform(0.6, 1.25, (2, 1)) * (1 + warmth * (1, 0, -1))
        return cls(colours, rng.uniform(20, 60), rng.uniform(0.6, 1), rng.normal(0, 0.6, 2))

    def colour(self, time: float) -> Array:
        share = (1 - np.cos(2 * np.pi * time / self.period)) / 2
        return (1 - share) * self.colours[0] + share * self.colours[1]

    def shade(self, place: Array) -> float:
        return 1 - (1 - self.darkest_shade) * np.sin(place @ self.shade_waves / 2) ** 2


@dataclass(frozen=True)
class Scene:
    """The robot starts at the origin. It drives along x to `goal`, or else follows `people[0]`."""

    room: Room
    people: list[Person]
    hardware: Hardware = field(default_factory=Hardware)
    goal: float | None = None
    duration: float = 30.0  # seconds
    patience: float = np.inf  # seconds of standing behind someone, after which a run ends early
    light: Light = field(default_factory=Light)
    seed: int = 0


def encounter(seed: int, sensor: str) -> Scene:
    """Someone is in the robot's way, or gets into it, and may leave again."""
    rng = np.random.default_rng([seed, 10])
    place = np.array([rng.uniform(2.6, 4.5), rng.uniform(-0.4, 0.4)])
    floor, things = _floor(rng, place[0]), _corridor(rng)
    person = _someone(rng, place, str(rng.choice([*POSTURES, 'standing'])))
    if person.posture == 'standing' and rng.random() < 0.7:
        person.place = place + rng.uniform(1, 3) * direction(rng.uniform(-1.7, 1.7))
    stay = rng.choice([0, 2, 5, np.inf]) if person.posture == 'standing' else np.inf
    person.script = partial(scripts.visit, place=place, seconds=stay)
    things += _seat(person, floor, rng)
    people = [person]
    _line_the_way(rng, floor, people, things, rng.integers(0, 4), least_gap=1.2)
    room, hardware = Room(things, floor), Hardware.random(rng, sensor)
    return Scene(room, people, hardware, place[0] + 0.5, 30, 6, Light.random(rng), seed)


def passage(seed: int, sensor: str) -> Scene:
    """People and furniture line the way, and none comes within CLEARANCE of the stop zone."""
    rng = np.random.default_rng([seed, 11])
    floor, things, people = _floor(rng, 4), _corridor(rng), list[Person]()
    _line_the_way(rng, floor, people, things, rng.integers(2, 6), least_gap=CLEARANCE)
    room = Room(things, floor)
    for _ in range(3):  # someone may come towards the robot or overtake it, if their lane is free
        y = rng.choice([-1, 1]) * (STOP_ZONE[1] + CLEARANCE + 0.4 + rng.uniform(0, 0.5))
        start, end = rng.permutation([[rng.uniform(-2.5, -1), y], [rng.uniform(7, 8.5), y]])
        if room.is_open(start, end, 0.35) and all(abs(p.place[1] - y) > 0.9 for p in people):
            people.append(walker := _someone(rng, start, 'standing'))
            walker.heading = 0 if start[0] < 0 else np.pi
            walker.script = partial(scripts.walk_by, goal=end)
    return Scene(room, people, Hardware.random(rng, sensor), 6, 30, np.inf, Light.random(rng), seed)


def following(seed: int, sensor: str, duration: float = 60.0) -> Scene:
    """One to follow through a hall, among 3 to 10 others. In some halls most wear dark tops."""
    rng = np.random.default_rng([seed, 12])
    floor = Floor(rng.uniform(3, 5), 3, rng.uniform(-0.2, 0.2) * (rng.random() < 0.3))
    things = outer_walls(-5, 13, 6.5, rng) + wall_with_door(10, 6.5, rng.uniform(-4, 4), rng)
    dark_share = rng.choice([0.2, 0.2, 0.85])
    first = rng.uniform(2.2, 3) * direction(rng.uniform(-0.2, 0.2))
    people = [_someone(rng, first, 'standing', dark_share)]
    people[0].script = partial(scripts.lead, duration=duration)

    def free_place() -> Array:
        """Farther from the robot than the one to follow, who is chosen as the nearest."""
        while True:
            place, taken = rng.uniform((-4, -5.5), (9, 5.5)), np.array([p.place for p in people])
            is_free = (
                Room(things).clearance(place) > 1.3 and np.hypot(*(taken - place).T).min() > 1.3
            )
            if is_free and np.hypot(*place) > 4.5:
                return place

    for _ in range(rng.integers(1, 3)):
        middle, half = free_place(), rng.uniform(0.3, 0.8) * direction(rng.uniform(0, np.pi))
        things.append(wall(middle - half, middle + half, wall_colour(rng)))
    for name in rng.choice(list(FURNITURE), rng.integers(2, 5)):
        things.append(_furniture(str(name), free_place(), floor, rng))
    for _ in range(rng.integers(3, 11)):
        posture = str(rng.choice(list(POSTURES), p=[0.82, 0.1, 0.05, 0.03]))
        people.append(other := _someone(rng, free_place(), posture, dark_share))
        other.script = scripts.wander if posture == 'standing' else None
        things += _seat(other, floor, rng)
    room, hardware = Room(things, floor), Hardware.random(rng, sensor)
    return Scene(room, people, hardware, None, duration, np.inf, Light.random(rng), seed)


KINDS = {'following': following, 'encounter': encounter, 'passage': passage}


def _corridor(rng: np.random.Generator) -> list[Thing]:
    half_width = rng.uniform(3.8, 6)
    return outer_walls(-4, rng.uniform(11, 16), half_width, rng) + wall_with_door(
        9.5, half_width, rng.uniform(-2, 2), rng
    )


def _floor(rng: np.random.Generator, before: float) -> Floor:
    """One in three has a ramp of up to 10%, which begins before that x."""
    length, slope = rng.uniform(1.5, 4), rng.choice([-1, 1]) * rng.uniform(0.04, 0.1)
    return Floor(rng.uniform(0.3, before - 0.5), length, slope * length * (rng.random() < 1 / 3))


def _someone(
    rng: np.random.Generator, place: Array, posture: str, dark_share: float = 0.3
) -> Person:
    outfit = Outfit(int(rng.integers(2**31)), bool(rng.random() < dark_share))
    return Person(place, rng.uniform(-np.pi, np.pi), posture, Build.random(rng), outfit)


def _furniture(name: str, place: Array, floor: Floor, rng: np.random.Generator) -> Thing:
    return furniture(name, (*place, floor.height(place[0])), rng.uniform(-np.pi, np.pi), rng)


def _seat(person: Person, floor: Floor, rng: np.random.Generator) -> list[Thing]:
    foot = *person.place + 0.05 * direction(person.heading), floor.height(person.place[0])
    return [furniture('chair', foot, person.heading, rng)] if person.posture == 'sitting' else []


def _line_the_way(
    rng: np.random.Generator,
    floor: Floor,
    people: list[Person],
    things: list[Thing],
    count: int,
    least_gap: float,
) -> None:
    """Add people and furniture on either side. Half are just `least_gap` from the stop zone."""
    for slot in rng.permutation(6)[:count]:
        side, place = (
            2 * (slot % 2) - 1,
            np.array([1.4 + 2.5 * (slot // 2) + rng.uniform(0, 0.7), 0]),
        )
        new_people, new_things = (
            [],
            [_furniture(str(rng.choice(list(FURNITURE))), place, floor, rng)],
        )
        if rng.random() < 0.55:
            new_people = [_someone(rng, place, str(rng.choice(list(POSTURES))))]
            new_things = _seat(new_people[0], floor, rng)
        points = [
            *(p.surface(floor)[:, :2] for p in new_people),
            *(t.outline() for t in new_things),
        ]
        gap = least_gap + max(rng.uniform(-0.8, 0.8), 0)
        shift = np.array([0, side * (STOP_ZONE[1] + gap - (side * np.vstack(points)[:, 1]).min())])
        for person in new_people:
            person.place = person.place + shift
        people += new_people
        things += [thing.moved(shift) for thing in new_things]
