"""What is read of the CPU and of an NVIDIA card, and what a network's session is told."""

import json
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support.models import Builder, write_mean_colour_model

from mot_ros.core.errors import InputError
from mot_ros.models import cpu, intel, nvidia, session
from mot_ros.models.devices import import_runtime
from mot_ros.models.fair_semaphore import FairSemaphore
from mot_ros.models.inspection import import_onnx, top_k_class_count
from mot_ros.models.session import DeviceParams, Network


@pytest.mark.parametrize(
    ('text', 'name', 'has_int8', 'has_bfloat16'),
    [
        ('model name\t: Zen 3\nflags\t\t: sse avx2', 'Zen 3', False, False),
        ('model name\t: Alder Lake\nflags\t\t: sse avx_vnni', 'Alder Lake', True, False),
        ('model name\t: Zen 4\nflags\t\t: avx512_bf16 avx512_vnni', 'Zen 4', True, True),
        ('processor\t: 0\nFeatures\t: fp asimddp', 'aarch64', True, False),
    ],
)
def test_the_cpus_name_and_instructions(monkeypatch, text, name, has_int8, has_bfloat16):
    monkeypatch.setattr(cpu, 'Path', lambda _: SimpleNamespace(read_text=lambda: text))
    monkeypatch.setattr(cpu, '_cpu_info', cpu._cpu_info.__wrapped__)
    monkeypatch.setattr(cpu.platform, 'machine', lambda: 'aarch64')
    found = cpu.cpu_name(), cpu.has_int8_dot_product(), cpu.has_bfloat16()
    assert found == (name, has_int8, has_bfloat16)


@pytest.mark.parametrize(
    ('answer', 'expected'),
    [
        ('GTX 1080, 525.60.11, 6.0', ('1.21,<1.23', 'cudnn-cu12<9.11')),
        ('RTX 2060, 579.1, 7.5', ('1.21,<1.27',)),
        ('RTX 2060, 580.65.06, 7.5', ('1.27,<1.33', 'tensorrt-cu13')),
        ('B200, 570.1, 10.0', ('1.21,<1.23', 'tensorrt-cu12')),
        ('H100, 570.1, 9.0', ('1.21,<1.27', 'tensorrt-cu12')),
    ],
)
def test_cards_and_drivers_at_the_limits_of_each_build(monkeypatch, tmp_path, answer, expected):
    (tmp_path / 'nvidia-smi').write_text(f'#!/bin/sh\necho "{answer}"')
    (tmp_path / 'nvidia-smi').chmod(0o755)
    monkeypatch.setenv('PATH', str(tmp_path))
    monkeypatch.setattr(nvidia, 'JETSON_FILE', tmp_path / 'none')
    monkeypatch.setattr(nvidia.platform, 'machine', lambda: 'x86_64')
    monkeypatch.setattr(nvidia, 'sys', SimpleNamespace(version_info=(3, 11)))
    name, driver, capability = answer.split(', ')
    gpu = nvidia.find_gpu()
    assert str(gpu) == f'{name}, driver {driver[:3]}, compute capability {capability}'
    assert all(part in nvidia.remedy(gpu, tensorrt=True) for part in expected)
    assert 'tensorrt' not in nvidia.remedy(gpu)


@pytest.mark.parametrize(
    ('threads', 'used', 'at_once'), [(0, 8, 1), (1, 1, 8), (3, 3, 2), (9, 9, 1)]
)
def test_a_network_runs_as_often_at_once_as_the_cores_allow(
    colour_model, monkeypatch, threads, used, at_once
):
    monkeypatch.setattr(session, 'usable_cores', lambda: 8)
    monkeypatch.setattr('mot_ros.models.providers.usable_cores', lambda: 8)
    network = Network(colour_model, DeviceParams('cpu', threads))
    assert network.threads == network._session.get_session_options().intra_op_num_threads == used
    assert network._running._free == at_once


@pytest.mark.parametrize(
    ('shape', 'kind', 'said'),
    [([1, 4, 8, 8], 1, 'takes images'), ([3, 8, 8], 1, 'takes images'), ([1, 3, 8, 8], 2, 'uint8')],
)
def test_an_input_that_is_no_float_image_is_refused(tmp_path, shape, kind, said):
    b = Builder()
    path = b.save(tmp_path / 'm.onnx', shape, {'out': b.Cast('images', to=1)}, kind=kind)
    with pytest.raises(InputError, match=said):
        Network(path, DeviceParams('cpu'))


