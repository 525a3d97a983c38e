"""MOTChallenge text: frame, id, left, top, width, height, score, and up to three more columns."""

import logging
import math
import re
from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mot_ros.errors import InputError
from mot_ros.files import read_lines
from mot_ros.limits import MAX_BOXES, MAX_FRAME_GAP, MAX_FRAME_NUMBER
from mot_ros.messages.detections import BoxArray
from mot_ros.types import Array

_COLUMNS = 'frame, id, left, top, width, height, score'
_DEFAULTS = [1.0, -1.0, -1.0, -1.0]
_MAX_HEADER_LINES = 5
# Header words that show a column to hold something else than it must.
_HEADER_PLACES = {
    'frame': 0,
    'id': 1,
    **dict.fromkeys(['left', 'bb_left', 'x1'], 2),
    **dict.fromkeys(['top', 'bb_top', 'y1'], 3),
    **dict.fromkeys(['w', 'width', 'bb_width'], 4),
    **dict.fromkeys(['h', 'height', 'bb_height'], 5),
    **dict.fromkeys(['score', 'conf', 'confidence'], 6),
    **dict.fromkeys(['x2', 'y2', 'xmax', 'ymax', 'right', 'bottom', 'cx', 'cy'], -1),
}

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
    values = np.frombuffer(_read_numbers(path)).reshape(-1, 11)
    values = values[np.argsort(values[:, 1], kind='stable')]
    lines, frames = values[:, 0].astype(int), values[:, 1].astype(int)
    from_zero = 0 in frames[:1]
    frames += from_zero
    xyxy = np.hstack([values[:, 3:5], values[:, 3:5] + values[:, 5:7]])
    table = Table(path, lines, frames, values[:, 2], xyxy, values[:, 7], values[:, 8], from_zero)
    table.refuse(
        np.diff(frames, prepend=0) > MAX_FRAME_GAP,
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


def format_frame(number: int, tracks: BoxArray) -> str:
    boxes = zip(tracks.ids, tracks.boxes.xyxy.tolist(), tracks.boxes.scores.tolist(), strict=True)
    return ''.join(
        f'{number},{track_id},{x1:.3f},{y1:.3f},{x2 - x1:.3f},{y2 - y1:.3f},{score:.4g},-1,-1,-1\n'
        for track_id, (x1, y1, x2, y2), score in boxes
    )


def _read_numbers(path: Path) -> 'array[float]':
    """For each row, its line number and ten columns."""
    numbers, headers, width = array('d'), 0, 0
    # Only headers hold letters, so an unknown code page does no harm.
    for number, line in read_lines(path, errors='replace'):
        cells = _split(line)
        if not cells or cells[0].startswith('#'):
            continue
        try:
            if not numbers and headers < _MAX_HEADER_LINES and _is_header(cells):
                headers += 1
                continue
            width = width or len(cells)
            numbers.extend([number, *_parse(cells, width), *_DEFAULTS[len(cells) - 6 :]])
        except ValueError as error:
            raise InputError(f"'{path}' line {number}: {error}") from None
    if headers > 1 and not numbers:
        raise InputError(f"'{path}' has no rows of numbers; expected {_COLUMNS}")
    return numbers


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


def _is_header(cells: list[str]) -> bool:
    if len(cells) > 2 and any(re.fullmatch(r'[-+.,0-9]+', cell) for cell in cells[:3]):
        return False
    if re.fullmatch(r'[-+.,0-9]+', cells[0]):
        return False
    for place, word in enumerate(cells if len(cells) > 5 else []):
        if _HEADER_PLACES.get(word.lower(), place) != place:
            raise ValueError(f'column {place + 1} is named {word!r}; the order must be {_COLUMNS}')
    return True


def _parse(cells: list[str], width: int) -> list[float]:
    if not 6 <= len(cells) <= 10:
        raise ValueError(f'found {len(cells)} columns; expected 6 to 10, starting {_COLUMNS}')
    if min(len(cells), 7) != min(width, 7):
        raise ValueError(f'found {len(cells)} columns after lines with {width}; complete the line')
    if any(',' in cell for cell in cells) and any('.' in cell for cell in cells):
        raise ValueError('numbers use both "," and "."; save them without thousands separators')
    values = [parse_number(cell) for cell in cells]
    if not values[0].is_integer() or not 0 <= values[0] <= MAX_FRAME_NUMBER:
        raise ValueError(f'frame {cells[0]} is not a whole number from 0 to {MAX_FRAME_NUMBER}')
    return values


def parse_number(cell: str) -> float:
    """With a decimal point or comma."""
    try:
        value = float(cell.replace(',', '.'))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e18:
        raise ValueError(f'{cell[:30]!r} is not a usable number; correct or remove the line')
    return value
