"""The package's shape: imports, generated files, launch plans and what is declared."""

import ast
import re
import runpy
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import ROOT

from mot_ros import stack
from mot_ros.errors import InputError
from mot_ros.recordings.bag_types import standard_types
from mot_ros.settings import ALL_GROUPS, read_params_file
from mot_ros.stack import pick_arguments, plan_cameras, plan_stack
from mot_ros.tracking import ALGORITHMS

DEFAULTS = ROOT / 'config' / 'tracking.yaml'
BASICS = {'errors', 'limits', 'parameters', 'types', 'boxes'}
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
        if part in ('tracking', *BASICS) and package == 'mot_ros':
            assert inner[0] in {part, *BASICS}
        elif part == 'world' and package == 'mot_ros':
            assert inner[0] in {part, 'tracking', *BASICS}
        elif part in ('tracking', 'world'):
            assert package in {'numpy', 'scipy', *sys.stdlib_module_names}


def test_the_commands_import_no_ros():
    code = 'import sys, mot_ros.cli.track, mot_ros.cli.evaluate; sys.exit("rclpy" in sys.modules)'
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


def test_a_launch_argument_counts_only_when_given():
    detector, tracker = plan_stack({'image': '/cam', 'model': '', 'algorithm': 'sort'}, DEFAULTS)
    assert (detector.name, tracker.name) == ('detector', 'tracker')
    assert (detector.values, detector.remappings) == ({'algorithm': 'sort'}, {'image': '/cam'})


@pytest.mark.parametrize(
    ('arguments', 'names'),
    [
        ({'pipeline': 'true', 'visualize': 'True'}, ['pipeline', 'visualizer']),
        ({'depth': '/d', 'camera_info': '/i'}, ['detector', 'tracker', 'locator']),
        ({'target_frame': 'odom', 'camera_info': '/i'}, ['detector', 'tracker', 'locator']),
    ],
)
def test_arguments_choose_the_nodes(arguments, names):
    assert [plan.name for plan in plan_stack(arguments, DEFAULTS)] == names


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'depth': '/d'}, 'add camera_info'),
        ({'camera_info': '/i'}, 'add depth'),
        ({'algorithm': 'srot'}, "did you mean 'sort'"),
        ({'params_file': '/no/such.yaml'}, 'cannot read'),
    ],
)
def test_bad_arguments_stop_the_launch(arguments, message):
    with pytest.raises(InputError, match=message):
        plan_stack(arguments, DEFAULTS)


def test_any_parameter_is_an_argument_but_those_of_an_outer_launch_are_not(caplog):
    stack.log.addHandler(caplog.handler)  # where launch is imported, loggers do not propagate
    given = {'image': '/cam', 'threads': '2', 'map': 'a.yaml', 'rate': 'fast', 'algoritm': 'sort'}
    assert pick_arguments(given, ['image']) == {'image': '/cam', 'threads': '2'}
    assert "did you mean 'algorithm'" in caplog.text


def test_each_camera_gets_a_stack():
    front, rear = plan_cameras(ROOT / 'config' / 'cameras.yaml', {}, DEFAULTS)
    assert (front.namespace, front.name, front.values) == ('front', 'pipeline', {'threads': 1})
    assert (rear.namespace, rear.values['classes']) == ('rear', ['person'])
