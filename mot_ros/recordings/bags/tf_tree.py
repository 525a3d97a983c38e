"""A tree of frames over time, as tf2 keeps one, for bags and for nodes that have no tf2_ros."""

import bisect
import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mot_ros.core.clock import has_restarted
from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Pose
from mot_ros.core.types import Array
from mot_ros.messages.detections import stamp_of

_HISTORY = 30 * 10**9  # nanoseconds
_MAX_GAP = 10 * 10**9  # as long as tf2's cache, across which it could interpolate
_SMALL_ANGLE = 1e-6  # radians; below this, an arc is its chord

# x, y, z and a unit quaternion. For so few numbers, plain floats are much quicker than arrays.
_Pose = tuple[float, ...]


class NoTransformError(InputError):
    """`cause` is the reason alone, for a caller that knows another way out."""

    def __init__(self, text: str, cause: str = '') -> None:
        super().__init__(text)
        self.cause = cause or text


@dataclass
class _Link:
    parent: str
    fixed: Array | None = None  # the matrix of a static link
    stamps: list[int] = field(default_factory=list)
    poses: list[_Pose] = field(default_factory=list)

    def insert(self, stamp: int, pose: _Pose) -> None:
        at = bisect.bisect_left(self.stamps, stamp)
        if self.stamps[at : at + 1] == [stamp]:
            return  # or else a publisher whose clock stands still would fill the memory
        self.stamps.insert(at, stamp)
        self.poses.insert(at, pose)
        old = bisect.bisect_left(self.stamps, stamp - _HISTORY)
        del self.stamps[:old], self.poses[:old]

    def at(self, stamp: int) -> Array | None:
        """Interpolated, and like tf2 never extrapolated. A stamp of 0 asks for the latest."""
        if self.fixed is not None:
            return self.fixed
        after = bisect.bisect_left(self.stamps, stamp or self.stamps[-1])
        if not stamp or self.stamps[after : after + 1] == [stamp]:
            return _matrix(self.poses[after])
        if not 0 < after < len(self.stamps):
            return None
        if (gap := self.stamps[after] - self.stamps[after - 1]) > _MAX_GAP:
            return None
        share = (stamp - self.stamps[after - 1]) / gap
        return _matrix(_between(self.poses[after - 1], self.poses[after], share))

    def nearest(self, stamp: int) -> int:
        after = bisect.bisect_left(self.stamps, stamp)
        return min(self.stamps[max(after - 1, 0) : after + 1], key=lambda own: abs(own - stamp))


