"""`precision` int8. No test depends on this machine's speed: the trial's timing is replaced."""

import itertools
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from support.models import write_convolutional_model
from support.pictures import draw

from mot_ros.models import cpu, precision, trials
from mot_ros.models.devices import DeviceParams
from mot_ros.models.precision import Int8Version
from mot_ros.vision import Detector

time_both = trials.speed_gain


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv('MOT_ROS_CACHE', str(tmp_path / 'cache'))
    monkeypatch.setattr(trials, 'speed_gain', lambda *_: 2)
    monkeypatch.setattr(precision, '_CALIBRATION_IMAGES', 3)
    monkeypatch.setattr(precision, '_TRIAL_IMAGES', 1)
    return tmp_path / 'cache'


@pytest.fixture
def model(tmp_path):
    return write_convolutional_model(tmp_path / 'model.onnx')


def score_error(detector, model):
    """The greatest difference from the float model's scores."""
    batch = detector.network_input(draw())
    return np.abs(detector.network(batch)[0] - Detector(model).network(batch)[0])[0, 4:].max()


def test_it_is_made_once_and_is_the_same_when_made_again(model, monkeypatch, warned):
    detector = Detector(model, precision='int8')
    assert detector.precision == 'int8' and detector.labels == ['red', 'green', 'blue']
    assert 0 < score_error(detector, model) < 0.1 and 'float32' not in warned()
    path, content = detector.network.path, detector.network.path.read_bytes()
    path.write_bytes(content[:100])  # as after a power cut
    assert Detector(model, precision='int8').network.path.read_bytes() == content
    monkeypatch.setattr(Int8Version, '_make', lambda _: pytest.fail('made again'))
    assert Detector(model, precision='int8').network.path == path
    assert Detector(path, precision='int8').network.path == path and 'float32' not in warned()


def test_layers_that_rounding_would_ruin_stay_in_float(tmp_path):
    model = write_convolutional_model(tmp_path / 'model.onnx', outlier=1000)
    detector = Detector(model, precision='int8')
    assert detector.precision == 'int8' and score_error(detector, model) < 0.1


def test_other_weights_in_the_same_file_get_their_own_version(model):
    first = Detector(model, precision='int8').network.path
    write_convolutional_model(model, seed=1)
    detector = Detector(model, precision='int8')
    assert detector.network.path != first and score_error(detector, model) < 0.1


@pytest.mark.parametrize(
    ('errors', 'limits', 'result'),
    [
        ([0.29], [0.05], 'int8'),
        ([0.31, 0.29], [0.05, 0.015], 'int8'),
        ([0.4, 0.31], [0.05, 0.015], 'float32'),
    ],
)
def test_more_layers_stay_in_float_until_the_error_is_small(
    model, monkeypatch, errors, limits, result
):
    from mot_ros.models.int8.quantizer import Quantizer

    tried, quantize = [], Quantizer.quantize
    monkeypatch.setattr(
        Quantizer, 'quantize', lambda *given: tried.append(given[2]) or quantize(*given)
    )
    monkeypatch.setattr(Quantizer, 'error', lambda *_: errors[len(tried) - 1])
    assert (Detector(model, precision='int8').precision, tried) == (result, limits)


def test_a_wrong_version_is_refused_for_good(model, monkeypatch, warned):
    monkeypatch.setattr(precision, '_MAX_ERROR', 0)
    assert 'int8' in Detector(model).int8_advice()
    assert Detector(model, precision='int8').precision == 'float32'
    said = warned().count('would be off by')
    monkeypatch.setattr(Int8Version, '_make', lambda _: pytest.fail('tried again'))
    assert Detector(model, precision='int8').precision == 'float32'
    assert warned().count('would be off by') == 2 * said > 0 and not Detector(model).int8_advice()


@pytest.mark.parametrize(
    ('trial', 'reason'), [(lambda *_: 1.05, '1.05 times as fast'), (lambda *_: 1 / 0, 'by zero')]
)
def test_a_slow_or_failed_trial_is_repeated_at_the_next_start(
    model, monkeypatch, warned, trial, reason
):
    with monkeypatch.context() as busy_machine:
        busy_machine.setattr(trials, 'speed_gain', trial)
        assert Detector(model, precision='int8').precision == 'float32' and reason in warned()
    assert Detector(model, precision='int8').precision == 'int8'


@pytest.mark.parametrize('has_flag', [False, True])
def test_advice_comes_from_a_trial_and_not_from_the_cpus_flags(model, monkeypatch, has_flag):
    monkeypatch.setattr(cpu, 'has_int8_dot_product', lambda: has_flag)
    assert Detector(model).int8_advice()
    with monkeypatch.context() as slow_machine:
        slow_machine.setattr(trials, 'speed_gain', lambda *_: 1.0)
        assert not Detector(model).int8_advice()
    assert not Detector(model, precision='int8').int8_advice()
    monkeypatch.setattr(trials, 'speed_gain', lambda *_: 1.0)
    assert Detector(model).int8_advice()  # the model's own trial counts for more


def test_a_trial_compares_each_networks_quickest_run(monkeypatch):
    """By this clock, the float network's runs take 6 or 60, and the other's 2 or 40."""
    ticks = itertools.accumulate(itertools.cycle([1, 60, 1, 2, 1, 6, 1, 40]))
    monkeypatch.setattr(trials, 'time', SimpleNamespace(thread_time=lambda: next(ticks)))
    monkeypatch.setattr(trials, 'speed_gain', time_both)
    assert trials.int8_gain_of_convolutions(DeviceParams('cpu')) == 3


def test_a_model_without_inner_layers_and_a_closed_cache_stay_in_float(
    colour_model, model, cache, warned
):
    cache.write_text('a file, so that no folder can be made here')
    assert Detector(model, precision='int8').precision == 'float32' and 'cannot write' in warned()
    cache.unlink()
    assert len(Detector(colour_model, precision='int8')(draw())) == 3
    assert 'no inner convolutions' in warned()


def test_a_real_detector_finds_the_same_people_by_day_and_by_night(shared):
    model = shared / 'models' / 'yolov8n-640.onnx'
    image = cv2.imread(str(min((shared / 'data' / 'live' / 'TUD-Campus' / 'img1').iterdir())))
    original, quantized = (Detector(model, precision=p) for p in ('float32', 'int8'))
    assert quantized.precision == 'int8'
    for light in (image, image // 5):
        expected, found = original(light), quantized(light)
        expected = expected.xyxy[expected.scores > 0.6]
        gaps = np.abs(expected[:, None] - found.xyxy[found.scores > 0.4]).max(axis=2).min(axis=1)
        assert len(gaps) >= 2 and gaps.max() < 12
