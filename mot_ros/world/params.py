"""What a user can set about the world."""

from dataclasses import dataclass

from mot_ros.core.frames import FrameParams, base_frame_parameter
from mot_ros.core.limits import MAX_TRACKS
from mot_ros.core.parameters import Parameters, parameter


@dataclass(frozen=True)
class WorldParams(Parameters):
    still_memory: float = parameter(
        300.0, 'Seconds for which an object that stood still is remembered unseen.', (0, 1e7)
    )
    moving_memory: float = parameter(
        2.5, 'Seconds for which an object that moved is predicted unseen.', (0, 60)
    )
    max_objects: int = parameter(
        2000, 'Most objects to keep; the longest unseen go first.', (1, MAX_TRACKS)
    )
    max_delay: float = parameter(
        1.0, "Seconds by which a source's stamps may lag behind the newest.", (0.01, 60)
    )
    obstacle_memory: float = parameter(
        3.0, 'Seconds for which an object that has left stays on obstacles.', (0, 3600)
    )


@dataclass(frozen=True)
class WorldNodeParams(FrameParams):
    sources: tuple[str, ...] = parameter(
        ('sightings',),
        "The topics to fuse: locators' sightings, or any Detection3DArray.",
        fixed=True,
    )
    follow: str = parameter('', 'The object for target_pose: an ID, or a class for its nearest.')
    base_frame: str = base_frame_parameter()
    obstacle_height: float = parameter(
        0.25, 'The height of the points on obstacles over base_frame, in m.', (-1000, 1000)
    )
    obstacle_horizon: float = parameter(
        1.0, "Seconds of a moving object's way that obstacles covers.", (0, 10)
    )
    optional_sources: tuple[str, ...] = parameter(
        (), 'Those of the sources whose failure does not silence obstacles.', fixed=True
    )
    publish_tf: bool = parameter(
        False,
        'Broadcast a frame object_ID for each object, and target for the followed one.',
        fixed=True,
    )
    max_tf_frames: int = parameter(
        1000,
        'Most objects that ever get a frame, as tf never forgets one; 0 leaves only target.',
        (0, 10**6),
    )
