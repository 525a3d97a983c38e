"""The constant-velocity Kalman filter in three dimensions, batched over any leading axes.

tracking/kalman.py filters each coordinate by itself. That cannot tell where two cameras' long,
slanted uncertainties cross, so this one keeps full covariances. A mean is position, then velocity.
"""

import numpy as np

from mot_ros.core.types import Array

_POSITION, _VELOCITY = np.arange(3), np.arange(3, 6)


def diagonal(variances: Array) -> Array:
    return variances[..., None] * np.eye(variances.shape[-1])


def outer(vectors: Array) -> Array:
    """The covariance of an error that lies along each vector, with its length as the deviation."""
    return vectors[..., None] * vectors[..., None, :]


def at_rest(position: Array, noise: Array, speed: Array | float) -> tuple[Array, Array]:
    """The mean and covariance after one measurement. `speed` is the velocity's deviation."""
    covariance = np.zeros((*position.shape[:-1], 6, 6))
    covariance[..., :3, :3] = noise
    covariance[..., _VELOCITY, _VELOCITY] = np.square(speed)
    return np.concatenate([position, np.zeros_like(position)], axis=-1), covariance


def predict(
    mean: Array, covariance: Array, seconds: Array | float, acceleration: Array | float
) -> tuple[Array, Array]:
    """Move on. `acceleration` is the usual change of velocity within a second."""
    time = np.asarray(seconds)[..., None]
    transition = np.eye(6) + time[..., None] * np.eye(6, k=3)
    noise = np.square(acceleration) * np.abs(time)
    covariance = transition @ covariance @ transition.swapaxes(-1, -2)
    covariance[..., _POSITION, _POSITION] += noise * time**2 / 3
    covariance[..., _POSITION, _VELOCITY] += noise * time / 2
    covariance[..., _VELOCITY, _POSITION] += noise * time / 2
    covariance[..., _VELOCITY, _VELOCITY] += noise
    return (transition @ mean[..., None])[..., 0], covariance


def update(mean: Array, covariance: Array, innovation: Array, noise: Array) -> tuple[Array, Array]:
    """Take in a position that was measured at `innovation` from the predicted one."""
    shared = covariance[..., :3]
    gain = shared @ np.linalg.inv(covariance[..., :3, :3] + noise)
    covariance = covariance - gain @ shared.swapaxes(-1, -2)
    mean = mean + (gain @ innovation[..., None])[..., 0]
    return mean, (covariance + covariance.swapaxes(-1, -2)) / 2


def transform(
    mean: Array, covariance: Array, rotation: Array, translation: Array
) -> tuple[Array, Array]:
    both = np.kron(np.eye(2), rotation)
    return mean @ both.T + np.append(translation, np.zeros(3)), both @ covariance @ both.T


def mahalanobis(offset: Array, covariance: Array) -> tuple[Array, Array]:
    """The squared Mahalanobis distance of each offset, and the log of the determinant."""
    # By a Cholesky factor written out, which is many times quicker than LAPACK on 3 x 3.
    xx, xy, xz = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 0, 2]
    yy = covariance[..., 1, 1] - xy * xy / xx
    yz = covariance[..., 1, 2] - xy * xz / xx
    zz = covariance[..., 2, 2] - xz * xz / xx - yz * yz / yy
    x = offset[..., 0]
    y = offset[..., 1] - xy / xx * x
    z = offset[..., 2] - xz / xx * x - yz / yy * y
    return x * x / xx + y * y / yy + z * z / zz, np.log(xx * yy * zz)
