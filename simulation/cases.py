"""Situations that have gone wrong on robots, each with what must hold in it.

`python3 -m simulation.cases [NAME...]` runs them. A seed varies a case's people, places and times.
The camera is level and 0.6 m high, and has no fault but those that a case names.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simulation import stage
from simulation.body import Build
from simulation.clothes import Outfit, random_colour
from simulation.judge import Outcome
from simulation.people import Person, Script, Surroundings
from simulation.robot import Hardware
from simulation.room import Floor, Room, Thing, furniture, outer_walls, wall
from simulation.scenes import Scene

_RED, _YELLOW, _GREY = (0.8, 0.1, 0.1), (0.9, 0.8, 0.1), (0.7, 0.7, 0.7)


class Case(NamedTuple):
    make: Callable[[Generator], Scene]
    holds: Callable[[Outcome], bool]
    model: str | None = None  # the real detector, where appearance matters

    def scene(self, seed: int) -> Scene:
        return replace(self.make(np.random.default_rng([seed, 13])), seed=seed)

    def run(self, seed: int) -> Outcome:
        return stage.run(self.scene(seed), self.model)


def _room(*things: Thing, floor: Floor | None = None) -> Room:
    return Room([*outer_walls(-4, 16, 10, np.random.default_rng(0)), *things], floor or Floor())


def _adult(rng: Generator, x: float, y: float, heading: float, posture: str = 'standing') -> Person:
    build = replace(Build.random(rng), age='young', stature=rng.uniform(1.55, 1.95))
    return Person(np.array([x, y]), heading, posture, build, Outfit(int(rng.integers(2**31))))


def _lying(heading: float, sensor: str, heights: tuple[float, float], rng: Generator) -> Scene:
    person = _adult(rng, 3.5, rng.uniform(-0.2, 0.2), heading + rng.uniform(-0.15, 0.15), 'lying')
    hardware = Hardware(sensor, rng.uniform(*heights), latency=0.15)
    return Scene(_room(), [person], hardware, 4.5, patience=8)


def _after_a_ramp(rise: float, sensor: str, start_height: float, rng: Generator) -> Scene:
    person = _adult(rng, rng.uniform(4, 6), 0, rng.uniform(-np.pi, np.pi))
    hardware = Hardware(sensor, latency=0.15, start_height=start_height)
    return Scene(_room(floor=Floor(0.3, abs(rise) / 0.08, rise)), [person], hardware, 7, patience=4)


def _beside_the_way(name: str, sensor: str, rng: Generator) -> Scene:
    """It is so near that the picture's edge cuts it from the start."""
    thing = furniture(name, (rng.uniform(1.4, 2.1), 0, 0), rng.uniform(-np.pi, np.pi), rng)
    thing = thing.moved(np.array([0, 0.68 - thing.outline()[:, 1].min()]))
    return Scene(
        _room(thing), [], Hardware(sensor, rng.uniform(0.6, 1), latency=0.15, noise=1), 3.5, 12
    )


def _stranger_at_the_edge(rng: Generator) -> Scene:
    people = [_adult(rng, 2.5, -0.2, np.pi), _adult(rng, 12, 8.2, rng.uniform(-np.pi, np.pi))]
    return Scene(_room(), people, Hardware(pitch_error=np.radians(1)), duration=3)


def _turns_and_comes_close(rng: Generator) -> Scene:
    """In plain view, with a jacket that is open in front, while someone passes behind."""

    def turn(person: Person, around: Surroundings) -> Script:
        yield from person.wait(around.rng.uniform(2.5, 3.5))
        yield from person.walk_to(around.robot.place + np.array([1.0, 0]), 0.8, around)
        yield from person.wait(5)

    def pass_behind(person: Person, around: Surroundings) -> Script:
        yield from person.wait(1.5)
        yield from person.walk_to(person.place * (1, -1), 1, around)

    user, other = _adult(rng, 3, 0, 0), _adult(rng, 4.5, 1.8, np.pi)
    user.outfit = Outfit(user.outfit.seed, top=random_colour(rng), jacket=random_colour(rng, True))
    user.script, other.script = turn, pass_behind
    return Scene(_room(), [user, other], Hardware('depth', 1.3, period=0.2), duration=9)


def _red_and_yellow(rng: Generator) -> Scene:
    """Red walks behind a screen and turns back. Yellow comes out where red was expected."""

    def step_behind(person: Person, around: Surroundings) -> Script:
        yield from person.wait(1.5)
        yield from person.walk_to(np.array([6, 0.0]), 1.2, around)
        yield from person.wait(1)
        yield from person.walk_to(np.array([6, -1.6]), 1.2, around)

    def step_out(person: Person, around: Surroundings) -> Script:
        yield from person.wait(around.rng.uniform(2.5, 3))
        yield from person.walk_to(np.array([8, 1.6]), 1.4, around)

    red, yellow = _adult(rng, 6, -2, np.pi / 2), _adult(rng, 8, 0, np.pi / 2)
    red.outfit, red.script = Outfit(red.outfit.seed, top=_RED), step_behind
    yellow.outfit, yellow.script = Outfit(red.outfit.seed, top=_YELLOW), step_out
    room = _room(wall((5.4, -0.3), (5.4, 0.3), _GREY))
    return Scene(room, [red, yellow], Hardware('depth', period=0.25), duration=10)


def _stops_in_time(outcome: Outcome) -> bool:
    return outcome.least_gap > 0.15 and outcome.stopped > 4


def _passes(outcome: Outcome) -> bool:
    return outcome.has_arrived and not outcome.stopped


def _follows(outcome: Outcome) -> bool:
    """A second may be needed to recognise someone."""
    return outcome.detected - outcome.right <= 1 and outcome.wrong <= 0.5 and not outcome.ends_lost


CASES = {
    'lying_feet_first': Case(partial(_lying, np.pi, 'depth', (0.6, 0.6)), _stops_in_time),
    # From a camera this high, they are below the picture when the robot has stopped.
    'lying_across': Case(partial(_lying, np.pi / 2, 'depth', (0.6, 1)), _stops_in_time),
    'lying_across_no_depth': Case(partial(_lying, np.pi / 2, 'ground', (0.6, 1)), _stops_in_time),
    'climbed': Case(partial(_after_a_ramp, 0.21, 'depth', 0), _stops_in_time),
    'descended': Case(partial(_after_a_ramp, -0.26, 'ground', 0), _stops_in_time),
    'upstairs': Case(partial(_after_a_ramp, 0.21, 'ground', 2.2), _stops_in_time),
    'stranger_at_the_edge': Case(_stranger_at_the_edge, _follows),
    'table_beside': Case(partial(_beside_the_way, 'dining table', 'scan'), _passes),
    'couch_beside': Case(partial(_beside_the_way, 'couch', 'ground'), _passes),
    'turns_and_comes_close': Case(_turns_and_comes_close, _follows, 'yolov8n'),
    'red_and_yellow': Case(_red_and_yellow, _follows, 'yolov8n'),
}


def main() -> None:
    names, has_failed = sys.argv[1:] or list(CASES), False
    if strangers := set(names) - set(CASES):
        sys.exit(f'error: there is no case {min(strangers)}; choose from {", ".join(CASES)}')
    for name in names:
        case = CASES[name]
        count = 6 if case.model else 12
        failed = [seed for seed in range(count) if not case.holds(case.run(seed))]
        print(f'{name}: {len(failed)} of {count} seeds fail', *failed, flush=True)
        has_failed |= bool(failed)
    sys.exit(has_failed)


if __name__ == '__main__':
    main()
