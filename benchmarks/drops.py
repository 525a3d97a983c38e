"""The plot of HOTA against the share of frames dropped."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks import peers, plot
from benchmarks.data import hota_by_set, load, print_table
from benchmarks.trackers import PEERS

DROPPED = [0, 30, 50, 70, 80, 90]  # per cent


def run(shared: Path) -> None:
    names = ['adaptive', *(name for name in PEERS if 'stamps' in name or 'Ultralytics' in name)]
    sets = [[s.thinned(1 - share / 100) for s in load(shared, 'mot17-val')] for share in DROPPED]
    peers.environment()
    with ProcessPoolExecutor() as pool:
        curves = dict(zip(names, pool.map(partial(hota_by_set, sets=sets), names), strict=True))
    print_table(['Dropped', *(f'{s}%' for s in DROPPED)], [[k, *v] for k, v in curves.items()])
    peers.call(plot.draw, DROPPED, curves, peers.ROOT / 'docs' / 'dropped-frames.png')
