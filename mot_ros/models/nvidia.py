"""Which build of ONNX Runtime suits this machine's NVIDIA card and driver.

scripts/install imports this before any package is there, so it uses only the standard library.
"""

import platform
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

DRIVER_FILE = Path('/proc/driver/nvidia/version')
JETSON_FILE = Path('/etc/nv_tegra_release')

_LEAST_DRIVER = {12: 525, 13: 580}  # for each series of CUDA
_TURING, _BLACKWELL = 7.5, 10.0  # compute capabilities
_OLDEST_CARD = 6.0
_JETPACK_7 = 38  # its first release of Jetson Linux, and the first with CUDA 13

Version = tuple[int, int]


class Gpu(NamedTuple):
    name: str
    driver: int | None = None
    capability: float | None = None
    jetson_linux: int | None = None

    def __str__(self) -> str:
        known = {'driver': self.driver, 'compute capability': self.capability}
        known['Jetson Linux'] = self.jetson_linux
        return ', '.join([self.name, *(f'{k} {v}' for k, v in known.items() if v)])


class Build(NamedTuple):
    """The releases of onnxruntime-gpu on PyPI, from `first` to before `end`, that run on a GPU."""

    cuda: int
    first: Version
    end: Version
    also: tuple[str, ...] = ()

    def requirements(self, tensorrt: bool = False) -> list[str]:
        versions = '>={}.{},<{}.{}'.format(*self.first, *self.end)
        # The wheels link against TensorRT 10, and no extra of theirs supplies it.
        engine = [f'tensorrt-cu{self.cuda}-libs>=10,<11'] * tensorrt
        return [f'onnxruntime-gpu[cuda,cudnn]{versions}', *self.also, *engine]


class NoBuild(Exception):
    """PyPI has no wheel for this GPU. The text says why, and what to do."""


def find_gpu() -> Gpu | None:
    """The first card, which is the one that ONNX Runtime uses."""
    if JETSON_FILE.exists():
        release = re.search(r'R(\d+)', JETSON_FILE.read_text(errors='replace'))
        return Gpu('Jetson', jetson_linux=int(release[1]) if release else None)
    query = ['nvidia-smi', '--query-gpu=name,driver_version,compute_cap', '--format=csv,noheader']
    try:
        answer = subprocess.run(query, capture_output=True, text=True, timeout=10).stdout
    except (OSError, subprocess.SubprocessError):
        answer = ''
    if card := re.match(r'(.+), (\d+)[\d.]*, (\d+\.\d+)', answer):
        return Gpu(card[1], int(card[2]), float(card[3]))
    if not DRIVER_FILE.exists():
        return None
    driver = re.search(r'\s(\d{3,})\.\d+', DRIVER_FILE.read_text())
    return Gpu('NVIDIA GPU', int(driver[1]) if driver else None)


def choose_build(gpu: Gpu, tensorrt: bool = False) -> Build:
    has_cuda_13 = (gpu.driver or 0) >= _LEAST_DRIVER[13] or (gpu.jetson_linux or 0) >= _JETPACK_7
    has_cuda_13 &= sys.version_info >= (3, 11)
    if platform.machine() != 'x86_64':
        if has_cuda_13 and not tensorrt:
            return Build(13, (1, 29), (1, 33))
        raise NoBuild(
            "on ARM, PyPI's onnxruntime-gpu needs CUDA 13 (JetPack 7) and Python 3.11, and has no "
            "TensorRT: run `pip uninstall onnxruntime onnxruntime-gpu`, and install NVIDIA's wheel "
            'for your board, 1.19 or later'
        )
    if (gpu.driver or 0) < _LEAST_DRIVER[12]:
        raise NoBuild(
            f'CUDA 12 needs driver {_LEAST_DRIVER[12]} or later: run `sudo ubuntu-drivers install`,'
            ' restart the machine, and run scripts/install again'
        )
    capability = gpu.capability or 0
    if 0 < capability < _OLDEST_CARD:
        raise NoBuild('the card is too old for every onnxruntime-gpu that we support')
    if has_cuda_13 and capability >= _TURING:
        return Build(13, (1, 27), (1, 33))
    if not capability or _TURING <= capability < _BLACKWELL:
        return Build(12, (1, 21), (1, 27))
    if sys.version_info >= (3, 14):
        newer = f', or install driver {_LEAST_DRIVER[13]}' * (capability >= _BLACKWELL)
        raise NoBuild(f'it needs onnxruntime-gpu before 1.23: use Python 3.13 or earlier{newer}')
    return Build(12, (1, 21), (1, 23), ('nvidia-cudnn-cu12<9.11',) * (capability < _TURING))


def remedy(gpu: Gpu, tensorrt: bool = False) -> str:
    """What to type so that ONNX Runtime runs on this GPU."""
    try:
        requirements = choose_build(gpu, tensorrt).requirements(tensorrt)
    except NoBuild as error:
        return str(error)
    wanted = ' '.join(f"'{entry}'" for entry in requirements)
    # The two distributions share their files, so the old one has to go first.
    return f'run `pip uninstall -y onnxruntime onnxruntime-gpu && pip install {wanted}`'
