"""Finds an object's distance among the depths in and around its box."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mot_ros.core.types import Array

_MIN_SAMPLES = 8
_MAX_CANDIDATES = 64
_TRUST_IN_PREDICTION = 10.0
_THICKNESS = 0.15  # m to either side of a surface, where the box's size in metres is unknown
_RELATIVE_THICKNESS = 0.3  # of the box's shorter side, where it is known
_SHARED_WEIGHT = 0.04  # of a reading that lies in another box too
_HIDDEN_SHARE = 0.3  # of the readings beside a box that are nearer, if that side is hidden
_LAYER = 0.15  # m of depth in which readings are counted together
_GAP = 0.6  # m of an object that its nearer parts may hide
_STRAY_SHARE = 0.015  # of an object's readings: fewer in a layer are stereo's flying pixels
_STEP, _STEEPEST_FLOOR = 0.06, 0.16  # m; a slope

# Regions as xyxy, in units of the box. At its bottom lies the floor, as far away as the feet.
_INSIDE = 0.04, 0.03, 0.96, 0.92
_BESIDE = (
    (-0.35, 0.05, -0.12, 0.8),
    (0.05, -0.14, 0.95, -0.05),
    (1.12, 0.05, 1.35, 0.8),
    (0.05, 1.02, 0.95, 1.1),
)  # left, above, right and below, in the order of xyxy
_REGIONS = np.array([_INSIDE, *_BESIDE])
_GRIDS = (18, 24), (3, 12), (12, 3), (3, 12), (12, 3)  # columns and rows of samples in each
SAMPLED_AREA = _REGIONS[:, :2].min(axis=0), _REGIONS[:, 2:].max(axis=0)


def _grid(region: Array, columns: int, rows: int) -> Array:
    x, y = np.meshgrid(np.linspace(*region[::2], columns), np.linspace(*region[1::2], rows))
    return np.column_stack([x.ravel(), y.ravel()])


_PLACES = np.vstack([_grid(region, *size) for region, size in zip(_REGIONS, _GRIDS, strict=True)])


class Surface(NamedTuple):
    depth: float
    fits_box: bool  # it ends at the box's edges, as the object does
    is_among_holes: bool = False  # more of the box has no reading, as if something were too near
    is_flush: bool = False  # it goes on at both sides and above


def depth_noise(depth: Array) -> Array:
    """The deviation of a stereo or structured-light camera's reading, in metres."""
    return 0.01 + 0.002 * np.square(depth)


class Samples(NamedTuple):
    """A sensor's readings at one box. Their `places` are in units of the box."""

    places: Array
    depths: Array
    noise: Callable[[Array], Array] = depth_noise
    least: int = _MIN_SAMPLES  # readings that make a surface
    is_planar: bool = False
    holes: Array = np.zeros((0, 2))  # the places of a depth image that have no reading
    weights: Array | None = None  # less where another box may have the reading

    @classmethod
    def of_image(cls, metres: Array, box: Array, max_range: float) -> 'Samples':
        """For an xyxy box in units of the image's size."""
        size = np.array(metres.shape[::-1])
        pixels = np.floor((box[:2] + _PLACES * (box[2:] - box[:2])) * size).astype(int)
        clipped = pixels.clip(0, size - 1)
        depths = metres[clipped[:, 1], clipped[:, 0]].astype(float)
        is_inside = (pixels == clipped).all(axis=1)
        valid = is_inside & (depths > 0) & (depths <= max_range) & np.isfinite(depths)
        return cls(_PLACES[valid], depths[valid], holes=_PLACES[is_inside & ~(depths > 0)])

    def shared_with(self, box: Array, others: Array) -> 'Samples':
        """Where other boxes overlap this one, a reading may be theirs. All are xyxy in pixels."""
        if not len(others):
            return self
        pixels = box[:2] + self.places * (box[2:] - box[:2])
        within = (others[:, None, :2] <= pixels) & (pixels <= others[:, None, 2:])
        return self._replace(weights=np.where(within.all(axis=2).any(axis=0), _SHARED_WEIGHT, 1))

    def regions(self) -> Array:
        """Which readings are inside the box, and which beside each of its four sides."""
        regions = _REGIONS.copy()
        if self.is_planar:  # a scan crosses the box once, often at the very bottom
            regions[0, 1::2] = 0, 1.05
            regions[1::2, 1::2] = -np.inf, np.inf  # left and right, at any height
            regions[2::2] = np.nan  # nothing is above or below
        within = (regions[:, None, :2] <= self.places) & (self.places <= regions[:, None, 2:])
        return within.all(axis=2)

    def on(self, mask: Array, box: Array) -> Array:
        """Which readings lie on an image-sized mask, for the box in pixels."""
        pixels = box[:2] + self.places * (box[2:] - box[:2])
        x, y = pixels.clip(0, np.subtract(mask.shape[::-1], 1)).astype(int).T
        return mask[y, x]

    def holes_inside(self) -> Array:
        return self.holes[((self.holes > 0) & (self.holes < 1)).all(axis=1)]

    def clear_depth(self, most_holes: float) -> float:
        """The nearest reading in the box; NaN if holes may hide a nearer one."""
        inside = self.depths[self.regions()[0]]
        if len(inside) < self.least or len(self.holes_inside()) > most_holes * len(inside):
            return np.nan
        return float(inside.min() - 2 * self.noise(inside.min()))

    def thickness(self, depth: Array, angle: float) -> Array:
        own = _RELATIVE_THICKNESS * angle * depth if angle else _THICKNESS
        return own + 2 * self.noise(depth)


def find_surface(
    metres: Array, box: Array, max_range: float, expected: tuple[float, float] | None = None
) -> Surface | None:
    """`choose_surface` in a depth image, for an xyxy box in units of the image's size."""
    return choose_surface(Samples.of_image(metres, box, max_range), expected)


