"""Tracks as JSON Lines: one object for each frame, empty frames too."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.files import read_lines
from mot_ros.core.oriented_boxes import bounds
from mot_ros.core.types import Detections, Patch
from mot_ros.messages.detections import NO_POSE, BoxArray, Header
from mot_ros.recordings.frames import DEFAULT_FPS, NO_CLASS_NAME, Frame, Placed, Recording
from mot_ros.recordings.text.mot_text import Table
from mot_ros.recordings.world_outputs import in_metres

ENDINGS = ('.jsonl', '.ndjson', '.json')  # of the files that are read as JSON Lines


def format_frame(number: int, tracks: BoxArray, placed: Placed | None = None) -> str:
    header = tracks.header
    record: dict[str, Any] = {
        'frame': number,
        'stamp': header.seconds,
        'frame_id': header.frame_id,
        'tracks': [_track(track_id, tracks.boxes, row) for row, track_id in enumerate(tracks.ids)],
    }
    if placed and placed.objects is not None:
        for track, track_id in zip(record['tracks'], tracks.ids, strict=True):
            track['object'] = placed.object_ids.get(track_id)
    if placed:
        record |= in_metres(placed)
    return json.dumps(record, ensure_ascii=False) + '\n'


def _track(track_id: str, boxes: Detections, row: int) -> dict[str, Any]:
    track = {
        'id': int(track_id),
        'class': boxes.class_ids[row],
        'score': round(float(boxes.scores[row]), 4),
        'xyxy': boxes.xyxy[row].round(3).tolist(),
    }
    if boxes.angles is not None:  # JSON has no NaN
        track['angle'] = round(float(np.nan_to_num(boxes.angles[row])), 5)
    if boxes.keypoints is not None:
        joints = np.nan_to_num(boxes.keypoints[row], posinf=0, neginf=0)
        track['keypoints'] = joints.round(3).tolist()
    if boxes.masks is not None:
        track['polygons'] = _polygons(boxes.masks.patch(row))
    return track


def _polygons(patch: Patch) -> list[Any]:
    """The outlines of a mask's parts and of their holes, the largest first."""
    if not patch.pixels.size:
        return []
    pixels, corner = patch.pixels.astype(np.uint8), (patch.x, patch.y)
    outlines = cv2.findContours(pixels, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE, offset=corner)[0]
    return [line[:, 0].tolist() for line in sorted(outlines, key=cv2.contourArea, reverse=True)]


def read_frames(path: Path) -> Iterator[Frame]:
    for number, line in read_lines(path):
        if not line.strip():
            continue
        try:
            yield _frame(json.loads(line))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            cause = f'{error} is missing' if isinstance(error, KeyError) else one_line(error)
            raise InputError(
                f"'{path}' line {number}: {cause}; expected one frame a line, as `track` writes it"
            ) from None


def open_as_detections(path: Path, fps: float | None) -> Recording:
    """An earlier run's boxes, to be tracked anew. `fps` overrides their stamps."""
    found = _detections(path)

    def frames(_: bool) -> Iterator[Frame]:
        for number, boxes in found:
            stamp = round((number - 1) / fps * 1e9) if fps else boxes.header.nanoseconds
            header = Header(stamp, boxes.header.frame_id)
            yield Frame(number, header, detections=replace(boxes, header=header))

    span = found[-1][1].header.seconds - found[0][1].header.seconds
    rate = fps or ((len(found) - 1) / span if span > 0 else DEFAULT_FPS)
    return Recording(path.stem, frames, len(found), rate, False, True, [path])


def read_table(path: Path) -> Table:
    """Its boxes by frame number, to go with a video's images."""
    found = sorted(_detections(path), key=lambda entry: entry[0])
    frames = np.concatenate([np.full(len(array.boxes), number) for number, array in found])
    xyxy = np.vstack([bounds(array.boxes.xyxy, array.boxes.angles) for _, array in found])
    scores = np.concatenate([array.boxes.scores for _, array in found])
    names = np.concatenate([array.boxes.class_ids for _, array in found])
    from_zero, unknown = found[0][0] == 0, np.full(len(frames), -1.0)
    return Table(path, frames, frames + from_zero, unknown, xyxy, scores, unknown, from_zero, names)


def _detections(path: Path) -> list[tuple[int, BoxArray]]:
    """Each frame's number, and its boxes without their IDs."""
    found = []
    for frame in read_frames(path):
        assert frame.detections is not None
        boxes = frame.detections.boxes
        names = [name or NO_CLASS_NAME for name in boxes.class_ids]
        array = BoxArray.of(frame.header, boxes.xyxy, boxes.scores, names, **boxes.shapes())
        found.append((frame.number, array))
    if not found:
        raise InputError(f"'{path}' holds no frames; give a file that `track` wrote")
    if len(cameras := {array.header.frame_id for _, array in found}) > 1:
        listed = ', '.join(map(repr, sorted(cameras)[:4]))
        raise InputError(f"'{path}' mixes the frame_ids {listed}; keep one camera's lines")
    return found


def _frame(record: Any) -> Frame:
    tracks = list(record['tracks'])
    stamp = round(float(record['stamp']) * 1e9)
    if abs(stamp) >= 2**62:
        raise ValueError('the stamp is not in seconds')
    header = Header(stamp, str(record.get('frame_id', '')))
    is_oriented = any('angle' in track for track in tracks)
    boxes = Detections(
        [track['xyxy'] for track in tracks],
        [track.get('score', 1.0) for track in tracks],
        [str(track.get('class', '')) for track in tracks],
        angles=[track.get('angle', 0.0) for track in tracks] if is_oriented else None,
    )
    array = BoxArray(header, boxes, [str(track['id']) for track in tracks], [NO_POSE] * len(boxes))
    return Frame(int(record['frame']), header, detections=array)
