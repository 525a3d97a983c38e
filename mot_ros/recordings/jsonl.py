"""Tracks as JSON Lines: one object for each frame, empty frames too."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mot_ros.errors import InputError, one_line
from mot_ros.files import read_lines
from mot_ros.messages.detections import NO_POSE, BoxArray, Header
from mot_ros.recordings.frames import Frame
from mot_ros.types import Detections


def format_frame(number: int, tracks: BoxArray) -> str:
    boxes, header = tracks.boxes, tracks.header
    rows = zip(tracks.ids, boxes.class_ids, boxes.scores.tolist(), boxes.xyxy.round(3), strict=True)
    record = {
        'frame': number,
        'stamp': header.seconds,
        'frame_id': header.frame_id,
        'tracks': [
            {'id': int(track_id), 'class': name, 'score': round(score, 4), 'xyxy': xyxy.tolist()}
            for track_id, name, score, xyxy in rows
        ],
    }
    return json.dumps(record, ensure_ascii=False) + '\n'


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


def _frame(record: Any) -> Frame:
    tracks = list(record['tracks'])
    stamp = round(float(record['stamp']) * 1e9)
    if abs(stamp) >= 2**62:
        raise ValueError('the stamp is not in seconds')
    header = Header(stamp, str(record.get('frame_id', '')))
    boxes = Detections(
        [track['xyxy'] for track in tracks],
        [track.get('score', 1.0) for track in tracks],
        [str(track.get('class', '')) for track in tracks],
    )
    array = BoxArray(header, boxes, [str(track['id']) for track in tracks], [NO_POSE] * len(boxes))
    return Frame(int(record['frame']), header, detections=array)
