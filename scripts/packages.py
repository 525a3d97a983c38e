"""Installs mot_ros's Python dependencies for the Python that runs this. Standard library only.

Plain pip would replace what a robot depends on. So NumPy stays in its series, for which ROS and
OpenCV were compiled, and an OpenCV or ONNX Runtime that is there, such as a Jetson's, is kept.
Outside a venv, everything goes into the user's own folder. Other arguments go to `pip install`.
"""

import argparse
import ast
import importlib.util
import os
import re
import site
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from mot_ros.models import intel, nvidia  # noqa: E402

TESTED = ROOT / 'requirements' / f'python3.{sys.version_info.minor}.txt'
NOTE = 'mot_ros: '  # sets our lines apart from pip's
VERSIONS = 'tested', 'newest', 'oldest'
DEVICE_FLAGS = {
    'cpu': "add no GPU's wheels, even if this machine has one",
    'tensorrt': 'also for device:=tensorrt',
    'openvino': 'also for device:=openvino',
}
# Other builds of these have other names or none, so pip would not see them and would cover them.
KEPT_MODULES = {'onnxruntime': 'onnxruntime', 'opencv-python-headless': 'cv2'}
# They all own the same files.
RUNTIME_WHEELS = 'onnxruntime', 'onnxruntime-gpu', 'onnxruntime-openvino'
# The tested versions of these may need a later NumPy than a robot has.
NEED_RECENT_NUMPY = {'ml-dtypes', 'onnx', 'opencv-python-headless', 'scipy'}


def say(text: str) -> None:
    print(NOTE + text, flush=True)


def declared() -> list[str]:
    """setup.py's `install_requires`."""
    for node in ast.walk(ast.parse((ROOT / 'setup.py').read_text())):
        if isinstance(node, ast.keyword) and node.arg == 'install_requires':
            return ast.literal_eval(node.value)
    raise ValueError('setup.py has no install_requires')


def name_of(requirement: str) -> str:
    return re.sub(r'[._]', '-', re.split(r'[^\w.-]', requirement)[0]).lower()


def is_installed(module: str) -> bool:
    spec = importlib.util.find_spec(module)
    return spec is not None and spec.origin is not None  # pip may leave an empty folder behind


def in_venv() -> bool:
    return sys.prefix != sys.base_prefix


def is_in_target(distribution: metadata.Distribution) -> bool:
    """Whether it lies in the folder that we install into."""
    target = sys.prefix if in_venv() else site.getusersitepackages()
    return Path(str(distribution.locate_file(''))).resolve().is_relative_to(Path(target).resolve())


class Plan:
    """What to ask pip for. In our `own_venv`, only what lies outside it counts as the robot's.

    `device` is the one that the user wants an ONNX Runtime for: auto, tensorrt, openvino or cpu.
    """

    def __init__(self, own_venv: bool = False, device: str = 'auto') -> None:
        importlib.invalidate_caches()  # pip may have run since the last plan
        installed = [(name_of(d.metadata['Name'] or ''), d) for d in metadata.distributions()]
        self._active = dict(reversed(installed))  # the first on the path is the one in use
        self._robots_own = {name for name, d in installed if not (own_venv and is_in_target(d))}
        self.accelerated = self._choose_accelerated(device)
        self.requirements = list(self.accelerated)
        for requirement in declared():
            name = name_of(requirement)
            if name == 'onnxruntime' and self.accelerated:
                continue
            if name in KEPT_MODULES and self._keeps(name, KEPT_MODULES[name]):
                say(f'Keeping the {KEPT_MODULES[name]} that is installed.')
            else:
                self.requirements.append(requirement)
        self.keeps_numpy = self._keeps('numpy', 'numpy')
        if self.keeps_numpy:
            # Not the very version: ONNX Runtime needs 1.21.6, and Ubuntu 22.04 has 1.21.5.
            major, minor, *_ = importlib.import_module('numpy').__version__.split('.')
            self.requirements.append(f'numpy=={major}.{minor}.*')

    def pins(self, versions: str) -> list[str]:
        """Constraints for every package that is not the robot's own."""
        if versions == 'oldest':
            lines = [requirement.replace('>=', '==') for requirement in declared()]
        elif versions == 'tested' and TESTED.exists():
            lines = [line for line in TESTED.read_text().splitlines() if line[:1].isalnum()]
        else:
            lines = []
        kept = self._robots_own | ({'numpy'} if self.keeps_numpy else set())
        return [line for line in lines if name_of(line) not in kept]

    @property
    def replaced_wheels(self) -> list[str]:
        """The other builds of ONNX Runtime, which have to make way for an accelerated one."""
        if not self.accelerated:
            return []
        others = (name for name in RUNTIME_WHEELS if name != name_of(self.accelerated[0]))
        return [
            name for name in others if name in self._active and is_in_target(self._active[name])
        ]

    def _keeps(self, name: str, module: str) -> bool:
        return is_installed(module) and (name in self._robots_own or name not in self._active)

    def _choose_accelerated(self, device: str) -> list[str]:
        if device == 'openvino':
            say(f'Chose {intel.REQUIREMENT}. The CPU needs nothing more, but {intel.DRIVERS}.')
            return [intel.REQUIREMENT]
        return [] if device == 'cpu' else self._choose_for_gpu(device == 'tensorrt')

    def _choose_for_gpu(self, tensorrt: bool) -> list[str]:
        gpu = nvidia.find_gpu()
        if gpu is None:
            say('No NVIDIA driver was found, so networks will run on the CPU.')
            return []
        say(f'Found {gpu}.')
        # OpenVINO's wheel was asked for, so only another flag replaces it.
        from_pypi = map(self._active.get, RUNTIME_WHEELS if tensorrt else RUNTIME_WHEELS[:2])
        if is_installed('onnxruntime') and not any(
            wheel and not wheel.read_text('direct_url.json') for wheel in from_pypi
        ):
            return []  # the user has installed a build of their own, from a file
        try:
            build = nvidia.choose_build(gpu, tensorrt)
        except nvidia.NoBuild as error:
            if tensorrt or 'onnxruntime-gpu' not in self._active:
                say(f'No wheel was chosen for it, because {error}.')
            return []
        chosen = build.requirements(tensorrt)
        say(f'Chose the build for CUDA {build.cuda}: {" ".join(chosen)}')
        return chosen


