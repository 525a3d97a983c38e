"""Fetching into the cache, from a server on this machine."""

import hashlib
import os
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from pathlib import Path

import pytest
from support.models import write_colour_model, write_mean_colour_model
from support.pictures import draw

from mot_ros.core.errors import InputError
from mot_ros.models.downloads import (
    NAMED_MODELS,
    NAMED_REID_MODELS,
    Download,
    cache_folder,
    from_url,
    from_wheel,
)
from mot_ros.vision import Detector
from mot_ros.vision.appearance import Embedder

WEIGHTS = b'weights' * 1000
WHEEL = 'holder-1.0-py3-none-any.whl'


def wheel():
    with zipfile.ZipFile(buffer := BytesIO(), 'w') as archive:
        archive.writestr('holder/model.pt', WEIGHTS)
        archive.writestr('holder-1.0.dist-info/WHEEL', 'Wheel-Version: 1.0\n')
        metadata = 'Metadata-Version: 2.1\nName: holder\nVersion: 1.0\n'
        archive.writestr('holder-1.0.dist-info/METADATA', metadata)
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    pages = {
        '/good': WEIGHTS,
        '/wrong': b'<html>Sign in to the network</html>',
        '/cut': WEIGHTS[:100],
        '/simple/holder/': f'<!DOCTYPE html><a href="/{WHEEL}">{WHEEL}</a>'.encode(),
        f'/{WHEEL}': wheel(),
    }

    def do_GET(self):
        self.server.requests.append(self.path)
        page = self.pages.get(self.path, b'')
        self.send_response(200 if page else 404)
        self.send_header('Content-Type', 'text/html')
        self.send_header('Content-Length', len(WEIGHTS if self.path == '/cut' else page))
        self.end_headers()
        self.wfile.write(page)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv('MOT_ROS_CACHE', str(tmp_path))
    monkeypatch.setenv('no_proxy', '127.0.0.1')
    with ThreadingHTTPServer(('127.0.0.1', 0), Handler) as server:
        server.requests, server.url = [], f'http://127.0.0.1:{server.server_port}'
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def download(**sources):
    return Download('model.pt', hashlib.sha256(WEIGHTS).hexdigest(), 'CC0', sources)


def from_pages(server, *names):
    return download(**{name: from_url(f'{server.url}/{name}') for name in names})


def test_sources_are_tried_in_order_and_only_once(server):
    model = from_pages(server, 'missing', 'wrong', 'cut', 'good', 'unneeded')
    assert model.fetch().read_bytes() == model.fetch().read_bytes() == WEIGHTS
    assert server.requests == ['/missing', '/wrong', '/cut', '/good']


def test_failure_names_each_cause_and_leaves_nothing(server, tmp_path):
    with pytest.raises(InputError, match='404.*wrong SHA-256.*python3 -m mot_ros fetch'):
        from_pages(server, 'missing', 'wrong').fetch()
    assert not list(tmp_path.iterdir())


def test_a_damaged_copy_is_replaced_even_by_several_at_once(server, tmp_path):
    (tmp_path / 'model.pt').write_bytes(b'damaged')
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda _: from_pages(server, 'good').fetch().read_bytes(), range(4))
    assert list(results) == [WEIGHTS] * 4
    assert os.listdir(tmp_path) == ['model.pt']


def test_a_file_comes_out_of_a_wheel(server, monkeypatch):
    for name in [name for name in os.environ if name.startswith('PIP_')]:
        monkeypatch.delenv(name)
    monkeypatch.setenv('PIP_CONFIG_FILE', os.devnull)
    monkeypatch.setenv('PIP_INDEX_URL', f'{server.url}/simple')
    assert (
        download(pip=from_wheel('holder==1.0', 'holder/model.pt')).fetch().read_bytes() == WEIGHTS
    )
    with pytest.raises(
        InputError, match=r'\(pip: ERROR: No matching distribution found for holder'
    ):
        replace(download(pip=from_wheel('holder==2.0')), filename='other').fetch()


def test_the_cache_is_the_users_unless_a_variable_moves_it(monkeypatch):
    monkeypatch.setenv('HOME', '/home/robot')
    for own, xdg, folder in [
        ('', '', '/home/robot/.cache/mot_ros'),
        ('', '/xdg', '/xdg/mot_ros'),
        ('~/models', '/xdg', '/home/robot/models'),
    ]:
        monkeypatch.setenv('MOT_ROS_CACHE', own)
        monkeypatch.setenv('XDG_CACHE_HOME', xdg)
        assert cache_folder() == Path(folder)


def test_the_default_model_comes_from_pypi_first():
    assert list(NAMED_MODELS['yolov8n'].sources) == ['PyPI', 'Ultralytics']


def test_fetch_prints_the_converted_model(yolov8n, mot):
    printed = mot('fetch')
    assert Path(printed.out.strip()).is_file() and printed.out.strip().endswith('.onnx')
    assert 'Apache-2.0' in printed.err
    assert 'is not a file' in mot('fetch', 'yolov8q', code=2).err


def test_fetch_lists_names_and_licences(server, mot):
    listed = {line.split()[0]: line.split()[-1] for line in mot('fetch', '--list').out.splitlines()}
    assert listed == {
        **dict.fromkeys(['yolov8n', 'yolo11n'], 'AGPL-3.0'),
        **dict.fromkeys(['yolox_nano', 'deimv2_femto', 'person-reid'], 'Apache-2.0'),
    }


def serve_as(name, path, server, monkeypatch, **changes):
    """The named model, with this file as its one source."""
    table = NAMED_MODELS if name in NAMED_MODELS else NAMED_REID_MODELS
    monkeypatch.setitem(Handler.pages, f'/{name}', path.read_bytes())
    sources = {'here': from_url(f'{server.url}/{name}')}
    monkeypatch.setitem(table, name, replace(table[name], sources=sources, **changes))


def test_names_stand_for_checked_files(server, monkeypatch, tmp_path, mot):
    files = {
        'yolox_nano': write_colour_model(tmp_path / 'a.onnx', 'yolox'),
        'person-reid': write_mean_colour_model(tmp_path / 'b.onnx', channels_last=True),
    }
    for name, path in files.items():
        serve_as(name, path, server, monkeypatch)
        assert (
            f'wrong SHA-256); run `python3 -m mot_ros fetch {name}`'
            in mot('fetch', name, code=2).err
        )
        serve_as(
            name, path, server, monkeypatch, sha256=hashlib.sha256(path.read_bytes()).hexdigest()
        )
    assert len(Detector('yolox_nano')(draw())) == Embedder('person-reid').size == 3


@pytest.mark.parametrize('name', ['yolox_nano', 'person-reid'])
def test_the_real_files_have_the_pinned_hashes(name, shared, server, monkeypatch, mot):
    filename = (NAMED_MODELS | NAMED_REID_MODELS)[name].filename
    serve_as(name, shared / 'models' / filename, server, monkeypatch)
    assert mot('fetch', name).out.strip().endswith(filename)
