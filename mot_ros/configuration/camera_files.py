"""Reads a file of cameras, such as config/cameras.yaml."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mot_ros.configuration.launch_arguments import STACK_ARGUMENTS
from mot_ros.configuration.node_table import SPECS, PlayerParams
from mot_ros.core.errors import InputError, unknown
from mot_ros.core.files import read_text
from mot_ros.core.yaml_text import parse_yaml

_NAMESPACE = re.compile(r'(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*', re.ASCII)

log = logging.getLogger(__name__)


def read_cameras(path: Path, arguments: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each entry under `cameras`, over `defaults` and under the arguments."""
    content = _parse(path)
    cameras = content.get('cameras') if isinstance(content, dict) else None
    if not cameras or not isinstance(cameras, dict):
        raise InputError(f"'{path}' lists no cameras; see config/cameras.yaml for the form")
    for section in content.keys() - {'cameras', 'defaults'}:
        raise unknown('section', section, ['cameras', 'defaults'])
    entries, defaults = {}, content.get('defaults') or {}
    if not isinstance(defaults, dict):
        raise InputError(f"defaults in '{path}' must hold lines of `name: value`")
    given = {name: value for name, value in arguments.items() if value != ''}
    owners: dict[str, str] = {}
    for name, own in cameras.items():
        if not isinstance(own, dict) or not (own.get('image') or own.get('detections')):
            raise InputError(
                f"camera '{name}' in '{path}' has no image; give it `image:` or `detections:`"
            )
        merged = {'namespace': name} | defaults | own | given
        if not _NAMESPACE.fullmatch(str(merged['namespace'])):
            raise InputError(f"camera '{name}' is no valid namespace; use letters, digits and _")
        if (owner := owners.setdefault(merged['namespace'].strip('/'), name)) != name:
            raise InputError(f"cameras '{owner}' and '{name}' share a namespace; give each its own")
        for unused in merged.keys() & PlayerParams.specs().keys():
            log.warning("camera '%s': %s is ignored, as it belongs to the player", name, unused)
        if merged.get('params_file') and isinstance(merged['params_file'], str):
            merged['params_file'] = path.parent / Path(merged['params_file']).expanduser()
        for key in merged.keys() - STACK_ARGUMENTS.keys() - SPECS.keys():
            raise unknown('parameter', str(key), [*STACK_ARGUMENTS, *SPECS])
        entries[str(name)] = merged
    return entries


def _parse(path: Path) -> Any:
    document = parse_yaml(read_text(path), path)
    for keys, line in document.repeated.items():
        raise InputError(
            f"'{path}' line {line} gives {'.'.join(keys)} again; keep one, or rename it"
        )
    for keys, line in document.empty.items():
        log.warning("'%s' line %d: %s has no value, and is left unset", path, line, '.'.join(keys))
    return document.content
