"""`track` and `eval` in metres, on a bag of a rendered scene."""

import json
import subprocess
import sys

import cv2
import numpy as np
import pytest
from support import ROOT
from support.sensors import walkers, write_scene

from mot_ros.configuration.launch_plan import plan_cameras, plan_stack

CAMERA = '--topic', '/boxes', '--camera-info', '/camera/info', '--target-frame', 'odom'
SENSORS = {
    'depth': ['--depth', '/depth/data', '--depth-info', '/depth/info'],
    'points': ['--points', '/points/data'],
    'scan': ['--scan', '/scan/data'],
    'ground': [],
}
CAMERAS = """
defaults: {target_frame: odom, detections: /boxes, camera_info: /camera/info, world: true}
cameras:
  a: {detections: /boxes}
  b: {detections: /boxes, depth: /depth/data, depth_info: /depth/info}
"""


def mot(*arguments):
    command = [sys.executable, '-m', 'mot_ros', *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT)


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def check_walkers(objects):
    objects = sorted(objects, key=lambda entry: entry['position'][0])
    assert {entry['id'] for entry in objects} == {1, 2}
    assert [entry['state'] for entry in objects] == ['still', 'moving']
    places = np.array([entry['position'][:2] for entry in objects])
    assert places == pytest.approx(np.array(walkers(1.9)), abs=0.2)
    assert objects[1]['velocity'] == pytest.approx([0, 0.6, 0], abs=0.2)


@pytest.fixture(scope='module')
def bag(tmp_path_factory):
    return write_scene(tmp_path_factory.mktemp('scene') / 'bag')


@pytest.mark.parametrize('sensor', SENSORS)
def test_each_sensor_places_the_objects(sensor, bag, tmp_path):
    bag = write_scene(tmp_path / 'bag', sensor) if sensor in ('points', 'scan') else bag
    run = mot('track', bag, *CAMERA, *SENSORS[sensor], '--world', '-o', out := tmp_path / 'o.jsonl')
    assert '2 objects' in run.stdout and 'warning' not in run.stderr, run.stderr
    check_walkers(lines(out)[-1]['objects'])


@pytest.mark.parametrize(('more', 'step'), [([], 3), (['--delay', 0], 1)])
def test_the_world_moves_on_with_the_detector_unless_it_is_delayed(more, step, bag, tmp_path):
    out = tmp_path / 'o.jsonl'
    options = *SENSORS['depth'], '--world', '--set', 'detect_period=0.3', *more
    mot('track', bag, *CAMERA, *options, '-o', out)
    stamps = [line['world_stamp'] for line in lines(out)]
    assert stamps == pytest.approx(100 + np.arange(20) // step * step / 10)
    assert all(len(line['objects']) == 2 for line in lines(out))


def test_cameras_are_fused_into_every_output_and_eval_compares_objects(bag, tmp_path):
    (cameras := tmp_path / 'cameras.yaml').write_text(CAMERAS)
    text, written, video = (tmp_path / f'out.{ending}' for ending in ('jsonl', 'mcap', 'avi'))
    run = mot('track', bag, '--cameras', cameras, '-o', text, '-o', written, '-o', video)
    assert '40 frames of 2 cameras' in run.stdout, run.stderr
    check_walkers((records := lines(text))[-1]['objects'])
    assert cv2.VideoCapture(str(video)).get(cv2.CAP_PROP_FRAME_COUNT) == 20
    assert mot('eval', written, '--truth', text, '--objects', '--min-hota', 99).returncode == 0

    for entry in (entry for record in records[20:] for entry in record['objects']):
        entry['id'] += 2
    (changed := tmp_path / 'changed.jsonl').write_text('\n'.join(map(json.dumps, records)))
    gate = mot('eval', changed, '--truth', text, '--min-hota', 99)
    assert gate.returncode == 1 and "objects' HOTA" in gate.stderr


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        ([*CAMERA[:5], 'map'], "no transform from 'camera' to 'map'"),
        ([*CAMERA[:4], *SENSORS['depth'], '--world'], 'add --target-frame'),
    ],
)
def test_what_cannot_be_placed_is_refused_with_its_cause(arguments, cause, bag, tmp_path):
    run = mot('track', bag, *arguments, '-o', out := tmp_path / 'out.jsonl')
    assert (run.returncode, out.exists()) == (2, False)
    assert cause in run.stderr.splitlines()[-1]


def test_launches_start_one_world(tmp_path):
    defaults = ROOT / 'config' / 'tracking.yaml'
    given = {'detections': '/d', 'scan': '/s', 'camera_info': '/i', 'target_frame': 'odom'}
    plans = plan_stack(given | {'world': 'true'}, defaults)
    assert [plan.name for plan in plans] == ['tracker', 'locator', 'world']
    assert plans[1].values['range_from'] == 'scan'
    (cameras := tmp_path / 'cameras.yaml').write_text(CAMERAS)
    *stacks, world = plan_cameras(cameras, {}, defaults)
    assert [plan.name for plan in stacks] == ['tracker', 'locator'] * 2
    assert (world.namespace, world.values['sources']) == ('', ['a/sightings', 'b/sightings'])
