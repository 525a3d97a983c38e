"""Devices and threads. The GPU is a stand-in: a CPU session that claims another provider."""

import os
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support.models import write_colour_model, write_convolutional_model, write_mean_colour_model
from support.pictures import draw

from mot_ros.core.errors import InputError
from mot_ros.models import nvidia, providers, trials
from mot_ros.models.devices import CPU, CUDA, TENSORRT, DeviceParams
from mot_ros.models.session import Network
from mot_ros.vision import Detector
from mot_ros.vision.appearance import Embedder

QNN = 'QNNExecutionProvider'


@pytest.fixture
def gpu(monkeypatch, tmp_path):
    runtime, state = (
        providers.import_runtime(),
        SimpleNamespace(is_loaded=False, starts=True, runs=True, shapes=set(), options={}),
    )

    class Session(runtime.InferenceSession):
        def __init__(self, path, sess_options, providers):
            super().__init__(path, sess_options, [CPU])
            wanted, state.options = (CPU, {}) if providers[0] == CPU else providers[0]
            has_libraries = state.is_loaded or wanted not in (CUDA, TENSORRT)
            self.claimed = wanted if state.starts and has_libraries else CPU
            if self.claimed != wanted:
                os.write(2, b'\x1b[1;31mlibcudnn.so.9 is missing\n')  # as C++ does

        def get_providers(self):
            return [self.claimed]

        def get_provider_graph_assignment_info(self):
            assert self._sess_options.get_session_config_entry(
                'session.record_ep_graph_assignment_info'
            )
            return [SimpleNamespace(ep_name=self.claimed)]

        def run(self, names, feed):
            assert not self._enable_fallback or self.claimed == CPU
            if self.claimed != CPU and not state.runs:
                raise RuntimeError('out of GPU memory')
            state.shapes |= {array.shape for array in feed.values()}
            return super().run(names, feed)

    monkeypatch.setenv('MOT_ROS_CACHE', str(tmp_path))
    monkeypatch.setattr(runtime, 'InferenceSession', Session)
    monkeypatch.setattr(runtime, 'get_available_providers', lambda: [TENSORRT, CUDA, QNN, CPU])
    monkeypatch.setattr(
        runtime, 'preload_dlls', lambda: setattr(state, 'is_loaded', True), raising=False
    )
    return state


def test_the_cause_of_a_failed_start_is_kept(gpu, colour_model, warned):
    gpu.starts = False
    with pytest.raises(InputError, match='did not start: libcudnn.so.9 is missing; '):
        Detector(colour_model, device='cuda')
    assert Detector(colour_model).network.provider == CPU and 'libcudnn' in warned()


@pytest.mark.parametrize(
    ('card', 'expected'),
    [
        (nvidia.Gpu('RTX 3060', 550, 8.6), "<1.27' 'tensorrt-cu12-libs>=10,<11'"),
        (nvidia.Gpu('GTX 1080', 580, 6.1), "<1.23' 'nvidia-cudnn-cu12<9.11'"),
        (nvidia.Gpu('RTX 5070', 570, 12.0), '<1.23'),
        (nvidia.Gpu('RTX 4090', 580, 8.9), '>=1.27' if sys.version_info >= (3, 11) else '<1.27'),
        (nvidia.Gpu('a card of unknown age', 580), '<1.27'),
        (nvidia.Gpu('RTX 2060', 470, 7.5), 'driver 525 or later'),
        (nvidia.Gpu('GTX 960', 550, 5.2), 'too old'),
    ],
)
def test_the_remedy_suits_the_card_and_its_driver(card, expected, monkeypatch):
    monkeypatch.setattr(nvidia.platform, 'machine', lambda: 'x86_64')
    assert expected in nvidia.remedy(card, tensorrt=True)


@pytest.mark.parametrize(
    ('machine', 'minor', 'card', 'expected'),
    [
        ('x86_64', 14, nvidia.Gpu('GTX 1080', 580, 6.1), 'use Python 3.13 or earlier$'),
        ('x86_64', 14, nvidia.Gpu('RTX 5070', 570, 12.0), 'or install driver 580'),
        ('x86_64', 14, nvidia.Gpu('RTX 3060', 550, 8.6), '<1.27'),
        ('x86_64', 13, nvidia.Gpu('RTX 5070', 570, 12.0), "<1.23'`"),
        ('aarch64', 12, '# R38 (release), REVISION: 2.0', '>=1.29'),
        ('aarch64', 12, '# R36 (release), REVISION: 4.3', "NVIDIA's wheel"),
        ('aarch64', 10, '# R38 (release), REVISION: 2.0', "NVIDIA's wheel"),
    ],
)
def test_only_a_wheel_that_exists_is_chosen(monkeypatch, tmp_path, machine, minor, card, expected):
    monkeypatch.setattr(nvidia.platform, 'machine', lambda: machine)
    monkeypatch.setattr(nvidia, 'sys', SimpleNamespace(version_info=(3, minor)))
    if isinstance(card, str):
        monkeypatch.setattr(nvidia, 'JETSON_FILE', tmp_path / 'release')
        nvidia.JETSON_FILE.write_text(card)
        card = nvidia.find_gpu()
        assert 'no TensorRT' in nvidia.remedy(card, tensorrt=True)
    assert re.search(expected, nvidia.remedy(card))


