"""`eval`: classes, and which boxes count under whose rules."""

import json

import pytest

from mot_ros.evaluation.metrics import score
from mot_ros.evaluation.runs import align, read_run


def text(path, classes, frames=3):
    rows = [(n, k, kind) for n in range(1, frames + 1) for k, kind in enumerate(classes, 1)]
    path.write_text(''.join(f'{n},{k},{k * 90},5,40,80,1,{kind},1\n' for n, k, kind in rows))
    return path


def lines(path, classes):
    tracks = [
        {'id': k, 'class': name, 'xyxy': [k * 90, 5, k * 90 + 40, 85]}
        for k, name in enumerate(classes, 1)
    ]
    frames = [{'frame': n, 'stamp': n / 10, 'tracks': tracks} for n in (1, 2, 3)]
    path.write_text('\n'.join(map(json.dumps, frames)))
    return path


@pytest.fixture
def report(mot):
    def run(result, truth, *flags):
        return json.loads(mot('eval', result, '--truth', truth, '--json', *flags).out)

    return run


def test_a_wrong_class_fails_the_gate_and_each_class_is_reported(mot, report, tmp_path):
    truth = lines(tmp_path / 't.jsonl', ['cup', 'cat'])
    result = lines(tmp_path / 'r.jsonl', ['Cup', 'dog'])
    printed = mot('eval', result, '--truth', truth, '--min-hota', 98, code=1).out
    assert 'classes are told apart' in printed and 'as cat, true ID 2 is missing' in printed
    by_class = {name: row['HOTA'] for name, row in report(result, truth)['classes'].items()}
    assert by_class == {'cat': 0, 'cup': 100, 'dog': 0}
    assert report(result, truth, '--class', 'cup')['pooled']['HOTA'] == 100


@pytest.mark.parametrize(
    ('found', 'true', 'idf1', 'rules'),
    [
        ([-1], [1, 2, 2], 50, 'the result has none'),
        ([1, 3, 3], [1, 3, 3], 100, 'told apart'),
        ([1, 2], [1, 3], 50, 'told apart'),
        ([2], [1], 0, 'told apart'),
        ([0], [1], 100, 'the result has none'),
        ([-1], [-1], 100, 'the truth has none'),
        (['cat', 'dog'], [1, 2], 100, 'numbers and the other names'),
    ],
)
def test_classes_in_text(report, tmp_path, found, true, idf1, rules):
    named = isinstance(found[0], str)
    result = lines(tmp_path / 'r.jsonl', found) if named else text(tmp_path / 'r.txt', found)
    row = report(result, text(tmp_path / 't.txt', true))['sequences']['t']
    assert row['IDF1'] == idf1 and rules in row['rules']


def test_a_column_of_class_names(report, tmp_path):
    rows = ''.join(f'{n},1,90,5,40,80,Cat\n' for n in (1, 2, 3))
    (truth := tmp_path / 't.csv').write_text('frame,id,left,top,width,height,class\n' + rows)
    for name, hota in (('cat', 100), ('dog', 0)):
        assert report(lines(tmp_path / 'r.jsonl', [name]), truth)['pooled']['HOTA'] == hota


def test_mot17_ignores_all_but_people_and_says_so(mot, tmp_path):
    result = lines(tmp_path / 'r.jsonl', ['person', 'person', 'car'])
    truth = text(tmp_path / 't.txt', [1, 7])
    printed = mot('eval', result, '--truth', truth, '--benchmark', 'MOT17', '--min-hota', 100).out
    assert "Rules: MOT17's" in printed and '3 boxes of the truth and 6 of the result' in printed


def label(track, kind, left, truncated=0, occluded=0):
    return f'0 {track} {kind} {truncated} {occluded} 0 {left} 0 {left + 50} 60 1 1 1 0 0 9 0\n'


@pytest.fixture
def labels(tmp_path):
    path = tmp_path / 'kitti' / 'label_02' / '0007.txt'
    path.parent.mkdir(parents=True)
    path.write_text(
        label(0, 'Car', 0)
        + label(1, 'Van', 100)
        + label(2, 'Car', 200, truncated=1)
        + label(3, 'Car', 300, occluded=3)
        + label(-1, 'DontCare', 400, -1, -1)
        + label(4, 'Pedestrian', 500)
        + label(5, 'Person', 600)
    )
    return path


@pytest.mark.parametrize(
    ('left', 'height', 'mota'),
    [
        *[(left, 60, 100) for left in (100, 200, 300, 420)],
        *[(left, 60, 0) for left in (430, 500, 600)],
        (900, 25, 100),
        (900, 26, 0),
    ],
)
def test_which_further_boxes_kitti_excuses(labels, tmp_path, left, height, mota):
    (tmp_path / 'r.txt').write_text(f'1,1,0,0,50,60,1\n1,2,{left},0,50,{height},1\n')
    runs = align(read_run(labels), read_run(tmp_path / 'r.txt'), class_name='car')
    assert score(runs.truth, runs.result).figures()['MOTA'] == mota


def test_kitti_as_a_file_a_folder_or_its_parent(mot, report, labels, tmp_path):
    (results := tmp_path / 'results').mkdir()
    (results / '0007.txt').write_text('1,1,500,0,50,60,1\n1,2,600,0,50,60,1\n')
    labels.with_stem('0008').write_text(label(0, 'Pedestrian', 0))
    for truth in (labels, labels.parent, labels.parent.parent):
        assert report(results, truth, '--class', 'pedestrian')['pooled']['HOTA'] == 100
    assert '0008' in mot('eval', results, '--truth', labels.parent, '--class', 'car').err
    assert 'add --class car' in mot('eval', results, '--truth', labels, code=2).err


def test_kitti_goes_by_the_names_in_a_result(mot, report, labels, tmp_path):
    boxes = {'car': 0, 'person': 500, 'bus': 900}
    tracks = [{'id': x, 'class': name, 'xyxy': [x, 0, x + 50, 60]} for name, x in boxes.items()]
    (tmp_path / 'r.jsonl').write_text(json.dumps({'frame': 1, 'stamp': 0, 'tracks': tracks}))
    for result in (tmp_path / 'r.jsonl', labels):
        classes = report(result, labels)['classes']
        assert {name: row['HOTA'] for name, row in classes.items()} == {
            'car': 100,
            'pedestrian': 100,
        }
    labels.write_text(labels.read_text() + '1 0 Car 0 0 0 5 5 9')
    assert 'line 8' in mot('eval', tmp_path / 'r.jsonl', '--truth', labels, code=2).err
