"""Logging: the library's goes to ROS, and repeated warnings are throttled."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from typing import Any

from rclpy.logging import get_logger
from rclpy.node import Node

from mot_ros.core.errors import InputError, one_line

# A process may hold several nodes.
_node_logger: ContextVar[Any] = ContextVar('node_logger', default=None)


class _RosHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        logger = _node_logger.get() or get_logger('mot_ros')
        # rclpy ties a severity to each line of code that logs.
        text = record.getMessage().replace('\0', '')
        if record.levelno >= logging.ERROR:
            logger.error(text)
        elif record.levelno >= logging.WARNING:
            logger.warning(text)
        else:
            logger.info(text)


def send_logs_to_ros() -> None:
    logger = logging.getLogger('mot_ros')
    logger.handlers, logger.propagate = [_RosHandler()], False
    logger.setLevel(logging.INFO)


def log_as(node: Node) -> None:
    """What this thread logs from now on bears the node's name."""
    _node_logger.set(node.get_logger())


def start_thread(run: Callable[[], None]) -> threading.Thread:
    """A thread that logs under the name of the node that starts it."""
    thread = threading.Thread(target=copy_context().run, args=[run], daemon=True)
    thread.start()
    return thread


def explain(error: Exception) -> str:
    is_foreseen = isinstance(error, InputError)
    return str(error) if is_foreseen else f'unexpected {type(error).__name__}: {one_line(error)}'


class ThrottledWarning:
    """One kind of warning, logged at most once in `interval` seconds of real time."""

    def __init__(self, interval: float = 5.0, level: int = logging.WARNING) -> None:
        self._interval, self._level = interval, level
        self._logged = self._raised = -math.inf
        self._text = ''

    def __call__(self, text: str) -> None:
        self._raised, self._text = time.monotonic(), text
        if self._raised - self._logged >= self._interval:
            self._logged = self._raised
            logging.getLogger(__name__).log(self._level, '%s', text)

    @property
    def recent(self) -> str:
        """The text, for a few seconds after it was last raised."""
        return self._text if time.monotonic() - self._raised < 3 else ''
