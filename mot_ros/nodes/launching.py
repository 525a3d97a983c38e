"""Turns planned nodes into launch actions. Only the launch files import this."""

import json
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown, TimerAction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from mot_ros.configuration.launch_arguments import pick_arguments
from mot_ros.configuration.launch_plan import NodePlan, after_crash
from mot_ros.nodes.exit_codes import BAD_CONFIGURATION

_RESTART_DELAY = 1.0  # seconds
_HEALTHY_AFTER = 30.0  # seconds; a node that lives this long did not die of its start
_MAX_EARLY_DEATHS = 5
_NOT_FOLLOWING = 'the world restarts with new IDs, and follows nobody until follow is set again'

_OnExit = Callable[[Any, Any], Any]


def config(name: str) -> Path:
    return Path(get_package_share_directory('mot_ros'), 'config', name)


def describe(
    arguments: Mapping[str, str],
    plan: Callable[[dict[str, str]], list[NodePlan]],
    defaults: Mapping[str, str | None] | None = None,
) -> LaunchDescription:
    """Declare the arguments, and start what `plan` makes of them. A default of None is required."""
    declarations = [
        DeclareLaunchArgument(name, default_value=(defaults or {}).get(name, ''), description=text)
        for name, text in arguments.items()
    ]

    def start(context: Any) -> list[Node]:
        configurations = context.launch_configurations
        plans = plan(pick_arguments(configurations, arguments, _typed_arguments(context)))
        processes = _processes(plans, configurations.get('ros_namespace'))
        if any(entry.name == 'player' for entry in plans):
            return [_action(process, _end_run(process)) for process in processes]
        return [_restarting(process) for process in processes]

    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _typed_arguments(context: Any) -> list[str]:
    """The names on the command line, if that launches our file and not one that includes it."""
    file = Path(context.get_locals_as_dict().get('current_launch_file_path', ''))
    is_ours = 'mot_ros' in sys.argv or file.resolve() in (Path(w).resolve() for w in sys.argv)
    return [word.partition(':=')[0] for word in context.argv] if is_ours else []


def _processes(plans: list[NodePlan], outer_namespace: str | None) -> list[list[NodePlan]]:
    """The nodes of each process: one that runs apart, or all that are composed."""
    composed = [_inside(outer_namespace, plan) for plan in plans if plan.is_composed]
    return [[plan] for plan in plans if not plan.is_composed] + [composed] * bool(composed)


def _name(process: list[NodePlan]) -> str:
    return 'container' if process[0].is_composed else process[0].name


def _inside(outer_namespace: str | None, plan: NodePlan) -> NodePlan:
    """Apply PushRosNamespace, as launch does for a node with a process of its own."""
    namespace = prefix_namespace(outer_namespace, plan.namespace or None)
    return replace(plan, namespace=make_namespace_absolute(namespace) or '/')


def _action(process: list[NodePlan], on_exit: _OnExit) -> Node:
    options = {'executable': f'{_name(process)}_node', 'output': 'screen', 'on_exit': on_exit}
    if (plan := process[0]).is_composed:
        plans = json.dumps(list(map(asdict, process)))
        return Node(package='mot_ros', arguments=[plans], **options)
    # Without a type, launch would parse text as YAML, and a frame named 007 would become 7.
    types = {k: list[str] if isinstance(v, list) else type(v) for k, v in plan.values.items()}
    values = {k: ParameterValue(v, value_type=types[k]) for k, v in plan.values.items()}
    return Node(
        package='mot_ros',
        name=plan.name,
        # Given even when empty: arguments then go under the node's full name, and so beat any file.
        namespace=plan.namespace,
        parameters=[*plan.files, *([values] if values else [])],
        remappings=list(plan.remappings.items()),
        **options,
    )


def _restarting(process: list[NodePlan], early_deaths: int = 0) -> Node:
    """launch's own `respawn` would also restart a node that has refused its configuration."""
    name, started = _name(process), time.monotonic()

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown or event.returncode == 0:
            return None
        deaths = early_deaths + 1 if time.monotonic() - started < _HEALTHY_AFTER else 0
        if event.returncode == BAD_CONFIGURATION or deaths > _MAX_EARLY_DEATHS:
            return LogInfo(msg=f'{name} is not restarted; its log above gives the cause')
        again = list(map(after_crash, process))
        notes = [LogInfo(msg=_NOT_FOLLOWING) for plan in process if plan.name == 'world']
        return TimerAction(period=_RESTART_DELAY, actions=[*notes, _restarting(again, deaths)])

    return _action(process, on_exit)


def _end_run(process: list[NodePlan]) -> _OnExit:
    """A played run ends with its recording, and fails with any of its nodes."""
    name = _name(process)

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode:
            raise RuntimeError(f'{name} failed; its log above gives the cause')
        return Shutdown(reason=f'{name} has finished')

    return on_exit
