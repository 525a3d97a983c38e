"""Keeps released import paths working. An old path gives the very module that the new one does."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    'boxes': 'core.boxes',
    'errors': 'core.errors',
    'files': 'core.files',
    'geometry': 'core.geometry',
    'image_tracker': 'pipeline.image_tracker',
    'limits': 'core.limits',
    'models.graph': 'models.onnx_writer',
    'parameters': 'core.parameters',
    'recordings.bag': 'recordings.bags.reader',
    'recordings.bag_frames': 'recordings.bags.frames',
    'recordings.bag_salvage': 'recordings.bags.salvage',
    'recordings.bag_types': 'recordings.bags.message_types',
    'recordings.bag_writer': 'recordings.bags.writer',
    'recordings.jsonl': 'recordings.text.jsonl',
    'recordings.mot_text': 'recordings.text.mot_text',
    'recordings.pictures': 'recordings.video.pictures',
    'settings': 'configuration.settings',
    'stack': 'configuration.launch_plan',
    'tracking.clock': 'core.clock',
    'turned': 'core.oriented_boxes',
    'types': 'core.types',
    'vision.camera_motion': 'vision.motion.camera_motion',
    'vision.depth': 'locator.depth',
    'vision.detector': 'vision.detection.detector',
    'vision.families': 'vision.detection.families',
    'vision.labels': 'vision.detection.labels',
    'vision.preprocess': 'vision.detection.preprocess',
    'world.types': 'core.objects',
    'world.view': 'core.sight_lines',
}


class MovedModules:
    """A finder for `sys.meta_path`, and the loader of what it finds."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, inner = name.partition('.')
        if package != 'mot_ros' or inner not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Python hands the importer whatever it then finds in `sys.modules`."""
        inner = module.__name__.partition('.')[2]
        sys.modules[module.__name__] = importlib.import_module(f'mot_ros.{MOVED[inner]}')


def keep_old_paths() -> None:
    # First, so that an old file which an earlier colcon build left behind is not found.
    sys.meta_path.insert(0, MovedModules())
