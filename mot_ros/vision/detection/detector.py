"""Finds objects in an image with an ONNX model."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Iterator
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.oriented_boxes import bounds
from mot_ros.core.types import Array, Detections
from mot_ros.models.precision import Int8Version
from mot_ros.models.session import Network
from mot_ros.models.store import find_model
from mot_ros.vision.detection import calibration_images
from mot_ros.vision.detection.families import FAMILIES, check_quantized, identify, misread
from mot_ros.vision.detection.labels import find_labels
from mot_ros.vision.detection.layouts import Candidates, Output
from mot_ros.vision.detection.params import MAX_INPUT_SIZE, DetectorParams
from mot_ros.vision.detection.plausibility import implausible_boxes, implausible_scores
from mot_ros.vision.detection.preprocess import Fitting
from mot_ros.vision.detection.rotation import turn, turn_back, turn_back_affine, turned_size
from mot_ros.vision.detection.selection import Selection
from mot_ros.vision.detection.shapes import place_oriented, read_keypoints, read_masks, shapes_in
from mot_ros.vision.detection.suppression import suppress, suppress_oriented

__all__ = ['Detector', 'DetectorParams', 'PreparedImage']

_JPEG_REDUCTIONS = 8, 4, 2

log = logging.getLogger(__name__)


class PreparedImage(NamedTuple):
    """An image as the network's input, with what is needed to map boxes back to it."""

    batch: Array
    fitting: Fitting
    size: tuple[int, int]  # the camera's height and width
    params: DetectorParams
    selection: Selection


