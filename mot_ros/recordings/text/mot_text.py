"""MOTChallenge text: frame, id, left, top, width, height, score, and up to three more columns."""

import logging
import math
import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mot_ros.core.errors import InputError
from mot_ros.core.files import read_lines
from mot_ros.core.limits import MAX_BOXES, MAX_FRAME_GAP, MAX_FRAME_NUMBER
from mot_ros.core.oriented_boxes import bounds
from mot_ros.core.types import Array
from mot_ros.messages.detections import BoxArray
from mot_ros.recordings.text import columns

HEADER = 'frame,id,left,top,width,height,score,class,stamp\n'

_COLUMNS = 'frame, id, left, top, width, height, score'
_DEFAULTS = [1.0, -1.0, -1.0, -1.0]
_MAX_HEADER_LINES = 5
_NO_CLASS = -1.0
_NUMBER = re.compile(r'[-+.,0-9]+([eE][-+]?[0-9]+)?')
_NO_ID = ('', 'nan', 'none', 'null', 'na', '<na>')  # as detections are saved before tracking

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """A file's rows, sorted by frame, with frames counted from 1."""

    path: Path
    lines: Array
    frames: Array
    ids: Array
    xyxy: Array
    scores: Array
    classes: Array
    counted_from_zero: bool
    class_names: Array | None = None  # as text, where a header names a column of classes

    @property
    def last_frame(self) -> int:
        return int(self.frames.max(initial=0))

    def rows(self, frame: int) -> slice:
        return slice(*self.frames.searchsorted([frame, frame + 1]))

    def refuse(self, rows: Array, cause: str) -> None:
        """Raise for the first of the marked rows, if any."""
        if rows.any():
            raise InputError(f"'{self.path}' line {self.lines[rows].min()}: {cause}")

    def check_length(self, length: int) -> None:
        self.refuse(
            self.frames > length,
            f"the frame is past the sequence's {length} frames; correct the line or seqLength",
        )


def read_table(path: Path) -> Table:
    rows = _read_rows(path)
    values = np.frombuffer(rows.numbers).reshape(-1, 11)
    order = np.argsort(values[:, 1], kind='stable')
    values, names = values[order], np.array(rows.names, object)[order] if rows.names else None
    _check_sizes(path, values[:, 5], values[:, 6], named=rows.header is not None)
    lines, frames = values[:, 0].astype(int), values[:, 1].astype(int)
    from_zero = 0 in frames[:1]
    frames += from_zero
    xyxy = np.hstack([values[:, 3:5], values[:, 3:5] + values[:, 5:7]])
    ids, scores, classes = values[:, 2], values[:, 7], values[:, 8]
    table = Table(path, lines, frames, ids, xyxy, scores, classes, from_zero, names)
    table.refuse(
        np.diff(frames, prepend=frames[:1]) > MAX_FRAME_GAP,
        f'the frame number is more than {MAX_FRAME_GAP} past the one before; correct it',
    )
    crowded = np.arange(len(frames)) - frames.searchsorted(frames) >= MAX_BOXES
    table.refuse(crowded, f'its frame has more than {MAX_BOXES} boxes; drop the weakest')
    return table


def unit_scores(table: Table, score_range: tuple[float, float] | None) -> Array:
    """A detection file's scores, from 0 to 1."""
    scores = table.scores
    if score_range:
        return np.interp(scores, score_range, (0, 1))
    if (scores == -1).all():  # the format's word for "not given"
        return np.ones(len(scores))
    low, high = scores.min(), scores.max()
    if low >= 0 and 10 < high <= 100 and np.median(scores) > 1:
        log.warning("reading the scores in '%s' as percentages; see --score-range", table.path)
        return scores / 100
    table.refuse(
        (scores < 0) | (scores > 1),
        f'the score is outside 0 to 1; correct it, or give --score-range {low:g} {high:g}',
    )
    return scores


