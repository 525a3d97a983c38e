"""How objects move: each either stands or keeps its velocity, and the sightings decide which.

This is an interacting multiple model filter (Blom and Bar-Shalom 1988). Its noises grow with the
object's length, so it needs no classes: a car is quicker than a person, and that than a cup.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mot_ros.core import kalman_3d
from mot_ros.core.objects import NOMINAL_SIZE
from mot_ros.core.types import Array
from mot_ros.world import tuning

STANDS, MOVES = 0, 1  # the models, on the second axis
_LEAST_SPEED = 0.5  # m/s: the deviation of any unknown velocity, and all of it along z
_ANY_SPEED = 12.0  # m/s, for a new object whose size is unknown
_POSE_DRIFT = 0.02  # m by which the robot's own pose drifts within a second
_DRIFT_TIME = 10.0  # seconds unseen, after which an object's place gets no vaguer
_CLEARLY_MOVING = 0.8  # probability
_PLANE = np.array([0, 1, 3, 4])  # x, y and their velocities
_TINY = 1e-9


class Motion(NamedTuple):
    """A row for each object, as it was at its last sighting."""

    mean: Array  # (objects, models, 6)
    covariance: Array
    weights: Array  # the models' probabilities

    @classmethod
    def start(cls, positions: Array, noise: Array, sizes: Array) -> Motion:
        for_each_model = positions[:, None].repeat(2, 1)
        mean, covariance = kalman_3d.at_rest(for_each_model, noise[:, None], first_speeds(sizes))
        return cls(mean, covariance, np.full((len(positions), 2), 0.5))

    @property
    def is_moving(self) -> Array:
        return self.weights[:, MOVES] > _CLEARLY_MOVING

    @property
    def velocity(self) -> Array:
        return self.is_moving[:, None] * self.mean[:, MOVES, 3:]

    def take(self, rows: Array) -> Motion:
        return Motion(*(column.take(rows, 0) for column in self))

    def position(self, seconds: Array) -> Array:
        """After so many seconds, by the likelier model."""
        moves = self.weights[:, MOVES, None] > self.weights[:, STANDS, None]
        places = np.where(moves, self.mean[:, MOVES, :3], self.mean[:, STANDS, :3])
        return places + seconds[:, None] * self.velocity

    def position_covariance(self, seconds: Array) -> Array:
        covariance = self.covariance[np.arange(len(self.mean)), self.weights.argmax(axis=1)]
        ahead = np.eye(3, 6) + seconds[:, None, None] * np.eye(3, 6, 3)
        return ahead @ covariance @ ahead.swapaxes(1, 2)

    def predicted(self, seconds: Array, sizes: Array) -> Motion:
        speeds = _usual_speeds(sizes)
        # What is quicker than its size suggests also brakes and turns harder.
        pace = np.linalg.norm(self.velocity, axis=1, keepdims=True)
        speeds[:, :2] = np.maximum(speeds[:, :2], pace)
        mean, covariance, weights = self._mixed(seconds, speeds)
        # What is large but slow, such as a cart, changes its velocity as gently as a walker.
        speeds = np.minimum(speeds, tuning.WALKER_SPEED + tuning.BRISKNESS * pace)
        acceleration = tuning.AGILITY * speeds[:, None] * [[0], [1]]
        mean, covariance = kalman_3d.predict(mean, covariance, seconds[:, None], acceleration)
        own_drift = tuning.DRIFT * np.minimum(widths(sizes), tuning.DRIFTING_WIDTH)
        drift = (_POSE_DRIFT**2 + own_drift**2) * np.minimum(seconds, _DRIFT_TIME)
        covariance[..., :3, :3] += drift[:, None, None, None] * np.eye(3)
        return Motion(mean, covariance, weights)

    def compare(self, positions: Array, noise: Array, sizes: Array, lags: Array) -> Innovations:
        """With a sighting for each row, which may be `lags` seconds older than the row's last."""
        ways = lags[:, None, None] * self.mean[..., 3:]
        offsets = positions[:, None] - self.mean[..., :3] + ways
        # The object may have turned since, so its way back could have had any direction.
        squares = (ways[:, MOVES] ** 2).sum(axis=1)
        squares += lags**2 * self.weights[:, MOVES] * self.covariance[:, MOVES, 3, 3]
        noise = noise + squares[:, None, None] * np.eye(3)
        spread = self.covariance[..., :3, :3] + noise[:, None]
        # Large objects are few, so a large one anywhere near is likelier to be the same.
        room = kalman_3d.diagonal((tuning.ROOM * _lengths(sizes) * (1, 1, 0)) ** 2)
        spreads = np.hstack([spread, (noise + room)[:, None]])
        distances, volumes = kalman_3d.mahalanobis(offsets[:, [STANDS, MOVES, STANDS]], spreads)
        distances, volumes = distances[:, :2], volumes[:, :2] - volumes[:, 2:]
        costs = ((tuning.TAIL + 3) * np.log1p(distances / tuning.TAIL) + volumes) / 2
        return Innovations(offsets, noise, distances, costs - np.log(self.weights))

    def updated(
        self, innovations: Innovations, seconds: Array, sizes: Array, probabilities: Array
    ) -> Motion:
        """A doubtful match counts only in part, so that another source can still set it right."""
        offsets, noise, distances, costs = innovations
        covariance = self.covariance.copy()
        lasting = np.minimum(seconds / tuning.ERROR_TIME, 1)[:, None, None] * noise
        covariance[:, STANDS, :3, :3] += lasting
        # A large innovation is a manoeuvre: the velocity has changed by that much.
        surprise = np.sqrt(1 - tuning.MANOEUVRE / np.maximum(distances[:, MOVES], tuning.MANOEUVRE))
        way = (surprise * (seconds > 0))[:, None] * offsets[:, MOVES]
        change = way / np.maximum(seconds, 0.1)[:, None]
        most = 2 * first_speeds(sizes)[:, MOVES]
        covariance[:, MOVES] += kalman_3d.outer(np.hstack([way, change.clip(-most, most)]))
        after = kalman_3d.update(self.mean, covariance, offsets, noise[:, None])
        weights = np.exp(costs.min(axis=1, keepdims=True) - costs) + _TINY
        weights /= weights.sum(axis=1, keepdims=True)
        share = probabilities[:, None]
        blend = _blend(self.mean, self.covariance, *after, share)
        return Motion(*blend, self.weights + share * (weights - self.weights))

    def explains(self, young: Motion, sizes: Array) -> Array:
        """The log density of a young object's position, if it is this one.

        Its velocity counts too, by how much likelier that is for this object than for any other.
        """
        # Standing allows no velocity at all, so both of its densities get the same small variance.
        offsets, least = young.mean - self.mean, np.diag([0, 0, 0, 1e-4, 1e-4, 1e-4])
        spread = young.covariance + self.covariance + least
        same = _log_density(offsets[..., _PLANE], spread[..., _PLANE[:, None], _PLANE])
        same -= offsets[..., 2] ** 2 / spread[..., 2, 2] / 2
        any_velocity = kalman_3d.diagonal(first_speeds(sizes) ** 2)
        anyone = (young.covariance + least)[..., 3:, 3:] + any_velocity
        same -= _log_density(young.mean[..., 3:5], anyone[..., :2, :2])
        return np.logaddexp(*(same + np.log(2 * self.weights * young.weights)).T)

    def _mixed(self, seconds: Array, speeds: Array) -> Motion:
        """Each model takes in the chance that the object has just changed over from the other."""
        switch = -np.expm1(-2 * seconds[:, None] / tuning.MODE_TIME) / 2
        incoming = switch * self.weights[:, ::-1]
        weights = (1 - switch) * self.weights + incoming
        other = self.covariance[:, ::-1].copy()
        other[:, MOVES, 3:, 3:] = kalman_3d.diagonal((tuning.START_SPEED * speeds) ** 2)
        mean, covariance = _blend(
            self.mean, self.covariance, self.mean[:, ::-1], other, incoming / weights
        )
        mean[:, STANDS, 3:] = covariance[:, STANDS, 3:] = covariance[:, STANDS, :, 3:] = 0
        return Motion(mean, covariance, weights)


