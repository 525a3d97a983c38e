"""Runs many seeded scenes of the simulation."""

import argparse
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tqdm import tqdm

from simulation import stage
from simulation.judge import Outcome
from simulation.robot import SENSORS
from simulation.scenes import Scene

Runs = dict[int, Outcome]  # by seed
SceneMaker = Callable[[int, str], Scene]


def by_sensor(make: SceneMaker, count: int, options: argparse.Namespace) -> dict[str, Runs]:
    """The seeds take turns with the sensors. The last entry has them all."""
    seeds = range(options.first_seed, options.first_seed + (options.runs or count))
    os.environ['OPENBLAS_NUM_THREADS'] = '1'
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context('spawn')) as pool:
        outcomes = pool.map(partial(_run, make, options), seeds)
        runs = dict(zip(seeds, tqdm(outcomes, total=len(seeds), disable=None), strict=True))
    groups = {name: {s: o for s, o in runs.items() if _sensor(s) == name} for name in SENSORS}
    return {name: group for name, group in groups.items() if group} | {'All': runs}


def total(runs: Runs, figure: str) -> float:
    return sum(getattr(outcome, figure) for outcome in runs.values())


def print_seeds(what: str, runs: Runs, has_failed: Callable[[Outcome], object]) -> None:
    if seeds := [str(seed) for seed, outcome in runs.items() if has_failed(outcome)]:
        print(f'Seeds {what}: {", ".join(seeds)}')


def _sensor(seed: int) -> str:
    return SENSORS[seed % len(SENSORS)]


def _run(make: SceneMaker, options: argparse.Namespace, seed: int) -> Outcome:
    parameters = {'reid_model': options.reid_model} if options.reid_model else {}
    return stage.run(make(seed, _sensor(seed)), 'yolov8n' if options.real else None, **parameters)
