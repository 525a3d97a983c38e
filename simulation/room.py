"""What stands still: a floor with a ramp, walls with doors, and furniture."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mot_ros.core.types import Array
from simulation.clothes import Colour, random_colour

_WALL_HEIGHT, _WALL_THICKNESS, _DOOR_WIDTH, _DOOR_HEIGHT = 3.2, 0.12, 1.3, 2.1  # m
# By the detector's name: the ranges of depth and width, and the height of the top or the seat.
FURNITURE = {
    'chair': ((0.42, 0.5), (0.42, 0.5), 0.45),
    'bench': ((0.4, 0.5), (1.2, 1.8), 0.45),
    'couch': ((0.8, 0.95), (1.5, 2.2), 0.42),
    'dining table': ((0.7, 1.0), (0.9, 1.8), 0.75),
    'suitcase': ((0.22, 0.3), (0.4, 0.5), 0.7),
}


class Floor(NamedTuple):
    """It is level but for one ramp, which runs along x."""

    ramp_start: float = 0.0
    ramp_length: float = 1.0
    rise: float = 0.0

    def height(self, x: float) -> float:
        return self.rise * min(max((x - self.ramp_start) / self.ramp_length, 0), 1)

    def pitch(self, place: Array, heading: float, length: float) -> float:
        """Of something of this length that rests on it. Uphill is negative, as in ROS."""
        half = length / 2 * np.cos(heading)
        return -np.arctan((self.height(place[0] + half) - self.height(place[0] - half)) / length)


class Block(NamedTuple):
    centre: Array
    size: Array
    yaw: float
    colour: Colour


@dataclass(frozen=True)
class Thing:
    """A piece of furniture, or with no name a part of the building."""

    name: str
    place: Array  # x and y
    extent: Array  # along its own x and y
    yaw: float
    blocks: list[Block]

    def moved(self, shift: Array) -> Thing:
        blocks = [
            block._replace(centre=block.centre + np.append(shift, 0)) for block in self.blocks
        ]
        return Thing(self.name, self.place + shift, self.extent, self.yaw, blocks)

    def outline(self) -> Array:
        """Points around its footprint."""
        along, edge = np.linspace(-0.5, 0.5, 20), np.full(20, 0.5)
        half = np.vstack([np.column_stack([along, edge]), np.column_stack([edge, along])])
        return self.place + rotated(np.vstack([half, -half]) * self.extent, self.yaw)


def rotated(points: Array, yaw: ArrayLike) -> Array:
    x, y, cos, sin = points[..., 0], points[..., 1], np.cos(yaw), np.sin(yaw)
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def _thing(
    name: str,
    foot: ArrayLike,
    extent: ArrayLike,
    yaw: float,
    parts: list[tuple[float, ...]],
    colour: Colour,
) -> Thing:
    """Each part has its centre's x and y, its sides along those, and its lowest and highest z."""
    foot, blocks = np.array(foot, float), []
    for x, y, along, across, low, high in parts:
        centre = foot + np.append(rotated(np.array([x, y]), yaw), (low + high) / 2)
        blocks.append(Block(centre, np.array([along, across, high - low]), yaw, colour))
    return Thing(name, foot[:2], np.array(extent, float), yaw, blocks)


def furniture(name: str, foot: ArrayLike, yaw: float, rng: np.random.Generator) -> Thing:
    """Someone who sits on it faces along `yaw`."""
    depths, widths, top = FURNITURE[name]
    deep, wide, leg = rng.uniform(*depths), rng.uniform(*widths), rng.uniform(0.015, 0.05)
    is_solid = name in ('couch', 'suitcase')
    parts: list[tuple[float, ...]] = [(0, 0, deep, wide, 0.03 if is_solid else top - 0.05, top)]
    x, y = deep / 2 - 0.04, wide / 2 - 0.04
    if not is_solid:
        parts += [(i * x, j * y, leg, leg, 0, top) for i in (-1, 1) for j in (-1, 1)]
    if name in ('chair', 'bench'):
        parts += [
            (-x, 0, 0.04, wide, 0.62, 0.9),
            *((-x, j * y, 0.04, 0.04, top, 0.9) for j in (-1, 1)),
        ]
    if name == 'couch':
        parts += [(0.07 - x, 0, 0.22, wide, top, 0.85)]
        parts += [(0, j * (y - 0.05), deep, 0.18, top, 0.62) for j in (-1, 1)]
    return _thing(name, foot, (deep, wide), yaw, parts, random_colour(rng))