@pytest.mark.parametrize(('metadata', 'channels'), [({}, 3), ({'channels': 1}, 1)])
def test_open_channels_are_read_from_the_metadata(tmp_path, metadata, channels):
    b = Builder()
    path = b.save(tmp_path / 'm.onnx', [1, 'c', 8, 8], {'out': b.Neg('images')}, metadata)
    assert Network(path, DeviceParams('cpu')).channels == channels


def test_a_network_with_open_sizes_is_compiled_for_one_image(tmp_path, monkeypatch):
    b = Builder()
    path = b.save(tmp_path / 'm.onnx', ['n', 3, 'h', 'w'], {'out': b.Neg('images')})
    network, asked = Network(path, DeviceParams('cpu')), []
    monkeypatch.setattr(session, 'open_session', lambda _, params, *__: asked.append(params))
    monkeypatch.setattr(session.import_runtime(), '__version__', '1.24.1')
    for network.provider, height in [
        (session.CPU, 2),
        (session.OPENVINO, 4),
        (session.OPENVINO, 4),
    ]:
        network.compile_for(height, 6)
    assert [params.provider_options for params in asked] == [('reshape_input=images[1,3,4,6]',)]


@pytest.mark.parametrize(('count', 'cores'), [(6, 6), (None, 1)])
def test_without_affinities_every_cpu_counts(monkeypatch, count, cores):
    monkeypatch.setattr(cpu, 'os', SimpleNamespace(cpu_count=lambda: count))
    assert cpu.usable_cores() == cores


@pytest.mark.parametrize(('name', 'load'), [('onnx', import_onnx), ('onnxruntime', import_runtime)])
def test_a_missing_package_is_told_what_to_type(monkeypatch, name, load):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=f'`pip install {name}`'):
        load()


@pytest.mark.parametrize(
    ('shape', 'is_last'), [([1, 3, 8, 3], False), ([1, 1, 8, 3], False), ([1, 8, 8, 1], True)]
)
def test_channels_are_last_only_if_they_cannot_be_first(tmp_path, shape, is_last):
    b = Builder()
    path = b.save(tmp_path / 'm.onnx', shape, {'out': b.Neg('images')})
    assert Network(path, DeviceParams('cpu'), any_order=True).channels_last == is_last


def test_a_model_without_an_input_is_refused(tmp_path):
    b = Builder()
    model = b.onnx.load(b.save(tmp_path / 'm.onnx', [1], {'out': b.Neg([1.0])}))
    del model.graph.input[:]
    with pytest.raises(InputError, match='takes no image'):
        Network.in_memory(model.SerializeToString(), DeviceParams('cpu'))


def test_channels_come_last_only_where_that_is_allowed(tmp_path):
    path = write_mean_colour_model(tmp_path / 'm.onnx', batch=4, channels_last=True)
    with pytest.raises(InputError, match='export it with one input'):
        Network(path, DeviceParams('cpu'))
    network = Network(path, DeviceParams('cpu'), any_order=True)
    assert (network.batch, network.channels, network.height, network.width) == (4, 3, 32, 16)
    images = np.ones((1, 3, 32, 16)) * np.reshape([1, 2, 3], (3, 1, 1))
    assert network(images)[0].tolist() == [[1, 2, 3], *[[0, 0, 0]] * 3]


def test_a_detr_is_asked_for_boxes_in_its_inputs_pixels_and_tells_its_classes(tmp_path):
    b = Builder()
    b.nodes.append(b.onnx.helper.make_node('TopK', ['images', b._name([1])], ['best', 'places']))
    outputs = {
        'sizes': b.Cast('orig_target_sizes', to=1),
        'query': b.Cast(b.Div('places', 7), to=1),
    }
    path = b.save(tmp_path / 'm.onnx', [1, 3, 'h', 'w'], outputs, takes_size=True)
    assert Network(path, DeviceParams('cpu'))(np.zeros((1, 3, 4, 6)))[0].tolist() == [[6, 4]]
    assert top_k_class_count(path) == 7


def test_two_threads_of_one_core_count_once_and_an_unreadable_system_is_no_error(monkeypatch):
    def unreadable(_):
        raise OSError

    monkeypatch.setattr(cpu, 'os', SimpleNamespace(sched_getaffinity=lambda pid: {pid, 1, 2, 3}))
    monkeypatch.setattr(cpu, 'Path', lambda at: SimpleNamespace(read_text=lambda: at[27] in '02'))
    assert cpu.usable_cores() == 2
    monkeypatch.setattr(cpu, 'Path', unreadable)
    assert (cpu.usable_cores(), cpu._cpu_info.__wrapped__('flags')) == (4, '')


