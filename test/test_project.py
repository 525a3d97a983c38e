"""The package's shape: imports, generated files and what is declared."""

import ast
import re
import runpy
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import ROOT

from mot_ros.recordings.bag_types import standard_types
from mot_ros.settings import ALL_GROUPS, read_params_file
from mot_ros.tracking import ALGORITHMS

DEFAULTS = ROOT / 'config' / 'tracking.yaml'
BASICS = {'errors', 'limits', 'parameters', 'types', 'boxes'}
# What a folder may import beside itself and the basics: of ours, and of other packages.
LAYERS = {
    'tracking': (set(), {'numpy', 'scipy'}),
    'world': ({'tracking'}, {'numpy', 'scipy'}),
    'live': ({'messages', 'tracking', 'vision'}, {'numpy', 'scipy', 'cv2'}),
}
UPSTREAM_HASHES = {
    'Detection2DArray': '214274120007f4a683866481336b70310268cfa107aebe9d594a6acf75bda968',
    'Detection3DArray': '793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018',
    'LabelInfo': '3d37df4015cdf660cc851c51897f2acd957e1ca6205ba0a99aebffb9406b0783',
}


def imports(folder=''):
    """The first part of each source file's path, and each module that it imports."""
    for path in (ROOT / 'mot_ros' / folder).rglob('*.py'):
        part = path.relative_to(ROOT / 'mot_ros').parts[0].removesuffix('.py')
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from ((part, f'{node.module}.{name.name}'.split('.')) for name in node.names)
            elif isinstance(node, ast.Import):
                yield from ((part, name.name.split('.')) for name in node.names)


def test_imports_point_one_way():
    for part, (package, *inner) in imports():
        if package == 'mot_ros' and inner[0] in ('nodes', 'cli'):
            assert part in (inner[0], '__main__')
        if package == 'rclpy' or package.endswith('_msgs'):
            assert part == 'nodes'
        if part in BASICS and package == 'mot_ros':
            assert inner[0] in BASICS


@pytest.mark.parametrize('folder', LAYERS)
def test_a_folder_imports_only_what_lies_beneath_it(folder):
    ours, others = LAYERS[folder]
    modules = [module for _, module in imports(folder)]
    assert modules
    assert {m[1] for m in modules if m[0] == 'mot_ros'} <= {folder, *ours, *BASICS}
    assert {m[0] for m in modules} <= {'mot_ros', *others, *sys.stdlib_module_names}


@pytest.mark.parametrize(
    ('modules', 'unwanted'),
    [
        ('mot_ros.cli.track, mot_ros.cli.evaluate, mot_ros.live', 'rclpy'),
        ('mot_ros.tracking, mot_ros.world', 'cv2'),
    ],
)
def test_nothing_heavy_is_loaded_on_the_way(modules, unwanted):
    code = f'import sys, {modules}; sys.exit("{unwanted}" in sys.modules)'
    assert subprocess.run([sys.executable, '-c', code], cwd=ROOT).returncode == 0


def test_every_ros_import_is_declared():
    declared = {entry.text for entry in ElementTree.parse(ROOT / 'package.xml').iter('exec_depend')}
    used = {module[0] for _, module in imports('nodes')} - {
        'mot_ros',
        'numpy',
        *sys.stdlib_module_names,
    }
    assert used - declared == {'tf2_ros'}  # whose package has another name
    assert 'tf2_ros_py' in declared


@pytest.mark.parametrize(('name', 'expected'), UPSTREAM_HASHES.items())
def test_layouts_have_the_type_hashes_of_upstream(name, expected):
    assert standard_types().hash_rihs01(f'vision_msgs/msg/{name}') == f'RIHS01_{expected}'


def test_yaml_files_and_the_reference_equal_the_code():
    for path, text in runpy.run_path(str(ROOT / 'scripts' / 'reference.py'))['files']().items():
        assert path.read_text() == text, 'run: scripts/run python scripts/reference.py'
    page = (ROOT / 'docs' / 'parameters.md').read_text()
    assert all(f'| `{name}` |' in page for group in ALL_GROUPS for name in group.specs())


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / 'README.md', *ROOT.glob('docs/*.md')]:
        for target in re.findall(r'\]\((?!http)([^)#]+)', page.read_text()):
            assert (page.parent / target).exists(), f'{page.name}: {target}'


@pytest.mark.parametrize('algorithm', ALGORITHMS)
def test_the_shipped_detector_keeps_what_each_preset_can_use(algorithm):
    preset = read_params_file(ROOT / 'config' / 'trackers' / f'{algorithm}.yaml', ())
    params = ALGORITHMS[preset.pop('algorithm')].Params.create(preset)
    assert params == ALGORITHMS[algorithm].Params()
    assert float(read_params_file(DEFAULTS, ())['score_threshold']) <= params.score_floor


@pytest.mark.parametrize('module', ['mot_ros.nodes.main', 'mot_ros.cli'])
def test_entry_points_can_limit_blas_before_numpy_loads(module):
    code = f'import sys, {module}; sys.exit("numpy" in sys.modules)'
    assert subprocess.run([sys.executable, '-c', code], cwd=ROOT).returncode == 0
