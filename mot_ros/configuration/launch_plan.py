"""Which nodes a launch starts, as plain data. The launch files stay thin, and this is testable."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mot_ros.configuration.camera_files import read_cameras
from mot_ros.configuration.follow_settings import appearance_for, followed_class
from mot_ros.configuration.launch_arguments import PLAYER_ARGUMENTS, STACK_ARGUMENTS, pick_arguments
from mot_ros.configuration.node_table import SPECS, nodes_with
from mot_ros.configuration.section_checks import check_launch
from mot_ros.configuration.settings import read_params_file
from mot_ros.core.errors import InputError, unknown
from mot_ros.core.parameters import as_boolean
from mot_ros.locator.sensors import TOPICS, choose_range
from mot_ros.recordings.bags.reader import is_bag

# The arguments and `read_cameras` were released under this module's name.
__all__ = [
    'PLAYER_ARGUMENTS', 'STACK_ARGUMENTS', 'NodePlan', 'after_crash', 'pick_arguments',
    'plan_cameras', 'plan_stack', 'read_cameras',
]  # fmt: skip

_TOPICS = ('image', 'detections', *TOPICS)
_HOW_TO_START = {
    'detector': 'drop detections:=',
    'locator': 'add camera_info:=TOPIC',
    'world': 'add world:=true',
    'visualizer': 'add visualize:=true',
}
_PLAYED_STALE_TIMEOUT = 20.0  # seconds; the player's wait for the stack is no cause for a warning

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NodePlan:
    name: str  # the executable is this name and _node
    namespace: str
    files: list[str]
    values: dict[str, Any]  # they win over the files
    remappings: dict[str, str]
    is_composed: bool = False  # whether it shares a process with the other composed nodes


def plan_stack(
    arguments: Mapping[str, Any], default_file: Path, play: bool = False
) -> list[NodePlan]:
    """Arguments that are empty were not given. Any parameter's name may be an argument."""
    given = {name: value for name, value in arguments.items() if value != ''}
    values = _parameters(given)
    files, from_file = [str(default_file)], {}
    if 'params_file' in given:
        files.append(str(path := Path(given['params_file']).expanduser()))
        from_file = read_params_file(path, ())
    names, namespace = _choose_nodes(given, play), given.get('namespace', '')
    _warn_of_unused(values, names)
    if 'params_file' in given:
        check_launch(path, namespace, names)

    settings = from_file | given | values
    if 'locator' in names:
        values |= _for_locator(settings, 'world' in names, play)
    if 'world' in names and settings.get('follow'):
        values |= _for_following(settings, 'follow' in given, play)
    if play:
        values = _for_player(settings) | values | {'wait_for_stack': True}
    is_composed = _is_true(given, 'use_composition')
    return [
        NodePlan(name, namespace, files, values, _remappings(name, given), is_composed)
        for name in names
    ]


def plan_cameras(path: Path, arguments: Mapping[str, str], default_file: Path) -> list[NodePlan]:
    """A stack for each camera, in the namespace of its name, and at most one world for them all."""
    entries = list(read_cameras(path, arguments).values())
    if not any(map(_has_world, entries)):
        return [plan for entry in entries for plan in plan_stack(entry, default_file)]
    # Every camera feeds the world, and any of them may see the object that it follows.
    follow = next((entry['follow'] for entry in entries if entry.get('follow')), '')
    for_all = {'world': True, 'follow': follow}
    plans = [plan for entry in entries for plan in plan_stack(entry | for_all, default_file)]
    worlds = [plan for plan in plans if plan.name == 'world']
    return [*(plan for plan in plans if plan.name != 'world'), _merge_worlds(worlds)]


def after_crash(plan: NodePlan) -> NodePlan:
    """A restarted world has forgotten its target, and must not follow whoever is nearest."""
    return replace(plan, values=plan.values | {'follow': ''}) if plan.name == 'world' else plan


