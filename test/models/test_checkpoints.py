"""Reading YOLOv8 checkpoints without PyTorch."""

import io
import pickle
import zipfile
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mot_ros.core.errors import InputError
from mot_ros.core.limits import MAX_CHECKPOINT_BYTES
from mot_ros.models import checkpoint, store, yolov8
from mot_ros.models.session import DeviceParams, Network
from mot_ros.models.store import find_model
from mot_ros.vision import Detector


@pytest.fixture(scope='module')
def members(yolov8n):
    with zipfile.ZipFile(yolov8n) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_changed(path, members, change):
    with zipfile.ZipFile(path, 'w') as archive:
        for name, data in members.items():
            archive.writestr(name, change(data) if name.endswith('data.pkl') else data)
    return path


def test_the_graph_equals_the_export_of_ultralytics(yolov8n, shared):
    image = cv2.resize(cv2.imread(str(shared / 'data/frames/vtest-0400.png')), (640, 640))
    ours, theirs = (
        Network(path, DeviceParams(device='cpu'))(image.transpose(2, 0, 1)[None] / 255)[0]
        for path in (find_model(str(yolov8n)), shared / 'models/yolov8n-640.onnx')
    )
    assert np.allclose(ours[:, :4], theirs[:, :4], atol=0.02)
    assert np.allclose(ours[:, 4:], theirs[:, 4:], atol=1e-4)


def test_conversions_are_cached_by_content_and_mended(yolov8n, tmp_path, monkeypatch, caplog):
    caplog.set_level('INFO', 'mot_ros')
    monkeypatch.setattr(store.log, 'handlers', [caplog.handler])
    monkeypatch.setenv('MOT_ROS_CACHE', str(tmp_path / 'cache'))
    (copy := tmp_path / 'mein Modell é.pt').write_bytes(yolov8n.read_bytes())
    converted = find_model(str(yolov8n))
    inode, content = converted.stat().st_ino, converted.read_bytes()
    assert find_model(str(copy)).stat().st_ino == inode
    assert 'converting yolov8n.pt' in caplog.text and 'Modell' not in caplog.text
    converted.write_bytes(content[:1000])
    assert find_model(str(copy)).read_bytes() == content


def test_another_architecture_gets_the_export_command(members, tmp_path):
    path = write_changed(
        tmp_path / 'v11.pt', members, lambda data: data.replace(b'C2f\n', b'C3k2\n')
    )
    with pytest.raises(InputError, match='C3k2 layer.*yolo export model=.*format=onnx'):
        yolov8.to_onnx(path)


def test_no_code_in_a_checkpoint_runs(tmp_path):
    class MakesFile:
        def __reduce__(self):
            return open, (str(tmp_path / 'ran'), 'w')

    content = {'best/data.pkl': pickle.dumps({'model': MakesFile()}, protocol=2)}
    with pytest.raises(InputError, match='not a YOLOv8 detector'):
        yolov8.to_onnx(write_changed(tmp_path / 'best.pt', content, lambda data: data))
    assert not (tmp_path / 'ran').exists()


def opened(tmp_path, pickled, **storages):
    members = {'best/data.pkl': pickled} | {f'best/data/{k}': v for k, v in storages.items()}
    path = write_changed(tmp_path / 'best.pt', members, lambda data: data)
    return checkpoint.Checkpoint(path, zipfile.ZipFile(io.BytesIO(path.read_bytes())))


@pytest.mark.parametrize('protocol', [2, 4])
def test_plain_data_comes_out_as_it_went_in_with_lists_for_tuples(tmp_path, protocol):
    twice = ['x']
    saved = {'a': (), 'b': (1,), 'c': (True, False), 'd': (None, 2.5, 'é'), 7: (1, 2, 3, 2**40)}
    saved |= {'e': [twice, twice], 'f': {'one': -1}, 'g': SimpleNamespace(size=3), (0,): 'dropped'}
    content = opened(tmp_path, pickle.dumps(saved, protocol)).content
    record = content.pop('g')
    assert (record.kind, record['size']) == ('SimpleNamespace', 3)
    expected = {'a': [], 'b': [1], 'c': [True, False], 'd': [None, 2.5, 'é'], 7: [1, 2, 3, 2**40]}
    assert content == expected | {'e': [['x'], ['x']], 'f': {'one': -1}}
    with pytest.raises(ValueError, match='its pickle uses the instruction'):
        opened(tmp_path, pickle.dumps([1], 0))


def test_a_tensor_is_a_view_that_stays_inside_its_storage(tmp_path):
    file = opened(tmp_path, pickle.dumps(0, 2), w=np.arange(8, dtype='<f2').tobytes())

    def tensor(*view):
        storage = ['storage', checkpoint.Record('HalfStorage'), 'w']
        return file.array(checkpoint.Record('_rebuild_tensor_v2', [storage, *view]))

    assert tensor(1, [2, 2], [1, 4]).tolist() == [[1, 5], [2, 6]]
    for view in [(0, [9], [0]), (0, [1] * 5, [1] * 5), (7, [2], [1]), (0, [True], [1])]:
        with pytest.raises((ValueError, TypeError), match='tensor|buffer'):
            tensor(*view)


