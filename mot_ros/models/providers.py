"""Starts ONNX Runtime's session on the provider that was asked for, or says why not."""

import contextlib
import importlib
import io
import logging
import os
import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.files import writing
from mot_ros.models import intel, nvidia
from mot_ros.models.cpu import usable_cores
from mot_ros.models.devices import CPU, CUDA, OPENVINO, TENSORRT, DeviceParams, import_runtime
from mot_ros.models.downloads import cache_folder, sha256
from mot_ros.models.inspection import is_quantized

_WHEELS = {CUDA: 'onnxruntime-gpu', TENSORRT: 'onnxruntime-gpu', OPENVINO: 'onnxruntime-openvino'}
_LOG_CLUTTER = (
    r'\x1b\[[\d;]*m',  # colours
    r'\d{4}-\S+ \S+ \[\w:onnxruntime[^]]*]',  # the time and the logger
    r'\S+\.(cc|h):\d+ .*?\) ',  # a place in its source
    r'\*{3,}|EP Error|when using \[.*|Falling back to .*|Please refer .*',
)

log = logging.getLogger(__name__)


def open_session(path: Path, params: DeviceParams, name: str, float16: bool) -> Any:
    """Only with `device` auto may the session be on the CPU in place of the wanted provider."""
    wanted = params.wanted_provider
    is_installed = wanted in import_runtime().get_available_providers()
    if wanted != CPU and is_installed:
        options = provider_options(wanted, path, float16, params)
        start = partial(_start, path, params, wanted, options)
        with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
            if _runs_on(session := start(), wanted):
                return session
        reason = _complaints_of(start) or 'it takes no part of the model'
        cause = f'{wanted} did not start: {reason}'
    else:
        wheel = f', which comes with {_WHEELS[wanted]}' if wanted in _WHEELS else ''
        cause = f'this ONNX Runtime has no {wanted}{wheel}'

    try:
        session = _start(path, params, CPU, {})  # also shows whether the model is at fault
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise InputError(
            f"model '{name}' is not a usable ONNX file ({one_line(error)}); "
            'download or export it again'
        ) from None
    if params.device not in ('auto', 'cpu'):
        raise InputError(
            f"device is '{params.device}', but {cause}; {remedy(wanted)}; or set device to auto"
        )
    if params.device == 'auto' and (is_installed or nvidia.find_gpu()):
        log.warning('running on the CPU, because %s; %s', cause, remedy(wanted))
    elif params.provider_options:
        log.warning('provider_options has no effect on the CPU; set device to their provider')
    return session


def provider_options(
    provider: str, path: Path, float16: bool = False, params: DeviceParams | None = None
) -> dict[str, Any]:
    """Ours, and over them the user's."""
    params = params or DeviceParams()
    if provider == OPENVINO:
        device_type = params.openvino_device
        ours = intel.options(device_type, float16, params.threads or usable_cores())
        if device_type != 'CPU':
            ours['cache_dir'] = _engine_folder('openvino', path, float16)
        return ours | params.given_options | {'device_type': device_type}
    if provider == TENSORRT:
        # Once any option is given, ONNX Runtime ignores the environment variables for these.
        switches = {'engine_cache': True, 'fp16': float16, 'int8': is_quantized(path)}
        enabled = {f'trt_{name}_enable': True for name, is_on in switches.items() if is_on}
        engines = {'trt_engine_cache_path': _engine_folder('tensorrt', path, float16)}
        return enabled | engines | params.given_options
    return params.given_options


def remedy(provider: str) -> str:
    """What to do so that this provider works."""
    installed = import_runtime().get_available_providers()
    if provider in (CUDA, TENSORRT):
        if gpu := nvidia.find_gpu():
            return f'for {gpu}, {nvidia.remedy(gpu, tensorrt=provider == TENSORRT)}'
        return 'no NVIDIA driver was found: install one, or start the container with `--gpus all`'
    if provider not in installed:
        other = f'install a build that has it, as this has {", ".join(installed)}'
        return 'run `scripts/install --openvino`' if provider == OPENVINO else other
    if provider == OPENVINO:
        return f'check provider_options; OpenVINO finds {openvino_devices()}, and {intel.DRIVERS}'
    return "check provider_options, and the provider's driver"


def openvino_devices() -> str:
    state = importlib.import_module('onnxruntime.capi._pybind_state')
    return ', '.join(state.get_available_openvino_device_ids())


def _engine_folder(engine: str, path: Path, float16: bool) -> str:
    """TensorRT names an engine after the graph but not its weights, so each file gets a folder."""
    folder = cache_folder() / engine / (sha256(path)[:32] + '-float16' * float16)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    return str(folder)


def _start(path: Path, params: DeviceParams, provider: str, options: dict[str, Any]) -> Any:
    runtime = import_runtime()
    settings = runtime.SessionOptions()
    # Given 0, ONNX Runtime would pin a thread to every core, whatever the process's affinity.
    settings.intra_op_num_threads = params.threads or usable_cores()
    settings.log_severity_level = 4  # errors reach us as exceptions
    # Idle threads would otherwise spin between frames.
    settings.add_session_config_entry('session.force_spinning_stop', '1')
    if provider != CPU:
        settings.add_session_config_entry('session.record_ep_graph_assignment_info', '1')
    if provider == OPENVINO:  # it has optimisations of its own, which ours would hinder
        settings.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_DISABLE_ALL
    if provider in (CUDA, TENSORRT) and hasattr(runtime, 'preload_dlls'):
        runtime.preload_dlls()  # finds the CUDA libraries that pip installed
    if provider == TENSORRT:
        with contextlib.suppress(ImportError):
            importlib.import_module('tensorrt_libs')  # loads those of TensorRT
    # What a provider cannot compute goes to the next, and the CPU always comes last.
    providers = [(provider, options), *[(CUDA, {})] * (provider == TENSORRT)]
    session = runtime.InferenceSession(str(path), settings, providers)
    session.disable_fallback()  # or a failed run would move to the next provider unseen
    return session


def _runs_on(session: Any, provider: str) -> bool:
    """Asking for a provider is no proof of getting it, nor is getting it proof of its use."""
    if session.get_providers()[0] != provider:
        return False
    parts = getattr(session, 'get_provider_graph_assignment_info', None)  # from 1.24 on
    return not parts or any(part.ep_name == provider for part in parts())


def _complaints_of(start: Callable[[], Any]) -> str:
    """Fail again, to hear why: ONNX Runtime prints that, partly from C++ to standard error."""
    with tempfile.TemporaryFile('a+', errors='replace') as said, contextlib.redirect_stdout(said):
        standard_error = os.dup(2)
        os.dup2(said.fileno(), 2)
        try:
            start()
        except Exception as error:
            print(error)
        finally:
            os.dup2(standard_error, 2)
            os.close(standard_error)
        said.seek(0)
        return ' '.join(re.sub('|'.join(_LOG_CLUTTER), '', said.read()).split())[:500].rstrip('.')
