"""`track` on videos, images, sequences and text as people save it."""

import json
import signal
import subprocess
import sys

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT
from support.pictures import walking, write_video

from mot_ros.configuration.settings import read_params_file
from mot_ros.core.errors import InputError
from mot_ros.recordings.text import jsonl, mot_text
from mot_ros.tracking import ALGORITHMS

ROWS = [[n, -1, x + 2.5 * n, 50, 40, 100, 0.9, -1, -1, -1] for n in range(1, 13) for x in (10, 300)]


def text(rows=ROWS, separator=',', ending='\n'):
    return ''.join(separator.join(map(str, row)) + ending for row in rows)


@pytest.fixture
def track(mot, tmp_path):
    """Tracks a detection file with the given content, and returns the result or the error."""

    def run(content, *arguments, code=0):
        source, result = tmp_path / 'mes boîtes é.txt', tmp_path / 'ré sultat.txt'
        source.write_bytes(content.encode() if isinstance(content, str) else content)
        printed = mot('track', source, '-o', result, *arguments, code=code)
        return printed.err if code else result.read_text()

    return run


SAVED_AS = {
    'byte-order mark': text().encode('utf-8-sig'),
    'UTF-16': text(separator='\t', ending='\r\n').encode('utf-16'),
    'spaces': text(separator='  '),
    'padded': text(separator=' , '),
    'semicolons and decimal commas': text(separator=';').replace('.', ','),
    'header': 'frame,id,x,y,w,h,score,a,b,c\n' + text(),
    'blank lines': text(ending='\r\n\r\n'),
    'unsorted': text(ROWS[10:] + ROWS[:10]),
    'frames from 0': text([row[0] - 1, *row[1:]] for row in ROWS),
    'seven columns': text(row[:7] for row in ROWS),
    'percentages': text([*row[:6], 90] for row in ROWS),
}


@pytest.mark.parametrize('content', SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them_equal_the_clean_one(track, content):
    assert track(content) == track(text())


def test_the_text_format(track):
    assert track(text()).splitlines()[0] == '1,1,12.500,50.000,40.000,100.000,0.9,-1,-1,-1'
    assert len(track(text(row[:6] for row in ROWS)).splitlines()) == len(ROWS)


@pytest.mark.parametrize(
    ('line', 'cause'),
    [
        ('13,-1,10,50', 'found 4 columns'),
        ('13,-1,ten,50,40,100,0.9', "'ten' is not a usable number"),
        ('13,-1,10,50,40,100,2.5', '--score-range'),
        ('9000000,-1,10,50,40,100,0.9', 'past the one before'),
        ('1e15,-1,10,50,40,100,0.9', 'not a whole number from 0'),
    ],
)
def test_a_bad_line_is_named(track, tmp_path, line, cause):
    error = track(text() + line, code=2)
    assert 'line 25' in error and cause in error
    assert len(list(tmp_path.iterdir())) == 1


def test_scores_of_another_range(track):
    content = text([*row[:6], 2.6] for row in ROWS)
    assert track(content, '--score-range', '-1', '3') == track(text())


cells = st.sampled_from(['1', '2', '0.5', '-1', '40', '1e9', 'nan', '', 'x', '"', '1,5'])
tables = st.builds(
    text, st.lists(st.lists(cells, max_size=11), max_size=4), st.sampled_from(',; \t')
)
values = st.recursive(
    st.floats() | st.text(max_size=2) | st.none(),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from(['frame', 'stamp', 'tracks', 'id', 'xyxy']), inner)
    ),
)


@settings(max_examples=200)
@given(content=st.binary() | (tables | values.map(json.dumps)).map(str.encode))
def test_any_file_is_read_or_refused_by_name(tmp_path, content):
    (path := tmp_path / 'input.txt').write_bytes(content)
    for read in (
        mot_text.read_table,
        lambda p: list(jsonl.read_frames(p)),
        lambda p: read_params_file(p, ()),
    ):
        try:
            read(path)
        except InputError as error:
            assert 'input.txt' in str(error) and '\n' not in str(error)


@pytest.mark.parametrize('algorithm', ALGORITHMS)
def test_a_video_to_every_format(mot, tmp_path, colour_model, algorithm):
    outputs = [tmp_path / f'out.{ending}' for ending in ('txt', 'jsonl', 'mp4')]
    preset = ROOT / 'config' / 'trackers' / f'{algorithm}.yaml'
    options = ['--model', colour_model, '--params', preset, *(f'-o{path}' for path in outputs)]
    assert '20 frames, 2 IDs' in mot('track', write_video(tmp_path / 'in.avi'), *options).out
    frames = [json.loads(line) for line in outputs[1].read_text().splitlines()]
    assert [frame['stamp'] for frame in frames] == pytest.approx(np.arange(20) / 10)
    assert {track['class'] for track in frames[-1]['tracks']} == {'red', 'blue'}
    assert len(outputs[0].read_text().splitlines()) == sum(len(frame['tracks']) for frame in frames)
    assert cv2.VideoCapture(str(outputs[2])).get(cv2.CAP_PROP_FRAME_COUNT) == 20


