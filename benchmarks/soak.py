"""The whole stack for an hour under `ros2 launch`, on a looping bag with bad messages mixed in.

Early on, the detector's process is killed. At the end, all get a Ctrl-C. MOT_ROS_SOAK_SCENE
chooses one of `SCENES`.
"""

import array
import itertools
import os
import shutil
import signal
import subprocess
import time
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import av
import cv2
import numpy as np
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CompressedImage, Image
from vision_msgs.msg import Detection2DArray, Detection3DArray

from benchmarks.data import print_table
from benchmarks.images import memory
from benchmarks.rig import Rig, node, running
from mot_ros.core.errors import InputError, unknown
from mot_ros.core.types import Array
from mot_ros.messages import cdr
from mot_ros.messages.detections import BoxArray, Header

MINUTES = float(os.environ.get('MOT_ROS_SOAK_MINUTES', 60))
PARTS = 12  # of the run; the kill ends the first, so that a leak has time to show after it
WARM_UP_PARTS = 4
FOLLOW_PATIENCE = 30.0  # seconds
OPTIONS = {'target_frame': 'map', 'world': True, 'live': True, 'visualize': True, 'threads': 1}


class Scene(NamedTuple):
    bag: str
    image: str
    sensors: dict[str, str]
    options: dict[str, object]
    killed: str  # the executable
    is_endless: bool = False  # see `EndlessCamera`; the bag's transforms must be static
    rate: float = 1.0  # of real time

    @property
    def outputs(self) -> dict[str, Any]:
        return {
            'tracks': Detection2DArray,
            'live_tracks': Detection2DArray,
            'objects': Detection3DArray,
            'tracks_image/compressed': CompressedImage,
        } | ({'target_pose': PoseStamped} if 'follow' in self.options else {})

    @property
    def spoilt_topics(self) -> dict[str, Any]:
        images = filter(None, [self.image, self.sensors.get('depth')])
        boxes = {'detections': Detection2DArray, 'sightings': Detection3DArray}
        return dict.fromkeys(images, CompressedImage) | boxes


SCENES = {
    'kitchen': Scene(
        'kitchen/kitchen.mcap',
        '/camera/color/image_raw/compressed',
        {
            'camera_info': '/camera/color/camera_info',
            'depth': '/camera/depth/image_rect_raw/compressedDepth',
            'depth_info': '/camera/depth/camera_info',
        },
        {},
        'detector_node',
    ),
    'following': Scene(
        'people/campus/ros/campus.mcap',
        '/camera/image/compressed',
        {'camera_info': '/camera/camera_info'},
        {
            'use_composition': True,
            'follow': 'person',
            'max_range': 100,
        },
        'container_node',
        is_endless=True,
        rate=0.5,
    ),
}


class EndlessCamera:
    """Passes the player's H.264 video on with the present time, and in other colours at each loop.

    A looping bag's stamps go back, and the nodes then forget everyone. Here they must go on
    remembering, while people whom they have never seen keep coming.
    """

    def __init__(self, rig: Rig, topic: str) -> None:
        self._publisher = rig.node.create_publisher(CompressedImage, topic, 10)
        self._rng, self._previous = np.random.default_rng(0), 0
        self._colour_mix = np.eye(3)
        self._decoder: Any = av.CodecContext.create('h264', 'r')
        self._encoder: Any = av.CodecContext.create('libx264', 'w')
        self._encoder.pix_fmt = 'yuv420p'
        self._encoder.options = {'preset': 'ultrafast', 'tune': 'zerolatency', 'g': '7'}
        rig.node.create_subscription(CompressedImage, 'recorded', self._pass_on, 10)

    def _pass_on(self, message: CompressedImage) -> None:
        recorded = Header.from_message(message.header).nanoseconds
        if recorded < self._previous:
            self._colour_mix = np.eye(3)[self._rng.permutation(3)] * self._rng.uniform(0.7, 1.3, 3)
        self._previous = recorded
        for frame in self._decoder.decode(av.Packet(message.data.tobytes())):
            image = cv2.transform(frame.to_ndarray(format='bgr24'), self._colour_mix)
            message.data = array.array('B', self._encoded(image))
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
            self._publisher.publish(message)

    def _encoded(self, image: Array) -> bytes:
        if not self._encoder.is_open:
            self._encoder.height, self._encoder.width = image.shape[:2]
        return b''.join(
            map(bytes, self._encoder.encode(av.VideoFrame.from_ndarray(image, 'bgr24')))
        )


class Watch:
    """When messages came on each topic, the last one's bytes, and all the IDs so far."""

    def __init__(self, rig: Rig, scene: Scene) -> None:
        self.times: dict[str, list[float]] = defaultdict(list)
        self.last: dict[str, bytes] = {}
        self.ids: dict[str, set[str]] = {'tracks': set(), 'objects': set()}
        self.asked = time.monotonic()  # to follow someone
        for topic, kind in (scene.outputs | scene.spoilt_topics).items():
            rig.node.create_subscription(kind, topic, self._noting(topic, kind), 100, raw=True)

    def _noting(self, topic: str, kind: Any) -> Any:
        def note(data: bytes) -> None:
            self.times[topic].append(time.monotonic())
            self.last[topic] = data
            if topic in self.ids:
                self.ids[topic].update(box.id for box in deserialize_message(data, kind).detections)

        return note


class Part(NamedTuple):
    """A stretch of the run: each process's median resident memory, and the IDs up to its end."""

    megabytes: dict[str, float]
    id_counts: dict[str, int]


