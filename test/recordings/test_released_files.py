"""Files that an earlier release wrote or shipped still open whole. Never regenerate them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from support.pictures import draw
from support.sensors import walkers

from mot_ros.configuration.launch_plan import plan_cameras
from mot_ros.configuration.settings import ALL_GROUPS, names_of, read_params_file
from mot_ros.evaluation.objects import read_worlds
from mot_ros.models import cpu, devices
from mot_ros.vision import Detector

FOLDER = Path(__file__).with_name('released')
RELEASES = sorted(FOLDER.iterdir())
each_release = pytest.mark.parametrize('release', RELEASES, ids=lambda path: path.name)
OBJECT_FILES = [path for release in RELEASES for path in sorted(release.glob('objects.*'))]


@each_release
@pytest.mark.parametrize('ending', ['txt', 'jsonl', 'mcap', 'db3'])
def test_stored_tracks_equal_a_new_run(mot, tmp_path, release, ending):
    mot('track', release / 'det.txt', '-o', new := tmp_path / 'new.jsonl')
    figures = json.loads(mot('eval', new, '--truth', release / f'tracks.{ending}', '--json').out)
    assert (figures['pooled']['IDF1'], figures['pooled']['IDSW']) == (100, 0)


@pytest.mark.parametrize('path', OBJECT_FILES, ids=lambda path: f'{path.parent.name}/{path.name}')
def test_stored_objects_are_where_the_scene_has_them(mot, path):
    """They come from six frames of `write_scene`."""
    worlds = list(read_worlds(path).values())
    assert len(worlds) == 6 and list(worlds[-1].ids) == ['1', '2']
    assert worlds[-1].xyxy[:, :2] == pytest.approx(np.array(walkers(0.5)), abs=0.2)
    mot('eval', path, '--truth', path.with_suffix('.jsonl'), '--min-hota', 99.9)


@pytest.mark.parametrize('ending', ['jsonl', 'mcap'])
def test_tracks_that_name_their_objects_are_tracked_anew_and_scored(mot, tmp_path, ending):
    stored = FOLDER / 'e9ae971' / 'objects.jsonl'
    last = json.loads(stored.read_text().splitlines()[-1])
    assert [track['object'] for track in last['tracks']] == [1, 2]
    printed = mot('track', stored, '-o', new := tmp_path / 'new.jsonl')
    assert '6 frames, 2 IDs' in printed.out
    scores = mot('eval', new, '--truth', stored.with_suffix(f'.{ending}'), '--json').out
    assert json.loads(scores)['pooled']['IDF1'] == 100


def test_a_cached_int8_model_is_still_found_and_run(monkeypatch, tmp_path):
    """A robot's baselines rest on that very file. Its name stands for the machine that made it."""
    release = FOLDER / 'e9ae971'
    cache = shutil.copytree(release / 'cache', tmp_path / 'cache')
    (stored,) = cache.glob('int8/*.onnx')
    monkeypatch.setenv('MOT_ROS_CACHE', str(cache))
    monkeypatch.setattr(cpu, 'cpu_name', lambda: 'a CPU')
    monkeypatch.setattr(cpu, 'has_int8_dot_product', lambda: False)
    monkeypatch.setattr(devices.import_runtime(), '__version__', '1.23.2')
    rounded = Detector(release / 'model.onnx', precision='int8', device='cpu')
    exact = Detector(release / 'model.onnx', device='cpu')
    assert rounded.network.path == stored and rounded.labels == exact.labels
    assert stored.read_bytes() == (release / stored.relative_to(tmp_path)).read_bytes()
    batch = exact.network_input(draw())
    scores, exact_scores = (detector.network(batch)[0][0, 4:] for detector in (rounded, exact))
    assert scores == pytest.approx(exact_scores, abs=0.1)


@each_release
def test_parameter_files_apply_without_a_word(mot, tmp_path, release):
    for path in [release / 'tracking.yaml', *release.glob('trackers/*.yaml')]:
        assert read_params_file(path, ()).keys() <= set(names_of(ALL_GROUPS))
        printed = mot('track', release / 'det.txt', '--params', path, '-o', tmp_path / 'out.txt')
        assert '2 IDs' in printed.out and 'ignor' not in printed.err


@each_release
def test_a_file_of_cameras_starts_the_same_nodes(release):
    plans = plan_cameras(release / 'cameras.yaml', {}, ROOT / 'config' / 'tracking.yaml')
    assert [(plan.namespace, plan.name) for plan in plans] == [
        ('front', 'pipeline'),
        ('rear', 'pipeline'),
    ]