def wall(start: ArrayLike, end: ArrayLike, colour: Colour, low: float = -1.0) -> Thing:
    way, middle = np.subtract(end, start), np.add(start, end) / 2
    extent, yaw = (float(np.hypot(*way)), _WALL_THICKNESS), np.arctan2(way[1], way[0])
    return _thing('', (*middle, 0), extent, yaw, [(0, 0, *extent, low, _WALL_HEIGHT)], colour)


def wall_with_door(
    x: float, half_width: float, door_y: float, rng: np.random.Generator
) -> list[Thing]:
    """A wall across the room. Its door stands open."""
    colour, right, left = wall_colour(rng), door_y - _DOOR_WIDTH / 2, door_y + _DOOR_WIDTH / 2
    first = wall((x, -half_width), (x, right), colour)
    first.blocks.extend(wall((x, right), (x, left), colour, _DOOR_HEIGHT).blocks)
    leaf: list[tuple[float, ...]] = [(0, 0, 0.04, 0.9, 0, _DOOR_HEIGHT)]
    door = _thing('', (x - 0.09, left + 0.45, 0), (0.04, 0.9), 0, leaf, random_colour(rng))
    return [first, wall((x, left), (x, half_width), colour), door]


def outer_walls(
    back: float, front: float, half_width: float, rng: np.random.Generator
) -> list[Thing]:
    """With pictures and panels on them, so that no background is plain."""
    corners = np.array([[back, -1], [front, -1], [front, 1], [back, 1]]) * (1, half_width)
    walls = []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        walls.append(side := wall(start, end, wall_colour(rng)))
        for share in rng.uniform(0.1, 0.9, 3):
            centre = np.append(start + share * (end - start), rng.uniform(0.8, 2))
            size = (
                rng.uniform(0.5, 1.8),
                _WALL_THICKNESS + rng.uniform(0.02, 0.06),
                rng.uniform(0.4, 1.5),
            )
            side.blocks.append(Block(centre, np.array(size), side.yaw, random_colour(rng)))
    ceiling = (
        np.array([(back + front) / 2, 0, _WALL_HEIGHT]),
        np.array([front - back, 2 * half_width, 0.1]),
    )
    walls[0].blocks.append(Block(*ceiling, 0.0, (1.0, 1.0, 1.0)))
    return walls


def wall_colour(rng: np.random.Generator) -> Colour:
    return tuple(rng.uniform(0.5, 0.85) + rng.uniform(-0.08, 0.08, 3))


@dataclass(frozen=True)
class Room:
    things: list[Thing] = field(default_factory=list)
    floor: Floor = field(default_factory=Floor)

    def clearance(self, places: Array) -> Array:
        """The distance from each place to the nearest thing."""
        centres, extents, yaws = self._footprints
        outside = np.abs(rotated(places[..., None, :] - centres, -yaws)) - extents / 2
        return np.linalg.norm(np.maximum(outside, 0), axis=-1).min(axis=-1, initial=np.inf)

    def is_open(self, start: Array, end: Array, margin: float) -> bool:
        """Whether the straight way keeps this far from all things, or no nearer than its start."""
        steps = np.linspace(start, end, 2 + int(np.linalg.norm(end - start) / 0.1))
        clearances = self.clearance(steps)
        return bool(clearances.min() >= min(margin, clearances[0]) and clearances[-1] >= margin)

    @cached_property
    def _footprints(self) -> tuple[Array, Array, Array]:
        rows = np.reshape([(*t.place, *t.extent, t.yaw) for t in self.things], (-1, 5))
        return rows[:, :2], rows[:, 2:4], rows[:, 4]
