"""Records this environment's versions as the tested ones for its Python. See CONTRIBUTING.md."""

import sys
from importlib import metadata

from packages import TESTED, name_of

HEADER = """# The versions that were tested together on Python 3.{minor}. To renew them:
#   export PYTHON=python3.{minor} MOT_ROS_VERSIONS=newest
#   scripts/test && scripts/run python3 scripts/pin.py
"""


def pins() -> list[str]:
    """ROS 2's wheels have files of their own, and what CMake installed has no installer."""
    found = {
        name_of(distribution.metadata['Name']): distribution.version
        for distribution in metadata.distributions()
        if distribution.read_text('INSTALLER')
    }
    return [
        f'{name}=={version}'
        for name, version in sorted(found.items())
        if not name.startswith('ros-') and name not in ('mot-ros', 'pip')
    ]


if __name__ == '__main__':
    TESTED.write_text(HEADER.format(minor=sys.version_info.minor) + '\n'.join(pins()) + '\n')
    print(f'Wrote {TESTED}')
