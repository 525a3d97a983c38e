"""The offline tools: `python -m mot_ros COMMAND`, or `ros2 run mot_ros mot COMMAND`."""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Sequence

from mot_ros.errors import InputError

BAD_INPUT = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    # The decoders' own complaints would come before ours, and say less.
    os.environ.setdefault('OPENCV_LOG_LEVEL', 'SILENT')
    os.environ.setdefault('OPENCV_FFMPEG_LOGLEVEL', '-8')
    _log_to_stderr()
    # Ending by an exception removes half-written files.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        options = _parser().parse_args(arguments)
        return options.run(options)
    except InputError as error:
        print(f'error: {error}', file=sys.stderr)
    except OSError as error:
        place = f"'{error.filename}': " if error.filename else ''
        print(f'error: {place}{error.strerror or error}', file=sys.stderr)
    except KeyboardInterrupt:
        print('interrupted', file=sys.stderr)
        return _INTERRUPTED
    return BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    from mot_ros.cli import evaluate, fetch, quantize, track

    parser = argparse.ArgumentParser(prog='mot_ros', description='Tracking tools that need no ROS.')
    commands = parser.add_subparsers(dest='command', required=True)
    for name, module in {
        'track': track,
        'eval': evaluate,
        'fetch': fetch,
        'quantize': quantize,
    }.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = 'warning: ' if record.levelno >= logging.WARNING else ''
        print(prefix + record.getMessage(), file=sys.stderr)


def _log_to_stderr() -> None:
    logger = logging.getLogger('mot_ros')
    logger.handlers = [_StderrHandler()]
    logger.setLevel(logging.INFO)
