"""What the set-up scripts decide on machines other than this one."""

import importlib
import os
import platform
import runpy
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from support import ROOT

SCRIPTS = ROOT / 'scripts'


def plan_beside(folder, gpu='', wheels=(), own_venv=False, device='auto', **modules):
    """What scripts/install says, asks pip for, and pins, on a Python that has only these."""
    for name, text in modules.items():
        (folder / f'{name}.py').write_text(text)
    for name in wheels:
        (record := folder / f'{name}-1.dist-info').mkdir()
        (record / 'METADATA').write_text(f'Name: {name}\nVersion: 1')
    (folder / 'nvidia-smi').write_text(f'#!/bin/sh\necho "{gpu}"')
    (folder / 'nvidia-smi').chmod(0o755)
    code = (
        f'import sys, packages; sys.prefix = {str(folder)!r}; '
        'packages.nvidia.DRIVER_FILE = packages.nvidia.JETSON_FILE = packages.ROOT / "none"; '
        'packages.nvidia.platform.machine = lambda: "x86_64"; '
        f'plan = packages.Plan({own_venv}, {device!r}); print(*plan.replaced_wheels); '
        'print(*plan.requirements); print(*plan.pins("tested"))'
    )
    variables = os.environ | {'PYTHONPATH': f'{folder}{os.pathsep}{SCRIPTS}', 'PATH': str(folder)}
    printed = subprocess.check_output([sys.executable, '-S', '-c', code], env=variables, text=True)
    *said, replaces, asked, pinned = printed.splitlines()
    return SimpleNamespace(said=' '.join(said), replaces=replaces, asked=asked, pinned=pinned)


def test_a_bare_python_gets_everything_in_tested_versions(tmp_path):
    (tmp_path / 'onnxruntime').mkdir()  # as pip may leave it
    plan = plan_beside(tmp_path)
    assert all(name in plan.asked for name in ('onnxruntime', 'opencv', 'rosbags', 'av>='))
    assert 'numpy==' not in plan.asked and 'on the CPU' in plan.said
    assert 'numpy==' in plan.pinned or sys.version_info >= (3, 14)


def test_a_robot_keeps_its_onnx_runtime_its_opencv_and_its_series_of_numpy(tmp_path):
    modules = {'onnxruntime': '', 'cv2': '', 'numpy': '__version__ = "1.21.5"'}
    plan = plan_beside(tmp_path, wheels=['scipy'], **modules)
    assert 'onnxruntime' not in plan.asked and 'opencv' not in plan.asked
    assert 'numpy==1.21.*' in plan.asked and 'rosbags' in plan.asked
    assert 'numpy' not in plan.pinned and 'scipy' not in plan.pinned


def test_our_own_venv_moves_on_to_the_tested_versions(tmp_path):
    plan = plan_beside(
        tmp_path, wheels=['numpy', 'onnxruntime'], own_venv=True, numpy='', onnxruntime=''
    )
    assert 'onnxruntime>=' in plan.asked and 'numpy==' not in plan.asked


def test_a_gpu_gets_its_wheel_in_place_of_the_cpus_and_is_told_so(tmp_path):
    plan = plan_beside(tmp_path, 'RTX 3060, 550.120, 8.6', ['onnxruntime'], onnxruntime='')
    assert 'onnxruntime-gpu[cuda,cudnn]>=1.21,<1.27' in plan.asked
    assert plan.replaces == 'onnxruntime'
    assert 'RTX 3060, driver 550' in plan.said and 'CUDA 12' in plan.said


def test_a_driver_that_is_too_old_is_told_what_to_type(tmp_path):
    plan = plan_beside(tmp_path, 'RTX 3060, 510.47.03, 8.6')
    assert 'gpu' not in plan.asked and 'ubuntu-drivers install' in plan.said


def test_a_runtime_that_the_user_built_is_kept_beside_a_gpu(tmp_path):
    assert 'onnxruntime' not in plan_beside(tmp_path, 'L4, 580.65, 8.9', onnxruntime='').asked


def test_openvino_replaces_the_other_wheels_and_then_stays(tmp_path_factory):
    def plan(wheel, device):
        folder = tmp_path_factory.mktemp('python')
        return plan_beside(folder, 'L4, 580.65, 8.9', [wheel], device=device, onnxruntime='')

    first = plan('onnxruntime-gpu', 'openvino')
    assert first.asked.count('onnxruntime') == 1 and 'onnxruntime-openvino>=' in first.asked
    assert first.replaces == 'onnxruntime-gpu'
    assert 'onnxruntime' not in plan('onnxruntime-openvino', 'auto').asked
    assert plan('onnxruntime-openvino', 'tensorrt').replaces == 'onnxruntime-openvino'


