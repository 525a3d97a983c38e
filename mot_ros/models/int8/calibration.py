"""Measures the values that a network's tensors take."""

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import onnx

from mot_ros.core.types import Array
from mot_ros.models.devices import DeviceParams
from mot_ros.models.session import Network

_SAMPLES = 20_000  # of a tensor, from each image
_ONE_THREAD = DeviceParams('cpu', threads=1)  # whose sums come out the same in every run


class Statistics(NamedTuple):
    samples: Array
    low: float
    high: float
    means: Array  # of each channel
    variances: Array


def exposing(model: Any, tensors: list[str], device: DeviceParams = _ONE_THREAD) -> Network:
    """A network whose outputs are these inner tensors of the model."""
    exposed = copy.deepcopy(model)
    del exposed.graph.output[:]
    exposed.graph.output.extend(onnx.ValueInfoProto(name=name) for name in tensors)
    return Network.in_memory(exposed.SerializeToString(), device)


def measure(network: Network, batches: Iterable[Array]) -> dict[str, Statistics]:
    """Of its input and of each of its outputs, over batches of one image."""
    rng, names = np.random.RandomState(0), [network.input_name, *network.output_names]
    by_image = [[_describe(t[0], rng) for t in (batch, *network(batch))] for batch in batches]
    return {name: _pool(*parts) for name, *parts in zip(names, *by_image, strict=True)}


def _describe(tensor: Array, rng: Any) -> Statistics:
    channels = tensor.reshape(len(tensor), -1)
    some = channels[:, rng.randint(channels.shape[1], size=max(_SAMPLES // len(channels), 1))]
    return Statistics(some.ravel(), tensor.min(), tensor.max(), some.mean(1), some.var(1))


def _pool(*parts: Statistics) -> Statistics:
    samples, lows, highs, means, variances = zip(*parts, strict=True)
    pooled = np.mean(means, axis=0), np.mean(variances, axis=0) + np.var(means, axis=0)
    return Statistics(np.concatenate(samples), float(min(lows)), float(max(highs)), *pooled)
