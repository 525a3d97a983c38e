"""Class names: from a file, from the model, or COCO's if the number of classes fits."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mot_ros.core.errors import InputError, unknown
from mot_ros.core.files import read_lines, read_yaml

_UNUSED_COCO_IDS = (0, 12, 26, 29, 30, 45, 66, 68, 69, 71, 83)
COCO_CLASSES = 80
COCO_IDS = COCO_CLASSES + len(_UNUSED_COCO_IDS)
# Other words for COCO's classes, which a search for similar spellings would not find.
_SYNONYMS = {
    'person': 'people human humans pedestrian pedestrians man men woman women child children',
    'bicycle': 'bike bikes',
    'motorcycle': 'motorbike motorbikes',
    'car': 'automobile vehicle vehicles',
    'truck': 'lorry',
    'airplane': 'plane aircraft',
    'couch': 'sofa',
    'tv': 'television monitor',
    'cup': 'mug',
    'refrigerator': 'fridge',
}

log = logging.getLogger(__name__)


def find_labels(
    file: str, from_model: Any, class_count: int | None, spare_column: bool = False
) -> list[str]:
    """A name for each class; none if neither the names nor their count are known.

    A model with a `spare_column` may count one class more than it has names for.
    """
    labels = _as_list(from_model)
    class_count = class_count or len(labels)
    if file:
        labels = _read(Path(file).expanduser())
    elif not labels:
        labels = _read(Path(__file__).with_name('coco.txt'))
        if class_count not in (COCO_CLASSES, COCO_IDS):
            return [str(index) for index in range(class_count)]
    if (len(labels), class_count) == (COCO_CLASSES, COCO_IDS):
        for index in _UNUSED_COCO_IDS:
            labels.insert(index, str(index))
    if spare_column and labels and len(labels) == class_count - 1:
        log.warning(
            'the model has %d columns for %d names, so the last is taken to be spare; if the names '
            'come out one off, its classes count from 1: start the label file with a line `unused`',
            class_count,
            len(labels),
        )
        return [*labels, str(len(labels))]
    if not labels or (class_count and len(labels) != class_count):
        source = f"label file '{file}'" if file else "the model's metadata"
        remedy = (
            'give one name a line, in class order' if file else 'check model_format, or set labels'
        )
        raise InputError(
            f'{source} has {len(labels)} names, but the model has '
            f'{class_count or "some"} classes; {remedy}'
        )
    return labels


def class_indices(classes: Sequence[str], labels: Sequence[str]) -> list[int]:
    """The indices of classes that are given by index, or by name in upper or lower case."""
    indices = []
    for name in classes:
        named = [i for i, label in enumerate(labels) if label.casefold() == name.casefold()]
        if not named and not labels and not name.isdecimal():
            raise InputError(f'the model has no class names, so not {name!r}; set labels')
        if not named and not name.isdecimal():
            raise unknown('class', name, labels, _synonym(name, labels))
        if not named and labels and int(name) >= len(labels):
            raise InputError(f'class index {name} is past the last one, {len(labels) - 1}')
        indices += named or [int(name)]
    return indices


def _synonym(name: str, labels: Sequence[str]) -> str:
    for word, others in _SYNONYMS.items():
        if name.casefold() in (words := [word, *others.split()]):
            return next((label for label in labels if label.casefold() in words), '')
    return ''


def _read(path: Path) -> list[str]:
    if path.suffix.lower() not in ('.yaml', '.yml', '.json'):
        return _without_numbers([name for _, line in read_lines(path) if (name := line.strip())])
    content = read_yaml(path)
    return _as_list(content.get('names', content) if isinstance(content, dict) else content)


def _without_numbers(lines: list[str]) -> list[str]:
    """`0 person` and `1: bicycle` are numbered lines, but `10 euro` and `20 euro` are names."""
    matches = [
        re.fullmatch(r'"?([0-9]{1,5})"?\s*(?:[\s:,;=]|\.\s)\s*(\S.*)', line) for line in lines
    ]
    by_number = {int(match[1]): match[2].strip('\'", ') for match in matches if match}
    numbers, names = sorted(by_number), set(by_number.values())
    if not lines or len(names) < len(lines) or numbers[0] > 1:
        return lines
    has_gaps = numbers[-1] - numbers[0] >= len(lines)
    if has_gaps and len(lines) != COCO_CLASSES:  # COCO's own numbers have gaps
        return lines
    return [by_number[number] for number in numbers]


def _as_list(names: Any) -> list[str]:
    if isinstance(names, dict) and all(str(key).isdecimal() for key in names):
        by_index = {int(key): name for key, name in names.items() if int(key) < 65536}
        names = [by_index.get(index, index) for index in range(max(by_index, default=-1) + 1)]
    return [str(name) for name in names] if isinstance(names, list) else []