@pytest.mark.parametrize('device', ['qnn', 'QNN', QNN])
def test_any_provider_can_be_named_and_gets_its_options(gpu, colour_model, device):
    options = 'backend_path = libQnnHtp.so, config={"a": "1", "b": "x = 2"}'
    detector = Detector(colour_model, device=device, provider_options=options)
    assert detector.network.provider == QNN and len(detector(draw())) == 3
    assert gpu.options == {'backend_path': 'libQnnHtp.so', 'config': '{"a": "1", "b": "x = 2"}'}
    gpu.starts = False
    with pytest.raises(InputError, match=f'{QNN} did not start: libcudnn.*check provider_options'):
        Detector(colour_model, device=device)


@pytest.mark.parametrize('given', ['a=1,b=2', "['a=1', 'b=2']", ['a=1', 'b=2'], {'a': 1, 'b': 2}])
def test_options_come_as_text_a_list_or_a_mapping(given):
    assert DeviceParams(provider_options=given).provider_options == ('a=1', 'b=2')


@pytest.mark.parametrize(
    ('values', 'said'),
    [
        ({'device': 'opnvino'}, "did you mean 'openvino'"),
        ({'device': 'openvino'}, 'onnxruntime-openvino; run `scripts/install --openvino`'),
        ({'device': 'migraphx'}, f'no MIGraphXExecutionProvider; .* has .*{QNN}'),
        ({'device': 'cuda', 'provider_options': 'GPU'}, 'takes name=value'),
    ],
)
def test_a_device_that_cannot_be_had_is_explained(gpu, colour_model, values, said):
    with pytest.raises(InputError, match=said):
        Detector(colour_model, **values)


def test_a_real_provider_that_computes_nothing_is_refused(colour_model):
    runtime = providers.import_runtime()
    can_tell = hasattr(runtime.InferenceSession, 'get_provider_graph_assignment_info')
    if not can_tell or 'AzureExecutionProvider' not in runtime.get_available_providers():
        pytest.skip("needs PyPI's plain onnxruntime, 1.24 or later")
    with pytest.raises(InputError, match='takes no part of the model'):
        Detector(colour_model, device='azure')


@pytest.mark.skipif(not os.path.isdir('/proc/self/fd'), reason='needs Linux')
def test_listening_to_a_failure_gives_standard_error_back(capfd):
    def fail():
        print('first')
        raise RuntimeError('second.')

    open_files = len(os.listdir('/proc/self/fd'))
    assert providers._complaints_of(fail) == 'first second'
    os.write(2, b'later')
    assert capfd.readouterr().err == 'later' and len(os.listdir('/proc/self/fd')) == open_files


def test_tensorrts_libraries_are_loaded_for_it_alone(gpu, colour_model, monkeypatch):
    loaded = []
    monkeypatch.setattr(providers, 'importlib', SimpleNamespace(import_module=loaded.append))
    for device in ('cuda', 'tensorrt'):
        Detector(colour_model, device=device)
    assert loaded == ['tensorrt_libs']


def test_a_broken_model_is_not_blamed_on_the_device(gpu, tmp_path):
    (broken := tmp_path / 'broken.onnx').write_text('half a download')
    with pytest.raises(InputError, match='not a usable ONNX file'):
        Detector(broken, device='cuda')


def test_options_win_over_ours_and_are_not_dropped_unsaid(gpu, colour_model, warned):
    Detector(colour_model, device='tensorrt', provider_options='trt_engine_cache_enable=0')
    assert gpu.options['trt_engine_cache_enable'] == '0' and not warned()
    Detector(colour_model, device='cpu', provider_options='device_type=GPU')
    assert 'provider_options has no effect' in warned()


def test_only_detectors_with_the_same_options_share_a_network(gpu, colour_model):
    first, same, other = (
        Detector.shared(colour_model, provider_options=f'device_id={number}', rotation=rotation)
        for number, rotation in [(0, 0), (0, 90), (1, 0)]
    )
    assert first.network is same.network is not other.network


def test_the_driver_is_found_without_nvidia_smi(monkeypatch, tmp_path):
    (driver := tmp_path / 'version').write_text(
        'NVRM version: NVIDIA UNIX x86_64 Kernel Module  535.183.01  Sun May 12 19:39:15 UTC 2024'
    )
    monkeypatch.setenv('PATH', str(tmp_path))
    monkeypatch.setattr(nvidia, 'DRIVER_FILE', driver)
    monkeypatch.setattr(nvidia, 'JETSON_FILE', tmp_path / 'none')
    assert nvidia.find_gpu().driver == 535


