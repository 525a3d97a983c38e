"""Room for raw images in DDS, and what shows that messages get lost. See docs/robots.md.

ROS has no setting for the size of DDS's buffers, and no count of what overflows them. So this
finds DDS's sockets among the process's own, and asks the kernel.
"""

import os
import re
import socket
import struct
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from rclpy.utilities import get_rmw_implementation_identifier

# Five 1080p images, as in config/fastdds.xml. The kernel spends it only on packets that wait.
WANTED_BYTES = 32 << 20
_SHARED_MEMORY = Path('/dev/shm')

# Linux's socket options, which Python does not name.
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55
_MEMINFO = struct.Struct('9I')  # its last number counts the dropped packets

_FAST_PROFILE_VARIABLES = ('FASTRTPS_DEFAULT_PROFILES_FILE', 'FASTDDS_DEFAULT_PROFILES_FILE')
_FAST_PROFILE_FILES = ('DEFAULT_FASTRTPS_PROFILES.xml', 'DEFAULT_FASTDDS_PROFILES.xml')
_FAST_VARIABLES = (
    *_FAST_PROFILE_VARIABLES,
    'FASTDDS_BUILTIN_TRANSPORTS',
    'FASTDDS_ENVIRONMENT_FILE',
    'ROS2_EASY_MODE',
    'ROS_DISCOVERY_SERVER',
)
_PROFILES = '<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">{}</profiles>'
# These say only where messages are to be sent. Transports and discovery stay as ROS sets them.
_ALL_BY_UDP = """<participant profile_name="mot_ros" is_default_profile="true"><rtps>
  <defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>
</rtps></participant>"""
_TOPIC_BY_UDP = """<data_reader profile_name="{}">
  <unicastLocatorList><locator><udpv4/></locator></unicastLocatorList>
</data_reader>"""

UNREACHABLE = (
    "its publisher is discovered, but nothing from that process arrives, not even the node's name. "
    'If either runs in a container, they lack a common /dev/shm: start it with --ipc=host. '
    'Between hosts, check the firewall'
)
_DISCOVERY_TIME = 5.0  # seconds; an announcement that was missed is repeated every 3
_nameless_since: dict[bytes, float] = {}  # by process


@contextmanager
def room_for_images(ros_arguments: Sequence[str] = ()) -> Iterator[None]:
    """Create the process's first node in here. A user's own DDS configuration is left alone."""
    if not _is_ours_to_configure():
        yield
        return
    room = socket_limit()
    with ExitStack() as stack:
        if _uses('fastrtps'):
            profiles = _ALL_BY_UDP if _udp_beats_shared_memory(room) else _tf_by_udp(ros_arguments)
            with suppress(OSError):  # no writable folder for the profile
                stack.enter_context(_fast_dds_profile(profiles))
        yield
    for udp in _udp_sockets():
        if _buffer_bytes(udp) < room:
            _enlarge(udp)


def dropped_packets() -> int:
    """How many packets have met a full buffer. This grows even if no message gets through."""
    count = 0
    for udp in _udp_sockets():
        with suppress(OSError, struct.error):  # emulated kernels lack the option
            numbers = udp.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            count += _MEMINFO.unpack(numbers)[-1]
    return count


def is_nameless(publisher: Any) -> bool:
    """DDS announces a publisher by UDP, but its node's name travels as any message does."""
    return publisher.node_name == '_NODE_NAME_UNKNOWN_'


def is_unreachable(publisher: Any) -> bool:
    """Whether it has stayed nameless since an earlier call, for longer than discovery takes."""
    process, now = process_of(publisher), time.monotonic()
    if not is_nameless(publisher):
        _nameless_since.pop(process, None)
        return False
    return now - _nameless_since.setdefault(process, now) > _DISCOVERY_TIME


def process_of(publisher: Any) -> bytes:
    """The start of a GUID, which is the same for all publishers of a process."""
    return bytes(publisher.endpoint_gid[:12])