def choose_surface(
    samples: Samples,
    expected: tuple[float, float] | None = None,
    angle: float = 0.0,
    on_mask: Array | None = None,
) -> Surface | None:
    """The surface most likely to be the object, whose box's shorter side spans `angle` radians.

    The object fills the box's middle and ends at its edges. Background and occluders go on
    beyond them. A surface within the `expected` range of depths is preferred. If enough readings
    are `on_mask`, only those count.
    """
    chosen, *beside = samples.regions()
    is_masked = on_mask is not None and np.count_nonzero(chosen & on_mask) >= samples.least
    if is_masked:
        chosen = chosen & on_mask
    inside = samples.depths[chosen]
    if len(inside) < samples.least:
        return None
    weights = _centrality(samples.places[chosen], samples.is_planar)
    shares = 1 if samples.weights is None or is_masked else samples.weights[chosen]
    candidates = np.sort(inside)[:: -(-len(inside) // _MAX_CANDIDATES), None]
    thickness = samples.thickness(candidates, angle)
    members = np.abs(inside - candidates) < thickness

    # What stands on the floor goes on below, so that side does not count.
    sides = [] if is_masked else [samples.depths[side] for side in beside[:3]]
    spill = _spill(sides, candidates, thickness, samples.least)
    score = (members @ (weights * shares)) * (1 - 0.9 * spill) ** 2
    score *= members.sum(axis=1) >= samples.least
    if expected:
        foreseen = (expected[0] <= candidates[:, 0]) & (candidates[:, 0] <= expected[1])
        score[foreseen] *= _TRUST_IN_PREDICTION
    best = score.argmax()
    if not score[best]:
        return None
    # The winner may sit at the edge of its surface, so centre on that before the median.
    centre = np.median(inside[members[best]])
    depth = np.median(inside[np.abs(inside - centre) <= thickness[best]])
    is_among_holes = _centrality(samples.holes_inside()).sum() > members[best] @ weights
    fits_box = _spill(sides, np.array([[depth]]), thickness[best], samples.least)[0] < 0.5
    is_flush = not (fits_box or samples.is_planar) and all(
        _spill([side], np.array([[depth]]), thickness[best] / 2, samples.least)[0] > 0.5
        for side in sides
    )
    return Surface(float(depth), bool(fits_box), bool(is_among_holes), is_flush)


def on_object(samples: Samples, level: Array, depth: float, reach: float) -> Array:
    """Which readings belong to the object that has a surface at `depth`.

    `level` has their places to the right, ahead and over the floor. The object is all in the box
    that stands out from the floor, within `reach` of that surface, and ends at the box's edges.
    """
    inside, *beside = samples.regions()
    offsets = samples.depths - depth
    chosen = np.abs(offsets) < reach
    if not samples.is_planar:
        chosen[chosen] = _is_off_floor(level[chosen])
    layer = _LAYER + 2 * float(samples.noise(np.array(depth)))
    middle = int(reach / layer) + 1
    layers = np.round(offsets / layer).clip(-middle, middle).astype(int) + middle

    def count(readings: Array) -> Array:
        return np.bincount(layers[chosen & readings], minlength=2 * middle + 1)

    if samples.weights is not None:  # what lies in another box too must be on the surface itself
        chosen &= (samples.weights == 1) | (layers == middle)
    own = count(inside)
    is_own = own >= max(samples.least // 2, _STRAY_SHARE * own.sum())
    left, above, right = (count(side) / max(side.sum(), samples.least) for side in beside[:3])
    is_own &= np.maximum.reduce([left, above, right]) <= _HIDDEN_SHARE
    is_own &= np.minimum(left, right) <= own / max(inside.sum(), 1) / 2
    is_own[middle] = True
    # Behind a gap comes the background.
    behind = is_own[middle:].nonzero()[0]
    if len(gaps := (np.diff(behind) * layer > layer + min(reach / 3, _GAP)).nonzero()[0]):
        is_own[middle + behind[gaps[0]] + 1 :] = False
    return chosen & inside & is_own[layers]


def _is_off_floor(level: Array) -> Array:
    """What is higher than any ramp, or than other readings near it, wherever the floor is."""
    heights, (columns, rows) = level[:, 2], np.round(level[:, :2] / _LAYER).T

    def rise(groups: Array) -> Array:
        _, members = np.unique(groups, return_inverse=True)
        lowest = np.full(len(members), np.inf)
        np.minimum.at(lowest, members, heights)
        return heights - lowest[members]

    is_high = heights > _STEP + _STEEPEST_FLOOR * np.abs(level[:, 1])
    return is_high | (rise(rows * 1e6 + columns) > _STEP) | (rise(rows) > 2.5 * _STEP)


def _spill(sides: list[Array], depths: Array, thickness: Array, least: int) -> Array:
    """For a column of depths, the largest share of any side's readings that lie on that surface."""
    spill = np.zeros(len(depths))
    for side in sides:
        same = np.abs(side - depths) < thickness
        spill = np.maximum(spill, same.sum(axis=1) / max(len(side), least))
    return spill


def _centrality(places: Array, is_planar: bool = False) -> Array:
    """How likely each place of a box is to lie on its object."""
    return np.exp(-(((places - 0.5) / (0.4, np.inf if is_planar else 0.6)) ** 2).sum(axis=1))


def hidden_sides(samples: Samples, depth: float, angle: float) -> Array:
    """At which of the box's sides, in the order of xyxy, something is in front of the object."""
    beside = samples.regions()[1:]
    nearer = samples.depths < depth - samples.thickness(np.array(depth), angle)
    return (beside & nearer).sum(axis=1) > _HIDDEN_SHARE * beside.sum(axis=1)
