"""Which nodes a launch starts, as plain data. The launch files stay thin, and this is testable."""

import logging
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mot_ros.errors import InputError, unknown
from mot_ros.files import read_text
from mot_ros.parameters import as_boolean
from mot_ros.routing import check_launch
from mot_ros.settings import ALL_GROUPS, PlayerParams, read_params_file
from mot_ros.yaml_text import parse_yaml

STACK_ARGUMENTS = {
    'image': 'Camera topic, raw or compressed',
    'namespace': 'Namespace of the nodes and their topics',
    'model': 'An ONNX file, a YOLOv8 .pt checkpoint, or yolov8n',
    'algorithm': 'The tracker: adaptive, bytetrack, sort, deepsort, botsort, ocsort or iou',
    'classes': 'Classes to keep, such as person,car',
    'device': 'auto, cpu, cuda or tensorrt',
    'params_file': 'YAML parameters, over config/tracking.yaml',
    'use_sim_time': 'Follow /clock (true or false)',
    'pipeline': 'Run detector and tracker as one process (true or false)',
    'visualize': 'Also publish tracks_image (true or false)',
    'depth': 'Registered depth topic; with camera_info, it starts the locator',
    'camera_info': "The camera's CameraInfo topic, for the locator",
    'target_frame': "The locator's tf2 frame; without depth, it measures on the ground",
}
PLAYER_ARGUMENTS = {
    'topic': "The bag's topic, if it has several candidates",
    'rate': 'Speed of playing; 0 is as fast as possible',
    'loop': 'Start again at the end (true or false)',
    'lockstep': "Wait for each frame's tracks, so that none is dropped (true or false)",
    'listeners': 'Subscribers of tracks to wait for before a lock-step run',
    'max_frames': 'End after this many frames',
}
_TOPICS = ('image', 'depth', 'camera_info')
_SPECS = {name: spec for group in ALL_GROUPS for name, spec in group.specs().items()}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NodePlan:
    name: str  # the executable is this name and _node
    namespace: str
    files: list[str]
    values: dict[str, Any]  # they win over the files
    remappings: dict[str, str]


def pick_arguments(configurations: Mapping[str, str], declared: Collection[str]) -> dict[str, str]:
    """The declared arguments, and any parameter of the stack. Others may be an outer launch's."""
    known = {*declared, *_SPECS.keys() - PlayerParams.specs().keys()}
    for name in configurations.keys() - known:
        if get_close_matches(name, known, cutoff=0.9):
            log.warning('ignoring %s', unknown('argument', name, known))
    return {name: value for name, value in configurations.items() if name in known}


def plan_stack(
    arguments: Mapping[str, Any], default_file: Path, play: bool = False
) -> list[NodePlan]:
    """Arguments that are empty were not given. Any parameter's name may be an argument."""
    given = {name: value for name, value in arguments.items() if value != ''}
    for name in given.keys() & STACK_ARGUMENTS.keys() - _SPECS.keys():
        if isinstance(given[name], (dict, list)):
            raise InputError(
                f'{name} takes one value, not {given[name]!r:.80}; check the indentation'
            )
    files, from_file = [str(default_file)], {}
    if 'params_file' in given:
        files.append(str(path := Path(given['params_file']).expanduser()))
        from_file = read_params_file(path, ())
    values = {
        name: _value(name, given[name])
        for name in given
        if name not in STACK_ARGUMENTS or name in _SPECS
    }
    if 'use_sim_time' in given:
        values['use_sim_time'] = _is_true(given, 'use_sim_time')

    if play:
        values['wait_for_stack'] = True
        if 'stale_timeout' not in from_file:
            values.setdefault('stale_timeout', 20.0)  # the player's wait is no cause for a warning

    names = ['pipeline'] if _is_true(given, 'pipeline') else ['detector', 'tracker']
    names += ['visualizer'] * _is_true(given, 'visualize') + ['player'] * play
    if given.keys() & {'depth', 'camera_info', 'target_frame'}:
        if 'camera_info' not in given:
            raise InputError("the locator needs the camera's calibration; add camera_info:=TOPIC")
        if 'depth' not in given and not (from_file | given).get('target_frame'):
            raise InputError('the locator needs distance; add depth:=TOPIC or target_frame:=FRAME')
        names.append('locator')
        if from_file.get('range_from', 'auto') == 'auto':
            values.setdefault('range_from', 'depth' if 'depth' in given else 'ground')
    if 'params_file' in given:
        check_launch(path, given.get('namespace', ''), names)
    remappings = {topic: given[topic] for topic in _TOPICS if topic in given}
    return [NodePlan(name, given.get('namespace', ''), files, values, remappings) for name in names]


def plan_cameras(path: Path, arguments: Mapping[str, str], default_file: Path) -> list[NodePlan]:
    """A stack for each entry under `cameras`, in the namespace of its name, over `defaults`."""
    content = _read_cameras(path)
    cameras = content.get('cameras') if isinstance(content, dict) else None
    if not cameras or not isinstance(cameras, dict):
        raise InputError(f"'{path}' lists no cameras; see config/cameras.yaml for the form")
    for section in content.keys() - {'cameras', 'defaults'}:
        raise unknown('section', section, ['cameras', 'defaults'])
    plans, defaults = [], content.get('defaults') or {}
    if not isinstance(defaults, dict):
        raise InputError(f"defaults in '{path}' must hold lines of `name: value`")
    owners: dict[str, str] = {}
    for name, own in cameras.items():
        if not isinstance(own, dict) or not own.get('image'):
            raise InputError(f"camera '{name}' in '{path}' has no image; give it `image: TOPIC`")
        merged = {'namespace': name} | defaults | own | {k: v for k, v in arguments.items() if v}
        if not re.fullmatch(
            r'(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*', str(merged['namespace']), re.ASCII
        ):
            raise InputError(f"camera '{name}' is no valid namespace; use letters, digits and _")
        if (owner := owners.setdefault(merged['namespace'].strip('/'), name)) != name:
            raise InputError(f"cameras '{owner}' and '{name}' share a namespace; give each its own")
        for unused in merged.keys() & PlayerParams.specs().keys():
            log.warning("camera '%s': %s is ignored, as it belongs to the player", name, unused)
        if merged.get('params_file') and isinstance(merged['params_file'], str):
            merged['params_file'] = path.parent / Path(merged['params_file']).expanduser()
        plans += plan_stack(merged, default_file)
    return plans


def _read_cameras(path: Path) -> Any:
    document = parse_yaml(read_text(path), path)
    for keys, line in document.repeated.items():
        raise InputError(
            f"'{path}' line {line} gives {'.'.join(keys)} again; keep one, or rename it"
        )
    for keys, line in document.empty.items():
        log.warning("'%s' line %d: %s has no value, and is left unset", path, line, '.'.join(keys))
    return document.content


def _value(name: str, value: Any) -> Any:
    if name not in _SPECS:
        raise unknown('parameter', name, [*STACK_ARGUMENTS, *_SPECS])
    checked = _SPECS[name].check(name, value)
    return (list(checked) or ['']) if isinstance(checked, tuple) else checked


def _is_true(given: Mapping[str, Any], name: str) -> bool:
    return as_boolean(name, given.get(name, False))
