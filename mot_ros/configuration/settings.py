"""Reads the values of parameters from ROS parameter files, and checks their names.

A name means the same in every node, so one file under `/**` serves them all.
"""

import logging
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mot_ros.configuration.node_table import (
    ALGORITHM_GROUPS,
    ALL_GROUPS,
    NODE_GROUPS,
    SPECS,
    Group,
    NodeParams,
    PlayerParams,
    VisualizerParams,
    names_of,
    nodes_with,
    tracking_groups,
)
from mot_ros.configuration.parameter_files import EVERY_NODE, ParameterFile, Section, read_file
from mot_ros.core.errors import InputError, unknown
from mot_ros.models.devices import DeviceParams
from mot_ros.pipeline import TrackingParams

# What comes from node_table was released under this module's name.
__all__ = [
    'ALL_GROUPS', 'Group', 'NodeParams', 'PlayerParams', 'VisualizerParams', 'check_names',
    'gather', 'names_of', 'open_params_file', 'read_params_file', 'telling_names',
    'tracking_groups',
]  # fmt: skip

ROS_OWN = ('use_sim_time', 'start_type_description_service', 'qos_overrides')
_KNOWN = [*SPECS, *ROS_OWN]
_OFFLINE_NODES = NODE_GROUPS.keys() - {'visualizer', 'player'}  # whose work `track` does too
_MISSPELT = 0.8  # difflib's similarity

log = logging.getLogger(__name__)


def check_names(names: Iterable[str], used: list[Group]) -> None:
    """Refuse misspelt names. Others only get a warning, since a robot's nodes may share a file."""
    own, of_algorithms = names_of(used), names_of(ALGORITHM_GROUPS)
    for name in names:
        if name in of_algorithms and name not in own and TrackingParams in used:
            log.warning("parameter '%s' is ignored: it belongs to another algorithm", name)
        if name in SPECS or name.split('.')[0] in ROS_OWN:
            continue
        if get_close_matches(name.lower(), _KNOWN, cutoff=_MISSPELT):
            raise unknown('parameter', name, _KNOWN)
        log.warning('ignoring %s', unknown('parameter', name, own))


def open_params_file(path: Path) -> ParameterFile:
    return read_file(path, _KNOWN)


def read_params_file(path: Path, wanted: Iterable[str]) -> dict[str, Any]:
    """The values in a ROS parameter file. A named node's win over those under `/**`."""
    file, wanted = open_params_file(path), set(wanted)
    sections = _our_sections(file.sections)
    if wanted:  # a caller may first read the file without, to learn the algorithm
        _warn_of_ignored(file, sections, wanted)
    general: dict[str, Any] = {}
    specific: dict[str, Any] = {}
    for node, values in sections:
        if node == EVERY_NODE:
            general |= gather(values)
            continue
        for name, value in gather(values).items():
            if specific.setdefault(name, value) != value and name in wanted:
                raise InputError(f"nodes in '{path}' differ in {name}; choose with --set {name}=")
    return general | specific


def gather(values: Mapping[str, Any]) -> dict[str, Any]:
    """ROS flattens a YAML mapping into dotted names. Undo that for `<<` and `class_thresholds`."""
    merged = {k.removeprefix('<<.'): v for k, v in values.items() if k.startswith('<<.')}
    values = merged | {k: v for k, v in values.items() if not k.startswith('<<.')}
    prefix = 'class_thresholds.'
    spread = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
    rest = {name: value for name, value in values.items() if not name.startswith(prefix)}
    if spread:
        name = prefix.rstrip('.')
        listed = SPECS[name].check(name, rest.get(name))
        rest[name] = [*(f'{label}:{score}' for label, score in spread.items()), *listed]
    return rest


def telling_names(section: Section) -> set[str]:
    """The names that show which of our nodes a section is for. Another package's has none."""
    ours = gather(section.values).keys() & _KNOWN
    if 2 * len(ours) < len(gather(section.values)):
        return set()
    return ours - {*names_of([NodeParams, DeviceParams, PlayerParams]), *ROS_OWN}


def _our_sections(sections: list[Section]) -> list[Section]:
    """Leaves out other packages' nodes. A renamed node of ours is known by its parameters."""
    named = [s for s in sections if any(name in s.last_name for name in _OFFLINE_NODES)]
    taken = {_owner(name) for section in named for name in telling_names(section)}

    def is_renamed(section: Section) -> bool:
        owners = set(map(_owner, telling_names(section)))
        has_no_section = not named or bool(owners and not owners & taken)
        return has_no_section and gather(section.values).keys() <= set(_KNOWN)

    kept = [s for s in sections if s in named or s.node.endswith('*') or is_renamed(s)]
    return kept or sections


def _owner(name: str) -> str:
    """The node that a parameter points to. One that the tracker shares counts as the tracker's."""
    nodes = nodes_with(name)
    return 'tracker' if 'tracker' in nodes else nodes[0]


def _warn_of_ignored(file: ParameterFile, used: list[Section], wanted: set[str]) -> None:
    file.warn_of_ignored()
    if (cause := file.why_ros_refuses()) and not file.is_bare:
        log.warning("the nodes would refuse '%s', which %s", file.path, cause)
    for section in file.sections:
        if section not in used and (lost := telling_names(section) & wanted):
            log.warning(
                "'%s': %s is taken for another package's node, so its %s is not applied; use --set",
                file.path,
                section.node,
                ', '.join(sorted(lost)),
            )
