"""The videos that judge re-identification, disturbed copies of them, and their scores."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from benchmarks.id_scores import Boxes, read_truth, score_everyone, score_target
from mot_ros.core.types import Array
from mot_ros.models.downloads import NAMED_REID_MODELS
from mot_ros.recordings.sequences import Options, open_recording, read_info
from mot_ros.tracking import Detections, create_tracker
from mot_ros.vision.appearance import Embedder, clothes_colours
from mot_ros.vision.motion.camera_motion import CameraMotion

MOTION, COLOURS, NETWORK = 'Motion alone', 'Colours', 'person-reid'
_DIM_LIGHT = np.diag([0.4, 0.5, 0.6])  # half as bright, and warm
_CROPPED_SHARE = 0.4  # of the picture, from its top


class Frame(NamedTuple):
    detections: Array  # rows of x1, y1, x2, y2 and the score
    truth: Array  # rows of x1, y1, x2, y2, whether it is visible, and the person
    embeddings: dict[str, Array]  # of every box, since trials ask for different ones
    motion: Array  # of the camera since the last frame, as a 3 x 3 map
    colours: Array | None = None  # of every box's clothes, if there are pictures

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
def read(path: Path, picture: str = '') -> Video:
    """`picture` may be darkened, mirrored or cropped. The boxes are the original's, moved along."""
    shared, recording = path.parents[2], open_recording(path, Options())
    truth, frames = read_truth(path, read_info(path).length or 0), []
    embedders = {COLOURS: Embedder(), NETWORK: Embedder(person_reid(shared))}
    stored = None if recording.has_images else np.load(path / 'embeddings.npz')
    measure, size, start = CameraMotion(), (640, 480), 0
    for people, frame in zip(truth, recording.frames(recording.has_images), strict=True):
        assert frame.detections
        boxes, motion, colours = frame.detections.boxes, np.eye(3), None
        found = np.c_[boxes.xyxy, boxes.scores]
        if stored is not None:
            rows, start = slice(start, start + len(found)), start + len(found)
            embeddings = {COLOURS: stored['colours'][rows], NETWORK: stored['network'][rows]}
        else:
            assert frame.image is not None
            image, found, people = _disturb(picture, frame.image, found, people)
            embeddings = {kind: embed(image, found[:, :4]) for kind, embed in embedders.items()}
            colours = clothes_colours(image, found[:, :4])
            affine, size = measure(image, found[found[:, 4] >= 0.4, :4]), image.shape[1::-1]
            motion[:2] = motion[:2] if affine is None else affine
        frames.append(Frame(found, people, embeddings, motion, colours))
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
    scorer = score_target if video.path.parent.name == 'followed' else score_everyone
    found = scorer([frame.truth for frame in video.frames], _track(video, kind), video.rate)
    counts: dict[str, Any] = {
        'frames': found.counted,
        'kept': found.kept,
        'seen': found.tracked,
        'wrong': found.wrong,
        'wrong_beside': found.wrong_while_tracked,
        'stolen': found.stolen,
        'ends': found.kept_at_end,
    }
    return Counter(counts)


def _track(video: Video, kind: str) -> list[Boxes]:
    tracker, tracks = create_tracker(use_appearance=kind != MOTION), list[Boxes]()
    for number, frame in enumerate(video.frames, 1):
        found = tracker.update(
            Detections(frame.detections[:, :4], frame.detections[:, 4]),
            number / video.rate,
            embeddings=frame.embeddings.get(kind),
            coarse_embeddings=kind == COLOURS,
            colours=None if frame.colours is None else frame.colours.__getitem__,
            camera_motion=frame.motion[:2],
            image_size=None if kind == MOTION else video.size,
        )
        tracks.append(dict(zip(found.ids.tolist(), found.xyxy, strict=True)))
    return tracks
