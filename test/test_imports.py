"""Imports point one way, and released import paths still work."""

import ast
import graphlib
import importlib
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import ROOT

from mot_ros.moved import MOVED

# Bottom first. A folder imports only those before it; docs/architecture.md shows the same order.
LAYERS = [
    *('core', 'tracking', 'messages', 'models', 'vision', 'live', 'locator', 'world', 'pipeline'),
    *('recordings', 'configuration', 'offline', 'evaluation', 'nodes', 'cli'),
]
SOURCES = {
    '.'.join(path.relative_to(ROOT).with_suffix('').parts).removesuffix('.__init__'): path
    for path in (ROOT / 'mot_ros').rglob('*.py')
}


def imports(module):
    """The modules that it imports, also inside functions and for type checking."""
    for node in ast.walk(ast.parse(SOURCES[module].read_text())):
        if isinstance(node, ast.ImportFrom):
            for full_name in (f'{node.module}.{alias.name}' for alias in node.names):
                yield full_name if full_name in SOURCES else node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def modules_in(folder):
    return [module for module in SOURCES if module.split('.')[1:2] == [folder]]


def packages_used_by(folder):
    used = {name.split('.')[0] for module in modules_in(folder) for name in imports(module)}
    return used - {'mot_ros', *sys.stdlib_module_names}


def test_every_folder_is_a_layer():
    assert {m.split('.')[1] for m in SOURCES if '.' in m} == {*LAYERS, '__main__', 'moved'}


@pytest.mark.parametrize('folder', LAYERS)
def test_a_folder_imports_only_what_lies_beneath_it(folder):
    allowed = LAYERS[: LAYERS.index(folder) + 1]
    for module in modules_in(folder):
        for name in imports(module):
            if name.startswith('mot_ros.'):
                assert name in SOURCES, f'{module} imports the old path {name}'
                assert name.split('.')[1] in allowed, f'{module} imports {name}'


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: set(imports(module)) & SOURCES.keys() for module in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


@pytest.mark.parametrize('folder', ['tracking', 'world'])
def test_the_algorithms_need_only_numpy_and_scipy(folder):
    assert packages_used_by(folder) == {'numpy', 'scipy'}


@pytest.mark.parametrize('folder', [name for name in LAYERS if name != 'nodes'])
def test_only_the_nodes_import_ros(folder):
    assert not [name for name in packages_used_by(folder) if name == 'rclpy' or '_msgs' in name]


@pytest.mark.parametrize(
    ('modules', 'unwanted'),
    [
        ('mot_ros.cli.track.command, mot_ros.cli.evaluate, mot_ros.live', 'rclpy'),
        ('mot_ros.tracking, mot_ros.world', 'cv2'),
    ],
)
def test_nothing_heavy_is_loaded_on_the_way(modules, unwanted):
    code = f'import sys, {modules}; sys.exit("{unwanted}" in sys.modules)'
    assert subprocess.run([sys.executable, '-c', code], cwd=ROOT).returncode == 0


def test_only_one_folder_reaches_beneath_ros():
    for module in modules_in('nodes'):
        beneath = {name for name in imports(module) if name.startswith(('rclpy.impl', 'socket'))}
        beneath |= set(re.findall(r'node\._[a-z]\w*|\.handle\b', SOURCES[module].read_text()))
        assert not beneath or '.internals.' in module, f'{module} uses {beneath}'


def test_every_ros_import_is_declared():
    declared = {entry.text for entry in ElementTree.parse(ROOT / 'package.xml').iter('exec_depend')}
    assert packages_used_by('nodes') - declared == {'numpy', 'tf2_ros'}  # named otherwise there
    assert 'tf2_ros_py' in declared


@pytest.mark.parametrize(('old', 'new'), MOVED.items())
def test_a_released_path_gives_the_moved_module(old, new):
    module = importlib.import_module(f'mot_ros.{old}')
    assert module is importlib.import_module(f'mot_ros.{new}')
    assert module.__spec__.name == f'mot_ros.{new}'


def test_released_paths_work_in_every_form_of_import():
    code = (
        'import mot_ros.errors; from mot_ros import turned; from mot_ros.recordings import jsonl; '
        'from mot_ros.types import Detections; from mot_ros.locator import Locator; '
        'mot_ros.errors.InputError, turned.corners, jsonl.read_frames'
    )
    assert subprocess.run([sys.executable, '-c', code], cwd=ROOT).returncode == 0
