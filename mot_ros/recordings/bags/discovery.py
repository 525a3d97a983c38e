"""Finds the calibration and range topics of a bag's camera, where they are unambiguous."""

import logging
from collections.abc import Mapping
from os.path import commonpath
from typing import Any

from mot_ros.core.errors import InputError
from mot_ros.locator.sensors import SENSORS
from mot_ros.recordings.bags.frames import is_depth, topics_of
from mot_ros.recordings.bags.message_types import CAMERA_INFO
from mot_ros.recordings.bags.pairing import frame_id_of
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.bags.sensors import KINDS, find_topics

_RESULT_CLOUDS = 'keypoints', 'keypoints_3d', 'obstacles'  # how our own topics' names end

log = logging.getLogger(__name__)


def complete_topics(bag: Bag, camera: str, given: Mapping[str, Any]) -> dict[str, str]:
    """The locator's topics for the topic `camera`: those that are given, and those that are found.

    A range sensor is looked for only without `camera_info`, which alone asks for the ground plane.
    """
    named = find_topics(bag, given)
    found, range_from = dict(named), given.get('range_from', 'auto')
    if not named.keys() & set(SENSORS) and ('camera_info' not in named or range_from in SENSORS):
        found |= _range_sensor(bag, range_from)
    depth = found.get('depth')
    is_registered = not depth or _frame_id(bag, depth) in ('', _frame_id(bag, camera))
    if depth and not is_registered and (info := _calibration(bag, depth, named)):
        found.setdefault('depth_info', info)
    if 'camera_info' not in found and (info := _calibration(bag, camera, found)):
        found['camera_info'] = info
    if flags := [f'--{key.replace("_", "-")} {found[key]}' for key in found if key not in named]:
        log.info('found in the bag: %s', ' '.join(flags))
    return found


def _range_sensor(bag: Bag, range_from: str) -> dict[str, str]:
    candidates = [
        (sensor, topic)
        for sensor in SENSORS
        if range_from in ('auto', sensor)
        for topic in topics_of(bag, KINDS[sensor])
        if (is_depth(bag, topic) if sensor == 'depth' else not topic.endswith(_RESULT_CLOUDS))
    ]
    if len(candidates) > 1:
        choices = ', '.join(f'--{sensor} {topic}' for sensor, topic in candidates)
        raise InputError(
            f"'{bag.path}' has several range sensors; add one of {choices}, "
            'or --set range_from=ground'
        )
    return dict(candidates)


def _calibration(bag: Bag, topic: str, taken: Mapping[str, str]) -> str | None:
    """The CameraInfo in the topic's frame. Of several, that with the most similar name."""
    frame = _frame_id(bag, topic)
    fitting = [
        info
        for info in topics_of(bag, (CAMERA_INFO,), taken.values())
        if not frame or _frame_id(bag, info) in ('', frame)
    ]
    likeness = {info: len(commonpath([f'/{info}', f'/{topic}'])) for info in fitting}
    best = [info for info in fitting if likeness[info] == max(likeness.values())]
    return best[0] if len(best) == 1 else None


def _frame_id(bag: Bag, topic: str) -> str:
    return (frame_id_of(bag, topic) or '').lstrip('/')
