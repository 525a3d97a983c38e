"""What `follow` means for the other settings of a launch."""

from collections.abc import Mapping
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.pipeline import TrackingParams
from mot_ros.tracking.adaptive import AdaptiveParams
from mot_ros.vision.detection.labels import COCO_CLASSES, class_indices, find_labels
from mot_ros.vision.detection.params import DetectorParams


def followed_class(settings: Mapping[str, Any]) -> str:
    """`follow` in the detector's spelling. A class that the detector never reports is refused.

    `settings` are the launch's arguments over its parameter file. An ID stays as it is, and so
    does any name if the classes are not known before a model is loaded.
    """
    follow, labels = str(settings['follow']).strip(), _labels(settings)
    if follow.isdecimal() or not labels:
        return follow
    try:
        index = class_indices([follow], labels)[0]
    except InputError as error:
        raise InputError(f'follow: {error}') from None
    kept = DetectorParams.pick(settings).classes
    if kept and index not in class_indices(kept, labels):
        raise InputError(f"follow: classes leaves out '{labels[index]}'; add it there")
    return labels[index]


def appearance_for(followed: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What gives a followed object its ID back, as far as `settings` leave that open."""
    if TrackingParams.pick(settings).algorithm != 'adaptive':
        return {}
    wanted: dict[str, Any] = {'use_appearance': True}
    uses_appearance = AdaptiveParams.pick({**wanted, **settings}).use_appearance
    if uses_appearance and followed.casefold() == 'person':
        wanted['reid_model'] = 'auto'
    return {name: value for name, value in wanted.items() if name not in settings}


def _labels(settings: Mapping[str, Any]) -> list[str]:
    if 'detections' in settings or set(settings.get('sources', ())) - {'sightings'}:
        return []  # another package names the classes
    params = DetectorParams.pick(settings)
    if params.labels:
        return find_labels(params.labels, None, None)
    # All the named detectors have COCO's classes.
    return find_labels('', None, COCO_CLASSES) if params.model in NAMED_MODELS else []
