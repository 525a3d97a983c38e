"""Writes the YAML files and the parameter reference from the parameters' definitions."""

import json
import textwrap
from pathlib import Path

from mot_ros.configuration.node_table import NODE_GROUPS
from mot_ros.core.parameters import Spec
from mot_ros.tracking import ALGORITHMS
from mot_ros.tracking.base import TrackerParams

ROOT = Path(__file__).resolve().parent.parent

Sections = dict[str, dict[str, Spec]]

PAGE = """# Parameters

A name means the same in every node, in `--set` and in Python, so one file under `/**` serves them
all. Later sources win: `config/tracking.yaml`, then `params_file`, then launch arguments.

A parameter marked *live* can change while its node runs, as with
`ros2 param set /detector score_threshold 0.2`. The others can change while the node is
unconfigured. A refused value leaves the old one in place. A misspelt name stops the node at start;
any other unknown name only gets a warning, since a robot's nodes may share a file.

A section other than `/**` reaches only the node of that full name: `tracker:` is not
`/robot/tracker`. The launch and the nodes warn of a section that holds their parameters and misses
them, and of a name that is given twice. `track --params` has no node name, so it takes every
section that is for one of ours. ROS refuses YAML aliases, empty values and nested lists; `track`
reads them, and warns.

`scripts/run python3 scripts/reference.py` writes this page and the YAML files from the code.
"""


def _by_nodes() -> Sections:
    """A section for each set of nodes that share parameters. The pipeline has those of two."""
    tables = {
        node: {name: spec for group in groups for name, spec in group.specs().items()}
        for node, groups in NODE_GROUPS.items()
        if node != 'pipeline'
    }
    sections: Sections = {}
    for specs in tables.values():
        for name in sorted(specs, key=lambda name: sum(name in t for t in tables.values())):
            owners = [node for node in tables if name in tables[node]]
            sections.setdefault(_title(owners, list(tables)), {})[name] = specs[name]
    for title in [title for title in sections if title.startswith('Every')]:
        sections[title] = sections.pop(title)  # these go last
    return sections


def _title(owners: list[str], nodes: list[str]) -> str:
    if len(others := [node for node in nodes if node not in owners]) == 1:
        return f'Every node but the {others[0]}'
    *first, last = owners
    return (f'{", ".join(first)} and {last}' if first else last).capitalize()


NODES = _by_nodes()
PRESETS: Sections = {
    name: {
        key: spec for key, spec in kind.Params.specs().items() if key not in TrackerParams.specs()
    }
    for name, kind in ALGORITHMS.items()
}


def _default(spec: Spec) -> str:
    # ROS cannot tell the type of an empty list.
    return json.dumps([''] if spec.default == () else spec.default).replace('"', "'")


def _valid(spec: Spec) -> str:
    return f'{spec.bounds[0]:g} to {spec.bounds[1]:g}' if spec.bounds else ', '.join(spec.choices)


def _comment(text: str, indent: str = '') -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=f'{indent}# ', subsequent_indent=f'{indent}# ')


def _entries(specs: dict[str, Spec]) -> list[str]:
    lines = []
    for name, spec in specs.items():
        valid = f' ({_valid(spec)})' if _valid(spec) else ''
        lines += [*_comment(spec.description + valid, '    '), f'    {name}: {_default(spec)}']
    return lines


def _yaml(purpose: str, lines: list[str]) -> str:
    return '\n'.join([*_comment(purpose), '/**:', '  ros__parameters:', *lines, ''])


def _table(title: str, specs: dict[str, Spec]) -> str:
    rows = [
        f'| `{name}` | `{_default(spec)}` | {_valid(spec)} | {"live" * (not spec.fixed)} '
        f'| {spec.description} |'
        for name, spec in specs.items()
    ]
    head = ['| Name | Default | Valid | | Meaning |', '|---|---|---|---|---|']
    return '\n'.join([f'\n## {title}\n', *head, *rows, ''])


def files() -> dict[Path, str]:
    stack = [
        line
        for title, specs in NODES.items()
        if title != 'Player'
        for line in ['', f'    ### {title}', *_entries(specs)]
    ]
    purpose = (
        'The defaults, for any node name and namespace. Copy this file, keep what you change, and '
        "pass it as params_file:=FILE. Each algorithm's own parameters are in trackers/."
    )
    texts = {ROOT / 'config' / 'tracking.yaml': _yaml(purpose, stack)}
    for name, specs in PRESETS.items():
        purpose = f'The defaults of {name}. Copy this file, and pass it as params_file:=FILE.'
        lines = [f'    algorithm: {name}', *_entries(specs)]
        texts[ROOT / 'config' / 'trackers' / f'{name}.yaml'] = _yaml(purpose, lines)
    sections = NODES | {f'`algorithm: {name}`': specs for name, specs in PRESETS.items()}
    texts[ROOT / 'docs' / 'parameters.md'] = PAGE + ''.join(
        map(_table, sections, sections.values())
    )
    return texts


if __name__ == '__main__':
    for path, text in files().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
