"""A robot drives straight on. It must stop for whoever is in its way, and for nothing else."""

import argparse
from statistics import median

from benchmarks.data import print_table
from benchmarks.simulated import Runs, by_sensor, print_seeds, total
from simulation import scenes


def run(options: argparse.Namespace) -> None:
    met = by_sensor(scenes.encounter, 30 if options.real else 1000, options)
    head = ['Range from', 'Encounters', 'Hits', 'Hits on someone undetected']
    print_table(
        [*head, 'Median of the least gap', 'Needless stops'],
        (
            [
                name,
                len(runs),
                int(total(runs, 'hits')),
                int(total(runs, 'unseen_hits')),
                f'{median(outcome.least_gap for outcome in runs.values()):.2f} m',
                _needless(runs),
            ]
            for name, runs in met.items()
        ),
    )
    print_seeds('with a hit', met['All'], lambda outcome: outcome.hits)
    passed = by_sensor(scenes.passage, 30 if options.real else 300, options)
    print_table(
        ['Range from', 'Passages', 'Arrived', 'Needless stops'],
        (
            [name, len(runs), int(total(runs, 'has_arrived')), _needless(runs)]
            for name, runs in passed.items()
        ),
    )
    print_seeds('that did not arrive', passed['All'], lambda outcome: not outcome.has_arrived)


def _needless(runs: Runs) -> str:
    return f'{total(runs, "needlessly_stopped") / total(runs, "seconds"):.1%}'
