"""Paints a body's texture: skin, hair, and clothes that differ in front and behind."""

from __future__ import annotations

import colorsys
from dataclasses import dataclass

import cv2
import numpy as np

from mot_ros.core.types import Array

Colour = tuple[float, float, float]  # red, green and blue, from 0 to 1

_SIDE = 256
_SKINS = (0.93, 0.76, 0.65), (0.36, 0.23, 0.17)
_HAIRS = (0.06, 0.05, 0.05), (0.25, 0.16, 0.1), (0.65, 0.52, 0.3), (0.65, 0.65, 0.65)
_TROUSERS = (0.14, 0.2, 0.33), (0.08, 0.08, 0.1), (0.3, 0.3, 0.32), (0.55, 0.48, 0.36)


@dataclass(frozen=True)
class Outfit:
    """What is not given is drawn from the seed."""

    seed: int = 0
    is_dark: bool = False  # the top
    top: Colour | None = None  # a plain one
    jacket: Colour | None = None  # an open one, so that the top shows only in front


def random_colour(rng: np.random.Generator, is_dark: bool = False) -> Colour:
    value = rng.uniform(0.07, 0.22) if is_dark else rng.uniform(0.25, 0.95)
    return colorsys.hsv_to_rgb(rng.random(), rng.uniform(0, 0.85), value)


def paint(outfit: Outfit) -> Array:
    """An RGB image, laid out as `Body.texture_places` says."""
    rng = np.random.default_rng(outfit.seed)
    rows, columns = np.indices((_SIDE, 2 * _SIDE)) / _SIDE
    # In statures, above the floor and from the body's middle.
    up, aside, is_back = 1 - rows, 0.8 * np.abs(columns % 1 - 0.5), columns >= 1
    skin = np.array(_SKINS[0]) + rng.random() * np.subtract(_SKINS[1], _SKINS[0])
    image = np.tile(skin, (_SIDE, 2 * _SIDE, 1))

    hem, is_arm = rng.uniform(0.46, 0.57), aside > 0.135 + 0.4 * np.maximum(0.55 - up, 0)
    trousers = _TROUSERS[rng.integers(4)] if rng.random() < 0.8 else random_colour(rng)
    image[(up < hem) & (up > rng.choice([0, 0, 0, 0.3])) & ~is_arm] = trousers
    image[up < 0.05] = random_colour(rng, rng.random() < 0.7)

    sleeve = rng.choice([0.17, 0.26])
    is_top = (
        ((up >= hem) | is_arm) & (up < 0.835 + 0.3 * np.minimum(aside, 0.06)) & (aside < sleeve)
    )
    image[is_top] = outfit.top or random_colour(rng, outfit.is_dark)
    if not outfit.top:
        period = rng.uniform(0.02, 0.07)
        stripes, bars = up % period < period / 2, aside % period < period / 2
        patterns = stripes, stripes ^ bars, bars, up > 0.72, up < 0, up < 0
        image[is_top & patterns[rng.integers(len(patterns))]] = random_colour(rng, outfit.is_dark)
        for side in (is_back, ~is_back):  # a print, a rucksack or a scarf
            half_width, half_height = rng.uniform(0.02, 0.075, 2) * (rng.random() < 0.5)
            image[side & (aside < half_width) & (abs(up - 0.71) < half_height)] = random_colour(rng)
    jacket = random_colour(rng, outfit.is_dark) if not outfit.top and rng.random() < 0.3 else None
    if jacket := outfit.jacket or jacket:
        image[is_top & (is_back | (aside > (0.09 if outfit.jacket else 0.04)))] = jacket

    hair, hair_ends = _HAIRS[rng.integers(4)], rng.choice([0.9, 0.9, 0.8])
    image[(up > np.where(is_back, hair_ends, 0.968)) & (aside < 0.065)] = hair
    image[~is_back & (abs(up - 0.936) < 0.005) & (abs(aside - 0.019) < 0.009)] *= 0.3  # the eyes
    image[~is_back & (abs(up - 0.893) < 0.003) & (aside < 0.014)] *= 0.7, 0.5, 0.5
    folds = cv2.resize(rng.normal(1, 0.08, (48, 64)), image.shape[1::-1])
    return (255 * image * folds[..., None]).clip(0, 255).astype(np.uint8)
