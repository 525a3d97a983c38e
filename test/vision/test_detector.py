"""The detector, on real ONNX models of every family."""

import json
import time
from types import SimpleNamespace

import cv2
import numpy as np
import onnxruntime
import pytest
from support.models import (
    write_colour_model,
    write_fixed_model,
    write_grey_model,
    write_mean_colour_model,
)
from support.pictures import BOXES, draw

from mot_ros.core.boxes import iou
from mot_ros.core.errors import InputError
from mot_ros.models.session import provider_options
from mot_ros.vision import Detector
from mot_ros.vision.detection.families import FAMILIES


def found(detector, image):
    boxes = detector(image)
    names = detector.names(boxes.class_ids)
    assert len(set(names)) == len(names)
    return dict(zip(names, boxes.xyxy.tolist(), strict=True))


def near(boxes, pixels=1):
    return {name: pytest.approx(list(box), abs=pixels) for name, box in boxes.items()}


@pytest.mark.parametrize('family', FAMILIES)
@pytest.mark.parametrize('size', [(320, 320), (416, 416), None])
def test_every_family_is_recognised_and_read(tmp_path, family, size):
    model = write_colour_model(tmp_path / 'model.onnx', family, size)
    must_be_named = family in ('yolox_bytetrack', 'deim_imagenet', 'hf_deformable')
    detector = Detector(model, model_format=family if must_be_named else 'auto')
    assert detector.model_format == family
    assert found(detector, draw()) == near(BOXES)


def test_a_deim_with_dinov3_gets_imagenet_normalisation(tmp_path):
    onnx = pytest.importorskip('onnx')
    model = onnx.load(path := write_colour_model(tmp_path / 'm.onnx', 'deim_imagenet'))
    model.graph.node[0].name = '/model/backbone/dinov3/patch_embed/proj/Conv'
    onnx.save(model, path)
    assert found(Detector(path), draw()) == near(BOXES)


@pytest.mark.parametrize('mask_shape', [['n', 'h', 'w'], ['n', 64, 64]])
def test_a_detr_gets_its_pixel_mask_and_scores_without_the_last_class(tmp_path, mask_shape):
    onnx = pytest.importorskip('onnx')
    model = onnx.load(path := write_colour_model(tmp_path / 'm.onnx', 'hf_detr'))
    model.graph.input.insert(0, onnx.helper.make_tensor_value_info('pixel_mask', 7, mask_shape))
    onnx.save(model, path)
    assert Detector(path)(draw()).scores == pytest.approx([0.9] * 3, abs=0.01)


@pytest.mark.parametrize(
    ('columns', 'last', 'family'),
    [(92, 5, 'hf_detr'), (91, -9, 'hf_deformable'), (80, -4, 'hf_rtdetr')],
)
def test_hugging_faces_coco_models_are_told_apart(tmp_path, columns, last, family):
    logits = np.full((1, 100, columns), -9.0)
    logits[..., -1], logits[0, 0, int(columns > 80)] = last, 9
    outputs = {'logits': logits, 'pred_boxes': np.full((1, 100, 4), 0.5)}
    detector = Detector(write_fixed_model(tmp_path / 'm.onnx', outputs))
    assert detector.model_format == family
    assert found(detector, draw(size=(200, 400))) == near({'person': (100, 50, 300, 150)})


def test_scores_that_were_quantized_with_the_boxes_are_refused(tmp_path):
    from onnxruntime.quantization import quantize_static

    table = np.hstack([noise(4, 2100, high=320), noise(3, 2100)])
    model, feeds = write_fixed_model(tmp_path / 'm.onnx', table), iter([np.zeros((1, 3, 320, 320))])
    reader = SimpleNamespace(
        get_next=lambda: next(({'images': np.float32(f)} for f in feeds), None)
    )
    quantize_static(model, tmp_path / 'int8.onnx', reader)
    assert len(Detector(model)(draw())) > 0
    with pytest.raises(
        InputError, match=r'quantized together, in steps of [12]\.\d; .*precision int8'
    ):
        Detector(tmp_path / 'int8.onnx')


