"""What the set-up scripts decide on machines other than this one."""

import os
import platform
import runpy
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import ROOT

SCRIPTS = ROOT / 'scripts'


def requirements_beside(folder, **modules):
    """What scripts/install asks pip for, on a Python that has only these modules."""
    for name, text in modules.items():
        (folder / f'{name}.py').write_text(text)
    code = 'import packages; print(*packages.requirements())'
    variables = os.environ | {'PYTHONPATH': f'{folder}{os.pathsep}{SCRIPTS}'}
    printed = subprocess.check_output([sys.executable, '-S', '-c', code], env=variables, text=True)
    return printed.splitlines()[-1]


def test_a_bare_python_gets_everything(tmp_path):
    (tmp_path / 'onnxruntime').mkdir()  # as pip may leave it
    asked = requirements_beside(tmp_path)
    assert all(name in asked for name in ('onnxruntime', 'opencv', 'rosbags', 'av>='))
    assert 'numpy==' not in asked


def test_a_robot_keeps_its_onnx_runtime_its_opencv_and_its_series_of_numpy(tmp_path):
    asked = requirements_beside(tmp_path, onnxruntime='', cv2='', numpy='__version__ = "1.21.5"')
    assert 'onnxruntime' not in asked and 'opencv' not in asked
    assert 'numpy==1.21.*' in asked and 'rosbags' in asked


def test_rosdep_runs_no_pip():
    keys = [entry.text for entry in ElementTree.parse(ROOT / 'package.xml').iter('exec_depend')]
    assert [key for key in keys if key.endswith('-pip')] == ['python3-pip']


@pytest.fixture
def scripts(monkeypatch, tmp_path):
    monkeypatch.delenv('ROS_DISTRO', raising=False)
    monkeypatch.setenv('MOT_ROS_ENV', str(tmp_path / 'venv'))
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