@pytest.mark.parametrize(
    ('device', 'may_halve', 'has_bfloat16', 'precision', 'hint'),
    [
        ('cpu', True, True, 'bfloat16', 'bf16'),
        ('cpu', True, False, 'float32', 'f32'),
        ('cpu', False, True, 'float32', 'f32'),
        ('gpu.1', True, False, 'float16', 'f16'),
        ('gpu', False, True, 'float32', 'f32'),
        ('npu', False, False, 'float16', 'f16'),
    ],
)
def test_each_of_intels_devices_is_told_its_precision(
    monkeypatch, tmp_path, colour_model, device, may_halve, has_bfloat16, precision, hint
):
    monkeypatch.setenv('MOT_ROS_CACHE', str(tmp_path))
    monkeypatch.setattr(intel, 'has_bfloat16', lambda: has_bfloat16)
    params = DeviceParams('openvino', 3, provider_options=(f'device_type={device}', 'own=1'))
    options = session.provider_options(session.OPENVINO, colour_model, may_halve, params)
    told, on_cpu = json.loads(options['load_config'])[device[:3].upper()], device == 'cpu'
    assert params.float_precision(session.OPENVINO, may_halve) == precision
    assert (options['device_type'], options['own']) == (device.upper(), '1')
    assert told.pop('INFERENCE_PRECISION_HINT') == hint
    assert told == ({'INFERENCE_NUM_THREADS': '3', 'ENABLE_CPU_PINNING': 'NO'} if on_cpu else {})
    assert params.computes_on_cpu(session.OPENVINO) == on_cpu != ('cache_dir' in options)
    assert on_cpu or options['cache_dir'].endswith('-float16') == may_halve


@pytest.mark.parametrize(
    ('shape', 'version', 'is_rewritten', 'count'),
    [
        ([1, 3, 'h', 'w'], '1.24.1', False, 3),
        ([1, 3, 'h', 6], '1.24.1', False, 3),
        ([1, 3, 4, 6], '1.24.1', False, 0),
        ([1, 3, 'h', 'w'], '1.23.0', False, 0),
        ([1, 3, 'h', 'w'], '1.24.1', True, 0),
    ],
)
def test_only_a_few_sizes_are_compiled_and_only_from_the_same_file(
    tmp_path, monkeypatch, shape, version, is_rewritten, count
):
    b = Builder()
    path = b.save(tmp_path / 'm.onnx', shape, {'out': b.Neg('images')})
    network, asked = Network(path, DeviceParams('cpu')), []
    monkeypatch.setattr(session, 'open_session', lambda *given: asked.append(given))
    monkeypatch.setattr(session.import_runtime(), '__version__', version)
    if is_rewritten:
        os.utime(path, (1, 1))
    network.provider = session.OPENVINO
    for height in range(1, 6):
        network.compile_for(height, 6)
    assert len(asked) == count


def test_a_detrs_class_count_may_be_a_constant_node_or_unknown(tmp_path):
    def count(divide):
        b = Builder()
        b.nodes.append(
            b.onnx.helper.make_node('TopK', ['images', b._name([1])], ['best', 'places'])
        )
        seven = b.Constant(value=b.onnx.numpy_helper.from_array(np.array(7)))
        outputs = {'query': divide(b, seven), 'other': b.Div('best', 3.0)}
        return top_k_class_count(b.save(tmp_path / 'm.onnx', [1, 3, 4, 4], outputs))

    assert count(lambda b, seven: b.Mod('places', seven)) == 7
    assert count(lambda b, seven: b.Div('places', b.Neg(seven))) is None
    assert count(lambda b, seven: b.Add('places', seven)) is None


def test_a_semaphore_admits_so_many_and_has_them_all_back_afterwards():
    for semaphore, count in ((FairSemaphore(), 1), (FairSemaphore(3), 3)):
        with semaphore:
            assert semaphore._free == count - 1
        assert semaphore._free == count


def test_a_device_takes_all_cores_unless_told_and_its_settings_are_fixed():
    assert DeviceParams().threads == 0 and DeviceParams(threads=256)
    assert all(spec.fixed for spec in DeviceParams.specs().values())
    for threads in (-1, 257):
        with pytest.raises(InputError, match='threads'):
            DeviceParams(threads=threads)
    assert DeviceParams(provider_options='a = b = c').given_options == {'a': 'b = c'}
