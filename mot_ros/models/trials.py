"""Short runs that show what works on this machine, and what is faster."""

import time
from dataclasses import replace

import numpy as np

from mot_ros.core.types import Array
from mot_ros.models.devices import CPU, DeviceParams
from mot_ros.models.onnx_writer import Graph
from mot_ros.models.session import Network

_TIMED_RUNS = 6
_SMALL_INPUT = np.zeros((1, 3, 40, 40), np.float32)


def working_provider(params: DeviceParams) -> str:
    """The provider on which convolutions really run. Only a run shows missing kernels."""
    network = Network.in_memory(_small_model(in_8_bits=False), params)
    network(_SMALL_INPUT)
    return network.provider


def int8_gain_of_convolutions(params: DeviceParams) -> float:
    """An estimate for any detector, which takes a few hundredths of a second."""
    params = replace(params, threads=1)
    original, rival = (Network.in_memory(_small_model(bits), params) for bits in (False, True))
    return speed_gain(original, rival, _SMALL_INPUT)


def speed_gain(original: Network, rival: Network, batch: Array) -> float:
    """On the CPU it goes by the time of one thread, which other programs' load hardly changes."""
    clock = time.thread_time if original.provider == CPU else time.perf_counter
    times: list[list[float]] = [[], []]
    for _ in range(_TIMED_RUNS):
        for network, spent in zip((original, rival), times, strict=True):
            start = clock()
            network(batch)
            spent.append(clock() - start)
    return min(times[0]) / max(min(times[1]), 1e-9)


def _small_model(in_8_bits: bool) -> bytes:
    """A few convolutions of a size that is usual in a detector."""
    graph, step, x = Graph(), np.array(0.01), 'images'
    unsigned, signed = (step, np.array(0, np.uint8)), (step, np.array(0, np.int8))
    for channels in (3, 64, 64, 64, 64, 64):
        ones = np.ones((64, channels, 3, 3), np.int8)
        weights = graph.add('DequantizeLinear', ones, *signed) if in_8_bits else ones * step
        x = graph.add('Conv', x, weights, pads=[1] * 4)
        if in_8_bits:
            x = graph.add('DequantizeLinear', graph.add('QuantizeLinear', x, *unsigned), *unsigned)
    return graph.serialize(_SMALL_INPUT.shape, x, (1, 64, *_SMALL_INPUT.shape[2:]), {})