def test_the_cpus_wheel_beside_a_gpu_is_told_what_to_type(monkeypatch, colour_model, warned):
    monkeypatch.setattr(providers.import_runtime(), 'get_available_providers', lambda: [CPU])
    monkeypatch.setattr(nvidia, 'find_gpu', lambda: None)
    assert Detector(colour_model) and not warned()
    monkeypatch.setattr(nvidia, 'find_gpu', lambda: nvidia.Gpu('RTX 3060', 550, 8.6))
    assert Detector(colour_model, device='cpu') and not warned()
    assert Detector(colour_model) and 'pip uninstall' in warned() and 'RTX 3060' in warned()


def test_a_failed_run_moves_only_auto_to_the_cpu_and_says_so(gpu, colour_model, warned):
    auto, cuda = Detector(colour_model), Detector(colour_model, device='cuda')
    assert auto.network.provider == CUDA
    gpu.runs = False
    assert len(auto(draw())) == 3
    assert auto.network.provider == CPU and 'out of GPU memory' in warned()
    with pytest.raises(
        InputError, match='out of GPU memory; check input_size, or set another device'
    ):
        cuda(draw())


def test_tensorrt_meets_no_new_shape_after_the_start(gpu, tmp_path):
    detector = Detector(write_colour_model(tmp_path / 'm.onnx', size=None), device='tensorrt')
    reid_model = str(write_mean_colour_model(tmp_path / 'reid.onnx'))
    embedder, at_start = Embedder(reid_model, DeviceParams('tensorrt')), set(gpu.shapes)
    for size, count in [((240, 320), 3), ((240, 900), 1), ((700, 320), 21)]:
        assert len(detector(draw(size=size))) == 3
        assert embedder(draw(), np.tile([0, 0, 50, 50], (count, 1))).any(axis=1).sum() == count
    assert gpu.shapes == at_start


def test_float16_reaches_tensorrt_and_nothing_else(gpu, colour_model, warned):
    assert Detector(colour_model, device='tensorrt').precision == 'float32'
    plain = gpu.options
    for opened in (Network, Network.shared):
        network = opened(colour_model, DeviceParams('tensorrt'))
        assert (network.precision, network.name) == ('float32', str(colour_model))
    assert Detector(colour_model, device='tensorrt', precision='float16').precision == 'float16'
    assert gpu.options['trt_fp16_enable'] and 'trt_fp16_enable' not in plain and not warned()
    assert gpu.options['trt_engine_cache_path'] != plain['trt_engine_cache_path']
    assert Detector(colour_model, device='cpu', precision='float16').precision == 'float32'
    assert 'needs device tensorrt' in warned()


def test_int8_is_symmetric_on_tensorrt_and_not_used_on_cuda(gpu, tmp_path, monkeypatch, warned):
    monkeypatch.setattr(trials, 'speed_gain', lambda _, rival, __: 2 * (rival.provider == TENSORRT))
    model = write_convolutional_model(tmp_path / 'm.onnx')
    assert Detector(model, precision='int8').precision == 'float32' and 'tensorrt' in warned()
    network = Detector(model, device='tensorrt', precision='int8').network
    assert gpu.options['trt_int8_enable']
    onnx = pytest.importorskip('onnx')
    graph = onnx.load(network.path).graph
    constants = {entry.name: onnx.numpy_helper.to_array(entry) for entry in graph.initializer}
    zero_points = [constants[n.input[2]] for n in graph.node if n.op_type.endswith('izeLinear')]
    assert zero_points and all(z.dtype == np.int8 and not z.any() for z in zero_points)


def test_cuda_gets_crops_in_batches_of_one_size(gpu, tmp_path):
    embedder = Embedder(str(write_mean_colour_model(tmp_path / 'reid.onnx')), DeviceParams('cuda'))
    for count in (1, 3, 21):
        assert embedder(draw(), np.tile([0, 0, 50, 50], (count, 1))).any(axis=1).sum() == count
    assert len(gpu.shapes) == 1


@pytest.mark.skipif(not hasattr(os, 'sched_setaffinity'), reason='needs Linux')
def test_threads_keep_to_the_affinity(colour_model):
    allowed, before = os.sched_getaffinity(0), set(os.listdir('/proc/self/task'))
    os.sched_setaffinity(0, one := {min(allowed)})
    try:
        detector = Detector(colour_model, device='cpu')
        assert len(detector(draw())) == 3
        started = set(os.listdir('/proc/self/task')) - before
        assert all(os.sched_getaffinity(int(thread)) == one for thread in started)
        assert providers.usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)
