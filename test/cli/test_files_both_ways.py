"""`track` writes tables for spreadsheets, reads its own results, and survives a damaged image."""

import csv
import json

import cv2
import pytest
from support.pictures import draw

NAMES = ['007', '1.50', 'a, "b"; c', '12"', '=SUM(A1)', '-', 'grün', 'two words']


def write_run(path, names=('person',), cameras=('camera',)):
    """Six frames at uneven times, with a standing box for each name."""
    tracks = [
        {'id': 70 + n, 'class': name, 'score': 0.9, 'xyxy': [90 * n, 20, 90 * n + 50, 120]}
        for n, name in enumerate(names)
    ]
    lines = (
        {'frame': n, 'stamp': 1000 + n * n / 64, 'frame_id': camera, 'tracks': tracks}
        for n in range(1, 7)
        for camera in cameras
    )
    path.write_text('\n'.join(map(json.dumps, lines)))
    return path


def records(printed):
    return [json.loads(line) for line in printed.out.splitlines()]


def test_a_header_brings_the_class_and_the_stamp_and_names_stay_text(mot, tmp_path):
    run, table = write_run(tmp_path / 'run.jsonl', NAMES), tmp_path / 'table.csv'
    mot('track', run, '--header', '-o', table)
    with open(table, encoding='utf-8') as file:
        last = [row for row in csv.DictReader(file) if row['frame'] == '6']
    marked = [f"'{name}" if name[0] in '=-' else name for name in NAMES]
    assert [row['class'] for row in last] == marked
    numbers = [
        float(last[1][name]) for name in ('left', 'top', 'width', 'height', 'score', 'stamp')
    ]
    assert numbers == pytest.approx([90, 20, 50, 100, 0.9, 1000.5625], abs=1e-3)
    again = records(mot('track', table, '-o', '-'))[-1]
    assert [track['class'] for track in again['tracks']] == NAMES
    mot('eval', table, '--truth', run, '--min-hota', 80)
    assert 'ends in .csv' in mot('track', run, '--header', '-o', '-', code=2).err


def test_json_lines_are_tracked_anew_at_their_own_times(mot, tmp_path):
    run = write_run(tmp_path / 'run.jsonl', cameras=['left'])
    last = records(mot('track', run, '-o', '-'))[-1]
    assert (last['frame'], last['stamp'], last['frame_id']) == (6, 1000.5625, 'left')
    assert last['tracks'] == [{'id': 1, 'class': 'person', 'score': 0.9, 'xyxy': [0, 20, 50, 120]}]
    assert records(mot('track', run, '--fps', 10, '-o', '-'))[-1]['stamp'] == 0.5
    assert 'is an input' in mot('track', run, '-o', run, code=2).err
    for cameras, cause in [(['left', 'right'], "'left', 'right'"), ([], 'no frames')]:
        assert cause in mot('track', write_run(run, cameras=cameras), '-o', '-', code=2).err


@pytest.fixture
def images(tmp_path):
    (folder := tmp_path / 'images').mkdir()
    for number in range(1, 7):
        cv2.imwrite(str(folder / f'{number}.jpg'), draw())
    return folder


def test_json_lines_serve_as_the_detections_of_images(mot, images, tmp_path):
    run = write_run(tmp_path / 'run.jsonl', ['cat', 'dog'])
    last = records(mot('track', images, '--detections', run, '--classes', 'dog', '-o', '-'))[-1]
    assert (last['frame'], [t['xyxy'] for t in last['tracks']]) == (6, [[90, 20, 140, 120]])


@pytest.mark.parametrize('kept_bytes', [0, 20, 900])
@pytest.mark.parametrize('damaged', [1, 3, 6])
def test_a_damaged_image_is_skipped_and_the_others_keep_their_times(
    mot, images, colour_model, damaged, kept_bytes
):
    file = images / f'{damaged}.jpg'
    file.write_bytes(file.read_bytes()[:kept_bytes])
    printed = mot('track', images, '--model', colour_model, '--fps', 1, '-o', '-')
    times = {line['frame']: line['stamp'] for line in records(printed)}
    assert times == {number: number - 1 for number in range(1, 7) if number != damaged}
    assert 'skipping' in printed.err and file.name in printed.err


def test_a_folder_without_one_readable_image_is_an_error(mot, images, colour_model, tmp_path):
    for file in images.iterdir():
        file.write_text('not an image')
    mot('track', images, '--model', colour_model, '-o', tmp_path / 'tracks.txt', code=2)
    assert not (tmp_path / 'tracks.txt').exists()