class TransformTree:
    """One thread may add to it while others look up."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._lock = threading.Lock()

    def add(self, parent: str, child: str, pose: Iterable[float], stamp: int | None = None) -> None:
        """`pose` is x, y, z and a quaternion. Without a stamp, in nanoseconds, it always holds."""
        parent, child, values = parent.lstrip('/'), child.lstrip('/'), tuple(map(float, pose))
        length = math.hypot(*values[3:])
        if not all(map(math.isfinite, values)) or not length or parent == child:
            return  # as tf2 does
        values = (*values[:3], *(part / length for part in values[3:]))
        with self._lock:
            if stamp is None:
                self._links[child] = _Link(parent, _matrix(values))
                return
            link = self._links.get(child)
            is_new = not link or link.parent != parent or link.fixed is not None
            if not link or is_new or has_restarted((stamp - link.stamps[-1]) / 1e9):
                link = self._links[child] = _Link(parent)
            link.insert(stamp, values)

    def add_message(self, link: Any, is_static: bool) -> None:
        """A TransformStamped."""
        t, q = link.transform.translation, link.transform.rotation
        pose, stamp = (t.x, t.y, t.z, q.x, q.y, q.z, q.w), None if is_static else stamp_of(link)
        self.add(link.header.frame_id, link.child_frame_id, pose, stamp)

    def pose(self, target: str, source: str, stamp: int) -> Pose:
        matrix = self.lookup(target, source, stamp)
        return Pose(matrix[:3, :3], matrix[:3, 3])

    def lookup(self, target: str, source: str, stamp: int) -> Array:
        """The 4 x 4 matrix that takes points from `source` to `target`.

        As in tf2, a stamp of 0 asks for the latest time that all links on the way have reached.
        """
        problem = f"no transform from '{source}' to '{target}'"
        with self._lock:
            up, down = self._way(source.lstrip('/'), target.lstrip('/'), problem)
            links = [self._links[frame] for frame in up + down]
            stamp = stamp or min((link.stamps[-1] for link in links if link.stamps), default=0)
            from_source, from_target = (self._chain(way, stamp, problem) for way in (up, down))
        return _inverse(from_target) @ from_source if down else from_source

    def parent(self, frame: str) -> str | None:
        link = self._links.get(frame.lstrip('/'))
        return link.parent if link else None

    def _way(self, source: str, target: str, problem: str) -> tuple[list[str], list[str]]:
        """The frames from each end up to their common ancestor, without it."""
        up, down = self._ancestry(source), self._ancestry(target)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            frames = {*self._links, *(link.parent for link in self._links.values())}
            known = f'known: {", ".join(sorted(frames)[:20]) or "none"}'
            raise NoTransformError(
                f'{problem}; record /tf and /tf_static, or change target_frame ({known})',
                f'no links join them; {known}',
            )
        return up[: up.index(common)], down[: down.index(common)]

    def _chain(self, frames: list[str], stamp: int, problem: str) -> Array:
        """The matrix from the first of these frames to the parent of the last."""
        matrix = np.eye(4)
        for frame in frames:
            if (step := self._links[frame].at(stamp)) is None:
                gap = (self._links[frame].nearest(stamp) - stamp) / 1e9
                cause = (
                    f"at {stamp / 1e9:.3f}: the nearest pose of '{frame}' is "
                    f'{abs(gap):.3f} s {"later" if gap > 0 else "earlier"}'
                )
                raise NoTransformError(f'{problem} {cause}; check its stamps', cause)
            matrix = step @ matrix
        return matrix

    def _ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while (parent := self.parent(chain[-1])) is not None:
            if parent in chain:
                loop = ' -> '.join([*chain[chain.index(parent) :], parent])
                cause = f'tf has a loop, {loop}'
                raise NoTransformError(f'{cause}; remove one of these links', cause)
            chain.append(parent)
        return chain


def _between(start: _Pose, end: _Pose, share: float) -> _Pose:
    """Along a straight line, and turning evenly the shorter way round."""
    cosine = sum(a * b for a, b in zip(start[3:], end[3:], strict=True))
    angle = math.acos(min(abs(cosine), 1.0))
    first, last = 1 - share, share
    if angle > _SMALL_ANGLE:
        first, last = (math.sin(part * angle) / math.sin(angle) for part in (first, last))
    last = math.copysign(last, cosine)  # a quaternion and its negative are the same turn
    return (
        *(a + share * (b - a) for a, b in zip(start[:3], end[:3], strict=True)),
        *(first * a + last * b for a, b in zip(start[3:], end[3:], strict=True)),
    )


def _matrix(pose: _Pose) -> Array:
    x, y, z, i, j, k, w = pose
    return np.array(
        [
            [1 - 2 * (j * j + k * k), 2 * (i * j - k * w), 2 * (i * k + j * w), x],
            [2 * (i * j + k * w), 1 - 2 * (i * i + k * k), 2 * (j * k - i * w), y],
            [2 * (i * k - j * w), 2 * (j * k + i * w), 1 - 2 * (i * i + j * j), z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def _inverse(matrix: Array) -> Array:
    inverse, back = np.eye(4), matrix[:3, :3].T
    inverse[:3, :3], inverse[:3, 3] = back, -back @ matrix[:3, 3]
    return inverse
