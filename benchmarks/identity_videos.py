"""The videos that judge re-identification, disturbed copies of them, and their scores."""

import runpy
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from mot_ros.core.types import Array
from mot_ros.models.downloads import NAMED_REID_MODELS
from mot_ros.recordings.sequences import Options, open_recording
from mot_ros.tracking import Detections, create_tracker
from mot_ros.vision.appearance import Embedder
from mot_ros.vision.motion.camera_motion import CameraMotion

MOTION, COLOURS, NETWORK = 'Motion alone', 'Colours', 'person-reid'
_DIM_LIGHT = np.diag([0.4, 0.5, 0.6])  # half as bright, and warm
_CROPPED_SHARE = 0.4  # of the picture, from its top


class Frame(NamedTuple):
    detections: Array  # rows of x1, y1, x2, y2 and the score
    truth: Array  # rows of x1, y1, x2, y2, whether it is visible, and the person
    embeddings: dict[str, Array]  # of every box, since trials ask for different ones
    motion: Array  # of the camera since the last frame, as a 3 x 3 map

    def covered(self) -> 'Frame':
        nothing = {kind: rows[:0] for kind, rows in self.embeddings.items()}
        return Frame(self.detections[:0], self.truth[:0], nothing, np.eye(3))


@dataclass(frozen=True)
class Video:
    path: Path
    rate: float
    size: tuple[int, int]
    frames: list[Frame]


def person_reid(shared: Path) -> str:
    return str(shared / 'models' / NAMED_REID_MODELS['person-reid'].filename)


@cache
def tool(shared: Path, name: str) -> dict[str, Any]:
    return runpy.run_path(str(shared / 'tools' / f'score_{name}.py'))


@cache
def read(path: Path, picture: str = '') -> Video:
    """`picture` may be darkened, mirrored or cropped. The boxes are the original's, moved along."""
    shared, recording = path.parents[2], open_recording(path, Options())
    truth, frames = tool(shared, 'followed')['read'](path / 'gt' / 'gt.txt'), []
    embedders = {COLOURS: Embedder(), NETWORK: Embedder(person_reid(shared))}
    stored = None if recording.has_images else np.load(path / 'embeddings.npz')
    measure, size, start = CameraMotion(), (640, 480), 0
    for number, frame in enumerate(recording.frames(recording.has_images), 1):
        assert frame.detections
        boxes, motion = frame.detections.boxes, np.eye(3)
        found = np.c_[boxes.xyxy, boxes.scores]
        people = np.reshape([(*box, who) for who, box in truth[number].items()], (-1, 6))
        if stored is not None:
            rows, start = slice(start, start + len(found)), start + len(found)
            embeddings = {COLOURS: stored['colours'][rows], NETWORK: stored['network'][rows]}
        else:
            assert frame.image is not None
            image, found, people = _disturb(picture, frame.image, found, people)
            embeddings = {kind: embed(image, found[:, :4]) for kind, embed in embedders.items()}
            affine, size = measure(image, found[found[:, 4] >= 0.4, :4]), image.shape[1::-1]
            motion[:2] = motion[:2] if affine is None else affine
        frames.append(Frame(found, people, embeddings, motion))
    return Video(path, recording.fps, size, frames)


def _disturb(picture: str, image: Array, found: Array, people: Array) -> tuple[Array, Array, Array]:
    height, width = image.shape[:2]
    top = int(_CROPPED_SHARE * height)

    def mirror(rows: Array) -> Array:
        return np.c_[width - rows[:, 2], rows[:, 1], width - rows[:, 0], rows[:, 3:]]

    def crop(rows: Array) -> Array:
        rows = rows[rows[:, 3] - top > 0.3 * (rows[:, 3] - rows[:, 1])]
        rows[:, [1, 3]] = (rows[:, [1, 3]] - top).clip(0)
        return rows

    if picture == 'mirrored':
        return cv2.flip(image, 1), mirror(found), mirror(people)
    if picture == 'cropped':
        return image[top:], crop(found), crop(people)
    return cv2.transform(image, _DIM_LIGHT) if picture == 'darkened' else image, found, people


