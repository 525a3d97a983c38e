"""Makes a network's 8-bit version once, and uses it only if it is faster and gives the same."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.types import Array
from mot_ros.models import cpu, trials
from mot_ros.models.cache import is_intact, keep, only_maker_of
from mot_ros.models.devices import CPU, CUDA, DeviceParams, import_runtime
from mot_ros.models.downloads import cache_folder, sha256
from mot_ros.models.inspection import import_onnx
from mot_ros.models.int8.schemes import Unsuitable, scheme_for
from mot_ros.models.session import Network

_RECIPE_VERSION = 2  # raise it to have the models in users' caches made again
_CALIBRATION_IMAGES, _TRIAL_IMAGES = 16, 3
_NOISE_LIMITS = 0.05, 0.015  # each leaves more layers in float than the one before
_MAX_ERROR = 0.3  # YOLOv8n has 0.2 and tracks about as well; YOLOX-Nano's boxes move at 0.4
_LEAST_GAIN = 1.1
_PROMISING_GAIN = 1.3  # of convolutions alone; a detector's other layers gain less

Batches = Callable[[int, int], Iterator[Array]]  # so many generated inputs, from this seed

log = logging.getLogger(__name__)


class Int8Version:
    """The cache holds the 8-bit model of a float network, or the reason why it can have none.

    A reason that may pass, such as a trial on a busy machine, is not kept.
    `input_style` stands for everything that decides what `batches` gives.
    """

    def __init__(self, network: Network, batches: Batches, input_style: str) -> None:
        self._network, self._batches, self._input_style = network, batches, input_style
        # With `auto`, the trials stay where the network is, and do not warn of the GPU again.
        self._device = DeviceParams('cpu') if network.provider == CPU else network.params
        self._scheme = scheme_for(network.provider, cpu.has_int8_dot_product())

    @cached_property
    def _model(self) -> Path:
        network = self._network
        recipe = sha256(network.path), self._input_style, self._scheme, _RECIPE_VERSION
        runtime = network.provider, import_runtime().__version__, *self._device.provider_options
        key = hashlib.sha256(f'{recipe} {(cpu.cpu_name(), *runtime)}'.encode()).hexdigest()[:32]
        return cache_folder() / 'int8' / f'{key}.onnx'

    @property
    def _refusal(self) -> Path:
        return self._model.with_suffix('.refused')

    def is_promising(self) -> bool:
        """Whether it has passed its trial here, or else whether a quick trial speaks for it."""
        try:
            if self._is_decided():
                return is_intact(self._model)
            is_quick = self._network.is_on_cpu  # elsewhere, compiling would take long
            return is_quick and trials.int8_gain_of_convolutions(self._device) >= _PROMISING_GAIN
        except (OSError, InputError):  # the model's file has gone, or the provider has no int8
            return False

    def find(self) -> Path | None:
        """The model, which is made now if need be. Without one, the log says why."""
        try:
            if self._network.provider == CUDA:
                raise InputError('CUDA runs it more slowly; set device to tensorrt')
            if not self._is_decided():
                with only_maker_of(self._model):
                    self._decide()
            if is_intact(self._model):
                return self._model
            reason = self._refusal.read_text(errors='replace')
        except Exception as error:  # ONNX's tools raise plain errors for graphs they cannot take
            reason = one_line(error)
        log.warning(
            '%s stays in %s, not int8: %s', self._network.name, self._network.precision, reason
        )
        return None

    def _is_decided(self) -> bool:
        return self._refusal.exists() or is_intact(self._model)

    def _decide(self) -> None:
        if self._is_decided():  # by another detector, while this one waited
            return
        log.info(
            'making the int8 version of %s (once, into %s)', self._network.name, cache_folder()
        )
        try:
            keep(self._model, self._make())
        except Unsuitable as reason:
            keep(self._refusal, str(reason).encode())

    def _make(self) -> bytes:
        import_onnx()
        from mot_ros.models.int8.quantizer import Quantizer

        path, device = self._network.path, replace(self._device, threads=1)
        quantizer = Quantizer(path, self._batches(_CALIBRATION_IMAGES, 0))
        trial = list(self._batches(_TRIAL_IMAGES, 1))
        for max_noise in _NOISE_LIMITS:
            model = quantizer.quantize(self._scheme, max_noise)
            if (error := quantizer.error(model, trial, device)) <= _MAX_ERROR:
                break
        else:
            raise Unsuitable(f'in 8 bits its results would be off by {error:.0%} of their spread')
        content = model.SerializeToString()
        rivals = Network(path, device), Network.in_memory(content, device)
        if (gain := trials.speed_gain(*rivals, trial[0])) < _LEAST_GAIN:
            raise InputError(f'in a trial it ran only {gain:.2f} times as fast')
        return content
