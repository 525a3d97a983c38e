"""The one Kalman filter: constant velocity, batched over tracks."""

from __future__ import annotations

from functools import lru_cache
from typing import TypeAlias

import numpy as np

from mot_ros.core.types import Array

Variance: TypeAlias = Array | float

# Planes of `Kalman.state`.
MEANS = slice(0, 2)  # position and velocity
POSITION_COVARIANCES = slice(2, 4)  # with itself and with velocity
VELOCITY_TERMS = [1, 3, 4]  # velocity, its covariance with position, and its variance


class Kalman:
    """Filters each coordinate as its own position-velocity pair.

    With diagonal noise, which all the published trackers use, that equals their 8 x 8 filters
    and needs no matrix inverse. `state` stacks five (tracks, coordinates) planes: position,
    velocity, position variance, their covariance, and velocity variance.
    """

    __slots__ = ('state',)

    def __init__(self, state: Array) -> None:
        self.state = state

    @classmethod
    def at_rest(cls, position: Array, variance: Variance, velocity_variance: Variance) -> Kalman:
        state = np.zeros((5, *position.shape))
        state[0], state[2], state[4] = position, variance, velocity_variance
        return cls(state)

    @property
    def position(self) -> Array:
        return self.state[0]

    @property
    def velocity(self) -> Array:
        return self.state[1]

    @property
    def variance(self) -> Array:
        return self.state[2]

    @property
    def velocity_variance(self) -> Array:
        return self.state[4]

    def take(self, rows: Array) -> Kalman:
        return Kalman(self.state.take(rows, axis=1))

    def put(self, rows: Array, other: Kalman) -> None:
        self.state[:, rows] = other.state

    def extend(self, other: Kalman) -> None:
        self.state = np.concatenate([self.state, other.state], axis=1)

    def predict(
        self, time: float, noise: Variance, velocity_noise: Variance, shared_noise: Variance = 0.0
    ) -> None:
        """Move on by `time`, which may be negative, and add the given process noise."""
        state = _transition(time).dot(self.state.reshape(5, -1)).reshape(self.state.shape)
        variance, covariance, velocity_variance = state[2], state[3], state[4]
        variance += noise
        covariance += shared_noise
        velocity_variance += velocity_noise
        self.state = state

    def predict_accelerating(self, time: float, density: Variance, wander: Variance = 0.0) -> None:
        """Predict under white noise of these spectral densities in acceleration and velocity."""
        noise = density * abs(time)
        self.predict(
            time, noise * (time * time / 3) + wander * abs(time), noise, noise * (time / 2)
        )

    def update(self, rows: Array, measured: Array, noise: Variance) -> None:
        """Update the given tracks with a measurement of their position."""
        state = self.state.take(rows, axis=1)
        gains = state[2:4] / (state[2] + noise)
        mean, spread, velocity_variance = state[:2], state[2:4], state[4]
        mean += gains * (measured - state[0])
        velocity_variance -= gains[1] * state[3]
        np.multiply(gains, noise, out=spread)
        self.state[:, rows] = state

    def warp(self, affine: Array) -> None:
        """Move (cx, cy, w, h) boxes with the camera, by a 2 x 3 map of the pixels."""
        state, linear = self.state, affine[:, :2]
        zoom = np.sqrt(np.linalg.det(linear))
        state[MEANS, :, :2] = state[MEANS, :, :2] @ linear.T
        state[0, :, :2] += affine[:, 2]
        # Sizes and variances only scale: an upright box does not turn with the camera.
        state[MEANS, :, 2:] *= zoom
        state[2:] *= zoom * zoom

    def scale_velocity(self, factor: Array | float) -> None:
        """Multiply velocities, to damp them or to change their unit of time."""
        self.state[1::2] *= factor
        self.state[4] *= factor * factor


@lru_cache(maxsize=8)
def _transition(time: float) -> Array:
    """What the passing of time does to the five planes."""
    return np.array(
        [
            [1, time, 0, 0, 0],
            [0, 1, 0, 0, 0],
            [0, 0, 1, 2 * time, time * time],
            [0, 0, 0, 1, time],
            [0, 0, 0, 0, 1.0],
        ]
    )
