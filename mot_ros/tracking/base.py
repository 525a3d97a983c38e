"""What every tracker shares: input checks, time, new tracks, class votes, IDs and the report.

A tracker's own file has its `_step`: predict, associate, update, and end and start tracks.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mot_ros.core.clock import Step, StrayStampUndo, StreamClock
from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_TRACKS
from mot_ros.core.parameters import Parameters, parameter
from mot_ros.core.types import Array, Detections, Tracks
from mot_ros.tracking.appearance import unit_rows
from mot_ros.tracking.kalman import Kalman
from mot_ros.tracking.matching import Matching
from mot_ros.tracking.table import TrackTable

_MAX_CLASS_LEAD = 10  # frames; bounds how long a wrong class can outlast the right one


@dataclass(frozen=True)
class TrackerParams(Parameters):
    coast_time: float = parameter(
        0.0, "Seconds for which a missed track's predicted box is still reported.", (0, 60)
    )

    @property
    def score_floor(self) -> float:
        """Boxes that score less are ignored."""
        raise NotImplementedError

    @property
    def appearance_floor(self) -> float:
        """Boxes that score less need no embedding."""
        return self.score_floor

    @property
    def needs_embeddings(self) -> bool:
        return False

    @property
    def needs_camera_motion(self) -> bool:
        return False

    @property
    def needs_images(self) -> bool:
        return self.needs_embeddings or self.needs_camera_motion


@dataclass
class TrackerInput:
    """One step's checked input. Embeddings have unit length, or are zero where unknown.

    A tracker that `chooses_embeddings` gets `embed`, which returns those of the given rows,
    and `colours` likewise.
    One that `measures_jerks` gets no `camera_motion`, and calls `measure_camera_motion` at need.
    """

    xyxy: Array
    scores: Array
    class_ids: Array
    step: Step
    embeddings: Array | None = None
    camera_motion: Array | None = None
    image_size: Array | None = None
    followed: Mapping[int, ArrayLike] | None = None
    embed: Callable[[Array], Array] | None = None
    coarse_embeddings: bool = False
    measure_camera_motion: Callable[[], Array | None] | None = None
    colours: Callable[[Array], Array] | None = None

    def __len__(self) -> int:
        return len(self.scores)


Frame = TrackerInput  # its released name

P = TypeVar('P', bound=TrackerParams)


class Tracker(ABC, Generic[P]):
    """Gives the boxes of successive frames stable IDs. Trackers may share a source of `ids`."""

    Params: ClassVar[type[TrackerParams]]
    takes_followed: ClassVar[bool] = False
    chooses_embeddings: ClassVar[bool] = False
    measures_jerks: ClassVar[bool] = False

    def __init__(self, params: P, ids: Iterator[int] | None = None) -> None:
        self.params = params
        self._ids = ids or itertools.count(1)
        self.reset()

    def reset(self) -> None:
        """Forget all tracks and the time. IDs go on counting, so that none names two objects."""
        self._clock, self._strays = StreamClock(), StrayStampUndo(self, kept=('params', '_ids'))
        self._start_over()

    def update(
        self,
        detections: Detections,
        stamp: float | None = None,
        *,
        embeddings: ArrayLike | Callable[[Array], ArrayLike] | None = None,
        camera_motion: ArrayLike | Callable[[], ArrayLike | None] | None = None,
        image_size: ArrayLike | None = None,
        followed: Mapping[int, ArrayLike] | None = None,
        coarse_embeddings: bool = False,
        colours: Callable[[Array], ArrayLike] | None = None,
    ) -> Tracks:
        """Take one frame's boxes and return the tracks to report.

        `stamp` is in seconds; without it, frames are 1/30 s apart. `embeddings` has a row for
        each box, or is a function that computes them for the box indices that it is given.
        `coarse_embeddings` says that strangers may get almost equal ones, as with colours.
        `colours` is such a function too, with several vectors for a box, one for each stripe.
        Where any stripe differs clearly, that overrules the embeddings' likeness.
        `camera_motion` is the 2 x 3 affine map from the last frame's pixels to these, or a
        function that measures it.
        `image_size`, as width and height, tells where objects leave the picture. `followed`
        has, by ID, the xyxy box to which optical flow has carried a track.
        """
        if not isinstance(detections, Detections):
            raise InputError(
                f'update takes Detections, not {type(detections).__name__}; '
                'wrap the arrays in Detections(xyxy, scores, class_ids)'
            )
        rows = (detections.usable() & (detections.scores >= self.params.score_floor)).nonzero()[0]
        embed = None if embeddings is None else self._embedder(embeddings, len(detections), rows)
        measure = _camera_motion_source(camera_motion)
        size = None if image_size is None else _image_size(image_size)
        self._strays.before_update(stamp, self._clock.max_delay)
        step = self._clock.advance(stamp)
        if step is None:
            self._start_over()
            step = Step(self._clock.period, 1.0)
        xyxy, labels = detections.xyxy.take(rows, axis=0), detections.class_ids[rows]
        if self.tracks.class_ids.dtype != labels.dtype:  # names and indices must compare
            self.tracks.class_ids = self.tracks.class_ids.astype(object)
            labels = labels.astype(object)
        motion = measure() if measure and not self.measures_jerks else None
        frame = TrackerInput(
            xyxy, detections.scores[rows], labels, step, None, motion, size, followed
        )
        frame.measure_camera_motion = measure
        if self.chooses_embeddings:
            frame.embed, frame.coarse_embeddings = embed, coarse_embeddings
            frame.colours = partial(self._colours, colours, rows) if colours else None
        elif embed and self.params.needs_embeddings:
            frame.embeddings = self._embed_all(embed, frame.scores, callable(embeddings))
        self._frame_count += 1
        self.tracks.unseen += step.seconds
        self._step(frame)
        return self._report(frame, detections, rows)

    @abstractmethod
    def _step(self, frame: TrackerInput) -> None:
        """Predict and associate; then call `_update_tracks`, end tracks, and `_start_tracks`."""

    @abstractmethod
    def _new_filter(self, frame: TrackerInput, born: Array) -> Kalman:
        """The filter of tracks that start at the detections `born`."""

    @abstractmethod
    def _boxes(self) -> Array:
        """Every track's current box, as xyxy."""

    @abstractmethod
    def _confirmed(self) -> Array:
        """Which tracks pass the test for confirmation. Those with a detection are reported."""

    def _own_columns(self, frame: TrackerInput, born: Array) -> dict[str, Any]:
        """The algorithm's own columns, for tracks that start at the detections `born`."""
        return {}

    def _velocities(self) -> Array:
        """In pixels a second, with the centre's in the first two columns."""
        return self.tracks.filter.velocity

    def _update_tracks(self, frame: TrackerInput, matching: Matching) -> None:
        """Record which detection, if any, each track got."""
        tracks, (rows, columns) = self.tracks, matching.pairs
        tracks.detection, tracks.visible = matching.detection_of, ~matching.free_tracks
        tracks.hits += tracks.visible
        tracks.unseen[rows] = 0
        tracks.scores[rows] = frame.scores[columns]
        self._vote(rows, frame.class_ids[columns])

    def _vote(self, rows: Array, seen: Array) -> None:
        """A running majority vote, which needs no memory of the other classes."""
        tracks = self.tracks
        tracks.class_votes = np.minimum(tracks.class_votes + tracks.visible, _MAX_CLASS_LEAD)
        for index in (tracks.class_ids[rows] != seen).nonzero()[0].tolist():
            tracks.class_votes[rows[index]] -= 2
            if tracks.class_votes[rows[index]] < 0:
                tracks.class_ids[rows[index]], tracks.class_votes[rows[index]] = seen[index], 1

    def _start_tracks(self, frame: TrackerInput, chosen: Array) -> None:
        """Start a track at each chosen detection, as far as the limit allows."""
        born = chosen.nonzero()[0][: MAX_TRACKS - len(self.tracks)]
        if len(born):
            self.tracks.extend(self._new_table(frame, born))

    def _new_table(self, frame: TrackerInput, born: Array) -> TrackTable:
        count = len(born)
        return TrackTable(
            filter=self._new_filter(frame, born),
            ids=np.zeros(count, np.int64),
            hits=np.ones(count, np.int64),
            unseen=np.zeros(count),
            detection=born,
            visible=np.ones(count, bool),
            scores=frame.scores[born],
            class_ids=frame.class_ids[born],
            angles=np.zeros(count),
            class_votes=np.ones(count, np.int64),
            **self._own_columns(frame, born),
        )

    def _start_over(self) -> None:
        self._frame_count = 0
        self._embedding_size = 0
        self._colours_shape: tuple[int, ...] = ()
        nothing = np.zeros(0, np.int64)
        empty = TrackerInput(np.zeros((0, 4)), np.zeros(0), nothing, Step(0.0, 0.0))
        self.tracks = self._new_table(empty, nothing)

    def _report(self, frame: TrackerInput, detections: Detections, input_rows: Array) -> Tracks:
        tracks = self.tracks
        shown = tracks.visible & self._confirmed()
        if self.params.coast_time:
            shown |= tracks.confirmed & (tracks.unseen <= self.params.coast_time + 1e-6)
        rows = shown.nonzero()[0]
        # IDs are given on confirmation, so that false detections use none up.
        ids = tracks.ids[rows]
        if np.count_nonzero(ids) < len(ids):
            tracks.ids[rows] = ids = np.array([old or next(self._ids) for old in ids.tolist()])
        if self.params.coast_time:
            input_rows = np.append(input_rows, -1)
        indices = input_rows[tracks.detection[rows]]
        shapes = detections.shapes_of(indices)
        if self.params.coast_time:
            shapes |= self._last_angles(rows, shapes.get('angles'))
        return Tracks(
            ids=ids,
            xyxy=self._reported_boxes(frame).take(rows, axis=0),
            scores=tracks.scores[rows],
            class_ids=tracks.class_ids[rows],
            velocities=self._velocities().take(rows, axis=0)[:, :2],
            detection_indices=indices,
            **shapes,
        )

    def _last_angles(self, rows: Array, angles: Array | None) -> dict[str, Array]:
        """A predicted box keeps the angle of its last detection."""
        tracks, seen = self.tracks, self.tracks.visible[rows]
        tracks.angles[rows[seen]] = 0 if angles is None else angles[seen]
        return {'angles': tracks.angles[rows]} if tracks.angles[rows].any() else {}

    def _reported_boxes(self, frame: TrackerInput) -> Array:
        return self._boxes()

    def _embedder(
        self, embeddings: ArrayLike | Callable[[Array], ArrayLike], count: int, rows: Array
    ) -> Callable[[Array], Array]:
        """A function from rows of the step's input to their checked embeddings."""
        if callable(embeddings):
            return lambda chosen: self._checked(embeddings(rows[chosen]), len(chosen))
        return self._checked(embeddings, count)[rows].__getitem__

    def _embed_all(self, embed: Callable[[Array], Array], scores: Array, is_costly: bool) -> Array:
        """Where embeddings must be computed, boxes that score too little to count get none."""
        chosen = (scores >= (self.params.appearance_floor if is_costly else -np.inf)).nonzero()[0]
        found = embed(chosen)
        embeddings = np.zeros((len(scores), found.shape[1]), np.float32)
        embeddings[chosen] = found
        return embeddings

    def _checked(self, embeddings: ArrayLike, count: int) -> Array:
        vectors = np.asarray(embeddings, np.float32)
        if not count and not vectors.size:
            return np.zeros((0, self._embedding_size), np.float32)
        size = self._embedding_size or (vectors.shape[-1] if vectors.ndim else 1)
        if vectors.shape != (count, size):
            raise InputError(f'embeddings must have shape {(count, size)}, not {vectors.shape}')
        self._embedding_size = size
        return unit_rows(vectors)

    def _colours(self, describe: Callable[[Array], ArrayLike], rows: Array, chosen: Array) -> Array:
        stripes = np.asarray(describe(rows[chosen]), np.float32)
        shape = len(chosen), *(self._colours_shape or stripes.shape[1:])
        if stripes.ndim != 3 or not stripes.size or stripes.shape != shape:
            raise InputError(
                f'colours gave shape {stripes.shape} for {len(chosen)} boxes; give a vector '
                'for each stripe of each box, with the same stripes and length in every frame'
            )
        self._colours_shape = shape[1:]
        return unit_rows(stripes.reshape(-1, shape[2])).reshape(shape)


def _image_size(image_size: ArrayLike) -> Array:
    size = np.asarray(image_size, float)
    if size.shape != (2,) or not (size[0] > 0 and size[1] > 0):
        raise InputError(f'image_size must be a positive width and height, not {image_size}')
    return size


def _camera_motion_source(
    camera_motion: ArrayLike | Callable[[], ArrayLike | None] | None,
) -> Callable[[], Array | None] | None:
    if callable(camera_motion):
        return lambda: _camera_motion(camera_motion())
    affine = _camera_motion(camera_motion)
    return None if affine is None else lambda: affine


def _camera_motion(camera_motion: ArrayLike | None) -> Array | None:
    """An estimate that no real camera could produce counts as none."""
    if camera_motion is None:
        return None
    affine = np.asarray(camera_motion, float)
    if affine.shape != (2, 3):
        raise InputError(f'camera_motion must have shape (2, 3), not {affine.shape}')
    plausible = (np.abs(affine) < [2, 2, 1e5]).all() and np.linalg.det(affine[:, :2]) > 0.25
    return affine if plausible else None
