"""The detector's parameters."""

from dataclasses import dataclass

from mot_ros.core.limits import MAX_BOXES
from mot_ros.core.parameters import parameter
from mot_ros.models.devices import DeviceParams
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.vision.detection.families import FAMILIES
from mot_ros.vision.detection.rotation import tidy_rotation
from mot_ros.vision.detection.selection import tidy_regions, tidy_thresholds

MAX_INPUT_SIZE = 4096


@dataclass(frozen=True)
class DetectorParams(DeviceParams):
    model: str = parameter(
        'yolov8n',
        f'An ONNX file, a YOLOv8 .pt checkpoint, or a name: {", ".join(NAMED_MODELS)}.',
        fixed=True,
    )
    model_format: str = parameter(
        'auto', "The model's family.", choices=('auto', *FAMILIES), fixed=True
    )
    labels: str = parameter(
        '', "A file with a class name a line, or a YAML with names; else the model's.", fixed=True
    )
    input_size: int = parameter(
        0,
        "The input's longer side, if the model leaves it open; 0 takes the model's own, or 640.",
        (0, MAX_INPUT_SIZE),
        fixed=True,
    )
    classes: tuple[str, ...] = parameter((), 'Names or indices of the classes to keep; else all.')
    score_threshold: float = parameter(
        0.1, 'Least score of a box. Keep it low: trackers use weak boxes too.', (0, 1)
    )
    nms_threshold: float = parameter(0.7, 'Greatest overlap of two boxes of one class.', (0, 1))
    max_detections: int = parameter(300, 'Most boxes a frame; the best stay.', (1, MAX_BOXES))
    class_thresholds: tuple[str, ...] = parameter(
        (),
        "score_threshold for single classes, such as ['person:0.1', 'chair:0.5'].",
        tidy=tidy_thresholds,
    )
    ignore_regions: tuple[str, ...] = parameter(
        (),
        "Rectangles such as ['0 400 640 480']: x1 y1 x2 y2 in the camera's pixels, or in shares "
        'from 0 to 1. A box that lies more than half in them is dropped.',
        tidy=tidy_regions,
    )
    rotation: int = parameter(
        0,
        "Degrees clockwise that turn the image upright, in steps of 90. Boxes stay in the camera's "
        'own pixels.',
        (-270, 270),
        tidy=tidy_rotation,
    )
    precision: str = parameter(
        'float32',
        'int8 is up to twice as fast on a CPU, and float16 is for TensorRT and OpenVINO. Where one '
        'would not help, the log says so, and the network stays in float32.',
        choices=('float32', 'float16', 'int8'),
        fixed=True,
    )
