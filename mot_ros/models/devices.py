"""The parameters that say where networks run, and what follows from them."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from mot_ros.core.errors import InputError, one_line, unknown
from mot_ros.core.parameters import Parameters, as_names, parameter
from mot_ros.models import intel

_SUFFIX = 'ExecutionProvider'
CPU, CUDA, TENSORRT, OPENVINO = (name + _SUFFIX for name in ('CPU', 'CUDA', 'Tensorrt', 'OpenVINO'))
# `auto` does not take TensorRT, whose first start takes minutes.
_USUAL = {'auto': CUDA, 'cpu': CPU, 'cuda': CUDA, 'tensorrt': TENSORRT, 'openvino': OPENVINO}
_ON_THE_CPU = {CPU, *(name + _SUFFIX for name in ('ACL', 'Dnnl', 'Xnnpack'))}


def import_runtime() -> Any:
    try:
        import onnxruntime
    except ImportError as error:
        raise InputError(f'{one_line(error)}; run `pip install onnxruntime`') from None
    return onnxruntime


def _short_name(provider: str) -> str:
    return provider.lower().removesuffix(_SUFFIX.lower())


def _provider_named(device: str) -> str:
    if device in _USUAL:
        return _USUAL[device]
    runtime = import_runtime()
    known = {_short_name(provider): provider for provider in runtime.get_all_providers()}
    if device not in known:
        installed = map(_short_name, runtime.get_available_providers())
        raise unknown('device', device, dict.fromkeys([*_USUAL, *installed]))
    return known[device]


def _tidy_device(_: str, device: str) -> str:
    _provider_named(_short_name(device))
    return _short_name(device)


def _tidy_options(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        value = [f'{key}={entry}' for key, entry in value.items()]
    elif isinstance(value, str):  # a value may hold commas of its own, as JSON does
        value = value[1:-1] if value.startswith('[') else value
        value = [entry.strip(' \'"') for entry in re.split(r',(?=[ \'"]*[\w.]+ *=)', value)]
    entries = as_names(name, value)
    for entry in entries:
        if not re.match(r'[\w.]+ *=', entry):
            raise InputError(f'{name} takes name=value, such as device_type=GPU, not {entry!r}')
    return tuple(re.sub(' *= *', '=', entry, count=1) for entry in entries)


@dataclass(frozen=True)
class DeviceParams(Parameters):
    device: str = parameter(
        'auto',
        'Where networks run: cpu, cuda, tensorrt, openvino, or the name of any other provider of '
        'ONNX Runtime. auto takes CUDA if it works.',
        fixed=True,
        tidy=_tidy_device,
    )
    threads: int = parameter(
        0, 'CPU threads a network; 0 is one a core that the process may use.', (0, 256), fixed=True
    )
    _: KW_ONLY
    provider_options: tuple[str, ...] = parameter(
        (),
        "The provider's own options as name=value, such as ['device_type=GPU'] for openvino.",
        fixed=True,
        tidy=_tidy_options,
    )

    def device_only(self) -> 'DeviceParams':
        """Without the parameters that a subclass adds."""
        return DeviceParams(self.device, self.threads, provider_options=self.provider_options)

    @property
    def wanted_provider(self) -> str:
        return _provider_named(self.device)

    @property
    def given_options(self) -> dict[str, str]:
        return dict(entry.partition('=')[::2] for entry in self.provider_options)

    @property
    def openvino_device(self) -> str:
        device_type = self.given_options.get('device_type', 'CPU').upper()
        if not re.fullmatch(intel.DEVICE_TYPES, device_type):  # OpenVINO would take the CPU
            raise unknown('device_type', device_type, ['CPU', 'GPU', 'GPU.1', 'NPU'])
        return device_type

    def computes_on_cpu(self, provider: str) -> bool:
        return provider in _ON_THE_CPU or (provider == OPENVINO and self.openvino_device == 'CPU')

    def float_precision(self, provider: str, may_halve: bool) -> str:
        if provider == OPENVINO:
            return intel.precision(self.openvino_device, may_halve)
        return 'float16' if may_halve and provider == TENSORRT else 'float32'