def pip(*arguments: str) -> int:
    variables = dict(os.environ)
    if not in_venv():
        # From Ubuntu 24.04 on, even the user's own folder needs it. Older pips lack the flag.
        variables['PIP_BREAK_SYSTEM_PACKAGES'] = '1'
    command = [sys.executable, '-m', 'pip', *arguments]
    return subprocess.run(command, env=variables).returncode


def install(arguments: list[str], pins: list[str]) -> int:
    place = [] if in_venv() else ['--user', '--no-warn-script-location']
    with tempfile.NamedTemporaryFile('w', suffix='.txt') as constraints:
        print(*pins, sep='\n', file=constraints, flush=True)
        options = ['--prefer-binary', *place, f'--constraint={constraints.name}']
        return pip('install', *options, *arguments)


def carry_out(plan: Plan, versions: str, for_pip: list[str]) -> int:
    wanted, pins = [*plan.requirements, *for_pip], plan.pins(versions)
    code = install(wanted, pins)
    if code and plan.keeps_numpy and (loose := NEED_RECENT_NUMPY & set(map(name_of, pins))):
        say(f'Trying versions of {", ".join(sorted(loose))} that suit this NumPy.')
        code = install(wanted, [pin for pin in pins if name_of(pin) not in loose])
    if not code and plan.replaced_wheels:
        # Only now is it sure that the new wheel can be had. Removing the old takes its files too.
        again = ['--force-reinstall', '--no-deps', plan.accelerated[0]]
        code = pip('uninstall', '--yes', *plan.replaced_wheels) or install(again, pins)
    return code


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser('scripts/install', description=__doc__, allow_abbrev=False)
    devices = parser.add_mutually_exclusive_group()
    for name, purpose in DEVICE_FLAGS.items():
        devices.add_argument(
            f'--{name}', dest='device', action='store_const', const=name, help=purpose
        )
    parser.set_defaults(device='auto')
    parser.add_argument('--versions', choices=VERSIONS, default='tested', help='default: tested')
    parser.add_argument('--own-venv', action='store_true', help=argparse.SUPPRESS)
    options, for_pip = parser.parse_known_args(arguments)
    if not is_installed('pip'):
        sys.exit('pip is missing: sudo apt install python3-pip')

    plan = Plan(options.own_venv, options.device)
    code = carry_out(plan, options.versions, for_pip)
    if not code or not plan.accelerated:
        return code
    if code := carry_out(Plan(options.own_venv, 'cpu'), options.versions, for_pip):
        return code
    say(f'Installed all but {plan.accelerated[0]} (pip says why, above). The CPU will work.')
    return int(options.device != 'auto')


if __name__ == '__main__':
    sys.exit(main(sys.argv[1:]))
