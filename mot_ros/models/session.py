"""A network in ONNX Runtime: what it takes, what it gives, and where it really runs."""

from __future__ import annotations

import ast
import logging
import tempfile
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.types import Array
from mot_ros.models.cpu import usable_cores
from mot_ros.models.devices import CPU, CUDA, OPENVINO, DeviceParams, import_runtime
from mot_ros.models.fair_semaphore import FairSemaphore
from mot_ros.models.inspection import has_dinov3, is_quantized, top_k_class_count
from mot_ros.models.providers import open_session, provider_options, remedy

__all__ = ['DeviceParams', 'Network', 'provider_options']

_COMPILED_SHAPES = 3
_DTYPES = {'tensor(float)': np.float32, 'tensor(float16)': np.float16}
_SIZE_DTYPES = {'tensor(int64)': np.int64, 'tensor(int32)': np.int32, **_DTYPES}

log = logging.getLogger(__name__)


class Network:
    """A model with one image input, which is given in NCHW order. Dynamic sizes are None.

    A model that `takes_size` has a second input, for the size that its boxes are scaled to.
    `float16` lets TensorRT and OpenVINO compute in half precision.
    With `any_order`, the model itself may take its channels last. Several threads may call it,
    and are served in the order of their calls.
    """

    _shared: WeakValueDictionary[tuple[object, ...], Network] = WeakValueDictionary()
    _opening = threading.Lock()

    def __init__(
        self,
        path: Path,
        params: DeviceParams,
        name: str = '',
        any_order: bool = False,
        float16: bool = False,
    ) -> None:
        self.name = name or str(path)
        self.path, self.params = path, params
        self._session = open_session(path, params, self.name, float16)
        self._float16, self._written = float16, path.stat().st_mtime_ns
        self._by_shape: dict[tuple[int, ...], Any] = {}
        self.provider: str = self._session.get_providers()[0]
        in_floats = params.float_precision(self.provider, float16)
        self.precision = 'int8' if is_quantized(path) else in_floats
        # An accelerator compiles the network for each new shape of input, which can take minutes.
        # CUDA only plans its convolutions again, which matters if the shape changes often.
        self.wants_one_batch_size = not self.is_on_cpu
        self.wants_one_shape = not self.is_on_cpu and self.provider != CUDA

        inputs = [entry for entry in self._session.get_inputs() if not _is_mask_input(entry)]
        if not inputs:
            raise InputError(f"model '{self.name}' takes no image; export it again")
        inputs.sort(key=_is_size_input)
        self.takes_size = len(inputs) == 2 and _is_size_input(inputs[1])
        shape = [size if isinstance(size, int) and size > 0 else None for size in inputs[0].shape]
        ends_in_channels = len(shape) == 4 and shape[3] in (1, 3) and shape[1] not in (1, 3)
        self.channels_last = any_order and ends_in_channels
        if self.channels_last:
            shape.insert(1, shape.pop())
        if len(inputs) != 1 + self.takes_size or len(shape) != 4 or shape[1] not in (1, 3, None):
            found = ', '.join(f'{entry.name} {entry.shape}' for entry in inputs)
            raise InputError(
                f"model '{self.name}' takes {found}; "
                'export it with one input (n, 3 or 1, height, width), and at most '
                'orig_target_sizes or pixel_mask beside it'
            )
        if inputs[0].type not in _DTYPES:
            raise InputError(f"model '{self.name}' takes {inputs[0].type}; export it with floats")
        self.batch, channels, self.height, self.width = shape
        self.input_name: str = inputs[0].name
        self.output_names = [entry.name for entry in self._session.get_outputs()]
        entries = self._session.get_modelmeta().custom_metadata_map
        self.metadata = {key: _literal(value) for key, value in entries.items()}
        if self.takes_size:  # these exports have no metadata
            self.metadata.update(class_count=top_k_class_count(path), has_dinov3=has_dinov3(path))
        self.channels: int = channels or (1 if self.metadata.get('channels') == 1 else 3)
        cores = usable_cores()
        self.threads = params.threads or cores
        runs_at_once = cores // self.threads if self.provider == CPU else 1
        self._running = FairSemaphore(max(runs_at_once, 1))

    @property
    def is_on_cpu(self) -> bool:
        return self.params.computes_on_cpu(self.provider)

    @classmethod
    def in_memory(cls, model: bytes, params: DeviceParams) -> Network:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, 'trial.onnx')).write_bytes(model)
            return cls(path, params, 'under trial')

    @classmethod
    def shared(
        cls, path: Path, params: DeviceParams, name: str = '', float16: bool = False
    ) -> Network:
        """The network that this process already has for that file and device, or a new one."""
        key = path.resolve(), path.stat().st_mtime_ns, params.device_only(), float16
        with cls._opening:
            network = cls._shared.get(key) or cls(path, params, name, float16=float16)
            cls._shared[key] = network
        return network

    def compile_for(self, height: int, width: int) -> None:
        """OpenVINO is a tenth faster if it knows the input's size. A few sizes get that."""
        shape = self.batch or 1, self.channels, height, width
        is_open = self.provider == OPENVINO and not (self.height and self.width)
        if not is_open or shape in self._by_shape or len(self._by_shape) >= _COMPILED_SHAPES:
            return
        self._by_shape[shape] = self._session
        if import_runtime().__version__.startswith('1.23.'):  # gets some fixed-size graphs wrong
            return
        sizes = str(list(shape)).replace(' ', '')
        options = *self.params.provider_options, f'reshape_input={self.input_name}{sizes}'
        with suppress(InputError, OSError):
            if self.path.stat().st_mtime_ns == self._written:  # or it holds another model by now
                params = replace(self.params, provider_options=options)
                self._by_shape[shape] = open_session(self.path, params, self.name, self._float16)

    def feed(self, images: Array) -> dict[str, Array]:
        """The model's inputs for these images. A fixed batch is filled up with blank ones."""
        if self.batch and len(images) < self.batch:
            images = np.pad(images, [(0, self.batch - len(images)), (0, 0), (0, 0), (0, 0)])
        ordered = np.moveaxis(images, 1, 3) if self.channels_last else images
        return {entry.name: _value_for(entry, ordered) for entry in self._session.get_inputs()}

    def __call__(self, images: Array) -> list[Array]:
        feed = self.feed(images)
        session = self._by_shape.get(feed[self.input_name].shape, self._session)
        try:
            with self._running:
                return session.run(None, feed)
        except Exception as error:  # ONNX Runtime's errors share no base class
            cause = one_line(error)
        if self.provider != CPU and self.params.device == 'auto':
            return self._move_to_cpu(images, cause)
        way_out = 'export it again' if self.provider == CPU else 'set another device'
        raise InputError(
            f"model '{self.name}' failed on input {images.shape} on {self.provider}: {cause}; "
            f'check input_size, or {way_out}'
        )

    def _move_to_cpu(self, images: Array, cause: str) -> list[Array]:
        on_cpu = Network(
            self.path, DeviceParams('cpu', self.params.threads), self.name, self.channels_last
        )
        outputs = on_cpu(images)  # if this fails too, the device was not at fault
        log.warning(
            '%s now runs on the CPU, because %s failed: %s; if that is no lack of memory: %s',
            *(self.name, self.provider, cause, remedy(self.provider)),
        )
        self._session, self.provider = on_cpu._session, on_cpu.provider
        return outputs


def _value_for(entry: Any, images: Array) -> Array:
    if _is_size_input(entry):  # boxes are asked for in the pixels of these images
        return np.array([images.shape[:1:-1]] * len(images), _SIZE_DTYPES[entry.type])
    if _is_mask_input(entry):  # no pixel is padding
        sizes = zip(entry.shape, images[:, 0].shape, strict=True)
        shape = [fixed if isinstance(fixed, int) else ours for fixed, ours in sizes]
        return np.ones(shape, _SIZE_DTYPES[entry.type])
    return np.ascontiguousarray(images, _DTYPES[entry.type])


def _is_size_input(entry: Any) -> bool:
    return entry.name == 'orig_target_sizes' and entry.type in _SIZE_DTYPES


def _is_mask_input(entry: Any) -> bool:
    return entry.name == 'pixel_mask' and entry.type in _SIZE_DTYPES and len(entry.shape) == 3


def _literal(text: str) -> Any:
    """Ultralytics writes metadata as Python literals."""
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
