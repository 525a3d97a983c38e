"""The HOTA that adaptive loses without each of its parts."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.data import Sequence, hard_sets, hota_by_set, load, print_table


def _nothing(*_: Any) -> None:
    return None


# What to replace in mot_ros.tracking.adaptive to switch a part off.
PARTS: dict[str, dict[str, Any]] = {
    'Score level': {'confidence.ScoreLevel.learn': _nothing},
    'Agility': {'motion.AgileMotion.learn': _nothing},
    'Noise by confidence': {'motion._WEAK_BOX_NOISE': 0},
    'Pan': {'tracker.common_shift': _nothing},
    'Jump': {'tracker.voted_shift': _nothing},
    'Margin and its cost': {'association._MARGIN': 0},
    'Height cost': {'association._HEIGHT_CHANGE_COST': 0},
    'Confidence costs': {'association._CONFIDENCE_CHANGE_COST': 0, 'association._WEAK_BOX_COST': 0},
    'Reach': {'tracker.Adaptive._reach': _nothing},
    'No birth under cover': {'tracker._DUPLICATE_IOU': 2},
    "Box's share in the report": {'tracker._BOX_SHARE': 0},
}


def _without(changes: dict[str, Any], sets: list[list[Sequence]]) -> list[float]:
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(patch(f'mot_ros.tracking.adaptive.{name}', value))
        return hota_by_set('adaptive', sets)


def run(shared: Path) -> None:
    names = ['mot17-val', 'mot17-val-every6', 'dance', 'mot15']
    sets = {name: load(shared, name) for name in names} | hard_sets(shared)
    with ProcessPoolExecutor() as pool:
        whole, *rest = pool.map(partial(_without, sets=list(sets.values())), [{}, *PARTS.values()])
    losses = np.subtract(whole, rest)
    rows = [[part, *row, row.mean()] for part, row in zip(PARTS, losses, strict=True)]
    print_table(['HOTA lost without', *sets, 'Mean'], rows)
