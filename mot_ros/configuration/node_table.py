"""Which node has which parameters. The nodes, the launch files and the reference all read this."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mot_ros.core.parameters import Parameters, parameter
from mot_ros.live import LiveParams, ThrottleParams
from mot_ros.locator import LocatorParams
from mot_ros.pipeline import TrackingParams
from mot_ros.tracking import ALGORITHMS
from mot_ros.tracking.base import TrackerParams
from mot_ros.vision.detection.detector import DetectorParams
from mot_ros.world.params import WorldNodeParams, WorldParams

Group = type[Parameters]


@dataclass(frozen=True)
class NodeParams(Parameters):
    autostart: bool = parameter(True, 'Configure and activate at start.', fixed=True)
    reliability: str = parameter(
        'auto',
        'QoS of the inputs. auto follows their publishers.',
        choices=('auto', 'reliable', 'best_effort'),
        fixed=True,
    )
    stale_timeout: float = parameter(3.0, 'Seconds without input before a warning.', (0.1, 86400))
    image_buffer_mb: int = parameter(
        512, 'Most memory for images that wait for their boxes, in MB.', (1, 65536), fixed=True
    )


@dataclass(frozen=True)
class VisualizerParams(Parameters):
    trail_length: int = parameter(30, 'Frames that a trail reaches back.', (0, 1000), fixed=True)


@dataclass(frozen=True)
class PlayerParams(Parameters):
    source: str = parameter(
        '',
        'A video, image folder, bag or camera (0, /dev/video0, rtsp://...); else the sample video.',
        fixed=True,
    )
    topic: str = parameter('', 'The topic to play, if a bag has several candidates.', fixed=True)
    frame_id: str = parameter('camera', 'frame_id of images that have none.', fixed=True)
    fps: float = parameter(
        0.0, "Frames a second; 0 takes the video's, or 30.", (0, 1000), fixed=True
    )
    rate: float = parameter(1.0, 'Speed of playing; 0 is as fast as possible.', (0, 1000))
    loop: bool = parameter(False, 'Start again at the end.')
    max_frames: int = parameter(0, 'End a pass after this many frames; 0 plays all.', (0, 10**9))
    publish_clock: bool = parameter(False, 'Publish /clock; use_sim_time implies it.', fixed=True)
    wait_for_stack: bool = parameter(
        False, 'Start only when nodes lead from here to tracks; lockstep implies it.', fixed=True
    )
    lockstep: bool = parameter(False, "Wait for each frame's tracks before the next.", fixed=True)
    listeners: int = parameter(
        0, 'Other subscribers of tracks to wait for before a lock-step run.', (0, 100), fixed=True
    )
    timeout: float = parameter(120.0, 'Seconds that lock-step waits before it fails.', (0.1, 86400))
    sensors: tuple[str, ...] = parameter(
        (), "A bag's CameraInfo, depth, cloud and scan topics to play too, with its tf.", fixed=True
    )
    answer: str = parameter(
        '', 'With sensors, a Detection3DArray topic that lock-step also waits for.', fixed=True
    )


# TrackerParams stands for the parameters of whichever algorithm is chosen.
NODE_GROUPS: dict[str, list[Group]] = {
    'detector': [DetectorParams, ThrottleParams, NodeParams],
    'tracker': [TrackingParams, TrackerParams, LiveParams, NodeParams],
    'pipeline': [DetectorParams, TrackingParams, TrackerParams, LiveParams, NodeParams],
    'locator': [LocatorParams, NodeParams],
    'world': [WorldNodeParams, WorldParams, NodeParams],
    'visualizer': [VisualizerParams, NodeParams],
    'player': [PlayerParams, ThrottleParams],
}
ALGORITHM_GROUPS: list[Group] = [algorithm.Params for algorithm in ALGORITHMS.values()]


def groups_of(node: str, values: Mapping[str, Any] | None = None) -> list[Group]:
    """With the algorithm that `values` choose, or with every algorithm if there are none."""
    groups = NODE_GROUPS[node]
    if TrackerParams not in groups:
        return groups
    chosen = ALGORITHM_GROUPS
    if values is not None:
        chosen = [ALGORITHMS[TrackingParams.pick(values).algorithm].Params]
    return [*(group for group in groups if group is not TrackerParams), *chosen]


def tracking_groups(values: Mapping[str, Any]) -> list[Group]:
    """The tracker's parameters, without those that only a ROS node has."""
    return [group for group in groups_of('tracker', values) if group is not NodeParams]


def names_of(groups: Iterable[Group]) -> list[str]:
    return list(dict.fromkeys(name for group in groups for name in group.specs()))


def nodes_with(name: str) -> list[str]:
    """The nodes that have this parameter."""
    return [node for node in NODE_GROUPS if name in names_of(groups_of(node))]


ALL_GROUPS = list(dict.fromkeys(group for node in NODE_GROUPS for group in groups_of(node)))
SPECS = {name: spec for group in ALL_GROUPS for name, spec in group.specs().items()}
