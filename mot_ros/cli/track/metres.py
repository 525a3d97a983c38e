"""What `track` adds for results in metres: the flags for a bag's sensors, and the world."""

import argparse
from pathlib import Path
from typing import Any

from mot_ros.configuration.launch_plan import STACK_ARGUMENTS
from mot_ros.configuration.settings import Group
from mot_ros.core.errors import InputError
from mot_ros.locator import LocatorParams
from mot_ros.locator.sensors import TOPICS
from mot_ros.offline.locating import BagLocator
from mot_ros.recordings.bags.discovery import complete_topics
from mot_ros.recordings.bags.reader import Bag
from mot_ros.world import WorldParams

GROUPS: list[Group] = [LocatorParams, WorldParams]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group('in metres, from a bag')
    for name in TOPICS:
        flag = f'--{name.replace("_", "-")}'
        group.add_argument(flag, metavar='TOPIC', help=STACK_ARGUMENTS[name])
    group.add_argument('--target-frame', metavar='FRAME', help=STACK_ARGUMENTS['target_frame'])
    group.add_argument(
        '--tf', metavar='TOPIC', help="the robot's tf topic, if the bag holds several robots'"
    )
    group.add_argument(
        '--cameras', type=Path, metavar='FILE', help='several cameras, as for cameras.launch.py'
    )
    group.add_argument(
        '--world', action='store_true', help='also write objects, with one ID for each'
    )


def topics(options: argparse.Namespace) -> dict[str, str]:
    return {name: topic for name in TOPICS if (topic := getattr(options, name))}


def open_locator(
    options: argparse.Namespace, values: dict[str, Any], bag: Bag | None, camera: str
) -> BagLocator | None:
    """For the camera with this topic, if the command line asks for metres."""
    if not (topics(options) or options.world or options.target_frame):
        return None
    if bag is None:
        raise InputError('only a bag has calibration, depth and transforms; give one for metres')
    world = WorldParams.pick(values) if options.world else None
    given = values | topics(options) | {'tf': options.tf, 'image': options.image_topic or camera}
    return BagLocator(bag, {'': given | complete_topics(bag, camera, given)}, world)
