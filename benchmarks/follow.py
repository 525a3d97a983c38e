"""A robot follows someone for a minute, among 3 to 10 others."""

import argparse

from benchmarks.data import print_table
from benchmarks.simulated import Runs, by_sensor, print_seeds, total
from simulation import scenes


def run(options: argparse.Namespace) -> None:
    groups = by_sensor(scenes.following, 30, options)
    head = 'Range from', 'Runs', 'Right person', 'Wrong person', 'Nobody', 'Ended lost'
    rows = ([name, *_figures(runs)] for name, runs in groups.items())
    print_table([*head, 'Hits', 'Needless stops'], rows)
    print_seeds('that ended lost', groups['All'], lambda outcome: outcome.ends_lost)
    print_seeds('with over 1 s on a wrong person', groups['All'], lambda outcome: outcome.wrong > 1)


def _figures(runs: Runs) -> list[object]:
    """The right person's share is of the time in which they are detected; the others, of all."""
    wrong, nobody, needless = (
        f'{total(runs, name) / total(runs, "seconds"):.1%}'
        for name in ('wrong', 'nobody', 'needlessly_stopped')
    )
    right = f'{total(runs, "right") / total(runs, "detected"):.1%}'
    hits = int(total(runs, 'hits') + total(runs, 'unseen_hits'))
    return [len(runs), right, wrong, nobody, int(total(runs, 'ends_lost')), hits, needless]