def _merge_worlds(worlds: list[NodePlan]) -> NodePlan:
    """Where the cameras' settings for the world differ, the first camera's win."""
    # Relative as the namespaces are, so that they hold inside another launch file's namespace.
    sources = [f'{plan.namespace}/sightings' for plan in worlds]
    sources += [name for plan in worlds for name in plan.values.get('sources', ())]
    values = {name: value for plan in reversed(worlds) for name, value in plan.values.items()}
    return replace(
        worlds[0],
        namespace='',
        values=values | {'sources': list(dict.fromkeys(sources))},
        remappings={k: v for k, v in worlds[0].remappings.items() if k not in _TOPICS},
        is_composed=any(plan.is_composed for plan in worlds),
    )


def _parameters(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that are parameters, each in the type that its node takes."""
    values = {}
    for name, value in given.items():
        if name in SPECS:
            checked = SPECS[name].check(name, value)
            values[name] = (list(checked) or ['']) if isinstance(checked, tuple) else checked
        elif name not in STACK_ARGUMENTS:
            raise unknown('parameter', name, [*STACK_ARGUMENTS, *SPECS])
        elif isinstance(value, (dict, list)):
            raise InputError(f'{name} takes one value, not {value!r:.80}; check the indentation')
    if 'use_sim_time' in given:
        values['use_sim_time'] = _is_true(given, 'use_sim_time')
    return values


def _choose_nodes(given: Mapping[str, Any], play: bool) -> list[str]:
    names = ['pipeline'] if _is_true(given, 'pipeline') else ['detector', 'tracker']
    names = ['tracker'] if 'detections' in given else names
    names += ['visualizer'] * _is_true(given, 'visualize') + ['player'] * play
    if _has_world(given):
        return [*names, 'locator', 'world']
    return [*names, 'locator'] if given.keys() & {*TOPICS, 'target_frame'} else names


def _has_world(given: Mapping[str, Any]) -> bool:
    """`follow` starts the world, unless `world` says otherwise."""
    if given.get('world') in ('', None):
        return bool(given.get('follow'))
    return _is_true(given, 'world')


def _warn_of_unused(values: Mapping[str, Any], names: list[str]) -> None:
    for name in sorted(values.keys() & SPECS.keys()):
        owners = nodes_with(name)
        if not set(owners) & set(names) and (way_out := _HOW_TO_START.get(owners[0])):
            log.warning('ignoring %s, since no %s is started; %s', name, owners[0], way_out)


def _for_locator(settings: Mapping[str, Any], has_world: bool, play: bool) -> dict[str, Any]:
    """The parameters that the locator's topics imply."""
    values: dict[str, Any] = {'range_from': choose_range(settings, '{}:=TOPIC')}
    if has_world and not settings.get('target_frame'):
        raise InputError('the world needs a frame that stands still; add target_frame:=odom')
    if play and settings.get('source') and is_bag(Path(settings['source']).expanduser()):
        values['sensors'] = [settings[name] for name in TOPICS if name in settings]
        values['answer'] = 'objects' if has_world else 'tracks_3d'
    return values


def _for_following(settings: Mapping[str, Any], is_argument: bool, play: bool) -> dict[str, Any]:
    followed = followed_class(settings)
    values: dict[str, Any] = {'follow': followed} if is_argument else {}
    # The player plays one topic of a bag: either its images or its detections.
    has_images = 'detections' not in settings or ('image' in settings and not play)
    return values | appearance_for(followed, settings) if has_images else values


def _for_player(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Defaults of a played run, which arguments override."""
    values = {} if 'stale_timeout' in settings else {'stale_timeout': _PLAYED_STALE_TIMEOUT}
    return values | ({'topic': settings['detections']} if 'detections' in settings else {})


def _remappings(name: str, given: Mapping[str, Any]) -> dict[str, str]:
    remappings = {topic: given[topic] for topic in _TOPICS if topic in given}
    if name in ('visualizer', 'locator') and _is_true(given, 'live'):
        remappings['tracks'] = 'live_tracks'
    if name in ('locator', 'world') and 'tf' in given:
        # The relative names too, so that `tf:=/tf` also turns off the search in namespaces.
        for topic in ('/tf', 'tf'):
            remappings |= {topic: given['tf'], f'{topic}_static': f'{given["tf"]}_static'}
    return remappings


def _is_true(given: Mapping[str, Any], name: str) -> bool:
    return as_boolean(name, given.get(name, False))