class Innovations(NamedTuple):
    """A row for each pair of object and sighting. All but `noise` have a column for each model."""

    offsets: Array
    noise: Array  # the sighting's covariance
    distances: Array  # Mahalanobis, squared
    costs: Array  # minus log likelihood; 0 exactly where an object is known to be

    def take(self, rows: Array) -> Innovations:
        return Innovations(*(column.take(rows, 0) for column in self))

    def has_leapt(self, seconds: Array, sizes: Array) -> Array:
        """Which sightings are farther off than their object can have gone in so many seconds."""
        reach = 2.5 * first_speeds(sizes)[:, MOVES, 0] * seconds
        is_beyond = np.linalg.norm(self.offsets[:, MOVES], axis=1) > reach
        return is_beyond & (self.costs.min(axis=1) > tuning.NEW_OBJECT_COST)


def first_speeds(sizes: Array) -> Array:
    """For each model, the deviation of a new object's velocity."""
    is_known = sizes[:, :2].any(axis=1, keepdims=True)
    speeds = np.where(is_known, _usual_speeds(sizes), (_ANY_SPEED, _ANY_SPEED, _LEAST_SPEED))
    return speeds[:, None] * [[0], [1]]


def widths(sizes: Array) -> Array:
    width = sizes[:, :2].min(axis=1)
    return np.where(width > 0, width, NOMINAL_SIZE)


def _lengths(sizes: Array) -> Array:
    length = sizes[:, :2].max(axis=1, keepdims=True)
    return np.where(length > 0, length, NOMINAL_SIZE)


def _usual_speeds(sizes: Array) -> Array:
    return _LEAST_SPEED + tuning.SPEED_PER_LENGTH * _lengths(sizes) * [1, 1, 0]


def _log_density(offsets: Array, spread: Array) -> Array:
    distances = (offsets * np.linalg.solve(spread, offsets[..., None])[..., 0]).sum(axis=-1)
    return -(distances + np.linalg.slogdet(2 * np.pi * spread)[1]) / 2


def _blend(
    mean: Array, covariance: Array, other_mean: Array, other_covariance: Array, share: Array
) -> tuple[Array, Array]:
    """The one Gaussian that is most like a mixture of two, of which the other has this share."""
    gap, share = other_mean - mean, share[..., None, None]
    spread = other_covariance - covariance + (1 - share) * kalman_3d.outer(gap)
    return mean + share[..., 0] * gap, covariance + share * spread
