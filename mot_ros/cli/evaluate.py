"""Score tracks against ground truth or a known-good run."""

import argparse
import json
import operator
import sys
from functools import reduce
from pathlib import Path
from typing import Any

from mot_ros.cli.options import bounded
from mot_ros.errors import InputError
from mot_ros.evaluation.distractors import DISTRACTORS
from mot_ros.evaluation.divergence import first_divergence
from mot_ros.evaluation.metrics import score
from mot_ros.evaluation.runs import Aligned, align, read_run
from mot_ros.recordings.bag import is_bag
from mot_ros.recordings.sequences import is_sequence, sequences_in

_GATE_FAILED = 1
_RESULT_ENDINGS = ('.txt', '.jsonl', '.csv')


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        'result', type=Path, help='MOTChallenge text, JSON Lines, a bag, or a folder of SEQ.txt'
    )
    parser.add_argument(
        '--truth', type=Path, required=True, help='the same, a sequence, or a folder of sequences'
    )
    parser.add_argument('--json', action='store_true', help='print JSON, not a table')
    parser.add_argument(
        '--min-hota',
        type=bounded(float, 0, 100),
        help='exit with 1 if the pooled HOTA, from 0 to 100, is lower',
    )
    parser.add_argument(
        '--benchmark',
        choices=['auto', *DISTRACTORS],
        default='auto',
        help="whose rules for distractors apply; auto goes by the truth's class column",
    )
    parser.add_argument('--topic', help="the result bag's topic, if not tracks")
    parser.add_argument('--truth-topic', help="the truth bag's topic, if not tracks")


def run(options: argparse.Namespace) -> int:
    scores, sequences = [], {}
    for name, (truth, result) in _pair_up(options.truth, options.result).items():
        true = read_run(truth, options.truth_topic, '--truth-topic')
        runs = align(true, read_run(result, options.topic), options.benchmark)
        if not any(len(objects.ids) for objects in runs.truth):
            raise InputError(f"'{truth}' has no boxes that count; check the truth and --benchmark")
        scores.append(score(runs.truth, runs.result))
        sequences[name] = scores[-1].figures() | _comparison(runs)
    pooled = reduce(operator.add, scores).figures()
    if options.json:
        print(json.dumps({'sequences': sequences, 'pooled': pooled}, indent=2))
    else:
        _print_table(sequences, pooled)
    if options.min_hota is not None and pooled['HOTA'] < options.min_hota - 1e-9:
        print(f'HOTA {pooled["HOTA"]:.2f} is below {options.min_hota:g}', file=sys.stderr)
        return _GATE_FAILED
    return 0


def _pair_up(truth: Path, result: Path) -> dict[str, tuple[Path, Path]]:
    for path in (truth, result):
        if not path.exists():
            raise InputError(f"'{path}' does not exist; check the path")
    truths = {truth.resolve().name if truth.is_dir() else truth.stem: truth}
    if truth.name == 'gt.txt' and truth.absolute().parent.name == 'gt':
        truths = {truth.absolute().parent.parent.name: truth}
    elif truth.is_dir() and not is_bag(truth) and not is_sequence(truth):
        truths = {path.name: path for path in sequences_in(truth)} or _result_files(truth)
        if not truths:
            raise InputError(f"'{truth}' holds no SEQ/gt/gt.txt or SEQ.txt; check the path")
    if result.is_dir() and not is_bag(result):
        results = _result_files(result)
        if missing := [name for name in truths if name not in results]:
            raise InputError(f"'{result}' has no {missing[0]}.txt; track that sequence too")
        return {name: (path, results[name]) for name, path in truths.items()}
    if len(truths) > 1 and result.stem not in truths:
        raise InputError(f"'{truth}' holds several sequences; give one, or a folder of results")
    name = result.stem if result.stem in truths else next(iter(truths))
    return {name: (truths[name], result)}


def _result_files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in _RESULT_ENDINGS}


def _comparison(runs: Aligned) -> dict[str, Any]:
    """What a regression test wants to know, where both runs have stamps."""
    if runs.places is None:
        return {}
    found = first_divergence(runs.truth, runs.result)
    return {
        'missing_frames': runs.missing_frames,
        'extra_frames': runs.extra_frames,
        'first_divergence': found and runs.places[found[0]] | {'what': found[1]},
    }


def _print_table(sequences: dict[str, dict[str, Any]], pooled: dict[str, float]) -> None:
    width = max(map(len, ['Sequence', *sequences]))
    print(f'{"Sequence":{width}}' + ''.join(f'{name:>9}' for name in pooled))
    for name, row in [*sequences.items(), ('Pooled', pooled)]:
        figures = ''.join(f'{row[metric]:9.2f}' for metric in ('HOTA', 'MOTA', 'IDF1'))
        print(f'{name:{width}}{figures}{row["IDSW"]:9}')
    for name, row in sequences.items():
        if row.get('missing_frames') or row.get('extra_frames'):
            counts = f'{row["missing_frames"]} frames and adds {row["extra_frames"]}'
            print(f'{name}: the result lacks {counts}')
        if at := row.get('first_divergence'):
            place = f'frame {at["frame"]}, stamp {at["stamp"]:.6f}'
            print(f'{name}: IDs first diverge at {place}: {at["what"]}')
        elif 'first_divergence' in row:
            print(f'{name}: the IDs agree throughout')
