"""Installs mot_ros's Python dependencies for the Python that runs this. Standard library only.

Plain pip would replace what a robot depends on. So NumPy stays in its series, for which ROS and
OpenCV were compiled, and an OpenCV or ONNX Runtime that is there, such as a Jetson's, is kept.
Outside a venv, all goes into the user's own folder. Arguments go to `pip install`.
"""

import ast
import importlib.util
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NVIDIA_DRIVER = Path('/proc/driver/nvidia/version')
# Their other builds have other names or none, so pip would not see them and would cover them.
KEPT_MODULES = {'onnxruntime': 'onnxruntime', 'opencv-python-headless': 'cv2'}


def declared() -> list[str]:
    """setup.py's `install_requires`."""
    for node in ast.walk(ast.parse((ROOT / 'setup.py').read_text())):
        if isinstance(node, ast.keyword) and node.arg == 'install_requires':
            return ast.literal_eval(node.value)
    raise ValueError('setup.py has no install_requires')


def is_installed(module: str) -> bool:
    spec = importlib.util.find_spec(module)
    return spec is not None and spec.origin is not None  # pip may leave an empty folder behind


def requirements() -> list[str]:
    needed = []
    for requirement in declared():
        name = re.split(r'[^\w.-]', requirement)[0]
        if name in KEPT_MODULES and is_installed(KEPT_MODULES[name]):
            print(f'Keeping the {KEPT_MODULES[name]} that is installed.', flush=True)
        elif name == 'onnxruntime' and NVIDIA_DRIVER.exists() and platform.machine() == 'x86_64':
            needed.append(requirement.replace(name, 'onnxruntime-gpu[cuda,cudnn]'))
        else:
            needed.append(requirement)
    if is_installed('numpy'):
        # Not the very version: ONNX Runtime needs 1.21.6, and Ubuntu 22.04 has 1.21.5.
        major, minor, *_ = importlib.import_module('numpy').__version__.split('.')
        needed.append(f'numpy=={major}.{minor}.*')
    return needed


def main(arguments: list[str]) -> int:
    if not is_installed('pip'):
        sys.exit('pip is missing: sudo apt install python3-pip')
    command = [sys.executable, '-m', 'pip', 'install', '--prefer-binary']
    variables = dict(os.environ)
    if sys.prefix == sys.base_prefix:
        command += ['--user', '--no-warn-script-location']
        # From Ubuntu 24.04 on, even the user's own folder needs it. Older pips lack the flag.
        variables['PIP_BREAK_SYSTEM_PACKAGES'] = '1'
    return subprocess.run([*command, *requirements(), *arguments], env=variables).returncode


if __name__ == '__main__':
    sys.exit(main(sys.argv[1:]))