def test_the_converted_model_gives_known_boxes(yolov8n, sample_video):
    """They are what Ultralytics gives for the video's first frame."""
    detector = Detector(score_threshold=0.7)
    boxes = detector(cv2.VideoCapture(str(sample_video)).read()[1])
    assert boxes.xyxy == pytest.approx(
        np.array(
            [
                [640.4, 240.4, 683.9, 322.8],
                [253.5, 219.1, 282.3, 308.8],
                [499.3, 156.9, 530.2, 231.5],
            ]
        ),
        abs=0.3,
    )
    assert set(detector.names(boxes.class_ids)) == {'person'} and len(detector.labels) == 80
    assert boxes.scores == pytest.approx([0.837, 0.832, 0.812], abs=0.005)
    assert (detector.network.metadata['stride'], detector.network.metadata['imgsz']) == (
        32,
        [640] * 2,
    )


def test_the_converted_model_declares_its_shapes(yolov8n):
    session = Network(find_model(str(yolov8n)), DeviceParams('cpu'))._session
    shapes = [entry.shape for entry in (*session.get_inputs(), *session.get_outputs())]
    assert shapes == [[1, 3, 'height', 'width'], [1, 84, 'cells']]


@pytest.mark.parametrize('bins', [1, 257])
def test_a_head_with_too_few_or_many_bins_is_not_converted(bins):
    with pytest.raises(yolov8._UnsupportedError, match=f'{bins} bins'):
        yolov8._Builder(None).boxes('logits', bins, 8)


def test_a_huge_checkpoint_is_refused_unread(tmp_path):
    with open(tmp_path / 'huge.pt', 'wb') as file:
        file.truncate(MAX_CHECKPOINT_BYTES + 1)
    with pytest.raises(InputError, match='larger than'):
        find_model(str(tmp_path / 'huge.pt'))


@pytest.mark.parametrize('length', [0, 10, 3_000_000])
def test_a_cut_off_checkpoint_is_refused(yolov8n, tmp_path, length):
    (tmp_path / 'cut.pt').write_bytes(yolov8n.read_bytes()[:length])
    with pytest.raises(InputError, match='damaged'):
        yolov8.to_onnx(tmp_path / 'cut.pt')


@settings(max_examples=25)
@given(damage=st.dictionaries(st.integers(0, 10**5), st.integers(0, 255), min_size=1, max_size=3))
def test_any_damage_gives_a_graph_or_one_line(members, tmp_path, damage):
    def change(data):
        data = bytearray(data)
        for place, value in damage.items():
            data[place % len(data)] = value
        return data

    try:
        assert yolov8.to_onnx(write_changed(tmp_path / 'damaged.pt', members, change))
    except InputError as error:
        assert '\n' not in str(error)


def module(kind, **state):
    return checkpoint.Record(kind, state={'_modules': {}} | state)


def scaling(gain, activation='Identity', **norm):
    """A Conv block of one channel that multiplies by `gain`."""
    layout = {'stride': [1, 1], 'padding': [0, 0], 'dilation': [1, 1], 'groups': 1}
    conv = module('Conv2d', weight=np.reshape(gain, (1, -1, 1, 1)), bias=None, **layout)
    return module('Conv', conv=conv, act=module(activation), _modules=norm)


def run_block(block, row):
    builder = yolov8._Builder(SimpleNamespace(array=lambda values: np.array(values, float)))
    shape = 1, 1, 1, len(row)
    model = builder.graph.serialize(shape, builder.module(block, 'images'), shape, {})
    return list(Network.in_memory(model, DeviceParams('cpu'))(np.reshape(row, shape))[0].ravel())


def test_blocks_that_the_default_model_lacks_compute_what_they_should():
    norm = module('Norm', weight=[6], bias=[1], running_mean=[2], running_var=[3], eps=1)
    assert run_block(scaling(2, bn=norm), [0, 1]) == [-5, 1]
    assert run_block(scaling(2, 'ReLU'), [-1, 1]) == [0, 2]
    pooling = {'cv1': scaling(1), 'm': module('MaxPool2d', kernel_size=3)}
    twice = module('SPPF', n=2, add=True, cv2=scaling([0, 0, 10]), **pooling)
    assert run_block(twice, [1, 0, 0, 0]) == [11, 10, 10, 0]
    for block in (scaling(1, 'Mish'), module('Upsample', mode='bilinear')):
        with pytest.raises(yolov8._UnsupportedError):
            run_block(block, [1])
