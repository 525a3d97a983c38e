"""Objects in metres: people, a kitchen, a plaza, a street, KITTI, and the cost."""

import csv
import json
import operator
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial, reduce
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.data import print_table
from benchmarks.id_scores import IdScore, read_tracks, read_truth, score_everyone
from mot_ros.cli import main
from mot_ros.core.errors import InputError
from mot_ros.evaluation.metrics import Objects, Score, score
from mot_ros.evaluation.objects import nearness
from mot_ros.evaluation.runs import Run, align, read_run
from mot_ros.offline.locating import BagLocator
from mot_ros.recordings.sequences import read_info
from mot_ros.world import Sightings, WorldTracker

Frames = dict[float, list[dict[str, Any]]]  # rows by stamp

_ARGUMENTS = {
    'people': '--topic /camera/detections --camera-info /camera/camera_info --target-frame map',
    'room': '--depth /camera/depth/compressedDepth --depth-info /camera/depth/camera_info',
    'kitchen': '--camera-info /camera/color/camera_info --depth-info /camera/depth/camera_info '
    '--depth /camera/depth/image_rect_raw/compressedDepth --target-frame map',
    'street': '--camera-info /camera/camera_info --points /velodyne_points --target-frame odom',
}
_LANDMARK_REACH = defaultdict(lambda: 0.4, cup=0.2)  # m
_LEAST_REPORTS = 30  # that a landmark should have
_FALSE_SPEED = 0.25  # m/s
_PLAZA_AREA = (-3, -9), (9, 27)  # m: the corners of what is annotated
_PLAZA_REACH = 2.0  # m
_STREET_RANGE, _CAR_MARGIN = 40.0, 0.5  # m
_NEAR, _PLACED = 7.0, 1.0  # m from the camera, and from an object
_KITTI_RATE = 10.0  # Hz


def run(shared: Path) -> None:
    print_table(['Data', 'Result'], _rows(shared))


def _rows(shared: Path) -> Iterator[tuple[str, str]]:
    data, model = shared / 'data', shared / 'models' / 'yolov8n-640.onnx'
    yield from _people(shared)
    for name, judge in (('kitchen', _kitchen), ('street', _street)):
        result = _track(data / name, '--model', model, *_ARGUMENTS[name].split())
        yield name, judge(data / name, result)
    spent = Counter[str]()
    with _timing(WorldTracker, 'update', spent), _timing(BagLocator, '__call__', spent):
        began = time.process_time()
        result = _track(data / 'plaza', '--cameras', data / 'plaza' / 'cameras.yaml')
    times = spent['update'], spent['__call__'], time.process_time() - began
    speeds = [(max(result) - min(result)) / seconds for seconds in times]
    yield 'plaza', _plaza(data / 'plaza', result)
    for kind in ('car', 'pedestrian'):
        yield f'kitti-{kind}-pointrcnn', f'HOTA {_kitti(data, kind):.1f}'
    few, many = _update_seconds(100), _update_seconds(1000)
    yield (
        'Cost',
        'plaza at {:.0f} times real time; {:.0f} with the locators; {:.0f} as `track`'.format(
            *speeds
        ),
    )
    yield 'Cost', f'{1000 * few:.1f} ms for 100 objects, and {many / few:.1f} times that for 1,000'


def _people(shared: Path) -> Iterator[tuple[str, str]]:
    for bag in sorted(shared.glob('data/*/*/ros/*.mcap')):
        name, data = bag.stem, bag.parents[2]
        depth = _ARGUMENTS['room'].split() if data.name == 'room' else []
        with tempfile.TemporaryDirectory() as scratch:
            _write(bag, out := Path(scratch, 'out.jsonl'), *_ARGUMENTS['people'].split(), *depth)
            objects, tracks = (_kept(data / name, out, key) for key in ('object', 'id'))
            words = f'Kept / stolen: objects {objects}; their tracks {tracks}'
            if name == 'crossing':
                words += _unplaced(_read(data / name / 'truth.csv'), _objects(out))
        yield f'{data.name}/{name}', words


def _kept(sequence: Path, result: Path, key: str) -> IdScore:
    tracks, rate = read_tracks(result, key), read_info(sequence).fps
    assert rate
    return score_everyone(read_truth(sequence, len(tracks)), tracks, rate)


def _unplaced(truth: Frames, result: Frames) -> str:
    """For a camera at the origin."""
    is_unplaced = [
        all(abs(_place(entry) - _place(person)) > _PLACED for entry in result[stamp])
        for stamp, people in truth.items()
        for person in people
        if person['class'] == 'person' and abs(_place(person)) < _NEAR
    ]
    return f'; {sum(is_unplaced)} of {len(is_unplaced)} near people have no object'


def _write(bag: Path, out: Path, *arguments: object) -> None:
    with redirect_stdout(sys.stderr):
        if main(list(map(str, ['track', bag, *arguments, '--world', '-o', out]))):
            raise InputError(f"'{bag}' cannot be tracked; see benchmarks/README.md")


def _track(folder: Path, *arguments: object) -> Frames:
    with tempfile.TemporaryDirectory() as scratch:
        _write(folder / f'{folder.name}.mcap', out := Path(scratch, 'out.jsonl'), *arguments)
        return _objects(out)


def _objects(path: Path) -> Frames:
    lines = map(json.loads, path.read_text().splitlines())
    return {round(line['stamp'], 2): line['objects'] for line in lines}


def _timing(owner: type, method: str, spent: dict[str, Any]) -> Any:
    """Within this context, the method's CPU time is added up."""
    original = getattr(owner, method)

    def timed(*arguments: Any) -> Any:
        began = time.process_time()
        result = original(*arguments)
        spent[method] += time.process_time() - began
        return result

    return patch.object(owner, method, timed)


