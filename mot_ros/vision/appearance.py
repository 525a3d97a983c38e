"""Describes how the object in each box looks, as a vector to compare by cosine."""

from collections.abc import Callable

import numpy as np

from mot_ros.core.errors import InputError, unknown
from mot_ros.core.types import Array
from mot_ros.models.session import DeviceParams, Network
from mot_ros.models.store import find_reid_model
from mot_ros.vision.colours import CLOTHES_SHAPE, balanced, clothes, hsv_stripes
from mot_ros.vision.detection.preprocess import IMAGENET, Fitting, InputStyle

_BATCH = 16
_PADDED_BATCH = 8  # smaller, as blank crops cost as much as real ones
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
        self._describe: Callable[[list[Array]], Array] = hsv_stripes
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
        rows, crops = _crops(image, xyxy)
        embeddings = np.zeros((len(xyxy), self.size), np.float32)
        if crops:
            is_balanced = self.is_coarse and self.balances_light
            embeddings[rows] = self._describe(balanced(crops, image) if is_balanced else crops)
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


def clothes_colours(image: Array, xyxy: Array) -> Array:
    """What a tracker takes as `colours`. A network may hardly tell a red top from a yellow one."""
    rows, crops = _crops(image, xyxy)
    colours = np.zeros((len(xyxy), *CLOTHES_SHAPE), np.float32)
    if crops:
        colours[rows] = clothes(balanced(crops, image))
    return colours


def _crops(image: Array, xyxy: Array) -> tuple[Array, list[Array]]:
    """The rows of the boxes that hold pixels of the image, and those pixels."""
    height, width = image.shape[:2]
    corners = np.nan_to_num(xyxy).clip(0, [width, height] * 2).round().astype(int)
    rows = (corners[:, 2:] > corners[:, :2]).all(axis=1).nonzero()[0]
    return rows, [image[y1:y2, x1:x2] for x1, y1, x2, y2 in corners[rows]]
