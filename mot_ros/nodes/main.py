"""The executables. Imports come late, so that an early Ctrl-C is as quiet as any other."""

import faulthandler
import os
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from mot_ros.core.errors import InputError, one_line
from mot_ros.core.threads import limit_blas_threads
from mot_ros.nodes.exit_codes import BAD_CONFIGURATION

NODES = ('detector', 'tracker', 'pipeline', 'locator', 'visualizer', 'player', 'world', 'container')
_CLOSING_TIME = 60  # seconds; on a busy machine, Python alone may take many to end


def run(name: str) -> int:
    _on_signals(lambda *_: os._exit(0))  # nothing needs closing yet
    limit_blas_threads()
    try:
        nodes = _create_nodes(name)
    except ImportError as error:
        return _refuse(f'{one_line(error)}; source ROS 2 and run scripts/install')
    except InputError as error:
        return _refuse(str(error))
    except RuntimeError as error:
        return _refuse(_explain_refusal(error))

    import rclpy

    from mot_ros.nodes.process import run_nodes

    stop = threading.Event()
    _on_signals(lambda *_: stop.set())
    code = run_nodes(nodes, stop)
    _on_signals(signal.SIG_IGN)
    stop.set()
    # Should DDS hang while it closes, say where and end. This works without Python's lock.
    faulthandler.dump_traceback_later(_CLOSING_TIME, exit=True)
    started = [node for node in nodes if not node.is_starting]
    for node in started:
        node.join()
    if len(started) < len(nodes):
        os._exit(code)  # a download, or the loading of a model, cannot be interrupted
    rclpy.try_shutdown()
    return code


def _create_nodes(name: str) -> list[Any]:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from mot_ros.nodes.common.diagnostics.logs import send_logs_to_ros
    from mot_ros.nodes.common.internals.middleware import room_for_images
    from mot_ros.nodes.container import read_plans
    from mot_ros.nodes.process import NodeThread

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    plans = read_plans(sys.argv) if name == 'container' else [(name, {})]
    send_logs_to_ros()
    own_arguments = [word for _, options in plans for word in options.get('cli_args', ())]
    with room_for_images([*sys.argv, *own_arguments]):
        return [NodeThread(kind, options) for kind, options in plans]


def _explain_refusal(error: RuntimeError) -> str:
    """Our reader of parameter files names a cause better than rcl's."""
    from mot_ros.configuration import section_checks

    try:
        for path in section_checks.params_files(sys.argv):
            section_checks.open_for_nodes(path)
    except InputError as cause:
        return str(cause)
    return f'{one_line(error)}; check the arguments and the parameter file'


def _on_signals(handler: Callable[..., Any] | signal.Handlers) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _refuse(cause: str) -> int:
    print(f'error: {cause}', file=sys.stderr)
    return BAD_CONFIGURATION


(
    detector_node,
    tracker_node,
    pipeline_node,
    locator_node,
    visualizer_node,
    player_node,
    world_node,
    container_node,
) = (partial(run, name) for name in NODES)
