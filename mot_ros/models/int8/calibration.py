"""Measures the values that a network's tensors take."""

import copy
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnx

from mot_ros.core.types import Array
from mot_ros.models.devices import DeviceParams
from mot_ros.models.providers import open_session
from mot_ros.models.session import feed_for

_SAMPLES = 20_000  # of a tensor, from each image
ONE_THREAD = DeviceParams('cpu', threads=1)  # whose sums come out the same in every run


class Statistics(NamedTuple):
    samples: Array
    low: float
    high: float
    means: Array  # of each channel
    variances: Array


class Probe:
    """Runs a model, and gives the values of some of its inner tensors."""

    def __init__(self, model: Any, tensors: list[str], device: DeviceParams = ONE_THREAD) -> None:
        exposed, self._tensors = copy.deepcopy(model), tensors
        del exposed.graph.output[:]
        exposed.graph.output.extend(onnx.ValueInfoProto(name=name) for name in tensors)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, 'probe.onnx')).write_bytes(exposed.SerializeToString())
            self._session = open_session(path, device, 'under trial')

    def feed(self, batch: Array) -> dict[str, Array]:
        """The model's inputs for a batch of one image, which is repeated to fill a fixed batch."""
        inputs = self._session.get_inputs()
        size = next(entry.shape[0] for entry in inputs if len(entry.shape) == 4)
        return feed_for(self._session, np.repeat(batch, size if isinstance(size, int) else 1, 0))

    def __call__(self, batch: Array) -> list[Array]:
        feed = self.feed(batch)
        # For an input, some versions return a view that does not keep its memory alive.
        results = self._session.run(self._tensors, feed)
        values = dict(zip(self._tensors, results, strict=True)) | feed
        return [values[name][0] for name in self._tensors]


def measure(images: Iterable[list[Array]]) -> list[Statistics]:
    """For each tensor, from its values for each image."""
    rng = np.random.RandomState(0)
    by_image = [[_describe(tensor, rng) for tensor in tensors] for tensors in images]
    return [_pool(*parts) for parts in zip(*by_image, strict=True)]


def _describe(tensor: Array, rng: Any) -> Statistics:
    channels = tensor.reshape(len(tensor), -1)
    some = channels[:, rng.randint(channels.shape[1], size=max(_SAMPLES // len(channels), 1))]
    return Statistics(some.ravel(), tensor.min(), tensor.max(), some.mean(1), some.var(1))


def _pool(*parts: Statistics) -> Statistics:
    samples, lows, highs, means, variances = zip(*parts, strict=True)
    pooled = np.mean(means, axis=0), np.mean(variances, axis=0) + np.var(means, axis=0)
    return Statistics(np.concatenate(samples), float(min(lows)), float(max(highs)), *pooled)
