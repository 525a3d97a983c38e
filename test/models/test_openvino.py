"""The real OpenVINO provider, after `scripts/install --openvino`. Only its CPU device is run."""

import json

import numpy as np
import pytest
from support.models import write_colour_model, write_convolutional_model, write_mean_colour_model
from support.pictures import draw

from mot_ros.core.errors import InputError
from mot_ros.models import intel, providers, trials
from mot_ros.models.devices import OPENVINO, DeviceParams, import_runtime
from mot_ros.vision import Detector
from mot_ros.vision.appearance import Embedder


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv('MOT_ROS_CACHE', str(tmp_path / 'cache'))


@pytest.fixture
def openvino():
    if OPENVINO not in import_runtime().get_available_providers():
        pytest.skip('needs onnxruntime-openvino: run scripts/install --openvino')


def test_it_finds_what_the_cpu_finds_in_images_of_any_shape(openvino, tmp_path):
    model = write_colour_model(tmp_path / 'm.onnx', size=None)
    ours, plain = (Detector(model, device=device) for device in ('openvino', 'cpu'))
    assert (ours.network.provider, ours.precision) == (OPENVINO, 'float32')
    for image in (draw(size=(240, width)) for width in (320, 900, 500, 400, 320)):
        assert ours.network_input(image).shape == plain.network_input(image).shape
        assert len(ours(image)) == 3 and ours(image).xyxy == pytest.approx(plain(image).xyxy)


def test_a_few_sizes_are_compiled_for_but_never_from_a_changed_file(openvino, tmp_path):
    model = write_colour_model(tmp_path / 'm.onnx', size=None)
    detector = Detector(model, device='openvino')
    write_colour_model(model, size=None, classes=1)
    for width in (900, 500, 400):
        assert len(detector(draw(size=(240, width)))) == 3
    network = detector.network
    is_compiled = [session is not network._session for session in network._by_shape.values()]
    assert is_compiled == [not import_runtime().__version__.startswith('1.23.'), False, False]


def test_it_embeds_batches_of_any_size(openvino, tmp_path):
    model = str(write_mean_colour_model(tmp_path / 'reid.onnx'))
    ours, plain = (Embedder(model, DeviceParams(device)) for device in ('openvino', 'cpu'))
    for boxes in (np.tile([0, 0, 90, 90], (count, 1)) for count in (1, 21)):
        assert ours(draw(), boxes) == pytest.approx(plain(draw(), boxes), abs=1e-3)


@pytest.mark.parametrize('precision', ['float16', 'int8'])
def test_fewer_bits_give_nearly_the_same(openvino, tmp_path, monkeypatch, precision):
    monkeypatch.setattr(trials, 'speed_gain', lambda *_: 2)
    model = write_convolutional_model(tmp_path / 'm.onnx')
    ours, plain = Detector(model, device='openvino', precision=precision), Detector(model)
    batch = plain.network_input(draw())
    error = np.abs(ours.network(batch)[0] - plain.network(batch)[0])[0, 4:].max()
    assert error < 0.1 and (error > 1e-4) == (ours.precision != 'float32')
    assert ours.precision == ('int8' if precision == 'int8' else intel.precision('CPU', True))


@pytest.mark.parametrize(
    ('option', 'cause'),
    [
        ('device_type=GPU.7', 'not available.*OpenVINO finds CPU'),
        ('device_type=GUP', "unknown device_type 'GUP'"),
        ('colour=red', 'did not start: .*colour'),
    ],
)
def test_a_failed_start_names_the_cause(openvino, colour_model, option, cause):
    with pytest.raises(InputError, match=cause):
        Detector(colour_model, device='openvino', provider_options=option)


def test_check_lists_the_devices(openvino, mot, colour_model, monkeypatch):
    monkeypatch.setattr('mot_ros.cli.check._ros', list)
    monkeypatch.setattr('mot_ros.cli.check._socket_limit', list)
    report = mot('check', '--model', colour_model, '--set', 'device=openvino').out
    assert 'finds CPU' in report and f'{OPENVINO}, ' in report and 'No faults' in report


@pytest.mark.parametrize(
    ('device_type', 'float16', 'hint'),
    [
        *[('cpu', False, 'f32'), ('CPU', True, 'bf16')],
        *[('GPU.1', False, 'f32'), ('GPU', True, 'f16'), ('NPU', False, 'f16')],
    ],
)
def test_each_device_is_told_its_precision(colour_model, monkeypatch, device_type, float16, hint):
    monkeypatch.setattr(intel, 'has_bfloat16', lambda: True)
    params = DeviceParams('openvino', 3, provider_options={'device_type': device_type})
    options = providers.provider_options(OPENVINO, colour_model, float16, params)
    kind = device_type[:3].upper()
    properties = json.loads(options['load_config'])[kind]
    assert options['device_type'] == device_type.upper()
    assert properties['INFERENCE_PRECISION_HINT'] == hint
    assert params.float_precision(OPENVINO, float16) == hint.replace('f', 'float')
    assert params.computes_on_cpu(OPENVINO) == (kind == 'CPU') == ('cache_dir' not in options)
    assert properties.get('INFERENCE_NUM_THREADS') == ('3' if kind == 'CPU' else None)