def remedy() -> str:
    """What stops the loss of raw images, on the middleware in use."""
    sysctl = f'run `sudo sysctl -w net.core.rmem_max={WANTED_BYTES}`'
    ways = []
    if _is_ours_to_configure():
        if socket_limit() < WANTED_BYTES:
            ways.append(f'{sysctl} and restart this node')
    elif _uses('cyclonedds'):
        size = f'<SocketReceiveBufferSize max="{WANTED_BYTES >> 20}MiB"/>'
        ways.append(f'{sysctl} and put {size} into <Internal> in CYCLONEDDS_URI')
    if _uses('fastrtps'):
        profile = '$(ros2 pkg prefix --share mot_ros)/config/fastdds.xml'
        who = 'the camera' if _is_ours_to_configure() else 'both the camera and this node'
        ways.append(f'start {who} with {_profile_variable()}={profile}{_localhost_caveat()}')
    return ', or '.join([*ways, 'use a compressed topic'])


def _localhost_caveat() -> str:
    if os.environ.get('ROS_DISTRO') != 'humble' and os.environ.get('ROS_LOCALHOST_ONLY') != '1':
        return ''
    return ' (on Humble, this profile defeats ROS_LOCALHOST_ONLY and opens the network)'


def _udp_beats_shared_memory(room: int) -> bool:
    """Whether a socket with this buffer holds all that a publisher's shared memory would.

    Fast DDS's shared memory is 0.5 MB unless the publisher enlarges it, while a socket's buffer
    is ours to size. But asking for UDP also takes away the shared memory of a camera that has
    made room, and such a camera may start later than we do.
    """
    sizes = [0]
    for segment in _SHARED_MEMORY.glob('fast*'):
        with suppress(OSError):  # its process has just ended
            sizes.append(segment.stat().st_size)
    return room >= WANTED_BYTES and max(sizes) <= 2 * room  # Linux grants the double


def _tf_by_udp(ros_arguments: Sequence[str]) -> str:
    """Keeps tf out of a publisher's shared memory, where its raw images would overwrite it.

    A profile applies to the topic of its name, and must be loaded before any node can resolve one.
    """
    words = ' '.join(ros_arguments)
    topics = {'/tf', *re.findall(r'\btf:=(/[\w/]+)', words)}
    for namespace in re.findall(r'__ns:=(/[\w/]+)', words):
        parts = namespace.split('/')
        topics.update('/'.join([*parts[:count], 'tf']) for count in range(1, len(parts) + 1))
    return ''.join(map(_TOPIC_BY_UDP.format, sorted(topics)))


def _uses(middleware: str) -> bool:
    return middleware in get_rmw_implementation_identifier()


def _is_ours_to_configure() -> bool:
    if sys.platform != 'linux':
        return False
    if _uses('fastrtps'):
        has_file = any(map(os.path.exists, _FAST_PROFILE_FILES))
        return not has_file and not any(map(os.environ.get, _FAST_VARIABLES))
    return _uses('cyclonedds') and not os.environ.get('CYCLONEDDS_URI')


@contextmanager
def _fast_dds_profile(profiles: str) -> Iterator[None]:
    with tempfile.NamedTemporaryFile(suffix='.xml', buffering=0) as file:
        file.write(_PROFILES.format(profiles).encode())
        os.environ[_profile_variable()] = file.name
        try:
            yield
        finally:
            del os.environ[_profile_variable()]


@cache
def _profile_variable() -> str:
    """Version 3 renamed it, along with the library, and warns of the old name."""
    old, new = _FAST_PROFILE_VARIABLES
    loaded = Path('/proc/self/maps')
    return new if loaded.exists() and b'/libfastdds.so' in loaded.read_bytes() else old


def _udp_sockets() -> Iterator[socket.socket]:
    """This process's, which are the middleware's."""
    for entry in Path('/proc/self/fd').glob('*'):
        try:
            if not entry.is_socket():
                continue
            copy = socket.fromfd(int(entry.name), socket.AF_INET, socket.SOCK_DGRAM)
        except OSError:  # closed meanwhile
            continue
        with copy:
            if copy.getsockopt(socket.SOL_SOCKET, socket.SO_PROTOCOL) == socket.IPPROTO_UDP:
                yield copy


def socket_limit() -> int:
    """The bytes of the largest receive buffer that this process can get, up to WANTED_BYTES."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        _enlarge(probe)
        return _buffer_bytes(probe)


def _enlarge(udp: socket.socket) -> None:
    try:
        udp.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, WANTED_BYTES)
    except OSError:  # without CAP_NET_ADMIN, net.core.rmem_max is the limit
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, WANTED_BYTES)


def _buffer_bytes(udp: socket.socket) -> int:
    return udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2  # Linux reports the double
