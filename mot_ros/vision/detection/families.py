"""The families of ONNX detectors: how to recognise each, feed it and read its output."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.vision.detection import layouts
from mot_ros.vision.detection.labels import COCO_IDS
from mot_ros.vision.detection.layouts import Candidates, Output
from mot_ros.vision.detection.plausibility import (
    implausible_proposals,
    implausible_scores,
    too_coarse_for_scores,
)
from mot_ros.vision.detection.preprocess import IMAGENET, InputStyle


@dataclass(frozen=True)
class Family:
    style: InputStyle
    fits: Callable[[Output], bool]
    class_count: Callable[[Output], int | None]
    read: Callable[[Output, Any, float], Candidates]  # given the class count and least score
    needs_nms: bool = False
    spare_column: bool = False  # whether it may have one more class column than names


def _fits_yolox(output: Output, decoded: bool) -> bool:
    if output.is_query_list or not output.is_cell_count(len(output.table)):
        return False
    if (output.table[:, 4:5] == 1).all():  # YOLOv6 has no objectness, and other preprocessing
        return False
    # Decoded centres span the input; raw ones stay near their own cell.
    return output.table.shape[1] >= 6 and (np.median(output.table[:, :2]) > 8) == decoded


def _fits_rtdetr_scores(output: Output) -> bool:
    # Models that give boxes and scores apart, or a table for each stride, look much the same.
    is_alone = sum(array.ndim == 2 for array in output.arrays.values()) == 1
    is_list = output.is_query_list and not output.has_class_column
    return is_alone and is_list and not output.is_decoded_detr and output.table[:, :4].max() <= 1


def _kind_of_queries(output: Output) -> str:
    """The family of a model that gives `logits` and `pred_boxes`, by its blank image's logits."""
    if (logits := output.query_logits) is None or logits.ndim != 2:
        return ''
    if np.median(logits[:, -1]) > max(np.median(logits[:, :-1].max(axis=1, initial=-np.inf)), 0):
        return 'hf_detr'  # most queries are sure that they see no object
    return 'hf_deformable' if logits.shape[1] == COCO_IDS else 'hf_rtdetr'


def _logit_columns(output: Output) -> int:
    return 0 if output.query_logits is None else output.query_logits.shape[1]


def _after_objectness(output: Output) -> int:
    return output.class_columns(output.table.shape[1] - 5)


_LETTERBOX = InputStyle('centre')
_YOLOX = InputStyle('corner', rgb=False, deviation=(1, 1, 1))

