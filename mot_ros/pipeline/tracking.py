"""A frame's way from image to tracks. Nodes and commands run these same objects."""

import itertools
import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_STREAMS
from mot_ros.core.lru import LruCache
from mot_ros.core.oriented_boxes import bounds
from mot_ros.core.parameters import parameter
from mot_ros.core.types import Array, Tracks
from mot_ros.live import LiveTracker
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.models.session import DeviceParams
from mot_ros.tracking import ALGORITHMS, DEFAULT_ALGORITHM, Tracker
from mot_ros.tracking.base import TrackerParams
from mot_ros.vision.appearance import PIXELS, Embedder, clothes_colours
from mot_ros.vision.motion.camera_motion import CameraMotion

_IDLE_MESSAGES = 1000  # a stream silent for this many of the others' messages may be forgotten
_FOREGROUND_SCORE = 0.4

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrackingParams(DeviceParams):
    algorithm: str = parameter(
        DEFAULT_ALGORITHM, 'The tracker.', choices=tuple(ALGORITHMS), fixed=True
    )
    reid_model: str = parameter(
        '',
        'An ONNX embedding network, person-reid, or colours, which is also what empty means. '
        'auto is person-reid if that can be had, else colours.',
        fixed=True,
    )
    reid_pixels: str = parameter(
        'auto',
        'What reid_model takes. auto is rgb_imagenet, or bgr_255 if its channels come last.',
        choices=('auto', *PIXELS),
        fixed=True,
    )


def _load_embedder(setup: TrackingParams) -> Embedder:
    if setup.reid_model != 'auto':
        return Embedder(setup.reid_model, setup, setup.reid_pixels)
    try:
        return Embedder('person-reid', setup, setup.reid_pixels)
    except InputError as error:
        log.warning('appearance goes by colours, which recognise fewer people: %s', error)
        return Embedder()


def _of_rows(
    describe: Callable[[Array, Array], Array], image: Array, xyxy: Array, rows: Array
) -> Array:
    return describe(image, xyxy[rows])


@dataclass
class _Stream:
    tracker: Tracker[Any]
    camera_motion: CameraMotion
    last_message: int = 0


class Tracking:
    """Tracks each `frame_id` by itself, with IDs that are unique across them all."""

    def __init__(self, values: Mapping[str, Any], ids: Iterator[int] | None = None) -> None:
        setup = TrackingParams.pick(values)
        self.algorithm = setup.algorithm
        self._kind = ALGORITHMS[setup.algorithm]
        self.params: TrackerParams = self._kind.Params.pick(values)
        self._embedder = None
        if self.params.needs_embeddings:
            self._embedder = _load_embedder(setup)
            self._embedder.balances_light = setup.algorithm == 'adaptive'
            log.info('appearance comes from %s', self._embedder.description)
        elif setup.reid_model:
            log.warning('reid_model is unused: choose deepsort, or set use_appearance')
        self.live = self.following = LiveTracker(values)  # `following` is its released name
        self._ids = ids or itertools.count(1)
        self._streams: LruCache[str, _Stream] = LruCache()
        self._messages = 0
        self._busy = threading.Lock()

    @property
    def track_count(self) -> int:
        """The number of confirmed tracks, whether in view or lost."""
        streams = list(self._streams.values())
        return sum(int(np.count_nonzero(stream.tracker.tracks.ids)) for stream in streams)

    @property
    def is_guided(self) -> bool:
        """Whether optical flow guides the tracker. This never depends on who takes live tracks."""
        return self._kind.takes_followed and self.live.params.detect_period > 0

    def reset(self) -> None:
        """Forget all tracks. It waits for a frame that another thread is tracking.

        That frame's old IDs would otherwise become live tracks after the reset.
        """
        with self._busy:
            self._streams = LruCache()
            self.live.reset()

    def __call__(self, detections: BoxArray, image: Array | None = None) -> BoxArray:
        """The frame's tracks. Without the image, the algorithm goes by motion alone."""
        with self._busy:
            tracks = self.update(detections, image)
            result = detections.tracked(tracks)
            self.live.correct(result, tracks.velocities)
        return result

    def update(self, detections: BoxArray, image: Array | None = None) -> Tracks:
        """As a call, but returns the tracker's own arrays, and leaves live tracks as they are."""
        stream, params, boxes = self._stream(detections.header), self.params, detections.boxes
        embed = colours = motion = size = None
        upright = bounds(boxes.xyxy, boxes.angles)
        if image is not None and self._embedder:
            # A network takes milliseconds a box, so the tracker asks for the boxes that it needs.
            embed, size = partial(_of_rows, self._embedder, image, upright), image.shape[1::-1]
            colours = partial(_of_rows, clothes_colours, image, upright)
        if image is not None and (params.needs_camera_motion or self._kind.measures_jerks):
            foreground = boxes.usable() & (boxes.scores >= _FOREGROUND_SCORE)
            motion = stream.camera_motion.later(image, upright[foreground])
        else:
            stream.camera_motion = CameraMotion()
        stream.tracker.params = params
        return stream.tracker.update(
            boxes,
            detections.header.seconds,
            embeddings=embed,
            coarse_embeddings=bool(self._embedder and self._embedder.is_coarse),
            colours=colours,
            image_size=size,
            camera_motion=motion,
            followed=self._boxes_by_flow(detections.header) if self.is_guided else None,
        )

    def _boxes_by_flow(self, header: Header) -> dict[int, Array]:
        expected = self.live.expected(header)
        return dict(zip(map(int, expected.ids), expected.boxes.xyxy, strict=True))

    def _stream(self, header: Header) -> _Stream:
        self._messages += 1
        stream = self._streams.use(header.frame_id, self._new_stream)
        stream.last_message = self._messages
        return stream

    def _new_stream(self) -> _Stream:
        """A new frame_id must not evict the tracks of a camera that is still in use."""
        evicted = self._streams.next_evicted()
        if evicted and self._messages - evicted.last_message < _IDLE_MESSAGES:
            raise InputError(
                f'more than {MAX_STREAMS} frame_ids are in use; give each camera one that stays'
            )
        return _Stream(self._kind(self.params, self._ids), CameraMotion())
