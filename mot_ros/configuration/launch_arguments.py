"""The arguments of the launch files, and what is said of a name that is none."""

import logging
from collections.abc import Collection, Mapping
from difflib import get_close_matches

from mot_ros.configuration.node_table import SPECS, nodes_with
from mot_ros.core.errors import unknown

# Any parameter may be an argument. `--show-args` lists these, which are the most used.
_SHOWN_PARAMETERS = (
    *('model', 'classes', 'precision', 'device', 'provider_options', 'threads'),
    *('detect_period', 'algorithm', 'use_appearance', 'reid_model', 'follow'),
)


STACK_ARGUMENTS = {
    'image': 'Camera topic, raw or compressed',
    'namespace': 'Namespace of the nodes and their topics',
    'params_file': 'YAML parameters, over config/tracking.yaml',
    'use_sim_time': 'Follow /clock (true or false)',
    'use_composition': 'Run all nodes in one process, which loads each model once (true or false)',
    'pipeline': 'Run detector and tracker as one node (true or false)',
    'visualize': 'Also publish tracks_image (true or false)',
    'live': 'Feed the visualizer and the locator from live_tracks (true or false)',
    'detections': "Another package's Detection2DArray topic, in place of our detector",
    'depth': 'Depth topic, raw or compressedDepth; with camera_info, it starts the locator',
    'depth_info': "The depth camera's CameraInfo topic, if depth is not registered",
    'points': "A lidar's PointCloud2 topic, in place of depth",
    'scan': 'A LaserScan topic, in place of depth',
    'camera_info': "The camera's CameraInfo topic, for the locator",
    'target_frame': 'The tf2 frame of results; without a range sensor, they come from the ground',
    'tf': "The tf topic, if it is neither /tf nor the namespace's own",
    'world': 'Also publish objects, with one ID for each in target_frame (true or false)',
    **{name: SPECS[name].help for name in _SHOWN_PARAMETERS},
}
PLAYER_ARGUMENTS = {
    'topic': "The bag's topic, if it has several candidates",
    'rate': 'Speed of playing; 0 is as fast as possible',
    'loop': 'Start again at the end (true or false)',
    'lockstep': "Wait for each frame's tracks, so that none is dropped (true or false)",
    'listeners': 'Subscribers of tracks to wait for before a lock-step run',
    'max_frames': 'End after this many frames',
}
# What a launch of several cameras can set for them all.
SHARED_ARGUMENTS = {
    name: STACK_ARGUMENTS[name]
    for name in (
        *('use_sim_time', 'use_composition', 'pipeline', 'visualize', 'live'),
        *('target_frame', 'tf', 'world', *_SHOWN_PARAMETERS),
    )
}
_MISSPELT = 0.75  # difflib's similarity, that of img and image
_MAX_EXTRA_LETTERS = 2  # so that another package's use_namespace is not taken for namespace

log = logging.getLogger(__name__)


def pick_arguments(
    configurations: Mapping[str, str], declared: Collection[str], typed: Collection[str] = ()
) -> dict[str, str]:
    """The declared arguments, and any parameter of the launch's nodes.

    Other names may belong to a launch file that includes ours. So they get a warning only if they
    look like a slip, or if the user has `typed` them for our launch file itself.
    """
    has_player = PLAYER_ARGUMENTS.keys() <= set(declared)
    known = {*declared, *(name for name in SPECS if has_player or nodes_with(name) != ['player'])}
    for name in sorted(configurations.keys() - known):
        if name in typed and name in {*STACK_ARGUMENTS, *SPECS}:
            log.warning("ignoring argument '%s', which is for another of our launch files", name)
        elif meant := _meant(name, known):
            log.warning('ignoring %s', unknown('argument', name, [meant], meant))
        elif name in typed:
            log.warning("ignoring unknown argument '%s'; --show-args lists the common ones", name)
    return {name: value for name, value in configurations.items() if name in known}


def _meant(name: str, known: Collection[str]) -> str:
    """The known name that this is a misspelling of, if any."""
    alike = get_close_matches(name.casefold(), sorted(known), cutoff=_MISSPELT)
    return next((entry for entry in alike if abs(len(entry) - len(name)) <= _MAX_EXTRA_LETTERS), '')