FAMILIES = {
    'yolov8': Family(
        _LETTERBOX,
        fits=lambda o: not o.is_query_list and o.is_cell_count(o.table.shape[1]),
        class_count=lambda o: o.class_columns(len(o.table) - 4),
        read=layouts.read_yolov8,
        needs_nms=True,
    ),
    'yolov5': Family(
        _LETTERBOX,
        fits=lambda o: (
            not o.is_query_list and o.is_cell_count(len(o.table) / 3) and o.table.shape[1] >= 6
        ),
        class_count=_after_objectness,
        read=layouts.read_objectness,
        needs_nms=True,
    ),
    'yolo_end2end': Family(
        _LETTERBOX,
        fits=lambda o: o.is_query_list and o.has_class_column and not o.says_detr,
        class_count=lambda o: None,
        read=layouts.read_end2end,
    ),
    'yolox': Family(
        _YOLOX,
        fits=lambda o: _fits_yolox(o, decoded=False),
        class_count=_after_objectness,
        read=layouts.read_yolox,
        needs_nms=True,
    ),
    'yolox_decoded': Family(
        _YOLOX,
        fits=lambda o: _fits_yolox(o, decoded=True),
        class_count=_after_objectness,
        read=layouts.read_objectness,
        needs_nms=True,
    ),
    'yolox_bytetrack': Family(
        InputStyle('corner', True, **IMAGENET),
        fits=lambda o: False,  # nothing in the file tells it from yolox
        class_count=_after_objectness,
        read=layouts.read_yolox,
        needs_nms=True,
    ),
    'rtdetr': Family(
        InputStyle('stretch'),
        fits=lambda o: (
            o.is_query_list and o.table.shape[1] == 6 and o.has_class_column and not o.says_end2end
        ),
        class_count=lambda o: None,
        read=layouts.read_rtdetr,
    ),
    'rtdetr_scores': Family(
        InputStyle('stretch'),
        fits=_fits_rtdetr_scores,
        class_count=lambda o: o.table.shape[1] - 4,
        read=layouts.read_rtdetr_scores,
    ),
    'rfdetr': Family(
        InputStyle('stretch', True, **IMAGENET),
        fits=lambda o: {'dets', 'labels'} <= o.arrays.keys() and o.arrays['dets'].shape[-1] == 4,
        class_count=lambda o: o.arrays['labels'].shape[1],
        read=layouts.read_rfdetr,
        spare_column=True,
    ),
    'deim': Family(
        InputStyle('stretch'),
        fits=lambda o: o.is_decoded_detr and not o.metadata.get('has_dinov3'),
        class_count=lambda o: o.metadata.get('class_count'),
        read=layouts.read_deim,
    ),
    'deim_imagenet': Family(
        InputStyle('stretch', True, **IMAGENET),
        fits=lambda o: o.is_decoded_detr and bool(o.metadata.get('has_dinov3')),
        class_count=lambda o: o.metadata.get('class_count'),
        read=layouts.read_deim,
    ),
    'hf_detr': Family(
        InputStyle('stretch', True, **IMAGENET),
        fits=lambda o: _kind_of_queries(o) == 'hf_detr',
        class_count=lambda o: _logit_columns(o) - 1,
        read=layouts.read_softmax_queries,
    ),
    'hf_deformable': Family(
        InputStyle('stretch', True, **IMAGENET),
        fits=lambda o: _kind_of_queries(o) == 'hf_deformable',
        class_count=_logit_columns,
        read=layouts.read_sigmoid_queries,
    ),
    'hf_rtdetr': Family(
        InputStyle('stretch'),
        fits=lambda o: _kind_of_queries(o) == 'hf_rtdetr',
        class_count=_logit_columns,
        read=layouts.read_sigmoid_queries,
    ),
}


def identify(model: str, output: Output, model_format: str) -> str:
    """The family of a model, from its metadata and its output for a blank image."""
    found = f"model '{model}' has output {(1, *output.table.shape)}"
    if output.metadata.get('task') == 'classify' or output.table.ndim != 2:
        raise InputError(
            f'{found}, which holds no boxes, as from a classifier; give an object detector'
        )
    if model_format == 'auto':
        fitting = [name for name, family in FAMILIES.items() if family.fits(output)]
        if len(fitting) > 1:
            names = ' and '.join(map(repr, fitting))
            raise InputError(f'{found}, which fits {names}; set model_format to one of them')
        if not fitting:
            names = ', '.join(FAMILIES)
            raise InputError(f'{found}, which fits no family; export it as one of {names}')
        model_format = fitting[0]
    try:
        with np.errstate(all='ignore'):
            symptom = _misreading_symptom(model_format, output)
    except (ValueError, IndexError, KeyError, TypeError):
        symptom = 'the shape does not fit'
    if symptom:
        raise misread(found, model_format, symptom)
    return model_format


def check_quantized(model: str, output: Output) -> None:
    holds_scores = not output.is_decoded_detr and output.query_logits is None
    if holds_scores and (fault := too_coarse_for_scores(output.table)):
        raise InputError(
            f"model '{model}' can give no usable score, as {fault}; give the float32 model with "
            'precision int8, or quantize it again with its last layers left in float'
        )


def misread(subject: str, model_format: str, sign: str) -> InputError:
    return InputError(
        f"{subject}, which cannot be read as '{model_format}': {sign}; "
        'check model_format, or export it as a family in docs/models.md'
    )


def _misreading_symptom(model_format: str, output: Output) -> str:
    family = FAMILIES[model_format]
    classes = family.class_count(output)
    proposals = family.read(output, classes, -np.inf)
    scores = proposals.scores
    if classes and family.needs_nms:  # multiplying by objectness can hide an invalid column
        scores = (output.table.T if model_format == 'yolov8' else output.table)[:, 4 : 4 + classes]
    return implausible_scores(scores) or implausible_proposals(proposals.xyxy, output.input_size)
