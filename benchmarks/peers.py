"""The peers' own environment, and calls into it. MOT_ROS_PEERS names another folder for it."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
TELEMETRY_SWITCH = 'ORT_DISABLE_TELEMETRY'  # the peers load ONNX Runtime without our package

# Without their dependencies, since one of those, openvino-telemetry, would send events.
_OPENVINO = 'openvino==2026.5.1', 'nncf==3.4.0'


@cache
def environment() -> Path:
    prefix = Path(os.environ.get('MOT_ROS_PEERS', ROOT / '.venv' / 'peers'))
    requirements, record = Path(__file__).with_name('requirements.txt'), prefix / '.done'
    if not record.exists() or record.read_text() != requirements.read_text():
        print(f'Installing the peers, with PyTorch, into {prefix} (once) ...', file=sys.stderr)
        subprocess.run([sys.executable, '-m', 'venv', prefix], check=True)
        subprocess.run([prefix / 'bin' / 'pip', 'install', '-qr', requirements], check=True)
        subprocess.run(
            [prefix / 'bin' / 'pip', 'install', '-q', '--no-deps', *_OPENVINO], check=True
        )
        record.write_text(requirements.read_text())
    return prefix


def openvino_runtime() -> Path:
    """A folder with ONNX Runtime's build for OpenVINO, which cannot lie beside the plain one."""
    from mot_ros.models import intel  # not for the peers' processes, which import this module

    if not (folder := environment() / 'onnxruntime-openvino').exists():
        pip = environment() / 'bin' / 'pip'
        subprocess.run([pip, 'install', '-qt', folder, '--no-deps', intel.REQUIREMENT], check=True)
    return folder


@contextmanager
def one_core() -> Iterator[None]:
    """Also for the processes that start within it. CPU time then says how fast each is."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [max(cores)])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def call(
    function: Any, *arguments: Any, python: Path | None = None, packages: Path | None = None
) -> Any:
    """Run a function of this package in a new process, by default of the peers' Python.

    The `packages` in that folder take the place of the environment's.
    """
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, 'exchange')
        exchange.write_bytes(pickle.dumps((function, arguments)))
        command = [str(python or environment() / 'bin' / 'python'), '-m', __name__, str(exchange)]
        # Ultralytics would otherwise go online, and keep settings in the user's home.
        variables = {'YOLO_OFFLINE': 'true', 'YOLO_CONFIG_DIR': folder, 'YOLO_VERBOSE': 'false'}
        variables['YOLO_AUTOINSTALL'] = 'false'
        variables[TELEMETRY_SWITCH] = os.environ.get(TELEMETRY_SWITCH) or '1'
        if packages:
            variables['PYTHONPATH'] = str(packages)
        subprocess.run(command, cwd=ROOT, env=os.environ | variables, stdout=sys.stderr, check=True)
        return pickle.loads(exchange.read_bytes())


if __name__ == '__main__':
    function, arguments = pickle.loads(Path(sys.argv[1]).read_bytes())
    Path(sys.argv[1]).write_bytes(pickle.dumps(function(*arguments)))
