"""Describes how the object in each box looks, as a vector to compare by cosine."""

from collections.abc import Callable

import cv2
import numpy as np

from mot_ros.core.errors import InputError, unknown
from mot_ros.core.types import Array
from mot_ros.models.session import DeviceParams, Network
from mot_ros.models.store import find_reid_model
from mot_ros.vision.detection.preprocess import IMAGENET, Fitting, InputStyle

_BATCH = 16
_PADDED_BATCH = 8  # smaller, as blank crops cost as much as real ones
_STRIPES, _BINS = 4, (8, 4, 4)
_COLOUR_CROP = 32, 16 * _STRIPES
_MEAN_GREY = 110.0
_RAW = {'deviation': (1.0, 1.0, 1.0)}
_IMAGENET_BGR = {name: values[::-1] for name, values in IMAGENET.items()}

# How an embedding network may want its pixels, in words and in numbers.
PIXELS = {
    'rgb_imagenet': ('RGB with ImageNet normalisation', InputStyle('stretch', True, **IMAGENET)),
    'bgr_imagenet': (
        'BGR with ImageNet normalisation',
        InputStyle('stretch', False, **_IMAGENET_BGR),
    ),
    'rgb_1': ('RGB from 0 to 1', InputStyle('stretch', True)),
    'bgr_1': ('BGR from 0 to 1', InputStyle('stretch', False)),
    'rgb_255': ('RGB from 0 to 255', InputStyle('stretch', True, **_RAW)),
    'bgr_255': ('BGR from 0 to 255', InputStyle('stretch', False, **_RAW)),
}


class Embedder:
    """Runs a re-identification network, or without one, takes colour histograms."""

    def __init__(
        self, reid_model: str = '', device: DeviceParams | None = None, pixels: str = 'auto'
    ) -> None:
        self._describe: Callable[[list[Array]], Array] = _colours
        self.is_coarse = reid_model in ('', 'colours')  # strangers may have the same colours
        # That serves over minutes. Between two frames it only makes the hue of grey flicker.
        self.balances_light = True
        self.description = 'a colour descriptor (set reid_model to use a network)'
        if not self.is_coarse:
            path = find_reid_model(reid_model)
            self._network = network = Network(path, device or DeviceParams(), any_order=True)
            if network.wants_one_batch_size:
                network.batch = network.batch or _PADDED_BATCH
            if pixels == 'auto':  # no file says, but PyTorch's and OpenVINO's have their habits
                pixels = 'bgr_255' if network.channels_last else 'rgb_imagenet'
            if pixels not in PIXELS:
                raise unknown('reid_pixels', pixels, PIXELS)
            reading, self._style = PIXELS[pixels]
            self._describe = self._infer
        self.size = self._describe([np.zeros((8, 8, 3), np.uint8)]).shape[1]
        if not self.is_coarse:  # only a run shows which provider works
            order = 'last' if network.channels_last else 'first'
            self.description = (
                f'{path.name} on {network.provider}, given {reading}, channels {order} '
                '(reid_pixels chooses other pixels)'
            )

    def __call__(self, image: Array, xyxy: Array) -> Array:
        """A row for each box. It is zero for a box that holds no pixels of the image."""
        height, width = image.shape[:2]
        corners = np.nan_to_num(xyxy).clip(0, [width, height] * 2).round().astype(int)
        rows = (corners[:, 2:] > corners[:, :2]).all(axis=1).nonzero()[0]
        embeddings = np.zeros((len(xyxy), self.size), np.float32)
        if len(rows):
            crops = [image[y1:y2, x1:x2] for x1, y1, x2, y2 in corners[rows]]
            if self.is_coarse and self.balances_light:
                balance = _grey_world(image)
                crops = [cv2.transform(cv2.resize(crop, _COLOUR_CROP), balance) for crop in crops]
            embeddings[rows] = self._describe(crops)
        return embeddings

    def _infer(self, crops: list[Array]) -> Array:
        network = self._network
        size, batch_size = (network.height or 256, network.width or 128), network.batch or _BATCH
        fitting = Fitting(self._style, size, size, network.channels)
        results = []
        for start in range(0, len(crops), batch_size):
            batch = [fitting.to_input(crop)[0].copy() for crop in crops[start : start + batch_size]]
            output = network(np.stack(batch))[0]
            if output.ndim < 2 or output[0].size != max(output.shape[1:]):
                raise InputError(
                    f"reid_model '{network.name}' has output {output.shape}; "
                    'give a network that returns one vector for each image'
                )
            results.append(output[: len(batch)].reshape(len(batch), -1))
        return np.concatenate(results)


def _grey_world(image: Array) -> Array:
    """The gains that make the picture grey on average, and so undo the light's level and colour."""
    return np.diag(_MEAN_GREY / (cv2.resize(image, (32, 24)).mean(axis=(0, 1)) + 2))


def _colours(crops: list[Array]) -> Array:
    """HSV histograms of horizontal stripes. Their roots make the cosine Bhattacharyya's measure."""
    histograms = []
    for crop in crops:
        # The sides of a box are mostly background.
        hsv = cv2.cvtColor(cv2.resize(crop, _COLOUR_CROP)[:, 6:-6], cv2.COLOR_BGR2HSV)
        histograms += [
            cv2.calcHist([stripe], [0, 1, 2], None, _BINS, [0, 180, 0, 256, 0, 256])
            for stripe in np.split(hsv, _STRIPES)
        ]
    return np.sqrt(histograms).reshape(len(crops), -1)
