"""What `track` writes, also when it cannot."""

import json
import resource
import subprocess
import sys
from contextlib import contextmanager

import pytest
from support import ROOT
from support.pictures import write_video


@contextmanager
def room_for(size):
    """Writing fails past this size of a file, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture
def track(mot, tmp_path_factory, colour_model):
    video = write_video(tmp_path_factory.mktemp('input') / 'in.avi')
    return lambda *arguments, **code: mot(
        'track', video, '--model', colour_model, *arguments, **code
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize('ending', ['.txt', '.jsonl', '.mp4', '.mkv', '.avi', '.mcap', '.db3', ''])
@pytest.mark.parametrize('share', [0, 0.5, 0.99])
def test_a_full_disk_is_named_and_the_old_file_stays(track, tmp_path, ending, share):
    track('-o', path := tmp_path / f'out{ending}')
    size = max(file.stat().st_size for file in tmp_path.rglob('*.*'))
    (folder := tmp_path / 'full').mkdir()
    path = folder / path.name
    if ending not in ('.mcap', '.db3', ''):  # a bag is never replaced
        path.write_text('old')
    before = contents(folder)
    with room_for(int(size * share)):
        error = track('-o', path, code=2).err
    assert f"cannot write '{path}'" in error and contents(folder) == before


@pytest.mark.parametrize('ending', ['.mp4', '.avi'])
def test_a_full_disk_is_noticed_without_pyav(track, tmp_path, monkeypatch, ending):
    monkeypatch.setitem(sys.modules, 'av', None)
    with room_for(8000):
        assert 'cannot write' in track('-o', tmp_path / f'out{ending}', code=2).err
    assert not contents(tmp_path)


@pytest.mark.parametrize('names', [('a.txt', 'b.jsonl'), ('b.jsonl', 'a.txt')])
def test_no_output_is_replaced_unless_all_are(track, tmp_path, names):
    for name in names:
        (tmp_path / name).write_text('old')
    with room_for(3000):
        assert 'b.jsonl' in track(*(f'-o{tmp_path / name}' for name in names), code=2).err
    assert contents(tmp_path) == dict.fromkeys(names, b'old')


def test_a_dash_prints_json_lines(track, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = track('-o', '-', '--max-frames', 7, '--classes', 'blue')
    frames = [json.loads(line) for line in printed.out.splitlines()]
    assert [frame['frame'] for frame in frames] == list(range(1, 8)) and not contents(tmp_path)
    assert {entry['class'] for frame in frames for entry in frame['tracks']} == {'blue'}


def test_standard_output_may_be_full_or_closed(tmp_path):
    (path := tmp_path / 'det.txt').write_text('1,-1,5,5,9,9,1\n90000,-1,5,5,9,9,1')
    command = [sys.executable, '-m', 'mot_ros', 'track', path, '-o', '-']
    with open('/dev/full', 'w') as full:
        result = subprocess.run(command, cwd=ROOT, stdout=full, stderr=subprocess.PIPE)
    assert result.returncode == 2 and b'No space left' in result.stderr
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.readline()
        run.stdout.close()
        assert b'Error' not in run.stderr.read()
    assert run.returncode == 141


def test_an_mp4_has_what_browsers_need(track, tmp_path):
    av = pytest.importorskip('av')
    track('-o', path := tmp_path / 'out.mp4')
    with av.open(str(path)) as container:
        codec = container.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt, container.duration) == ('h264', 'yuv420p', 2_000_000)
    assert path.read_bytes().index(b'moov') < path.read_bytes().index(b'mdat')