def test_images_are_taken_in_natural_order(mot, tmp_path, colour_model):
    for number in range(12):
        cv2.imwrite(str(tmp_path / f'frame{number}.png'), walking(number))
    mot(
        'track', tmp_path, '--model', colour_model, '--set', 'classes=red', '-o', tmp_path / 'o.txt'
    )
    assert np.loadtxt(tmp_path / 'o.txt', delimiter=',')[:, 2] == pytest.approx(
        range(10, 34, 2), abs=1
    )


def test_a_folder_of_sequences_uses_their_detections_and_times(mot, tmp_path):
    for name in 'ab':
        (tmp_path / 'set' / name / 'det').mkdir(parents=True)
        (tmp_path / 'set' / name / 'det' / 'det.txt').write_text(text())
        (tmp_path / 'set' / name / 'seqinfo.ini').write_text(
            '[Sequence]\nframeRate=10\nseqLength=12'
        )
    (tmp_path / 'set/b/times.txt').write_text(text([n / 10 + 60 * (n > 5)] for n in range(12)))
    printed = mot('track', tmp_path / 'set', '-o', tmp_path / 'out').out
    assert 'a: 12 frames, 2 IDs' in printed and 'b: 12 frames, 4 IDs' in printed
    assert sorted(path.name for path in (tmp_path / 'out').iterdir()) == ['a.txt', 'b.txt']


def test_set_wins_over_the_file(track, tmp_path):
    (params := tmp_path / 'p.yaml').write_text('tracker: {ros__parameters: {min_score: 1}}')
    assert not track(text(), '--params', params)
    assert track(text(), '--params', params, '--set', 'min_score=0.5') == track(text())
    assert "did you mean 'min_score'" in track(text(), '--set', 'min_scor=1', code=2)


def test_the_help_starts_with_three_examples_that_parse(mot, capsys):
    with pytest.raises(SystemExit):
        mot('track', '--help')
    text = capsys.readouterr().out
    examples = [line.split()[3:] for line in text.splitlines()[:7] if 'python3 -m' in line]
    assert len(examples) == 3 and '--list-parameters' in text and 'track_buffer' not in text
    for example in examples:
        assert 'does not exist' in mot(*example, code=2).err


def test_a_flag_lists_what_set_takes_and_the_version_is_the_packages(mot, capsys):
    for flag in ('--list-parameters', '--version'):
        with pytest.raises(SystemExit):
            mot('track', flag)
    *lines, version = capsys.readouterr().out.splitlines()
    listed = {line.partition('=')[0].strip() for line in lines}
    assert listed >= {'classes', *(name for a in ALGORITHMS.values() for name in a.Params.specs())}
    assert f'<version>{version.split()[1]}<' in (ROOT / 'package.xml').read_text()


def test_the_nodes_of_other_packages_in_a_file_are_left_alone(track, tmp_path):
    others = 'usb_cam: {ros__parameters: {device: /dev/video0}}\nmap: {ros__parameters: {mode: a}}'
    (params := tmp_path / 'p.yaml').write_text(
        others + '\ntracker: {ros__parameters: {min_score: 1}}'
    )
    assert not track(text(), '--params', params)


def test_an_input_is_never_overwritten(mot, tmp_path):
    (source := tmp_path / 'det.txt').write_text(text())
    (tmp_path / 'link.txt').symlink_to(source)
    assert 'is an input' in mot('track', source, '-o', tmp_path / 'link.txt', code=2).err
    assert source.read_text() == text()


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_leaves_the_old_result(tmp_path, number):
    (tmp_path / 'det.txt').write_text(text([n * 90_000, *ROWS[0][1:]] for n in range(1, 50)))
    (result := tmp_path / 'out.txt').write_text('old')
    command = [sys.executable, '-m', 'mot_ros', 'track', tmp_path / 'det.txt', '-o', result]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE) as process:
        process.stderr.read(1)  # the progress bar has started
        process.send_signal(number)
        assert b'Traceback' not in process.communicate(timeout=60)[1]
    assert (process.returncode, result.read_text()) == (130, 'old')
    assert len(list(tmp_path.iterdir())) == 2


def test_quantize_gives_a_smaller_model_that_agrees(mot, yolov8n, sample_video, tmp_path):
    pytest.importorskip('onnx')
    options = ['--frames', 4, '--set', 'input_size=416', '-o', tmp_path / 'int8.onnx']
    printed = mot('quantize', sample_video, *options).out
    assert 'times as fast' in printed
    assert float(printed.partition('finds ')[2].partition('%')[0]) > 85
    assert (tmp_path / 'int8.onnx').stat().st_size < yolov8n.stat().st_size