class Detector:
    """Call it with a BGR image to get its Detections, best first.

    A call is `prepare` and then `detect`. One thread may prepare the next image while another
    detects. `shapes` names what the detections have beside boxes: 'masks', 'keypoints' or 'angles'.
    """

    _shares_network = False

    def __init__(self, model: str | PathLike[str] = 'yolov8n', **parameters: Any) -> None:
        params = DetectorParams.create({'model': model, **parameters})
        open_network = Network.shared if self._shares_network else Network
        self.network = open_network(
            find_model(params.model), params, params.model, float16=params.precision == 'float16'
        )
        self._stride = _number(self.network.metadata.get('stride'), 32)
        self._longer_side = params.input_size or _number(self.network.metadata.get('imgsz'), 640)
        self._spare_fittings: deque[Fitting] = deque(maxlen=2)  # kept for their buffers

        # A blank image shows the output's real shape, and warms the device up.
        shape = 1, self.network.channels, *self._input_size(3, 4, True)
        blank = self._infer(np.zeros(shape, np.float32))
        if self.precision == 'int8':
            check_quantized(params.model, blank)
        self.model_format = identify(params.model, blank, params.model_format)
        self._family = FAMILIES[self.model_format]
        self._class_count = self._family.class_count(blank)
        self.shapes = shapes_in(blank, self._family.read(blank, self._class_count, np.inf).extras)
        names = self.network.metadata.get('names')
        self.labels = find_labels(
            params.labels, names, self._class_count, self._family.spare_column
        )
        self.configure(params)
        if params.precision == 'float16' and self.precision == 'float32':
            needs = 'device tensorrt, or openvino with a GPU or with a CPU that has bfloat16'
            log.warning('%s stays in float32, not float16: that needs %s', params.model, needs)
        wants_int8 = params.precision == 'int8' and self.precision != 'int8'
        if wants_int8 and (int8_model := self._int8_version().find()):
            self.network = open_network(int8_model, params, params.model)
            self._infer(np.zeros(shape, np.float32))

    @classmethod
    def shared(cls, model: str | PathLike[str] = 'yolov8n', **parameters: Any) -> Detector:
        """A detector that takes turns on one loaded network with others that were made this way."""
        detector = cls.__new__(cls)
        detector._shares_network = True
        cls.__init__(detector, model, **parameters)
        return detector

    @property
    def precision(self) -> str:
        """The one in which the network really runs."""
        return self.network.precision

    def int8_advice(self) -> str:
        """A sentence for the log if `precision` int8 is likely to help here, or else nothing."""
        if self.precision == 'int8' or not self._int8_version().is_promising():
            return ''
        return 'set precision to int8, since 8 bits were faster in a trial on this machine'

    def configure(self, params: DetectorParams) -> None:
        """Take new thresholds, filters and rotation, or raise and keep the old ones."""
        self._selection = Selection(
            self.labels,
            params.classes,
            params.score_threshold,
            params.class_thresholds,
            params.ignore_regions,
        )
        self.params = params

    def __call__(self, image: Array) -> Detections:
        return self.detect(self.prepare(image))

    def reduction(self, height: int, width: int) -> int:
        """By how much a JPEG of this size may shrink in decoding and still fill the input."""
        upright_size = turned_size((height, width), self.params.rotation)
        input_size = self._input_size(*upright_size, self._family.style.keeps_aspect)
        needed = self._family.style.resized_size(upright_size, input_size)
        spare = min(upright_size[0] / needed[0], upright_size[1] / needed[1])
        return next((factor for factor in _JPEG_REDUCTIONS if factor <= spare), 1)

    def prepare(self, image: Array, full_size: tuple[int, int] | None = None) -> PreparedImage:
        """For a reduced image, `full_size` is the height and width that boxes are to refer to."""
        params, selection = self.params, self._selection
        upright = _upright(image, params.rotation)
        size = full_size or image.shape[:2]
        fitting = self._fitting_for(turned_size(size, params.rotation))
        return PreparedImage(fitting.to_input(upright), fitting, size, params, selection)

    def detect(self, prepared: PreparedImage) -> Detections:
        """Run the network. This uses `prepared` up, since its buffer goes to a later image."""
        batch, fitting, size, params, selection = prepared
        output = self._infer(batch)
        self._spare_fittings.append(fitting)
        to_camera = turn_back_affine(fitting.to_image_affine, params.rotation, fitting.image_size)
        with np.errstate(all='ignore'):
            found = self._family.read(output, self._class_count, selection.least_score)
            self._check_plausible(found, output)
            if 'angles' in self.shapes:
                xyxy, angles = place_oriented(found, to_camera)
            else:
                xyxy = turn_back(fitting.to_image(found.xyxy), params.rotation, fitting.image_size)
                angles = None
        keep = selection.keeps(bounds(xyxy, angles), found.scores, found.class_ids, size)
        rows = self._best_rows(found, keep.nonzero()[0], params)

        xyxy, shapes = xyxy[rows], dict[str, Any]()
        if angles is not None:
            shapes['angles'] = angles[rows]
        if 'masks' in self.shapes:
            shapes['masks'] = read_masks(output, found.extras[rows], to_camera, size, xyxy)
        if 'keypoints' in self.shapes:
            shapes['keypoints'] = read_keypoints(output, found.extras[rows], to_camera, size)
        return Detections(xyxy, found.scores[rows], found.class_ids[rows], **shapes)

    def names(self, class_ids: Array) -> list[str]:
        labels = self.labels
        return [labels[i] if 0 <= i < len(labels) else str(i) for i in class_ids.tolist()]

    def network_input(self, image: Array) -> Array:
        """What the network is given for this image."""
        return self.prepare(image).batch

    def _int8_version(self) -> Int8Version:
        style, channels = self._family.style, self.network.channels
        input_size = self._input_size(*calibration_images.SIZE, style.keeps_aspect)

        def batches(count: int, seed: int) -> Iterator[Array]:
            for image in calibration_images.generated_images(count, seed):
                yield Fitting(style, calibration_images.SIZE, input_size, channels).to_input(image)

        return Int8Version(self.network, batches, f'{style} {input_size}')

    def _best_rows(self, found: Candidates, rows: Array, params: DetectorParams) -> Array:
        """These rows sorted by score, after non-maximum suppression."""
        rows = rows[np.argsort(-found.scores[rows], kind='stable')]
        if self._family.needs_nms and len(rows) > 1:
            rows = rows[: 10 * max(params.max_detections, 300)]
            xyxy, class_ids, limit = found.xyxy[rows], found.class_ids[rows], params.nms_threshold
            if 'angles' in self.shapes:
                rows = rows[suppress_oriented(xyxy, found.extras[rows, 0], class_ids, limit)]
            else:
                rows = rows[suppress(xyxy, found.scores[rows], class_ids, limit)]
        return rows[: params.max_detections]

    def _check_plausible(self, found: Candidates, output: Output) -> None:
        """A model with built-in NMS gives no boxes for a blank image, so each frame is checked."""
        boxes = found.xyxy[found.scores > 0]
        symptom = implausible_scores(found.scores) or implausible_boxes(boxes, output.input_size)
        if symptom:
            subject = f"model '{self.network.name}' has output {(1, *output.table.shape)}"
            raise misread(subject, self.model_format, symptom)

    def _fitting_for(self, size: tuple[int, int]) -> Fitting:
        spare = self._spare_fittings.pop() if self._spare_fittings else None
        if spare and spare.image_size == size:
            return spare
        style = self._family.style
        input_size = self._input_size(*size, style.keeps_aspect)
        return Fitting(style, size, input_size, self.network.channels)

    def _input_size(self, height: int, width: int, keep_aspect: bool) -> tuple[int, int]:
        """A dynamic input takes the image's aspect ratio, rounded up to the network's stride."""
        keep_aspect = keep_aspect and not self.network.wants_one_shape

        def side(length: int) -> int:
            share = length / max(height, width) if keep_aspect else 1
            return math.ceil(max(round(self._longer_side * share), 1) / self._stride) * self._stride

        return self.network.height or side(height), self.network.width or side(width)

    def _infer(self, batch: Array) -> Output:
        size = batch.shape[2], batch.shape[3]
        self.network.compile_for(*size)
        outputs = zip(self.network.output_names, self.network(batch), strict=True)
        arrays = {name: np.asarray(np.atleast_1d(array)[0], np.float32) for name, array in outputs}
        return Output(arrays, size, self.network.metadata, self.network.takes_size)


def _upright(image: Array, rotation: int) -> Array:
    if image is None:
        raise InputError('the image is None, as from a failed cv2.imread; check its path')
    shape, dtype = np.shape(image), getattr(image, 'dtype', type(image).__name__)
    if len(shape) != 3 or shape[2] != 3 or 0 in shape or dtype != np.uint8:
        raise InputError(f'the image must be (height, width, 3) of uint8, not {shape} {dtype}')
    return turn(image, rotation)


def _number(entry: Any, default: int) -> int:
    """A size from the metadata, which may be a list, missing or nonsense."""
    sizes = entry if isinstance(entry, (list, tuple)) else [entry]
    return max((n for n in sizes if type(n) is int and 0 < n <= MAX_INPUT_SIZE), default=default)