def _read(path: Path) -> Frames:
    frames: Frames = defaultdict(list)
    for row in csv.DictReader(path.read_text().splitlines()):
        numbers = {key: value if key == 'class' else float(value) for key, value in row.items()}
        frames[round(float(row.get('stamp', 0)), 2)].append(numbers)
    return frames


def _seen(objects: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [entry for entry in objects if entry['state'] != 'remembered']


def _place(entry: dict[str, Any]) -> complex:
    return complex(*entry['position'][:2]) if 'position' in entry else entry['x'] + 1j * entry['y']


def _kitchen(folder: Path, result: Frames) -> str:
    reports, shares = [entry for objects in result.values() for entry in objects], []
    for mark in _read(folder / 'landmarks.csv')[0]:
        alike = (entry for entry in _seen(reports) if entry['class'] == mark['class'])
        reach = _LANDMARK_REACH[mark['class']]
        ids = Counter(entry['id'] for entry in alike if abs(_place(entry) - _place(mark)) < reach)
        shares.append(max(ids.values(), default=0) / max(ids.total(), _LEAST_REPORTS))
    moving = np.mean([np.linalg.norm(entry['velocity']) > _FALSE_SPEED for entry in _seen(reports)])
    return (
        f'Landmarks under one ID for {", ".join(f"{share:.0%}" for share in shares)} of their '
        f'reports; {len({entry["id"] for entry in reports})} IDs; {moving:.1%} of reports move'
    )


def _street(folder: Path, result: Frames) -> str:
    placed, ghosts, speeds = [], [], []
    for stamp, cars in _read(folder / 'truth.csv').items():
        found = [entry for entry in _seen(result[stamp]) if entry['class'] in ('car', 'truck')]
        for car in (car for car in cars if abs(_place(car)) < _STREET_RANGE):
            nearest = min(found, key=partial(_gap, car), default=None)
            placed.append(nearest is not None and _gap(car, nearest) <= _CAR_MARGIN)
            speeds += [np.linalg.norm(nearest['velocity'])] if nearest and placed[-1] else []
        near = (entry for entry in found if abs(_place(entry)) < _STREET_RANGE)
        ghosts += [all(_gap(car, entry) > _CAR_MARGIN for car in cars) for entry in near]
    return (
        f'{np.mean(placed):.0%} of cars placed; {np.mean(ghosts):.0%} of objects on no car; '
        f'median speed {np.median(speeds):.2f} m/s'
    )


def _gap(car: dict[str, Any], entry: dict[str, Any]) -> float:
    """From the car's footprint."""
    offset = (_place(entry) - _place(car)) * np.exp(-1j * car['yaw'])
    outside = abs(offset.real) - car['length'] / 2, abs(offset.imag) - car['width'] / 2
    return float(np.linalg.norm(np.maximum(outside, 0)))


def _plaza(folder: Path, result: Frames) -> str:
    def on_ground(entries: list[dict[str, Any]]) -> Objects:
        places = np.reshape([(p.real, p.imag, 0, 0) for p in map(_place, entries)], (-1, 4))
        return Objects(np.array([entry['id'] for entry in entries], int), places)

    def annotated(found: Objects) -> Objects:
        places = found.xyxy[:, :2]
        return found.where(((places >= _PLAZA_AREA[0]) & (places <= _PLAZA_AREA[1])).all(axis=1))

    truth = _read(folder / 'truth.csv')
    found = [annotated(on_ground(_seen(result[stamp]))) for stamp in truth]
    similarity = partial(nearness, reach=_PLAZA_REACH)
    figures = score(list(map(on_ground, truth.values())), found, similarity).figures()
    return ', '.join(f'{name} {figures[name]:.1f}' for name in ('HOTA', 'MOTA', 'IDF1'))


def _kitti(data: Path, kind: str) -> float:
    """Tracked in metres, and scored by KITTI's rules on the sightings' boxes in the image."""
    scores: list[Score] = []
    for sequence in sorted((data / f'kitti-{kind}-pointrcnn').iterdir()):
        table = np.loadtxt(sequence / 'det' / 'world.csv', delimiter=',', skiprows=1, ndmin=2)
        world, found = WorldTracker(), {}
        for number in range(1, int(table[:, 0].max(initial=0)) + 1):
            rows = table[table[:, 0] == number]
            sightings = Sightings(rows[:, 1:4], rows[:, 8], sizes=rows[:, 4:7])
            objects = world.update(sightings, number / _KITTI_RATE)
            seen = objects.sighting_indices >= 0
            found[number] = Objects(objects.ids[seen], rows[objects.sighting_indices[seen], 9:])
        labels = read_run(data / 'kitti-labels' / 'label_02' / f'{sequence.name}.txt')
        scores += align(labels, Run(sequence, found, {}), class_name=kind).scores().values()
    return reduce(operator.add, scores).figures()['HOTA']


def _update_seconds(count: int) -> float:
    """The median CPU time for so many walkers, with 10 m² for each."""
    rng, world, times = np.random.default_rng(0), WorldTracker(), []
    starts = rng.random((count, 3)) * np.sqrt(10 * count) * (1, 1, 0)
    velocities = rng.normal(0, 0.7, (count, 3)) * (1, 1, 0)
    for stamp in np.arange(1, 6, 0.1):
        positions = starts + stamp * velocities + rng.normal(0, 0.03, (count, 3))
        began = time.process_time()
        world.update(Sightings(positions, np.full(count, 0.9)), stamp)
        times.append(time.process_time() - began)
    return float(np.median(times))
