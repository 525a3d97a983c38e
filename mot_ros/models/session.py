"""Opens a model in ONNX Runtime on the device that was asked for, or says why not."""

import ast
import contextlib
import io
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mot_ros.errors import InputError, one_line
from mot_ros.models.downloads import cache_folder, sha256
from mot_ros.parameters import Parameters, parameter
from mot_ros.types import Array

_CPU, _CUDA, _TENSORRT = (f'{name}ExecutionProvider' for name in ('CPU', 'CUDA', 'Tensorrt'))
_PROVIDERS = {
    'auto': [_CUDA, _CPU],  # not TensorRT, whose first start takes minutes
    'cpu': [_CPU],
    'cuda': [_CUDA, _CPU],
    'tensorrt': [_TENSORRT, _CUDA, _CPU],
}
_DTYPES = {'tensor(float)': np.float32, 'tensor(float16)': np.float16}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DeviceParams(Parameters):
    device: str = parameter(
        'auto',
        'Where networks run. auto takes CUDA if it works.',
        choices=tuple(_PROVIDERS),
        fixed=True,
    )
    threads: int = parameter(0, 'CPU threads a network; 0 is one a core.', (0, 256), fixed=True)


class Network:
    """A model with one image input, in NCHW order. Sizes that it leaves open are None."""

    def __init__(self, path: Path, params: DeviceParams, name: str = '') -> None:
        self.name = name or str(path)
        self._session = _open(path, params, self.name)
        # Asking for a provider is no proof of getting it.
        self.provider: str = self._session.get_providers()[0]
        _check_provider(params.device, self.provider)

        inputs = self._session.get_inputs()
        shape = [size if isinstance(size, int) and size > 0 else None for size in inputs[0].shape]
        if len(inputs) != 1 or len(shape) != 4 or shape[1] not in (3, None):
            found = ', '.join(f'{entry.name} {entry.shape}' for entry in inputs)
            raise InputError(
                f"model '{self.name}' takes {found}; export it with one input (n, 3, height, width)"
            )
        if inputs[0].type not in _DTYPES:
            raise InputError(f"model '{self.name}' takes {inputs[0].type}; export it with floats")
        self.batch, _, self.height, self.width = shape
        self.input_name: str = inputs[0].name
        self.output_names = [entry.name for entry in self._session.get_outputs()]
        entries = self._session.get_modelmeta().custom_metadata_map
        self.metadata = {key: _literal(value) for key, value in entries.items()}
        self._dtype = _DTYPES[inputs[0].type]

    def __call__(self, images: Array) -> list[Array]:
        """The outputs for these images. A fixed batch is filled up with blank ones."""
        if self.batch and len(images) < self.batch:
            images = np.pad(images, [(0, self.batch - len(images)), (0, 0), (0, 0), (0, 0)])
        try:
            return self._session.run(None, {self.input_name: np.asarray(images, self._dtype)})
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise InputError(
                f"model '{self.name}' failed on input {images.shape}: {one_line(error)}; "
                'check input_size, or export it again'
            ) from None


def _runtime() -> Any:
    try:
        import onnxruntime
    except ImportError as error:
        raise InputError(f'{one_line(error)}; run `pip install onnxruntime`') from None
    return onnxruntime


def provider_options(provider: str, path: Path) -> dict[str, Any]:
    if provider != _TENSORRT:
        return {}
    # TensorRT names an engine after the graph but not its weights, so each file gets a folder.
    engines = cache_folder() / 'tensorrt' / sha256(path)[:32]
    engines.mkdir(parents=True, exist_ok=True)
    return {'trt_engine_cache_enable': True, 'trt_engine_cache_path': str(engines)}


def _open(path: Path, params: DeviceParams, name: str) -> Any:
    runtime = _runtime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = params.threads
    options.log_severity_level = 4  # errors reach us as exceptions
    # Idle threads would otherwise spin between frames.
    options.add_session_config_entry('session.force_spinning_stop', '1')
    available = [p for p in _PROVIDERS[params.device] if p in runtime.get_available_providers()]
    providers = [(provider, provider_options(provider, path)) for provider in available]
    try:
        # ONNX Runtime prints its fallbacks to standard output, which may be a command's result.
        with contextlib.redirect_stdout(io.StringIO()):
            if _CUDA in available and hasattr(runtime, 'preload_dlls'):
                runtime.preload_dlls()  # finds the CUDA libraries that pip installed
            session = runtime.InferenceSession(str(path), options, providers)
    except Exception as error:
        raise InputError(
            f"model '{name}' is not a usable ONNX file ({one_line(error)}); "
            'download or export it again'
        ) from None
    if not session.get_inputs():
        raise InputError(f"model '{name}' has no input; export it again")
    return session


def _check_provider(device: str, provider: str) -> None:
    wanted = _PROVIDERS[device][0]
    if provider == wanted:
        return
    installed = wanted in _runtime().get_available_providers()
    cause = (
        f'{wanted} did not start: the NVIDIA driver or its libraries are missing or mismatched'
        if installed
        else f'this ONNX Runtime has no {wanted}: replace the onnxruntime wheel by onnxruntime-gpu'
    )
    if device != 'auto':
        raise InputError(f"device is '{device}', but {cause}; or set device to auto")
    if installed:
        log.warning('running on the CPU, because %s', cause)


def _literal(text: str) -> Any:
    """Ultralytics writes metadata as Python literals."""
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
