"""BoT-SORT: Aharon, Orfaig and Bobrovsky, 2022."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mot_ros.core.boxes import Pairs
from mot_ros.core.parameters import parameter
from mot_ros.core.types import Array
from mot_ros.tracking import appearance
from mot_ros.tracking.base import TrackerInput
from mot_ros.tracking.bytetrack import ByteFamily, ByteTrackParams
from mot_ros.tracking.matching import Matching
from mot_ros.tracking.motion import SIZE_MODEL

_MOMENTUM = 0.9  # of the moving average of a track's embeddings


@dataclass(frozen=True)
class BotSortParams(ByteTrackParams):
    track_thresh: float = parameter(
        0.6, 'Boxes from this score are confident; from 0.1 more, they start tracks.', (0, 1)
    )
    camera_motion: bool = parameter(True, "Follow the camera's motion in the images.", fixed=True)
    use_appearance: bool = parameter(False, 'Also match by how objects look.', fixed=True)
    proximity_thresh: float = parameter(0.5, 'Greatest 1 - IoU at which appearance counts.', (0, 1))
    appearance_thresh: float = parameter(0.25, 'Greatest half cosine distance that counts.', (0, 1))

    @property
    def appearance_floor(self) -> float:
        return self.track_thresh

    @property
    def needs_embeddings(self) -> bool:
        return self.use_appearance

    @property
    def needs_camera_motion(self) -> bool:
        return self.camera_motion


class BotSort(ByteFamily[BotSortParams]):
    """ByteTrack that filters width and height, follows the camera, and can use appearance.

    Its step is `ByteFamily._step`. It adds the column `embedding`.
    """

    Params = BotSortParams
    motion = SIZE_MODEL
    _size_columns = slice(2, 4)

    def _compensate_camera_motion(self, frame: TrackerInput) -> None:
        if frame.camera_motion is not None:
            self.tracks.filter.warp(frame.camera_motion)

    def _cost(self, frame: TrackerInput, pairs: Pairs, iou: Array) -> Array:
        """The paper's fusion: the lesser of the IoU and cosine distances, if both are small."""
        cost = super()._cost(frame, pairs, iou)
        if not self.params.use_appearance:
            return cost
        distance = appearance.cosine_distance(self.tracks.embedding, frame.embeddings, pairs) / 2
        alike = distance <= self.params.appearance_thresh
        near = 1 - iou <= self.params.proximity_thresh
        return np.where(alike & near, np.minimum(cost, distance), cost)

    def _update_tracks(self, frame: TrackerInput, matching: Matching) -> None:
        super()._update_tracks(frame, matching)
        pairs = matching.pairs
        # A weak box mostly shows whatever hides the object.
        clear = pairs.where(frame.scores[pairs.columns] >= self.params.track_thresh)
        appearance.blend(self.tracks.embedding, frame.embeddings, clear, _MOMENTUM)

    def _own_columns(self, frame: TrackerInput, born: Array) -> dict[str, Any]:
        embedding = appearance.new_memories(frame.embeddings, born)
        return super()._own_columns(frame, born) | {'embedding': embedding}