@pytest.fixture
def packages(monkeypatch):
    """What scripts/install runs, as on a machine with a GPU and a bare Python."""
    monkeypatch.syspath_prepend(SCRIPTS)
    packages = importlib.import_module('packages')
    monkeypatch.setattr(packages, 'is_installed', lambda module: module == 'pip')
    monkeypatch.setattr(platform, 'machine', lambda: 'x86_64')
    monkeypatch.setattr(packages.nvidia, 'find_gpu', lambda: packages.nvidia.Gpu('L4', 550, 8.9))
    return packages


@pytest.mark.parametrize(('flags', 'wheel'), [([], 'onnxruntime-gpu'), (['--cpu'], 'onnxruntime')])
def test_the_cpu_flag_leaves_out_the_gpus_wheel(packages, monkeypatch, flags, wheel):
    asked = []
    monkeypatch.setattr(packages, 'install', lambda wanted, _: asked.extend(wanted) or 0)
    monkeypatch.setattr(packages, 'pip', lambda *_: 0)
    assert packages.main(flags) == 0
    assert set(map(packages.name_of, asked)) & {*packages.RUNTIME_WHEELS, '--cpu'} == {wheel}


@pytest.mark.parametrize(('flags', 'code'), [([], 0), (['--tensorrt'], 1), (['--openvino'], 1)])
def test_without_its_wheel_an_install_ends_with_the_cpus(
    packages, monkeypatch, capsys, flags, code
):
    installed = []

    def pip_without_accelerators(_, *arguments):
        if any(argument.startswith('onnxruntime-') for argument in arguments):
            return 1
        installed.extend(map(packages.name_of, arguments))
        return 0

    monkeypatch.setattr(packages, 'pip', pip_without_accelerators)
    assert packages.main(flags) == code
    assert {'onnxruntime', 'rosbags'} <= set(installed)
    assert 'Installed all but onnxruntime-' in capsys.readouterr().out


@pytest.mark.parametrize('minor', range(10, 14))
def test_each_python_has_a_tested_version_of_every_dependency(minor):
    packages = runpy.run_path(str(SCRIPTS / 'packages.py'))
    lines = (ROOT / 'requirements' / f'python3.{minor}.txt').read_text().splitlines()
    pinned = {packages['name_of'](line) for line in lines if '==' in line}
    tools = (ROOT / 'requirements' / 'dev.txt').read_text().splitlines()[1:]
    assert pinned >= set(map(packages['name_of'], [*packages['declared'](), *tools]))


@pytest.mark.parametrize(('module', 'code'), [('mot_ros.nodes.main', 1), ('rosbags.serde', 0)])
def test_the_strict_run_fails_only_on_deprecations_that_we_cause(module, code):
    warn = f'import warnings; __name__ = {module!r}; warnings.warn("old", DeprecationWarning)'
    variables = os.environ | {'PYTHONPATH': str(ROOT / '.ci' / 'strict')}
    assert subprocess.run([sys.executable, '-c', warn], env=variables).returncode == code


def test_rosdep_runs_no_pip():
    keys = [entry.text for entry in ElementTree.parse(ROOT / 'package.xml').iter('exec_depend')]
    assert [key for key in keys if key.endswith('-pip')] == ['python3-pip']


@pytest.fixture
def scripts(monkeypatch, tmp_path):
    monkeypatch.delenv('ROS_DISTRO', raising=False)
    monkeypatch.setenv('MOT_ROS_ENV', str(tmp_path / 'venv'))
    monkeypatch.syspath_prepend(SCRIPTS)
    return runpy.run_path(str(SCRIPTS / 'environment.py'))


def test_arm_is_told_that_it_has_no_ros_wheels(scripts, monkeypatch, tmp_path):
    monkeypatch.setattr(platform, 'machine', lambda: 'aarch64')
    with pytest.raises(SystemExit, match=r'x86-64 only.*aarch64; install ROS 2'):
        scripts['main'](['true'])
    assert not (tmp_path / 'venv').exists()


def test_the_users_ros_variables_are_kept(scripts, monkeypatch):
    chosen = {
        'ROS_DOMAIN_ID': '7',
        'ROS_AUTOMATIC_DISCOVERY_RANGE': 'OFF',
        'RMW_IMPLEMENTATION': 'rmw_cyclonedds_cpp',
        'CYCLONEDDS_URI': 'mine.xml',
    }
    for name, value in (chosen | {'AMENT_PREFIX_PATH': '/mine'}).items():
        monkeypatch.setenv(name, value)
    variables = scripts['Environment']().command_variables()
    assert chosen.items() <= variables.items()
    assert variables['AMENT_PREFIX_PATH'].endswith(f'{os.pathsep}/mine')
