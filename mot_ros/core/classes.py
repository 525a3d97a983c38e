"""What a class's name tells about an object. The names are those that detectors use."""

from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

PEOPLE = 'person', 'people', 'pedestrian', 'human', 'man', 'woman', 'child', 'worker', 'rider'
ANIMATE = {*PEOPLE, 'bird', 'cat', 'dog', 'horse', 'sheep', 'cow'}

# The usual width, length and height, in m.
_FURNITURE = {
    'chair': (0.45, 0.55, 0.9),
    'bench': (0.45, 1.5, 0.8),
    'couch': (0.85, 1.9, 0.85),
    'sofa': (0.85, 1.9, 0.85),
    'bed': (1.2, 2.0, 0.6),
    'dining table': (0.85, 1.4, 0.75),
    'table': (0.85, 1.4, 0.75),
    'refrigerator': (0.6, 0.7, 1.7),
}
_VEHICLES = {
    'bicycle': (0.5, 1.7, 1.0),
    'motorcycle': (0.7, 2.0, 1.1),
    'car': (1.8, 4.3, 1.5),
    'van': (1.9, 5.0, 2.1),
    'truck': (2.2, 6.0, 2.6),
    'bus': (2.5, 11.0, 3.1),
}
_SMALLEST, _LARGEST = 0.6, 1.6  # of the usual size
_LEAST_PART = 0.45  # of its diagonal, that must be in the picture for an object to be detected


class ClassFacts(NamedTuple):
    """Lengths are in m, and a width is as any side shows it."""

    least_width: float
    least_height: float
    usual_width: float
    usual_height: float
    greatest_width: float
    greatest_height: float
    least_part: float  # the longer side of what is in the picture
    is_person: bool = False
    is_furniture: bool = False


# From a child who lies to the tallest adult, with room for the errors of a box. A pedestrian's box
# is 0.41 of its height wide on average (Dollár et al. 2012).
_PERSON = ClassFacts(0.25, 0.15, 0.7, 1.7, 2.2, 2.3, 0.55, is_person=True)
_ANYTHING = ClassFacts(0.3, 0.3, 0.5, 1.0, 20.0, 5.0, 0.3)


@lru_cache(maxsize=1000)
def facts_of(class_id: Hashable) -> ClassFacts:
    name = str(class_id).casefold()
    if name in PEOPLE:
        return _PERSON
    if not (usual := _FURNITURE.get(name) or _VEHICLES.get(name)):
        return _ANYTHING
    width, length, height = usual
    least = _SMALLEST * width, _SMALLEST * height
    greatest = _LARGEST * length, _LARGEST * height
    part = min(_LEAST_PART * (length**2 + height**2) ** 0.5, height)
    return ClassFacts(*least, length, height, *greatest, part, is_furniture=name in _FURNITURE)