def format_frame(number: int, tracks: BoxArray, under_header: bool = False) -> str:
    """Under `HEADER`, the class and the stamp take the place of the three unused columns."""
    boxes, stamp, rows = tracks.boxes, f'{tracks.header.seconds:.6f}', []
    upright = bounds(boxes.xyxy, boxes.angles).tolist()
    for track_id, (x1, y1, x2, y2), score, name in zip(
        tracks.ids, upright, boxes.scores.tolist(), boxes.class_ids, strict=True
    ):
        box = f'{x1:.3f},{y1:.3f},{x2 - x1:.3f},{y2 - y1:.3f}'
        end = f'{columns.as_cell(str(name))},{stamp}' if under_header else '-1,-1,-1'
        rows.append(f'{number},{track_id},{box},{score:.4g},{end}\n')
    return ''.join(rows)


def _check_sizes(path: Path, widths: Array, heights: Array, named: bool) -> None:
    if not len(heights) or not 0 < heights.max() <= 1:
        return
    if widths.max() < 1:
        raise InputError(f"no box in '{path}' is a pixel wide; give pixels, not fractions")
    if widths.max() > 1 and not named:
        raise InputError(
            f"column 6 of '{path}' looks like a score, not a height; expected {_COLUMNS}. "
            'Add the id column, or a header that names the columns'
        )


class _Rows:
    """`numbers` holds each row's line number and ten columns, in MOTChallenge's order."""

    def __init__(self, path: Path) -> None:
        self.numbers = array('d')
        self.names: list[str] = []
        self.header: columns.Columns | None = None
        self._path, self._width = path, 0

    def take_header(self, line: str, is_comment: bool) -> None:
        header = columns.read_header(line)
        if header.has_boxes:
            self.header = header
        if is_comment or header.count < 5 or (self.header and not header.has_boxes):
            return
        unknown = ', '.join(header.unknown)[:200]
        if not header.has_boxes and len(header.places) > 1 and not header.fits_mot_order:
            raise ValueError(
                f'the header does not name a frame and a whole box (unknown: {unknown or "none"}); '
                f'use names such as {_COLUMNS}, or x1, y1, x2, y2, or cx, cy'
            )
        if not header.has_boxes and header.count > 5:
            log.warning("reading '%s' as %s; its header has other names", self._path, _COLUMNS)
        elif header.has_boxes and unknown and 'score' not in header.used:
            log.warning("'%s' names no score, and these are ignored: %s", self._path, unknown)

    def is_title(self, line: str, cells: list[str]) -> bool:
        own = columns.split(line, self.header.separator) if self.header else cells
        return _is_text(cells) and _is_text(own or cells)

    def add(self, number: int, line: str, cells: list[str]) -> None:
        if self.header:
            values = self._by_name(self.header, line, cells)
        else:
            self._width = self._width or len(cells)
            values = _parse(cells, self._width)
        if not values[0].is_integer() or not 0 <= values[0] <= MAX_FRAME_NUMBER:
            raise ValueError(
                f'frame {values[0]:.15g} is not a whole number from 0 to {MAX_FRAME_NUMBER}'
            )
        self.numbers.extend([number, *values, *_DEFAULTS[len(values) - 6 :]])

    def _by_name(self, header: columns.Columns, line: str, cells: list[str]) -> list[float]:
        own = columns.split(line.replace('\u2212', '-'), header.separator)
        cells = cells if len(own) < len(cells) == header.count or len(own) == 1 else own
        self._width = self._width or len(cells)
        places = header.used
        if header.fits_mot_order:  # its rows may have more or fewer columns than names
            places = {name: at for name, at in places.items() if at < max(self._width, 6)}
        needed = max(place for name, place in places.items() if name not in ('class', 'id')) + 1
        if not needed <= len(cells) <= max(header.count, 10 * header.fits_mot_order):
            raise ValueError(f'found {len(cells)} columns under {header.count} names; correct it')
        texts = {name: cells[place] for name, place in places.items() if place < len(cells)}
        label = texts.pop('class', '')
        track_id = texts.get('id', '')
        # Words under an unknown name are no IDs, though they stand in the place of those.
        is_remark = 'id' not in header.places and not _NUMBER.fullmatch(track_id)
        if is_remark or track_id.lower() in _NO_ID:
            texts['id'] = '-1'
        _check_decimal_marks(list(texts.values()))
        numbers = {name: parse_number(text) for name, text in texts.items()}
        try:
            index = parse_number(label)
            # pandas and NumPy write the class 3 as 3.0, but 007 and 1.50 are names.
            label = f'{index:.0f}' if index.is_integer() and re.search('[.,]', label) else label
            label = header.class_name(cells) or ('' if index == _NO_CLASS else label)
        except ValueError:
            index, label = _NO_CLASS, label or header.class_name(cells)
        if 'class' in header.places:
            if '\ufffd' in label:
                raise ValueError('the class is not UTF-8 or UTF-16 text; save the file as UTF-8')
            self.names.append(label)
        box = header.box(numbers)
        return [numbers['frame'], numbers['id'], *box, numbers.get('score', 1), index]


