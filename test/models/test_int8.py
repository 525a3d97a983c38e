"""The steps of quantizing: what is measured, which layers get which ranges, and what is written."""

from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from support.models import Builder, write_convolutional_model

from mot_ros.core.errors import InputError
from mot_ros.models.cache import only_maker_of
from mot_ros.models.devices import CPU, OPENVINO, DeviceParams
from mot_ros.models.int8.calibration import Statistics, exposing, measure
from mot_ros.models.int8.graph import FloatModel
from mot_ros.models.int8.layers import integer_nodes, last_convolutions, tensors_of
from mot_ros.models.int8.quantizer import Quantizer
from mot_ros.models.int8.ranges import choose_ranges, rounding_noise, share_ranges
from mot_ros.models.int8.schemes import Unsuitable, scheme_for
from mot_ros.models.quantization import quantize

IMAGES = list(np.random.default_rng(0).random((2, 1, 3, 64, 64), np.float32))


@pytest.fixture(scope='module')
def path(tmp_path_factory):
    return write_convolutional_model(tmp_path_factory.mktemp('model') / 'model.onnx')


@pytest.fixture(scope='module')
def quantizer(path):
    return Quantizer(path, IMAGES)


def test_statistics_are_pooled_over_pixels_and_images(tmp_path):
    b = Builder()
    doubled = b.Mul('images', 2.0)
    model = onnx.load(b.save(tmp_path / 'm.onnx', [2, 3, 4, 4], {'out': b.Neg(doubled)}))
    stripes = np.tile([-1.0, 1.0], (1, 3, 4, 2)) * np.reshape([1, 2, 3], (3, 1, 1))
    found = measure(exposing(model, [doubled]), [stripes, stripes + 4])
    assert list(found) == ['images', doubled]
    assert (found[doubled].low, found[doubled].high) == (-6, 14)
    assert found['images'].means == pytest.approx([2, 2, 2], abs=0.1)
    assert found['images'].variances == pytest.approx([1 + 4, 4 + 4, 9 + 4], abs=0.2)
    assert len(found['images'].samples) == pytest.approx(40_000, abs=10)


def test_rounding_noise_is_high_for_a_channel_that_is_smaller_than_a_step():
    def noise(*variances):
        return rounding_noise(SimpleNamespace(variances=np.array(variances)), (-10, 500))

    assert noise(100 / 3) == pytest.approx(0.01)  # a step of 2 adds a variance of 1 / 3
    assert noise(100 / 3, 0) == pytest.approx((0.01 + 1) / 2)


@pytest.mark.parametrize(('peak', 'deep'), [(4, 6.8), (100, 106)])
def test_early_peaks_are_cut_off_and_deep_ones_get_headroom(path, peak, deep):
    model = FloatModel(path)
    nodes = integer_nodes(model)
    usual = np.full(100_000, peak / 2)
    rarely_higher = Statistics(np.r_[usual, peak], -1.0, peak, None, None)
    ranges = choose_ranges(model, nodes, dict.fromkeys(tensors_of(nodes), rarely_higher))
    last = {node.op_type: ranges[node.output[0]] for node in nodes}
    assert ranges['images'] == (-1, peak) and ranges[nodes[0].output[0]] == (-1, peak / 2)
    highs = [high for _, high in ranges.values() if high > 1]
    assert peak / 2 < highs[2] < highs[3] < deep  # in between, it grows
    assert last['Sigmoid'] == (0, 1) and last['Mul'] == pytest.approx((-1, deep))
    assert last['Conv'] == pytest.approx((-6.5, deep))  # it feeds a SiLU

    mostly_dark = Statistics(np.r_[0 * usual, peak], 0.5, peak, None, None)
    ranges = choose_ranges(model, nodes, dict.fromkeys(tensors_of(nodes), mostly_dark))
    assert ranges[nodes[0].output[0]] == (0, peak / 4)


def test_tensors_that_are_only_copied_share_one_range():
    node = onnx.helper.make_node
    nodes = [node('Concat', 'ab', 'c'), node('Resize', 'cs', 'd'), node('Relu', 'd', 'e')]
    ranges = {'a': (-3, 1), 'b': (0, 2), 'c': (0, 1), 'd': (0, 5), 'e': (0, 9)}
    assert share_ranges(nodes, ranges) == dict.fromkeys('abcd', (-3, 5)) | {'e': (0, 9)}


def test_the_last_convolutions_and_the_neighbours_of_a_sensitive_tensor_stay_in_float(path):
    model = FloatModel(path)
    convolutions = [node for node in model.nodes if node.op_type == 'Conv']
    nodes = integer_nodes(model)
    assert last_convolutions(model) == convolutions[4:]
    assert [node for node in nodes if node.op_type == 'Conv'] == convolutions[:4]
    assert [node.op_type for node in nodes[:5]] == ['Conv', 'Relu', 'Conv', 'Sigmoid', 'Mul']
    assert integer_nodes(model, nodes[0].output) == nodes[2:]


