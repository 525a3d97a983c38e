"""Reads a table of boxes by the names in its header."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

MOT_ORDER = 'frame', 'id', 'left', 'top', 'width', 'height', 'score', 'class'
_AXES = ('left', 'right', 'centre x', 'width'), ('top', 'bottom', 'centre y', 'height')
_BOX_COLUMNS = 6  # those of MOT_ORDER that every MOTChallenge file has
_MAX_CELL_LINES = 100
_OPEN_CELL = re.compile(r'(^|[,;\t]) ?"(?:[^"]|"")*$')
_NO_CLASS_NAME = re.compile(r'[-+.,\d]*|.*\.\w{3,4}')  # a number, or a file's name
_FORMULA_STARTS = '=', '+', '-', '@'
_OTHER_MEASURES = 'cent|mid|max|right|bottom|end'
# Without case, punctuation, unit and a leading "bbox". Of two in one header, the earlier name wins.
_NAMES = {
    'frame': 'frame framenumber frameno framenum framenr frameindex frameidx frameid fn imageid',
    'id': 'trackid trackerid trackingid objectid objid targetid id identity track',
    'left': 'left xmin minx x0 x1 xtl tlx xleft topleftx x',
    'top': 'top ymin miny y0 y1 ytl tly ytop toplefty y',
    'right': 'right xmax maxx x2 xbr brx xright bottomrightx',
    'bottom': 'bottom ymax maxy y2 ybr bry ybottom bottomrighty',
    'centre x': 'cx xc xcenter xcentre centerx centrex xmid midx centroidx',
    'centre y': 'cy yc ycenter ycentre centery centrey ymid midy centroidy',
    'width': 'width w sizex',
    'height': 'height h sizey',
    'score': 'score conf confidence confidencescore detectionscore probability prob',
    'class': 'classname label class category classid categoryid cls type name',
    'unused': 'visibility vis time timestamp stamp z',
}


@dataclass(frozen=True)
class Columns:
    """The index of the column that holds each value of a row."""

    places: dict[str, int]
    count: int
    separator: str | None
    unknown: list[str]
    other_classes: tuple[int, ...] = ()  # further columns that may give the class

    @property
    def has_boxes(self) -> bool:
        sides = [sum(name in self.places for name in axis) for axis in _AXES]
        return 'frame' in self.places and min(sides) >= 2

    @cached_property
    def fits_mot_order(self) -> bool:
        """Whether the names allow reading the frame, ID and box in MOTChallenge's order."""
        start = MOT_ORDER[:_BOX_COLUMNS]
        if not self.has_boxes and re.search(_OTHER_MEASURES, ' '.join(self.unknown), re.I):
            return False
        return all(
            start[place : place + 1] == (name,)
            for name, place in self.places.items()
            if name in start or place < _BOX_COLUMNS
        )

    @cached_property
    def used(self) -> dict[str, int]:
        """In MOTChallenge's order, a column with an unknown name is read by its position."""
        places = {name: place for name, place in self.places.items() if name != 'unused'}
        for place, name in enumerate(MOT_ORDER if self.fits_mot_order else ()):
            if place not in self.places.values():
                places.setdefault(name, place)
        return places

    def class_name(self, cells: list[str]) -> str:
        """The name that stands beside a class's index, as YOLOv5 and supervision write both."""
        texts = (cells[place] for place in self.other_classes if place < len(cells))
        return next((text for text in texts if not _NO_CLASS_NAME.fullmatch(text)), '')

    def box(self, numbers: dict[str, float]) -> list[float]:
        """Left, top, width and height, from any two of each axis' four measures."""
        (left, width), (top, height) = (_extent(*map(numbers.get, axis)) for axis in _AXES)
        return [left, top, width, height]


def read_header(line: str) -> Columns:
    line = line.lstrip('#% ')
    separator = next((mark for mark in ';\t,' if mark in line), None)
    cells = split(line, separator)
    words = list(map(_plain, cells))
    if 'x0' in words and 'x2' not in words:  # then x1 is the far corner
        words = [{'x1': 'x2', 'y1': 'y2'}.get(word, word) for word in words]
    places = {}
    for role, names in _NAMES.items():
        if found := [words.index(name) for name in names.split() if name in words]:
            places[role] = found[0]
    classes = [words.index(name) for name in _NAMES['class'].split() if name in words]
    for start, _, centre, size in _AXES:
        # Beside a centre and a size, a bare x or y is a place in the world.
        if {start, centre, size} <= places.keys() and words[places[start]] in ('x', 'y'):
            del places[start]
    known = {name for names in _NAMES.values() for name in names.split()}
    unknown = [cell for cell, word in zip(cells, words, strict=True) if word and word not in known]
    return Columns(places, len(cells), separator, unknown, tuple(classes[1:]))


def split(line: str, separator: str | None) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator or ' ', skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [_unquoted(cell.strip()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def as_cell(text: str) -> str:
    """Quoted, and marked as text if a spreadsheet would take it for a formula."""
    mark = "'" * text.lstrip().startswith(_FORMULA_STARTS)
    return '"' + mark + text.replace('"', '""') + '"'


def _unquoted(cell: str) -> str:
    """A quote at the end alone belongs to the text, as in 12" for inches."""
    return cell.strip('"\'') if cell.startswith(('"', "'")) else cell


def joined_rows(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Numbered lines, with a space in place of each line break inside a quoted cell."""
    for number, line in lines:
        held: list[tuple[int, str]] = []
        row = line
        while _has_open_cell(row) and len(held) < _MAX_CELL_LINES and (more := next(lines, None)):
            held.append(more)
            row += ' ' + more[1]
        # A quote that is never closed was a slip, and must not swallow the rows after it.
        yield from [(number, line), *held] if _has_open_cell(row) else [(number, row)]


def _has_open_cell(row: str) -> bool:
    if not row.count('"') % 2 or row.lstrip().startswith('#'):
        return False
    return bool(_OPEN_CELL.search(row))


def _plain(cell: str) -> str:
    word = re.sub(r'\(.*\)|\[.*\]|[\W_]', '', cell[:80].lower())
    return re.sub(r'^(boundingbox|bbox|box|bb)|(pixels|px)$', '', word)


def _extent(
    start: float | None, end: float | None, centre: float | None, size: float | None
) -> tuple[float, float]:
    if start is not None and end is not None and size is None:
        return start, end - start
    if size is None:
        assert centre is not None
        size = 2 * abs(centre - (start or end or 0))
    if start is None:
        start = (centre or 0) - size / 2 if end is None else end - size
    return start, size
