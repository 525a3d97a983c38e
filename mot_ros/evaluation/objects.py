"""Compares two runs' objects, in metres."""

import json
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.files import read_lines
from mot_ros.core.types import Array
from mot_ros.evaluation.metrics import NOTHING, IdentifiedBoxes, Score, score
from mot_ros.messages.detections import Header
from mot_ros.recordings.bags.message_types import OBJECTS, deserialize
from mot_ros.recordings.bags.reader import Bag, is_bag
from mot_ros.recordings.text import jsonl

REACH = 0.5  # metres apart at which the similarity of two objects falls to 0

# The world by its stamp in tenths of a millisecond, and by the pass of a looping bag. In place of
# a box, each object has x, y, z and a number for its class.
Worlds = dict[tuple[int, int], IdentifiedBoxes]
_Row = tuple[Any, str, Iterable[float]]  # ID, class and position


def read_worlds(path: Path) -> Worlds:
    """The last state of the world at each stamp, from JSON Lines or a bag that has objects."""
    worlds: Worlds = {}
    passes, previous = Counter[int](), None
    try:
        for seconds, rows in _from_bag(path) if is_bag(path) else _from_lines(path):
            stamp = round(seconds * 1e4)
            passes[stamp] += stamp != previous
            places = [[*at, zlib.crc32(name.casefold().encode())] for _, name, at in rows]
            ids = np.array([str(row[0]) for row in rows], object)
            columns = np.array(places, float).reshape(len(ids), 4)
            worlds[stamp, passes[stamp]] = IdentifiedBoxes(ids, columns)
            previous = stamp
    except (InputError, OSError):
        raise
    except Exception as error:  # bad bytes fail inside rosbags' generated code
        raise InputError(
            f"the objects in '{path}' are damaged ({one_line(error)}); write them again"
        ) from None
    return worlds


def compare(truth: Worlds, result: Worlds, reach: float = REACH) -> Score:
    keys = list(truth | result)
    true, found = ([run.get(key, NOTHING) for key in keys] for run in (truth, result))
    return score(true, found, partial(nearness, reach=reach))


def nearness(a: Array, b: Array, reach: float) -> Array:
    """A similarity of 1 in the same place, and of 0 from `reach` on or between classes."""
    distances = np.linalg.norm(a[..., :3] - b[..., :3], axis=-1)
    return np.where((distances < reach) & (a[..., 3] == b[..., 3]), 1 - distances / reach, 0.0)


def _from_lines(path: Path) -> Iterator[tuple[float, list[_Row]]]:
    if path.suffix.lower() not in jsonl.ENDINGS:
        return
    for _, line in read_lines(path):
        if '"objects"' in line and 'objects' in (record := json.loads(line)):
            stamp = record.get('world_stamp', record['stamp'])
            yield stamp, [(o['id'], str(o['class']), o['position']) for o in record['objects']]


def _from_bag(path: Path) -> Iterator[tuple[float, list[_Row]]]:
    with Bag(path) as bag:
        topics = [t for t, c in bag.topics.items() if c.msgtype == OBJECTS]
        named = [topic for topic in topics if topic.split('/')[-1] == 'objects']
        # Beside a copy of the input's, the new results have the longer name.
        for connection, _, data in bag.messages(sorted(named, key=len)[-1:]):
            message, rows = deserialize(connection, data), list[_Row]()
            for entry in message.detections:
                name = entry.results[0].hypothesis.class_id if entry.results else ''
                centre = entry.bbox.center.position
                rows.append((entry.id, name, (centre.x, centre.y, centre.z)))
            yield Header.from_message(message.header).seconds, rows
