"""The frame that results are in."""

from dataclasses import dataclass

from mot_ros.core.parameters import Parameters, parameter


@dataclass(frozen=True)
class FrameParams(Parameters):
    target_frame: str = parameter(
        '', "The tf2 frame of the results, such as odom; else the input's own.", fixed=True
    )
