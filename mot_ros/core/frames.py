"""The frame that results are in, and the floor, which goes with the robot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from mot_ros.core.parameters import Parameters, parameter

_MAX_DEPTH = 100  # frames from the robot to the root

Parents = Callable[[str], str | None]


@dataclass(frozen=True)
class FrameParams(Parameters):
    target_frame: str = parameter(
        '', "The tf2 frame of the results, such as odom; else the input's own.", fixed=True
    )


def base_frame_parameter() -> Any:
    return parameter(
        'base_link', "The robot's frame. The floor goes with it, and follow measures from it."
    )


def lineage(frame: str, parent_of: Parents) -> Iterator[str]:
    """The frame, and then those above it in tf."""
    next_frame: str | None = frame.lstrip('/')
    for _ in range(_MAX_DEPTH):
        if not next_frame:
            return
        yield next_frame
        next_frame = parent_of(next_frame)


def floor_frame(base_frame: str, parent_of: Parents) -> str:
    """A robot whose base is above the floor has a footprint frame on it (REP 120)."""
    parent = parent_of(base_frame.lstrip('/')) or ''
    return parent if 'footprint' in parent else base_frame.lstrip('/')


class HeightOverBase:
    """Reads a height parameter, which parameter files may also give as a z in target_frame."""

    def __init__(self, default: float) -> None:
        self._default = default
        self._first_z: float | None = None

    def __call__(self, value: float, base_z: float) -> float:
        """A value is such a z if that puts it nearer to where the robot's base was first seen."""
        if self._first_z is None:
            self._first_z = base_z
        return value if value == self._default else min(value, value - self._first_z, key=abs)
