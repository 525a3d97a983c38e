"""What `check` reports about ROS 2. It starts no node, so nothing is sent.

rclpy is imported in another process, because it ends one whose middleware fails to load.
"""

import importlib.util
import os
import subprocess
import sys
from collections.abc import Iterator
from importlib import metadata

from mot_ros.core.errors import InputError

# The module, its ROS package, what needs it, and whether every node does.
_PACKAGES = (
    ('vision_msgs', 'vision_msgs', 'all nodes need it', True),
    ('diagnostic_msgs', 'diagnostic_msgs', 'all nodes need it', True),
    ('launch_ros', 'launch_ros', 'the launch files need it', False),
    ('tf2_msgs', 'tf2_msgs', 'target_frame needs it', False),
)
_VARIABLES = (
    'ROS_DOMAIN_ID',
    'ROS_LOCALHOST_ONLY',
    'ROS_AUTOMATIC_DISCOVERY_RANGE',
    'FASTRTPS_DEFAULT_PROFILES_FILE',
    'FASTDDS_DEFAULT_PROFILES_FILE',
    'FASTDDS_BUILTIN_TRANSPORTS',
    'CYCLONEDDS_URI',
)


def has_ros() -> bool:
    return importlib.util.find_spec('rclpy') is not None


def describe_ros() -> dict[str, str]:
    version = next((f'rclpy {d.version}' for d in metadata.distributions(name='rclpy')), '')
    settings = [f'{name}={os.environ[name]:.60}' for name in _VARIABLES if name in os.environ]
    return {
        'ROS 2': ', '.join(filter(None, [os.environ.get('ROS_DISTRO'), version])) or 'found',
        'middleware': ', '.join([_middleware(), *settings]),
    }


def missing_packages() -> Iterator[tuple[str, str, bool]]:
    for module, package, purpose, is_needed in _PACKAGES:
        if importlib.util.find_spec(module) is None:
            yield package, purpose, is_needed


def _middleware() -> str:
    code = 'import rclpy.utilities as u; print(u.get_rmw_implementation_identifier())'
    answer = subprocess.run([sys.executable, '-c', code], capture_output=True, text=True)
    if answer.returncode:
        raise InputError(answer.stderr.strip().rpartition('\n')[2][:300] or 'rclpy does not load')
    return answer.stdout.strip()
