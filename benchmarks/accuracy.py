"""HOTA from boxes alone, of every algorithm and of the peers."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks import peers
from benchmarks.data import SETS, hard_sets, hota_by_set, load, print_table
from benchmarks.trackers import TRACKERS


def run(shared: Path) -> None:
    sets = {name: load(shared, name) for name in SETS} | hard_sets(shared)
    peers.environment()
    with ProcessPoolExecutor() as pool:
        figures = pool.map(partial(hota_by_set, sets=list(sets.values())), TRACKERS)
        rows = ([name, *row] for name, row in zip(TRACKERS, figures, strict=True))
        print_table(['Tracker', *(name.removeprefix('mot17-val-') for name in sets)], rows)
