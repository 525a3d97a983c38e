"""The package's shape: generated files, message layouts and links."""

import re
import runpy
import subprocess
import sys

import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import ROOT

from mot_ros.configuration.settings import ALL_GROUPS, read_params_file
from mot_ros.recordings.bags.message_types import standard_types
from mot_ros.tracking import ALGORITHMS

DEFAULTS = ROOT / 'config' / 'tracking.yaml'
UPSTREAM_HASHES = {
    'Detection2DArray': '214274120007f4a683866481336b70310268cfa107aebe9d594a6acf75bda968',
    'Detection3DArray': '793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018',
    'LabelInfo': '3d37df4015cdf660cc851c51897f2acd957e1ca6205ba0a99aebffb9406b0783',
}


@pytest.mark.parametrize(('name', 'expected'), UPSTREAM_HASHES.items())
def test_layouts_have_the_type_hashes_of_upstream(name, expected):
    assert standard_types().hash_rihs01(f'vision_msgs/msg/{name}') == f'RIHS01_{expected}'


def test_the_layout_of_tf_has_the_type_hash_of_upstream():
    name, store = 'tf2_msgs/msg/TFMessage', get_typestore(Stores.EMPTY)
    layout = (ROOT / 'mot_ros' / 'messages' / 'tf2_msgs' / 'TFMessage.msg').read_text()
    store.register(standard_types().fielddefs | get_types_from_msg(layout, name))
    expected = 'e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087'
    assert store.hash_rihs01(name) == f'RIHS01_{expected}'


def test_yaml_files_and_the_reference_equal_the_code():
    for path, text in runpy.run_path(str(ROOT / 'scripts' / 'reference.py'))['files']().items():
        assert path.read_text() == text, 'run: scripts/run python3 scripts/reference.py'
    page = (ROOT / 'docs' / 'parameters.md').read_text()
    assert all(f'| `{name}` |' in page for group in ALL_GROUPS for name in group.specs())


def test_links_in_the_docs_lead_somewhere():
    for page in [*ROOT.glob('*.md'), *ROOT.glob('[!.]*/*.md')]:
        for name, anchor in re.findall(r'\]\((?!http)([^)#]*)#?([^)]*)\)', page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f'{page.name}: {name}'
            headings = re.findall(r'^#+ (.*)', target.read_text(), re.M) if anchor else ['']
            anchors = [re.sub(r'[^\w -]', '', text).lower().replace(' ', '-') for text in headings]
            assert anchor in anchors, f'{page.name}: {name}#{anchor}'


def test_pages_that_the_code_names_exist():
    for folder in 'benchmarks', 'config', 'launch', 'mot_ros', 'scripts', 'simulation':
        for path in (ROOT / folder).rglob('*'):
            if path.suffix in ('.py', '.xml', '.yaml'):
                for name in re.findall(r'docs/\w+\.md', path.read_text()):
                    assert (ROOT / name).exists(), f'{path}: {name}'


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
