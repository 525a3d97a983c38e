"""What the commands share: parameters from the command line, and the progress bar."""

import argparse
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from tqdm import tqdm

from mot_ros.cli.value_arguments import add_value_arguments
from mot_ros.configuration.settings import Group, check_names, names_of, read_params_file
from mot_ros.core.errors import InputError, unknown
from mot_ros.core.parameters import Spec, as_names
from mot_ros.models.downloads import NAMED_MODELS

T = TypeVar('T')

_FLAGS = 'model', 'precision', 'algorithm', 'classes', 'target_frame'  # parameters that are flags
_HELP_WIDTH = 79


def add_parameter_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        '--model',
        help=f'an ONNX file, a YOLOv8 .pt checkpoint, or one of {", ".join(NAMED_MODELS)}',
    )
    add_value_arguments(parser)
    parser.add_argument('--topic', help='the topic to read, if a bag has several candidates')


def list_parameters(
    parser: argparse.ArgumentParser, sections: Mapping[str, dict[str, Spec]]
) -> None:
    """Add the flag that prints what --set takes."""
    lines = ['--set takes these, shown with their defaults.']
    for title, specs in sections.items():
        lines += ['', f'{title}:']
        for name, spec in specs.items():
            default = ','.join(spec.default) if isinstance(spec.default, tuple) else spec.default
            setting = f'  {name}={str(default).lower() if isinstance(default, bool) else default}'
            text = f'{setting:<27} {spec.help}'
            lines += textwrap.wrap(text, _HELP_WIDTH, subsequent_indent=' ' * 28)

    class PrintList(argparse.Action):
        def __call__(self, *_: Any, **__: Any) -> None:
            print('\n'.join(lines))
            parser.exit()

    parser.add_argument(
        '--list-parameters', action=PrintList, nargs=0, help='list what --set takes, and exit'
    )


def names_model(options: argparse.Namespace) -> bool:
    """Whether the command line itself, and not just a parameter file, asks for a model."""
    return bool(options.model) or any(s.partition('=')[0].strip() == 'model' for s in options.set)


def given_values(options: argparse.Namespace) -> dict[str, Any]:
    """Those on the command line. Flags win over --set."""
    given = {}
    for setting in options.set:
        name, equals, value = setting.partition('=')
        if not equals:
            raise InputError(f'--set takes NAME=VALUE, not {setting!r}')
        given[name.strip()] = value.strip()
    return given | {name: flag for name in _FLAGS if (flag := vars(options).get(name))}


def given_classes(options: argparse.Namespace) -> tuple[str, ...]:
    """These also filter recorded detections. Those of a parameter file are the detector's alone."""
    return as_names('classes', given_values(options).get('classes', ()))


def parameter_values(
    options: argparse.Namespace, groups_for: Callable[[Mapping[str, Any]], list[Group]]
) -> dict[str, Any]:
    """The checked values. The command line wins over the file."""
    given = given_values(options)
    from_file = read_params_file(options.params, ()) if options.params else {}
    groups = groups_for(from_file | given)
    valid = names_of(groups)
    if options.params:
        from_file = read_params_file(options.params, set(valid) - given.keys())
        check_names(from_file, groups)
    for name in given.keys() - set(valid):
        raise unknown('parameter', name, valid)
    values = {name: value for name, value in (from_file | given).items() if name in valid}
    for group in groups:
        group.pick(values)
    return values


def progress(items: Iterable[T], name: str, total: int | None) -> Iterable[T]:
    """A bar on standard error, redrawn rarely if that is a log file."""
    interval = 0.1 if sys.stderr.isatty() else 10
    return tqdm(items, name, total, unit='frame', mininterval=interval)


def bounded(kind: Callable[[str], Any], low: float, high: float) -> Callable[[str], Any]:
    """An argparse type for numbers within a range."""

    def number(text: str) -> Any:
        if not low <= (value := kind(text)) <= high:
            raise argparse.ArgumentTypeError(f'must be from {low:g} to {high:g}, not {text}')
        return value

    return number