def _read_rows(path: Path) -> _Rows:
    rows, titles = _Rows(path), 0
    # An unknown code page does no harm to numbers.
    for number, line in columns.joined_rows(read_lines(path, errors='replace')):
        if not (cells := _split(line)):
            continue
        is_comment = cells[0].startswith('#')
        may_be_title = not rows.numbers and titles < _MAX_HEADER_LINES
        try:
            if (is_comment and not rows.numbers) or (may_be_title and rows.is_title(line, cells)):
                titles += not is_comment
                rows.take_header(line, is_comment)
            elif not is_comment:
                rows.add(number, line, cells)
        except ValueError as error:
            raise InputError(f"'{path}' line {number}: {error}") from None
    if titles > 1 and not rows.numbers:
        raise InputError(f"'{path}' has no rows of numbers; expected {_COLUMNS}")
    return rows


def _split(line: str) -> list[str]:
    line = line.replace('\u2212', '-').strip()
    if ';' in line:
        cells = line.split(';')
    elif '"' in line:
        cells = re.findall(r'\s*("[^"]*"|[^,\t]*)\s*(?:[,\t]|$)', line)
    elif ',' not in line or (len(line.split()) > 5 and not re.search(r',\s|\s,', line)):
        cells = line.split('\t' if '\t\t' in line and ' ' not in line else None)
    else:
        cells = line.split(',')
    cells = [cell.strip().strip('"\'') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_text(cells: list[str]) -> bool:
    """Whether a line is a title or a header. A row may start with words, as a title may end."""
    is_number = [bool(re.fullmatch(r'[-+.,0-9]+', cell)) for cell in cells]
    return not (is_number[0] or sum(is_number) >= 5 or (len(cells) > 2 and any(is_number[:3])))


def _parse(cells: list[str], width: int) -> list[float]:
    if not 6 <= len(cells) <= 10:
        raise ValueError(f'found {len(cells)} columns; expected 6 to 10, starting {_COLUMNS}')
    if min(len(cells), 7) != min(width, 7):
        raise ValueError(f'found {len(cells)} columns after lines with {width}; complete the line')
    _check_decimal_marks(cells)
    frame, track_id, *rest = cells
    return list(map(parse_number, [frame, '-1' if track_id.lower() in _NO_ID else track_id, *rest]))


def _check_decimal_marks(cells: list[str]) -> None:
    if any(',' in cell for cell in cells) and any('.' in cell for cell in cells):
        raise ValueError('numbers use both "," and "."; save them without thousands separators')


def parse_number(cell: str) -> float:
    """With a decimal point or comma."""
    try:
        value = float(cell.replace(',', '.'))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e18:
        raise ValueError(f'{cell[:30]!r} is not a usable number; correct or remove the line')
    return value