def _spoilt(topic: str, data: bytes, rng: Any) -> bytes:
    if topic == 'detections' and rng.random() < 0.5:
        wild = rng.choice([np.nan, np.inf, -1e9, 0, 50, 99], (20, 4))
        names = [f'class {rng.integers(10**9)}'] * len(wild)
        return cdr.encode(BoxArray.of(Header(0, 'other'), wild, np.ones(len(wild)), names))
    return data[: rng.integers(4, max(len(data) // 2, 5))]


def _nodes_of(launch: subprocess.Popen[bytes]) -> dict[str, int]:
    tasks = Path(f'/proc/{launch.pid}/task').iterdir()
    children = [int(pid) for task in tasks for pid in (task / 'children').read_text().split()]
    return {Path(f'/proc/{pid}/comm').read_text().strip(): pid for pid in children}


def _megabytes_of(launch: subprocess.Popen[bytes]) -> dict[str, float]:
    try:
        return {name: memory(pid) / 1e6 for name, pid in _nodes_of(launch).items()}
    except (OSError, IndexError):  # a process has just ended
        return {}


def _follow_again(watch: Watch, client: Any, scene: Scene) -> None:
    """As an operator would, once the target has left for good or the world has restarted."""
    now = time.monotonic()
    is_lost = now - (watch.times['target_pose'] or [0])[-1] > FOLLOW_PATIENCE
    if is_lost and now - watch.asked > FOLLOW_PATIENCE and client.service_is_ready():
        follow = Parameter('follow', value=scene.options['follow']).to_parameter_msg()
        client.call_async(SetParameters.Request(parameters=[follow]))
        watch.asked = now


def _soak(rig: Rig, scene: Scene, launch: subprocess.Popen[bytes]) -> None:
    watch, world = Watch(rig, scene), rig.node.create_client(SetParameters, 'world/set_parameters')
    rng, start, bad = np.random.default_rng(0), time.monotonic(), 0
    spoilers = {
        topic: rig.node.create_publisher(kind, topic, 10)
        for topic, kind in scene.spoilt_topics.items()
    }
    topics, parts = itertools.cycle(spoilers), list[Part]()
    for number in range(1, PARTS + 1):
        readings = defaultdict(list)
        while time.monotonic() < start + 60 * MINUTES * number / PARTS:
            rig.serve(0.5)
            if (topic := next(topics)) in watch.last:
                spoilers[topic].publish(_spoilt(topic, watch.last.pop(topic), rng))
                bad += 1
            if 'follow' in scene.options:
                _follow_again(watch, world, scene)
            for name, megabytes in _megabytes_of(launch).items():
                readings[name].append(megabytes)
        medians = {name: float(np.median(own)) for name, own in readings.items()}
        parts.append(Part(medians, {topic: len(ids) for topic, ids in watch.ids.items()}))
        if number == 1:
            os.kill(_nodes_of(launch)[scene.killed], signal.SIGKILL)
    print(f'\n{bad} bad messages in {MINUTES:g} minutes')
    gaps = {
        topic: np.diff([*(watch.times[topic] or [start]), time.monotonic()])
        for topic in scene.outputs
    }
    print_table(
        ['Topic', 'Messages', 'Longest silence, s'], ([t, len(g), g.max()] for t, g in gaps.items())
    )
    _print_growth(parts)


def _print_growth(parts: list[Part]) -> None:
    """The slope is that of a line through the parts after the warm-up."""
    minutes = MINUTES * np.arange(1, PARTS + 1) / PARTS
    rows: dict[str, list[float]] = {}
    for name in parts[-1].megabytes:
        rows[f'{name}, MB'] = [part.megabytes.get(name, np.nan) for part in parts]
    for topic in parts[-1].id_counts:
        rows[f'IDs on {topic}'] = [part.id_counts[topic] for part in parts]
    warm = slice(WARM_UP_PARTS, None)
    print_table(
        ['Up to minute', *(f'{end:.3g}' for end in minutes), 'Slope, an hour'],
        (
            [name, *row, 60 * np.polyfit(minutes[warm], row[warm], 1)[0]]
            for name, row in rows.items()
        ),
    )


def run(shared: Path) -> None:
    if not shutil.which('ros2'):
        raise InputError('the soak needs ros2 launch and tf2_ros; source a ROS 2 installation')
    if (name := os.environ.get('MOT_ROS_SOAK_SCENE', 'kitchen')) not in SCENES:
        raise unknown('scene', name, SCENES)
    scene = SCENES[name]
    bag, sensors = shared / 'data' / scene.bag, ','.join(scene.sensors.values())
    player = node(
        'player', source=bag, loop=True, rate=scene.rate, topic=scene.image, sensors=f'[{sensors}]'
    )
    played = 'recorded' if scene.is_endless else scene.image
    with running(Image, [*player, '--ros-args', '-r', f'image:={played}', '--']) as rig:
        if scene.is_endless:
            EndlessCamera(rig, scene.image)
        given = OPTIONS | scene.options | scene.sensors
        given |= {'image': scene.image, 'namespace': rig.node.get_namespace()}
        if 'follow' in given:
            given['model'] = shared / 'models' / 'yolox_nano.onnx'
            given['reid_model'] = shared / 'models' / 'person-reidentification-retail-0287.onnx'
        command = ['ros2', 'launch', 'mot_ros', 'tracking.launch.py']
        command += [f'{name}:={value}' for name, value in given.items()]
        # A shell's background job ignores Ctrl-C, and the launch would inherit that.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # A terminal sends Ctrl-C to a whole group of processes.
        launch = subprocess.Popen(command, stdout=2, start_new_session=True)
        try:
            _soak(rig, scene, launch)
            pids = _nodes_of(launch).values()
        finally:
            os.killpg(launch.pid, signal.SIGINT)
            asked, code = time.monotonic(), launch.wait()
        left = sum(Path(f'/proc/{pid}').exists() for pid in pids)
        print(f'\nCtrl-C: exit {code} after {time.monotonic() - asked:.1f} s; {left} nodes left')