def covered(path: Path, relit: bool = False) -> Video:
    """The camera sees nothing for 3 s of every 8, and meanwhile the light may change."""
    video = read(path)
    copies = video, read(path, 'darkened') if relit else video
    frames = [copies[int(n / video.rate // 8) % 2].frames[n] for n in range(len(video.frames))]
    frames = [f if n / video.rate % 8 < 5 else f.covered() for n, f in enumerate(frames)]
    return replace(video, frames=frames)


def reversed_in_time(path: Path) -> Video:
    frames = read(path).frames[::-1]
    motions = [np.eye(3), *(np.linalg.inv(frame.motion) for frame in frames[:-1])]
    frames = [f._replace(motion=motion) for f, motion in zip(frames, motions, strict=True)]
    return replace(read(path), frames=frames)


def at_4_hz(path: Path) -> Video:
    video, frames, motion = read(path), [], np.eye(3)
    step = max(round(video.rate / 4), 1)
    for number, frame in enumerate(video.frames):
        motion = frame.motion @ motion
        if number % step == 0:
            frames.append(frame._replace(motion=motion))
            motion = np.eye(3)
    return replace(video, rate=video.rate / step, frames=frames)


def splices(circling: Path) -> Iterator[Video]:
    """The target is learnt, and after 5 or 10 s of nothing a similar man shows first."""
    video = read(circling)
    for seconds in (5, 10):
        gap = [video.frames[0].covered()] * round(seconds * video.rate)
        for first in (160, 175, 190, 232, 245, 260):
            yield replace(video, frames=[*video.frames[:60], *gap, *video.frames[first - 1 :]])


COPIES: dict[str, Callable[[Path], Video]] = {
    'As filmed': read,
    'Covered': covered,
    'Mirrored': lambda path: read(path, 'mirrored'),
    'Reversed in time': reversed_in_time,
    'At 4 Hz': at_4_hz,
    'Darkened': lambda path: read(path, 'darkened'),
    'Covered, and the light changes': lambda path: covered(path, relit=True),
    'Cropped': lambda path: read(path, 'cropped'),
}


def score(video: Video, kind: str) -> Counter[str]:
    """Seconds `kept`, `wrong` and in all (`frames`), and the `stolen` IDs, by the set's scorer."""
    shared, tracks = video.path.parents[2], _track(video, kind)
    if video.path.parent.name != 'followed':
        truth = {
            number: {row[5]: row[:4] for row in frame.truth if row[4]}
            for number, frame in enumerate(video.frames, 1)
        }
        return Counter(tool(shared, 'identity')['count'](truth, tracks, video.rate))
    _, lock, frames = _timeline(video, tracks)
    seconds = Counter[str]()
    for _, is_visible, ids, is_wrong in frames:
        seconds.update(frames=is_visible, kept=is_visible and lock in ids, wrong=is_wrong)
        seconds.update(seen=is_visible and bool(ids), wrong_beside=is_wrong and bool(ids))
    counts: dict[str, Any] = {name: count / video.rate for name, count in seconds.items()}
    last_ids = next((ids for _, _, ids, _ in reversed(frames) if ids), ())
    return Counter(counts | {'stolen': int(counts['wrong'] > 0.5), 'ends': int(lock in last_ids)})


def _track(video: Video, kind: str) -> dict[int, dict[int, Array]]:
    tracker, tracks = create_tracker(use_appearance=kind != MOTION), {}
    for number, frame in enumerate(video.frames, 1):
        found = tracker.update(
            Detections(frame.detections[:, :4], frame.detections[:, 4]),
            number / video.rate,
            embeddings=frame.embeddings.get(kind),
            coarse_embeddings=kind == COLOURS,
            camera_motion=frame.motion[:2],
            image_size=None if kind == MOTION else video.size,
        )
        tracks[number] = dict(zip(found.ids.tolist(), found.xyxy, strict=True))
    return tracks


def _timeline(video: Video, tracks: dict[int, dict[int, Array]]) -> Any:
    """The scorer of one target reads files."""

    def line(number: int, name: float, box: Array, is_visible: float = 1) -> str:
        return ','.join(map(str, [number, name, *box[:2], *box[2:4] - box[:2], is_visible])) + '\n'

    people = [(n, row) for n, frame in enumerate(video.frames, 1) for row in frame.truth]
    files = {
        'seqinfo.ini': [f'frameRate={video.rate}\nseqLength={len(video.frames)}\n'],
        'gt/gt.txt': [line(number, row[5], row, row[4]) for number, row in people],
        'result': [line(n, *track) for n, found in tracks.items() for track in found.items()],
    }
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / 'gt').mkdir()
        for name, lines in files.items():
            (Path(scratch) / name).write_text(''.join(lines))
        return tool(video.path.parents[2], 'followed')['timeline'](
            Path(scratch), Path(scratch) / 'result'
        )
