"""Runs the nodes of one process. Each has its own thread and executor, and waits for no other."""

import ctypes
import importlib
import inspect
import itertools
import threading
import time
import traceback
from collections.abc import Sequence
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from mot_ros.core.errors import InputError
from mot_ros.nodes.common.diagnostics.logs import log_as
from mot_ros.nodes.exit_codes import BAD_CONFIGURATION, CRASHED

_POLL = 0.1  # seconds
_POLLS_A_TRIM = 50


class NodeThread:
    """A node from its creation to its exit code. `options` are rclpy's."""

    def __init__(self, kind: str, options: dict[str, Any]) -> None:
        module = importlib.import_module(f'mot_ros.nodes.{kind}')
        if hasattr(module, '__path__'):  # a node that has parts of its own is a folder
            module = importlib.import_module(f'{module.__name__}.node')
        self.kind, self._node = kind, getattr(module, f'{kind.title()}Node')(kind, **options)
        self.is_starting = True
        self.exit_code: int | None = None

    def start(self, stop: threading.Event, shares_process: bool) -> None:
        self._node.shares_process = shares_process
        self._thread = threading.Thread(target=self._run, args=[stop], daemon=True)
        self._thread.start()

    def join(self) -> None:
        self._thread.join()

    def _run(self, stop: threading.Event) -> None:
        node, code = self._node, 0
        executor = SingleThreadedExecutor(context=node.context)
        log_as(node)
        try:
            node.start()
            executor.add_node(node)
            self.is_starting = False
            node.run(executor, stop)
        except InputError as error:
            node.get_logger().fatal(str(error))
            code = BAD_CONFIGURATION
        except Exception:
            traceback.print_exc()
            code = CRASHED
        self.is_starting, self.exit_code = False, code
        node.destroy_node()
        executor.shutdown(0)  # left to the collector, its parts may go in the wrong order


def run_nodes(nodes: Sequence[NodeThread], stop: threading.Event) -> int:
    """Start them, and return the process's exit code as soon as it should end.

    A node that refuses its configuration ends alone, as it would in a process of its own. A crash
    ends them all, so that the launch restarts them. A played run ends with its first node.
    """
    inspect.stack()  # else rclpy's first log line looks up every module's file, and stalls its node
    is_played = any(node.kind == 'player' for node in nodes)
    for node in nodes:
        node.start(stop, shares_process=len(nodes) > 1)
    # Not `stop.wait`: a signal's handler sets it on this thread, and would wait for its own lock.
    polls = itertools.count(1)
    while not stop.is_set():
        codes = [node.exit_code for node in nodes if node.exit_code is not None]
        if len(codes) == len(nodes) or CRASHED in codes or (codes and is_played):
            return CRASHED if CRASHED in codes else max(codes)
        if next(polls) % _POLLS_A_TRIM == 0:
            _return_free_memory()
        time.sleep(_POLL)
    return 0


def _return_free_memory() -> None:
    """glibc would keep what loading a model took, and the images that piled up meanwhile."""
    if trim := getattr(ctypes.CDLL(None), 'malloc_trim', None):
        trim(0)
