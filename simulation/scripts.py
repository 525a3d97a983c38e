"""What people do. Each script takes the person and their surroundings."""

import numpy as np

from mot_ros.core.types import Array
from simulation.people import Person, Script, Surroundings
from simulation.robot import direction
from simulation.room import rotated

_LAST_SECONDS = 12.0  # of a run, in which the leader no longer leaves


def visit(person: Person, around: Surroundings, place: Array, seconds: float) -> Script:
    """Walk to a place, stay there for some seconds, and walk off to one side."""
    rng, speed = around.rng, around.rng.uniform(0.5, 1.6)
    yield from person.wait(rng.uniform(0, 4))
    yield from person.walk_to(place, speed, around)
    yield from person.wait(min(seconds, 1e4))
    side = rng.choice([-1, 1])
    while abs(person.place[1]) < 1.2:
        yield from person.walk_to(
            person.place + np.array([rng.uniform(0, 1), 1.5 * side]), speed, around
        )
        side = -side


def walk_by(person: Person, around: Surroundings, goal: Array) -> Script:
    yield from person.wait(around.rng.uniform(0, 5))
    yield from person.walk_to(goal, around.rng.uniform(0.8, 1.6), around)


def wander(person: Person, around: Surroundings) -> Script:
    """Walk about the hall, and often right past the leader or between them and the robot."""
    rng, leader = around.rng, around.people[0]
    yield from person.wait(rng.uniform(2, 5))
    while True:
        goal = rng.uniform((-4.5, -6), (12.5, 6))
        if rng.random() < 0.5:
            way = (
                leader.place
                + rng.uniform(-0.3, 0.6) * (around.robot.place - leader.place)
                - person.place
            )
            goal = person.place + way * (1 + rng.uniform(0.5, 3) / np.linalg.norm(way))
        if around.room.is_open(person.place, goal, 0.35):
            yield from person.walk_to(goal, rng.uniform(0.5, 1.5), around)
            yield from person.wait(rng.choice([0, 0, 2, 5]))
        yield


def lead(person: Person, around: Surroundings, duration: float) -> Script:
    """Walk ahead at the robot's pace, turn round, step out of its view and come back."""
    rng, robot = around.rng, around.robot
    yield from person.wait(2)
    while True:
        ahead, aside = rotated(person.place - robot.place, -robot.heading)
        choice = rng.random()
        if (
            np.hypot(ahead, aside) > 4
            or abs(aside) > 0.5 * ahead
            or not around.room.is_open(robot.place, person.place, 0.05)
        ):
            yield from _come_back(person, around)
        elif choice < 0.15:
            yield from person.turn_to(person.heading + rng.uniform(2, 3.1), rng.uniform(1, 3))
            yield from person.wait(rng.uniform(0.5, 2))
        elif choice < 0.25 and around.time < duration - _LAST_SECONDS:
            yield from _leave(person, around)
        else:
            away = np.arctan2(*(person.place - robot.place)[::-1]) + rng.normal(0, 0.9)
            goal = person.place + rng.uniform(1.5, 3) * direction(away)
            # The robot has no planner, so its way must be free too.
            if all(around.room.is_open(start, goal, 0.8) for start in (person.place, robot.place)):
                yield from person.walk_to(goal, rng.uniform(0.35, 0.65), around)
        yield


def _leave(person: Person, around: Surroundings) -> Script:
    """Quickly, to a place that the robot cannot see: behind a wall, or behind its back."""
    rng, robot = around.rng, around.robot
    for goal in person.place + rng.uniform(-5, 5, (40, 2)):
        is_hidden = not around.room.is_open(robot.place, goal, 0.01)
        is_behind = rotated(goal - robot.place, -robot.heading)[0] < -1
        if (is_hidden or is_behind) and around.room.is_open(person.place, goal, 0.4):
            yield from person.walk_to(goal, rng.uniform(1.1, 1.5), around)
            yield from person.wait(rng.uniform(1, 4))
            return


def _come_back(person: Person, around: Surroundings) -> Script:
    rng, robot, room = around.rng, around.robot, around.room
    places = (
        robot.place
        + rng.uniform(1.6, 3.2, (20, 1)) * direction(robot.heading + rng.uniform(-0.35, 0.35, 20)).T
    )
    # With a wall before it, the robot is met from any side.
    places = np.vstack([places, robot.place + 2 * direction(rng.uniform(0, 2 * np.pi, 20)).T])
    goal = next((place for place in places if room.is_open(robot.place, place, 0.4)), robot.place)
    corners = [person.place, *person.place + rng.uniform(-3, 3, (20, 2))]
    for corner in corners:
        if room.is_open(person.place, corner, 0.35) and room.is_open(corner, goal, 0.35):
            yield from person.walk_to(corner, 1.0, around)
            break
    yield from person.walk_to(goal, rng.uniform(0.7, 1.2), around)
    yield from person.wait(rng.uniform(0.5, 1.5))
