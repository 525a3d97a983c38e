"""Tell whether this machine is set up well. It sends nothing, and downloads nothing."""

# Imports of other packages lie inside the functions, so that a broken one is reported as a fault.

import argparse
import importlib
import logging
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterator
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

from mot_ros.cli.value_arguments import add_value_arguments
from mot_ros.core.errors import InputError, one_line
from mot_ros.core.version import package_version
from mot_ros.models import cpu, nvidia
from mot_ros.nodes import installation

SOCKET_LIMIT = Path('/proc/sys/net/core/rmem_max')

_MODULES = 'numpy', 'scipy', 'cv2', 'onnxruntime', 'onnx', 'av', 'PIL', 'yaml', 'rosbags', 'tqdm'
_RUNTIME_BUILDS = {'onnxruntime', 'onnxruntime-gpu', 'onnxruntime-openvino'}
_INSTALL = 'run scripts/install'
_LEAST_SOCKET_BYTES, _WANTED_SOCKET_BYTES = 4 << 20, 32 << 20
_MAX_FRAMES, _MAX_SECONDS = 20, 2.0  # for timing


class Finding(NamedTuple):
    subject: str
    text: str
    remedy: str = ''
    is_fault: bool = False


def _fault(subject: str, text: str, remedy: str = '') -> Finding:
    return Finding(subject, text, remedy, is_fault=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--model', help='the detector to time (default: yolov8n)')
    add_value_arguments(parser)


def run(options: argparse.Namespace) -> int:
    faults = 0
    for findings in (_machine(), _packages(), _ros(), _socket_limit(), _detector(options)):
        for subject, text, remedy, is_fault in findings:
            print(f'{"FAULT" if is_fault else "note" if remedy else "ok":<7}{subject:<14}{text}')
            print(f'{"":<21}-> {remedy}\n' if remedy else '', end='', flush=True)
            faults += is_fault
    print(f'\n{faults or "No"} fault{"s" * (faults != 1)}.')
    return int(faults > 0)


def _machine() -> Iterator[Finding]:
    yield Finding('mot_ros', package_version())
    yield Finding('Python', f'{platform.python_version()} on {platform.platform()}')
    yield Finding('CPU', f'{cpu.cpu_name()}, {cpu.usable_cores()} cores')
    yield Finding('GPU', str(nvidia.find_gpu() or 'no NVIDIA driver'))


def _packages() -> Iterator[Finding]:
    from importlib import metadata

    for name in _MODULES:
        try:
            module = importlib.import_module(name)
            yield Finding(name, getattr(module, '__version__', None) or metadata.version(name))
        except Exception as error:  # a module built for another NumPy can raise anything
            yield _fault(name, one_line(error), _INSTALL)
    names = {entry.metadata['Name'] or '' for entry in metadata.distributions()}
    if len(builds := sorted(names & _RUNTIME_BUILDS)) > 1:
        both = f'{" and ".join(builds)} are installed together, and one covers the other'
        yield Finding('onnxruntime', both, f'if your device is not used, {_INSTALL}')


def _ros() -> Iterator[Finding]:
    if not installation.has_ros():
        yield Finding('ROS 2', 'not found', 'for the nodes, source its setup.bash first')
        return
    try:
        yield from (Finding(*entry) for entry in installation.describe_ros().items())
    except InputError as error:
        remedy = 'use the Python that ROS 2 was built for'
        if middleware := os.environ.get('RMW_IMPLEMENTATION'):
            remedy = f'install {middleware}, or unset RMW_IMPLEMENTATION, or {remedy}'
        yield _fault('ROS 2', str(error), remedy)
    for name, purpose, is_needed in installation.missing_packages():
        package = f'ros-{os.environ.get("ROS_DISTRO")}-{name.replace("_", "-")}'
        text = f'not found; {purpose}'
        remedy = f'run `sudo apt install {package}`'
        if 'ROS_DISTRO' not in os.environ:
            remedy = "source a full ROS 2 installation; PyPI's lacks it"
        yield Finding(name, text, remedy, is_needed)


def _socket_limit() -> Iterator[Finding]:
    if not SOCKET_LIMIT.exists():
        yield Finding('socket limit', 'unknown, as net.core.rmem_max cannot be read here')
        return
    limit = int(SOCKET_LIMIT.read_text())
    text, remedy = f'net.core.rmem_max is {limit >> 10} KiB', ''
    is_fault = limit < _LEAST_SOCKET_BYTES
    if limit < _WANTED_SOCKET_BYTES:
        text += f', so {"" if is_fault else "large "}raw images can be lost on the way'
        remedy = f'run `sudo sysctl -w net.core.rmem_max={_WANTED_SOCKET_BYTES}`'
    yield Finding('socket limit', text, remedy, is_fault)


def _detector(options: argparse.Namespace) -> Iterator[Finding]:
    """What the detector logs as a warning is a fault here."""
    logger, warnings = logging.getLogger('mot_ros'), BufferingHandler(capacity=100)
    warnings.setLevel(logging.WARNING)
    usual_handlers, logger.handlers = logger.handlers, [warnings]
    try:
        yield from _run_detector(options)
    except InputError as error:
        yield _fault('detector', str(error))
    except (ImportError, AttributeError) as error:
        yield _fault('detector', f'not run: {one_line(error)}', _INSTALL)
    finally:
        logger.handlers = usual_handlers
    for text in dict.fromkeys(record.getMessage() for record in warnings.buffer):
        yield _fault('detector', text)


def _run_detector(options: argparse.Namespace) -> Iterator[Finding]:
    import numpy as np

    from mot_ros.cli.options import parameter_values
    from mot_ros.models.devices import OPENVINO, import_runtime
    from mot_ros.models.downloads import NAMED_MODELS
    from mot_ros.models.providers import openvino_devices
    from mot_ros.models.trials import working_provider
    from mot_ros.vision.detection.detector import Detector, DetectorParams

    values = parameter_values(options, lambda _: [DetectorParams])
    params = DetectorParams.pick(values)
    installed = import_runtime().get_available_providers()
    yield Finding('providers', ', '.join(installed))
    if OPENVINO in installed:
        unused = 'to use it, set device to openvino' * (params.device == 'auto')
        yield Finding('OpenVINO', f'finds {openvino_devices()}', unused)
    if params.model in NAMED_MODELS and not NAMED_MODELS[params.model].is_cached():
        yield Finding('provider', working_provider(params))
        fetch = f'run `python3 -m mot_ros fetch {params.model}`, and check again'
        yield Finding('a frame', f'not timed, as {params.model} is not on this machine', fetch)
        return
    detector, image = Detector(**values), np.full((480, 640, 3), 114, np.uint8)
    seconds = _median_seconds(detector, image)
    network = detector.network
    yield Finding('provider', f'{network.provider}, {network.threads} CPU threads')
    yield Finding(
        'a frame',
        f'{1000 * seconds:.1f} ms for 640 x 480 through {params.model} in {detector.precision}',
    )
    if advice := detector.int8_advice():
        yield Finding(
            'precision',
            'int8 is likely to help',
            f'{advice}; to time it, add `--set precision=int8`',
        )


def _median_seconds(detector: Callable[[Any], Any], image: Any) -> float:
    times: list[float] = []
    while len(times) < 3 or (len(times) < _MAX_FRAMES and sum(times) < _MAX_SECONDS):
        start = time.perf_counter()
        detector(image)
        times.append(time.perf_counter() - start)
    return statistics.median(times)
