"""Chooses the few boxes that are worth embedding: those that can teach or decide something."""

import numpy as np

from mot_ros.core.boxes import area, overlaps
from mot_ros.core.types import Array
from mot_ros.tracking.base import TrackerInput
from mot_ros.tracking.reid.tracklet import Sighting, Tracklet
from mot_ros.tracking.table import TrackTable

# Which boxes show their object well.
_MIN_CONFIDENCE = 0.55
_MAX_COVERED = 0.2  # the share of a box that a nearer one may hide
_BORDER = 3.0  # pixels
_ENTERING_GROWTH = 0.3  # of its height a second, for a box at the top or bottom of the picture
_CROSSING_IOU = 0.1  # tracks that overlap more may swap their objects

# These bound the work. Seconds between two views: at first, of a young track, and of an older one.
_URGENT_PERIOD, _YOUNG_PERIOD, _OLD_PERIOD = 0.2, 0.6, 2.0
_URGENT_VIEWS = 4
_YOUNG = 30.0  # seconds
_MEAN_VIEWS, _MAX_VIEWS = 2, 8  # in a frame


class ViewBudget:
    """Calm frames save up views for busy ones, so that a crowd does not hold the tracker up."""

    def __init__(self) -> None:
        self._saved = _MAX_VIEWS

    def choose(self, in_view: list[Tracklet]) -> list[Tracklet]:
        """Those whose next view is due, the most overdue first."""
        self._saved = min(self._saved + _MEAN_VIEWS, _MAX_VIEWS)
        due = [tracklet for tracklet in in_view if _lateness(tracklet) >= 1]
        chosen = sorted(due, key=_lateness, reverse=True)[: self._saved]
        self._saved -= len(chosen)
        return chosen


def _lateness(tracklet: Tracklet) -> float:
    """The time since its last view, in the periods at which it should get one."""
    now, looks = tracklet.last, tracklet.looks
    takes_poor_view = not looks.clean_count and len(looks) < _URGENT_VIEWS
    if not (now.is_strong and (now.is_clean or takes_poor_view)):
        return 0.0
    period = _YOUNG_PERIOD if now.age < _YOUNG else _OLD_PERIOD
    if looks.clean_count < _URGENT_VIEWS:
        period = _URGENT_PERIOD
    return (now.time - tracklet.viewed_at + 1e-3) / period


def sightings(
    tracks: TrackTable, rows: Array, frame: TrackerInput, is_strong: Array, time: float
) -> list[Sighting]:
    """Those of the tracks `rows`. `is_strong` marks the detections that could start a track."""
    detections, occluders = tracks.detection[rows], is_strong.copy()
    occluders[tracks.detection[tracks.visible]] = True
    covered, iou = _occlusion(frame.xyxy, detections, occluders)
    is_clean = (covered < _MAX_COVERED) & ~_is_cut(tracks, rows, frame)
    is_clean &= tracks.confidence[rows] >= _MIN_CONFIDENCE
    of_tracks = tracks.serial[rows], tracks.age[rows], tracks.class_ids[rows]
    of_boxes = (
        detections,
        frame.xyxy[detections],
        is_strong[detections],
        is_clean,
        iou > _CROSSING_IOU,
    )
    columns = (column.tolist() for column in (*of_tracks, *of_boxes))
    return [Sighting(time, *values) for values in zip(*columns, strict=True)]


def _occlusion(xyxy: Array, columns: Array, occluders: Array) -> tuple[Array, Array]:
    """For these boxes: the greatest share that a nearer object hides, and the greatest IoU."""
    boxes = xyxy[columns]
    pairs, iou = overlaps(boxes, xyxy)
    is_other = occluders[pairs.columns] & (columns[pairs.rows] != pairs.columns)
    (rows, others), iou = pairs.where(is_other), iou[is_other]
    intersection = iou / (1 + iou) * (area(boxes[rows]) + area(xyxy[others]))
    is_nearer = xyxy[others, 3] > boxes[rows, 3]  # its foot is lower in the picture
    covered, greatest_iou = np.zeros((2, len(boxes)))
    np.maximum.at(covered, rows, is_nearer * intersection / area(boxes[rows]))
    np.maximum.at(greatest_iou, rows, iou)
    return covered, greatest_iou


def _is_cut(tracks: TrackTable, rows: Array, frame: TrackerInput) -> Array:
    """Which of these tracks' boxes are cut by the picture's border.

    Someone close to the camera always touches the top or the bottom, so there a box counts as cut
    only while its height changes quickly.
    """
    xyxy = frame.xyxy[tracks.detection[rows]]
    size = np.inf if frame.image_size is None else frame.image_size
    at_side, at_top_or_bottom = ((xyxy[:, :2] < _BORDER) | (xyxy[:, 2:] > size - _BORDER)).T
    growth = np.abs(tracks.filter.velocity[rows, 3]) / tracks.filter.position[rows, 3]
    return at_side | (at_top_or_bottom & (growth > _ENTERING_GROWTH))