def test_boxes_are_in_image_pixels_when_the_size_changes(tmp_path):
    for size in ((640, 640), None):
        detector = Detector(write_colour_model(tmp_path / 'm.onnx', size=size), input_size=640)
        for height, width in [(120, 700), (700, 130), (333, 517), (97, 101)]:
            boxes = {'red': (width // 5, height // 3, width - 9, height - 17)}
            assert found(detector, draw(boxes, (height, width))) == near(boxes)


def test_a_dynamic_input_is_cut_to_the_aspect(tmp_path):
    detector = Detector(write_colour_model(tmp_path / 'm.onnx', size=None), input_size=640)
    assert detector.network_input(draw(size=(1080, 1920))).shape == (1, 3, 384, 640)


@pytest.mark.parametrize('family', ['yolov8', 'yolov5', 'yolox'])
def test_one_class_and_half_precision(tmp_path, family):
    model = write_colour_model(tmp_path / 'm.onnx', family, classes=1, half=True)
    assert found(Detector(model), draw()) == near({'red': BOXES['red']})


def test_the_real_deim_finds_people_under_cocos_names(shared):
    model = shared / 'models' / 'deimv2_hgnetv2_femto_coco.onnx'
    image = cv2.imread(str(min((shared / 'data' / 'live' / 'TUD-Campus' / 'img1').iterdir())))
    detector = Detector(model, classes=['person'], score_threshold=0.6)
    sides = np.diff(detector(image).xyxy.reshape(-1, 2, 2), axis=1)[:, 0]
    assert len(detector.labels) == 80 and 3 <= len(sides) <= 8
    assert (sides[:, 1] > 1.5 * sides[:, 0]).all() and (sides[:, 1] > 100).all()


def test_padding_rows_are_no_detections(tmp_path):
    model = write_colour_model(tmp_path / 'm.onnx', 'yolo_end2end')
    assert len(Detector(model, score_threshold=0)(draw())) == 3


def test_an_ambiguous_model_asks_for_its_format(tmp_path):
    model = write_colour_model(tmp_path / 'm.onnx', 'rtdetr', metadata={})
    with pytest.raises(InputError, match="fits 'yolo_end2end' and 'rtdetr'; set model_format"):
        Detector(model)
    assert found(Detector(model, model_format='rtdetr'), draw()).keys() == {'0', '1', '2'}


def test_suppression_goes_class_by_class(tmp_path):
    output = np.zeros((1, 6, 2100))
    output[0, :, :3] = np.transpose(
        [[99, 99, 50, 50, 0.9, 0], [99, 98, 50, 50, 0.8, 0], [99, 99, 50, 50, 0, 0.7]]
    )
    boxes = Detector(write_fixed_model(tmp_path / 'm.onnx', output))(draw(size=(320, 320)))
    assert boxes.scores == pytest.approx([0.9, 0.7])
    assert boxes.class_ids.tolist() == [0, 1]


@pytest.mark.parametrize(
    ('classes', 'kept'),
    [
        ([''], set(BOXES)),
        (['RED', 'Blue'], {'red', 'blue'}),
        ([1], {'green'}),
        ('red, 1', {'red', 'green'}),
    ],
)
def test_the_class_filter(colour_model, classes, kept):
    assert found(Detector(colour_model, classes=classes), draw()).keys() == kept


@pytest.mark.parametrize(
    ('name', 'text'),
    [('a.txt', '\ufeffrot\r\ngrün\r\n007\r\n\r\n'), ('a.yaml', 'names: [rot, grün, 007]')],
)
def test_labels_from_a_file(colour_model, tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding='utf-8')
    assert Detector(colour_model, labels=tmp_path / name).labels == ['rot', 'grün', '007']


@pytest.mark.parametrize(
    ('text', 'names'),
    [
        ('0 person|1 traffic light|2 007', 'person|traffic light|007'),
        ("2: 'c',|0: 'a',|1: 'b',", 'a|b|c'),
        ('1\ta|2,b|3. c', 'a|b|c'),
        *[(same, same) for same in ('10 euro|20 cent|50 pence', '1 kg|2 kg|3 kg', '0|1|2')],
        *[(same, same) for same in ('0.5 l|1.5 m|2.0 g', '0 a|1 b|c', '1 cent|2 euro|5 pound')],
    ],
)
def test_numbered_lines_lose_their_numbers_and_names_keep_theirs(
    colour_model, tmp_path, text, names
):
    (file := tmp_path / 'labels.txt').write_text(text.replace('|', '\n'))
    assert Detector(colour_model, labels=file).labels == names.split('|')


def test_bad_models_and_settings_get_one_line(colour_model, tmp_path):
    (tmp_path / 'empty.onnx').touch()
    (tmp_path / 'cut.onnx').write_bytes(colour_model.read_bytes()[:300])
    (tmp_path / 'two.txt').write_text('a\nb\n')
    for model, parameters, message in [
        (tmp_path / 'missing.onnx', {}, 'is not a file'),
        (tmp_path / 'empty.onnx', {}, 'not a usable ONNX file'),
        (tmp_path / 'cut.onnx', {}, 'not a usable ONNX file'),
        (write_mean_colour_model(tmp_path / 'classifier.onnx'), {}, 'classifier'),
        (colour_model, {'labels': tmp_path / 'two.txt'}, 'has 2 names, but the model has 3'),
        (colour_model, {'classes': ['gren']}, "did you mean 'green'"),
        (colour_model, {'classes': [3]}, 'past the last one'),
        (colour_model, {'model_format': 'rfdetr'}, 'check model_format'),
    ]:
        with pytest.raises(InputError, match=message) as error:
            Detector(model, **parameters)
        assert '\n' not in str(error.value)


def noise(*shape, low=0.0, high=1.0):
    return np.random.default_rng(0).uniform(low, high, (1, *shape))


FOREIGN = {
    'a table for each stride': {'a': noise(1600, 20, high=0.05), 'b': noise(1600, 32, low=-5)},
    'logits and boxes apart': {'logits': noise(300, 20, low=-9, high=-1), 'b': noise(300, 4)},
    'scores and no boxes': noise(1600, 20, high=0.05),
    'scores, then distances': np.dstack([noise(2125, 9, high=0.05), noise(2125, 32, high=6)]),
    'boxes in shares': noise(7, 2100),
    'logits for scores': np.hstack([noise(4, 2100, high=320), noise(3, 2100, low=-9, high=0)]),
    'no objectness': np.dstack([noise(2100, 4, high=320), np.ones((1, 2100, 1)), noise(2100, 3)]),
}


@pytest.mark.parametrize('layout', FOREIGN)
def test_a_foreign_layout_is_refused(tmp_path, layout):
    with pytest.raises(InputError, match=r'fits no family|cannot be read as'):
        Detector(write_fixed_model(tmp_path / 'm.onnx', FOREIGN[layout]))


@pytest.mark.parametrize('formats', [('rtdetr', 'yolo_end2end'), ('yolo_end2end', 'rtdetr')])
def test_a_wrong_format_shows_in_the_boxes(tmp_path, formats):
    model = write_colour_model(tmp_path / 'm.onnx', formats[0])
    with pytest.raises(InputError, match='its boxes would be'):
        Detector(model, model_format=formats[1])(draw())


def test_rfdetr_with_a_column_more_than_names(tmp_path):
    (labels := tmp_path / 'two.txt').write_text('red\ngreen\n')
    for metadata, file in [({}, labels), ({'names': ['red', 'green']}, '')]:
        model = write_colour_model(tmp_path / 'm.onnx', 'rfdetr', (320, 320), metadata=metadata)
        boxes = {name: BOXES[name] for name in ('red', 'green')}
        assert found(Detector(model, labels=file), draw(boxes)) == near(boxes)


def test_a_model_with_one_channel(tmp_path):
    image = np.zeros((240, 320, 3), np.uint8)
    image[30:90, 50:200] = 255
    detector = Detector(write_grey_model(tmp_path / 'm.onnx'))
    assert found(detector, image) == near({'0': (50, 30, 200, 90)})


@pytest.mark.parametrize('device', ['cuda', 'tensorrt'])
def test_a_missing_gpu_fails_or_falls_back(colour_model, device):
    if Detector(colour_model).network.provider != 'CPUExecutionProvider':
        pytest.skip('this machine has a GPU')
    installed = 'CUDAExecutionProvider' in onnxruntime.get_available_providers()
    with pytest.raises(InputError, match='did not start' if installed else 'onnxruntime-gpu'):
        Detector(colour_model, device=device)


def test_tensorrt_engines_are_cached_by_content(colour_model, tmp_path, monkeypatch):
    monkeypatch.setenv('MOT_ROS_CACHE', str(tmp_path))
    models = colour_model, write_colour_model(tmp_path / 'other.onnx', classes=1)
    options = [provider_options('TensorrtExecutionProvider', model) for model in models]
    assert all(entry['trt_engine_cache_enable'] and len(entry) == 2 for entry in options)
    assert len(list((tmp_path / 'tensorrt').iterdir())) == 2


def test_threads_rest_between_frames(tmp_path):
    detector = Detector(write_colour_model(tmp_path / 'm.onnx', ballast=300), threads=2)
    detector(draw())
    before = time.process_time()
    time.sleep(0.1)  # the idle time that is measured
    assert time.process_time() - before < 0.02


@pytest.mark.parametrize(
    ('model', 'shape'),
    [('yolov8n', '640x480'), ('yolov8n-640.onnx', '640x640'), ('yolov8n-nms.onnx', '640x640')],
)
def test_boxes_equal_those_of_ultralytics(shared, yolov8n, model, shape):
    detector = Detector(
        yolov8n if model == 'yolov8n' else shared / 'models' / model, score_threshold=0.25
    )
    expected = json.loads((shared / 'data/frames/yolov8n-expected.json').read_text())
    for name, by_shape in expected.items():
        boxes, rows = (
            detector(cv2.imread(str(shared / 'data/frames' / name))),
            np.array(by_shape[shape]),
        )
        assert boxes.xyxy == pytest.approx(rows[:, :4], abs=1)
        assert boxes.scores == pytest.approx(rows[:, 4], abs=0.01)
        assert boxes.class_ids.tolist() == rows[:, 5].tolist()


def test_the_real_yolox_finds_the_same_people(shared):
    image = cv2.imread(str(shared / 'data/frames/vtest-0001.png'))
    ours, theirs = (
        Detector(shared / 'models' / name, classes=['person'], score_threshold=0.4)(image).xyxy
        for name in ('yolox_nano.onnx', 'yolov8n-640.onnx')
    )
    assert (iou(ours[:, None], theirs[None]).max(axis=0) > 0.8).tolist() == [True] * 3
