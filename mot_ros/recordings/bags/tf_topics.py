"""Chooses the tf topics of one robot, in a bag that may hold those of several."""

from collections import defaultdict
from collections.abc import Collection

from mot_ros.core.errors import InputError
from mot_ros.recordings.bags.message_types import TRANSFORMS
from mot_ros.recordings.bags.pairing import deserialized
from mot_ros.recordings.bags.reader import Bag
from mot_ros.recordings.bags.schedules import children


def all_tf_topics(bag: Bag) -> list[str]:
    return sorted(t for t, kind in bag.topics.items() if kind.msgtype in TRANSFORMS)


def choose_tf_topics(bag: Bag, sensors: Collection[str], chosen: str = '') -> list[str]:
    """The `chosen` tf topic, or the one whose namespace holds the sensors, with its static twin.

    Other tf topics join in unless they define the same frames, as another robot's do.
    """
    trees: dict[str, list[str]] = defaultdict(list)
    for topic in all_tf_topics(bag):
        trees[_tree_name(topic)].append(topic)
    if chosen and _tree_name(chosen) not in trees:
        raise InputError(
            f"'{bag.path}' has no tf topic '{chosen}'; "
            f'choose with --tf from: {", ".join(trees) or "none"}'
        )
    if len(trees) < 2:
        return all_tf_topics(bag)

    def closeness(name: str) -> tuple[bool, int, bool]:
        namespace, _, last = name.rpartition('/')
        holds = any(f'/{topic.lstrip("/")}'.startswith(f'{namespace}/') for topic in sensors)
        return name == _tree_name(chosen), namespace.count('/') if holds else -1, last == 'tf'

    taken: dict[str, set[str]] = {}
    for name in sorted(trees, key=closeness, reverse=True):
        messages = (entry.content for topic in trees[name] for entry in deserialized(bag, topic))
        frames = {frame for message in messages for frame in children(message)}
        rival = next((other for other in taken if frames & taken[other]), None)
        if rival is None:
            taken[name] = frames
        elif rival == next(iter(taken)) and closeness(rival) == closeness(name):
            raise InputError(
                f"{rival} and {name} both define the frame '{min(frames & taken[rival])}'; "
                "name this camera's with --tf"
            )
    return [topic for name in taken for topic in trees[name]]


def _tree_name(topic: str) -> str:
    return '/' + topic.lstrip('/').removesuffix('_static')