@pytest.mark.parametrize('provider', [CPU, OPENVINO])
@pytest.mark.parametrize(('has_dot_product', 'largest'), [(True, 127), (False, 64)])
def test_each_device_gets_the_integers_that_suit_it(
    quantizer, capfd, caplog, provider, has_dot_product, largest
):
    model = quantizer.quantize(scheme_for(provider, has_dot_product))
    constants = {entry.name: onnx.numpy_helper.to_array(entry) for entry in model.graph.initializer}
    weights = [array for array in constants.values() if array.dtype == np.int8 and array.ndim == 4]
    assert len(weights) == 4
    if provider == CPU:  # the image gets a fourth channel, and no more
        padded = exposing(model, ['padded/image'])(IMAGES[0])[0]
        assert np.array_equal(padded, np.insert(IMAGES[0], 3, 0, axis=1))
    assert all((np.abs(array).max(axis=(1, 2, 3)) == largest).all() for array in weights)
    assert {array.shape[1] for array in weights} == {4 if provider == CPU else 3, 8, 16}
    rounding = [node for node in model.graph.node if node.op_type == 'QuantizeLinear']
    assert all(constants[node.input[2]].dtype == np.uint8 for node in rounding)
    assert (len(rounding) == 4) == (provider == OPENVINO)
    if not has_dot_product:  # only this model is right on any CPU
        assert 0 < quantizer.error(model, IMAGES, DeviceParams('cpu')) < 0.3
    assert not capfd.readouterr().err and not caplog.text


def test_the_error_is_a_share_of_the_results_spread(path, quantizer):
    model = FloatModel(path)
    heads = last_convolutions(model)
    results = exposing(model.proto, [node.output[0] for node in heads])(IMAGES[0])
    stored = {entry.name: entry for entry in model.proto.graph.initializer}
    for head, result in zip(heads, results, strict=True):
        bias, spread = stored[head.input[2]], np.sqrt(result[0].var(axis=(1, 2)).mean())
        moved = (onnx.numpy_helper.to_array(bias) + spread / 4).astype(np.float32)
        bias.CopyFrom(onnx.numpy_helper.from_array(moved, bias.name))
    assert quantizer.error(model.proto, IMAGES[:1], DeviceParams('cpu')) == pytest.approx(
        0.25, 0.01
    )


def test_an_old_export_without_names_for_its_nodes_is_taken(tmp_path):
    b, rng = Builder(), np.random.default_rng(0)
    x = b.Relu(b.Conv('images', rng.normal(size=(3, 1, 3, 3)), np.zeros(3), group=3))
    x = b.Conv(x, rng.normal(size=(6, 3, 1, 1)), np.zeros(6))
    model = onnx.load(path := b.save(tmp_path / 'old.onnx', [1, 3, 64, 64], {'out': x}))
    model.ir_version, model.opset_import[0].version = 3, 11
    describe = onnx.helper.make_tensor_value_info
    model.graph.input.extend(describe(w.name, 1, w.dims) for w in model.graph.initializer)
    onnx.save(model, path)
    quantizer = Quantizer(path, IMAGES)
    assert (
        0 < quantizer.error(quantizer.quantize(scheme_for(CPU)), IMAGES, DeviceParams('cpu')) < 0.1
    )


def test_what_cannot_be_quantized_is_told_why(path, quantizer, tmp_path):
    with pytest.raises(Unsuitable, match='every one of its layers'):
        quantizer.quantize(scheme_for(CPU), max_noise=-1)
    quantize(path, done := tmp_path / 'int8.onnx', iter(IMAGES))
    with pytest.raises(InputError, match='cannot be quantized .it is already quantized'):
        quantize(done, tmp_path / 'again.onnx', iter(IMAGES))
    halved = onnx.load(path)
    halved.graph.initializer.append(onnx.numpy_helper.from_array(np.ones(1, np.float16), 'half'))
    onnx.save(halved, tmp_path / 'half.onnx')
    with pytest.raises(Unsuitable, match='float16'):
        FloatModel(tmp_path / 'half.onnx')

    def damaged_video():
        yield IMAGES[0]
        raise InputError('the video is cut off')

    with pytest.raises(InputError, match=r'^the video is cut off$'):
        quantize(path, tmp_path / 'other.onnx', damaged_video())


def test_a_second_maker_of_a_file_waits_for_the_first(tmp_path):
    fcntl, target = pytest.importorskip('fcntl'), tmp_path / 'new' / 'folder' / 'model.onnx'
    for _ in range(2):
        lock = target.with_suffix('.lock')
        with only_maker_of(target), open(lock) as second, pytest.raises(BlockingIOError):
            fcntl.flock(second, fcntl.LOCK_SH | fcntl.LOCK_NB)
