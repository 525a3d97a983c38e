"""The offline tools: `python3 -m mot_ros COMMAND`, or `ros2 run mot_ros mot COMMAND`."""

import argparse
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from mot_ros.cli.signals import ending_signals
from mot_ros.core.errors import InputError
from mot_ros.core.threads import limit_blas_threads
from mot_ros.core.version import package_version
from mot_ros.recordings.video.addresses import without_passwords

BAD_INPUT = 2
_COMMANDS = {
    'track': 'track.command',
    'eval': 'evaluate',
    'fetch': 'fetch',
    'quantize': 'quantize',
    'check': 'check',
}
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as shells report these signals


def main(arguments: Sequence[str] | None = None) -> int:
    # The decoders' own complaints would come before ours, and say less.
    os.environ.setdefault('OPENCV_LOG_LEVEL', 'SILENT')
    os.environ.setdefault('OPENCV_FFMPEG_LOGLEVEL', '-8')
    limit_blas_threads()
    _log_to_stderr()
    # Ending by an exception removes half-written files.
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)
    try:
        options = _parser(sys.argv[1:] if arguments is None else arguments).parse_args(arguments)
        code = options.run(options)
        sys.stdout.flush()
        return code
    except InputError as error:
        return _end(BAD_INPUT, f'error: {error}')
    except MemoryError:  # Python's own exit code would be that of a failed gate
        return _end(BAD_INPUT, 'error: the input does not fit in memory; split it into parts')
    except BrokenPipeError:
        return _end(_PIPE_CLOSED)
    except OSError as error:
        place = f"'{error.filename}': " if error.filename else ''
        return _end(BAD_INPUT, f'error: {place}{error.strerror or error}')
    except KeyboardInterrupt:
        return _end(_INTERRUPTED, 'interrupted')


def _end(code: int, message: str = '') -> int:
    if message:
        _tell(without_passwords(message))
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and change the exit code
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return code


def _tell(text: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(text, file=sys.stderr)


class _Parser(argparse.ArgumentParser):
    examples = ''

    def format_help(self) -> str:
        return self.examples + super().format_help()

    def error(self, message: str) -> NoReturn:
        super().error(without_passwords(message))


def _parser(arguments: Sequence[str]) -> _Parser:
    parser = _Parser(prog='mot_ros', description='Tracking tools that need no ROS.')
    add_version(parser)
    commands = parser.add_subparsers(dest='command', required=True)
    # `check` has to start even where the packages that the others import are broken.
    for name in ['check'] if list(arguments[:1]) == ['check'] else _COMMANDS:
        module = importlib.import_module(f'mot_ros.cli.{_COMMANDS[name]}')
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.examples = getattr(module, 'EXAMPLES', '')
        module.add_arguments(command)
        add_version(command)
        command.set_defaults(run=module.run)
    return parser


def add_version(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--version', action='version', version=f'mot_ros {package_version()}')


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = 'warning: ' if record.levelno >= logging.WARNING else ''
        _tell(prefix + record.getMessage())


def _log_to_stderr() -> None:
    logger = logging.getLogger('mot_ros')
    logger.handlers = [_StderrHandler()]
    logger.setLevel(logging.INFO)
