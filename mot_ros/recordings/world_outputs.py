"""Results in metres, for JSON Lines and videos."""

from typing import Any

import numpy as np

from mot_ros.core.geometry import Pose
from mot_ros.core.types import Array
from mot_ros.messages.objects import Boxes3D
from mot_ros.recordings.frames import Frame, Placed
from mot_ros.vision.drawing.top_view import TopView

_KEYS = 'id', 'class', 'score', 'position', 'velocity', 'size', 'yaw', 'state', 'measured'
_DECIMALS = 3
_SIDE = 720  # pixels, of a top view that stands alone


def in_metres(placed: Placed) -> dict[str, Any]:
    """The keys that results in metres add to a line of JSON Lines."""
    record: dict[str, Any] = {'target_frame': placed.header.frame_id}
    if (objects := placed.objects) is None:
        return record | {'tracks_3d': _entries(Boxes3D.of_tracks(placed.header, placed.tracks))}
    assert objects.measured is not None
    boxes = Boxes3D.of_objects(placed.world_header, objects)
    entries = _entries(
        boxes, objects.yaws.round(_DECIMALS).tolist(), objects.states, objects.measured.tolist()
    )
    return record | {'world_stamp': placed.world_header.seconds, 'objects': entries}


def _entries(boxes: Boxes3D, *more: Any) -> list[dict[str, Any]]:
    numbers = boxes.scores, boxes.positions, boxes.velocities, boxes.sizes
    columns = map(int, boxes.ids), boxes.names, *(n.round(_DECIMALS).tolist() for n in numbers)
    return [dict(zip(_KEYS, row, strict=False)) for row in zip(*columns, *more, strict=True)]


class WorldPictures:
    """The top view, beside the picture of the first camera that has one."""

    def __init__(self, has_images: bool) -> None:
        self._has_images = has_images
        self._poses: dict[str, Pose] = {}
        self._shown: str | None = None
        self._top: TopView | None = None

    def shows(self, frame: Frame) -> bool:
        return self._shown in (None, frame.camera)

    def __call__(self, frame: Frame, picture: Array | None) -> Array | None:
        """None for the other cameras' frames, so that the video keeps one camera's pace."""
        assert frame.placed and frame.placed.objects is not None
        if frame.placed.pose:
            self._poses[frame.camera] = frame.placed.pose
        if (picture is None and self._has_images) or not self.shows(frame):
            return None
        self._shown, side = frame.camera, _SIDE if picture is None else len(picture)
        if not self._top or self._top.side != side:
            self._top = TopView(side)
        top = self._top(frame.placed.objects, self._poses.values())
        return top if picture is None else np.hstack([picture, top])
