"""world_node: any number of sources in, one ID for each real object out."""

import itertools
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.msg import SetParametersResult
from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection3DArray

from mot_ros.core.errors import InputError, unknown
from mot_ros.core.frames import HeightOverBase, floor_frame
from mot_ros.core.geometry import Pose
from mot_ros.core.limits import MAX_STREAMS
from mot_ros.core.types import Array
from mot_ros.locator.corrections import Corrections
from mot_ros.messages.detections import Header
from mot_ros.messages.objects import Boxes3D, encode_cloud, read_sightings, read_view, world_header
from mot_ros.nodes.common.base.node import BURST, ProcessingNode
from mot_ros.nodes.common.base.parameters import Values
from mot_ros.nodes.common.base.worker import Worker
from mot_ros.nodes.common.tf.transforms import Transforms
from mot_ros.nodes.common.topics.box_outputs import BoxOutputs
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.paired_input import PairedInput
from mot_ros.nodes.common.topics.restarts import Restarts
from mot_ros.nodes.common.topics.wire import Received
from mot_ros.nodes.world.object_frames import ObjectFrames
from mot_ros.nodes.world.target_output import TargetOutput
from mot_ros.world import Objects, SightLines, WorldParams, WorldTracker
from mot_ros.world.navigation import obstacles, unseen_ahead
from mot_ros.world.params import WorldNodeParams

_COARSE_CLOUD = 131_072  # m from the origin, beyond which a float32 is coarser than a centimetre


class _Tf(NamedTuple):
    """The transforms for one message, which may come a little after it."""

    transforms: Transforms
    arrival: float

    def lookup(self, target: str, header: Header) -> Pose:
        return self.transforms.lookup(target, header, self.arrival)

    def parent(self, frame: str) -> str | None:
        return self.transforms.parent(frame)


class WorldNode(ProcessingNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._transforms = Transforms(self)
        self._ids = itertools.count(1)  # outlives a cleanup, so that no ID is given twice
        self._framed: set[str] = set()  # so does this, as the listeners of tf remember
        self._target = TargetOutput()  # and this, so that no other object becomes the target
        self._lock = threading.Lock()  # the sources' threads share one world
        self.offer_reset(self._reset)
        self.add_on_set_parameters_callback(self._choose_again)

    def load(self, values: Values) -> None:
        self._params = params = WorldNodeParams.pick(values)
        if not 0 < len(params.sources) <= MAX_STREAMS:
            raise InputError(f'sources must name from 1 to {MAX_STREAMS} topics; correct it')
        topics, optional = map(self._resolve, (params.sources, params.optional_sources))
        if strangers := set(optional) - set(topics):
            raise unknown('optional source', min(strangers), topics)
        # One that has never been heard counts too: it may have died before this node started.
        self._required = set(topics) - set(optional)
        self._restarts = {topic: Restarts(self, topic) for topic in topics}
        with suppress(InputError):  # sources that are in the target frame do without tf2
            self._transforms.listen()
        self._world = WorldTracker(WorldParams.pick(values), self._ids)
        self._frame_id, self._corrections = params.target_frame.lstrip('/'), Corrections()
        self._viewpoint, self._unseen = np.zeros(3), ''
        self._obstacle_height = HeightOverBase(WorldNodeParams.obstacle_height)
        self._sources: dict[str, tuple[Input, PairedInput]] = {}  # boxes and views
        self._problems: dict[str, str] = {}
        self._failed: list[str] = []
        self._objects = BoxOutputs(self, 'objects', 'object_states', 'object_markers')
        self._obstacles = self.output(PointCloud2, 'obstacles', 10)
        self._target.publisher = self.output(PoseStamped, 'target_pose', 10)
        self._frames = None
        if params.publish_tf:
            self._frames = ObjectFrames(self, self._transforms, self._framed)

    def connect(self) -> None:
        """Each source has a thread, so that one that waits for its transform holds up no other."""
        for topic in self._restarts:
            worker = self.add_worker(Worker(partial(self._take, topic), BURST, self.health))
            boxes = self.listen(topic, [Detection3DArray], worker.submit, depth=BURST)
            views = PairedInput(self, f'{topic}/view', [PointCloud2])
            self._sources[topic] = boxes, views

    def apply(self, values: Values) -> None:
        self._params, self._world.params = WorldNodeParams.pick(values), WorldParams.pick(values)

    def unload(self) -> None:
        self._transforms.close()

    def details(self) -> dict[str, object]:
        states = {}
        for topic, (boxes, _) in self._sources.items() if self.is_active else ():
            states[topic] = 'silent' if self.is_silent(boxes) else self._problems.get(topic, 'ok')
        failing = [f'{topic}: {state}' for topic, state in states.items() if state != 'ok']
        if failing and set(states.values()) != {'silent'}:  # the base class tells of total silence
            consequence = 'no obstacles are published' if self._failed else 'going on'
            self.health.degraded(f'{consequence} without ' + '; '.join(failing))
        return {
            'objects': len(self._objects.shown),
            'unseen_obstacle': self._unseen or 'none',
            'follow': self._target.state,
            'following': self._target.follower.id or 'nothing',
            **states,
        }

    def _resolve(self, topics: Iterable[str]) -> list[str]:
        try:
            return list(map(self.resolve_topic_name, topics))
        except Exception as error:  # the type differs between ROS releases
            raise InputError(f'sources holds no valid topic name: {error}'.split('\n')[0]) from None

    def _take(self, topic: str, received: Received) -> None:
        try:
            self._fuse(topic, received)
        except InputError as error:
            self._problems[topic] = str(error)
            raise InputError(f'{topic}: {error}') from None
        self._problems.pop(topic, None)

    def _fuse(self, topic: str, received: Received) -> None:
        message, header = received.message(), received.header()
        self._frame_id = self._frame_id or header.frame_id.lstrip('/')
        pose = self._transforms.lookup(self._frame_id, header, received.arrival)
        sightings = read_sightings(message, pose)
        sightings.source = topic, header.frame_id
        (restarts := self._restarts[topic]).note(received)
        # Always with a prefix, so that no ID that a source makes up can equal an earlier one.
        names = sightings.track_ids
        names[:] = [name and f'{restarts.count}:{name}' for name in names]
        sightings.view = self._view(self._sources[topic][1], header, received.arrival, pose)
        tf = _Tf(self._transforms, received.arrival)
        with self._lock:
            robot = header._replace(frame_id=self._params.base_frame)
            jump, is_late = self._corrections.since_last(tf, self._frame_id, robot)
            sightings = self._world.align(sightings, jump, is_late)
            objects = self._world.update(sightings, header.seconds)
            if self._world.refusal:
                raise InputError(self._world.refusal)
            self._viewpoint = sightings.view.origin if sightings.view else self._viewpoint
            header = world_header(header._replace(frame_id=self._frame_id), objects)
            self._publish_obstacles(header, objects, self._base(tf, header))
            boxes, target = Boxes3D.of_objects(header, objects), None
            if self._target.follower.wanted:
                patience = self._world.params.moving_memory
                target = self._target.publish(header, objects, self._robot(), patience)
            if self._frames:
                self._frames.publish(boxes, target and target.pose, self._params.max_tf_frames)
            self._objects.publish(boxes)

    def _publish_obstacles(self, header: Header, objects: Objects, base: Pose | None) -> None:
        """Nav2 takes a fresh cloud, also an empty one, for word that the way has been watched."""
        self._unseen = unseen_ahead(objects, base) if base else ''
        if not self._obstacles.get_subscription_count():
            return
        working = {name[0] for name in self._world.working_sources() if isinstance(name, tuple)}
        self._failed = sorted(self._required - working)
        if self._failed:
            self.health.degraded(
                f'no obstacles are published without {", ".join(self._failed)}; mend it, '
                'or list it in optional_sources'
            )
            return
        height = self._params.obstacle_height
        height = self._obstacle_height(height, base.translation[2]) if base else height
        points = obstacles(objects, height, self._params.obstacle_horizon, base)
        if np.abs(points).max(initial=0) > _COARSE_CLOUD:
            self.health.degraded(
                f"obstacles are rounded, as they are too far from the origin of '{self._frame_id}' "
                'for a PointCloud2; set target_frame to map or odom'
            )
        self._obstacles.publish(encode_cloud(header, points[None]))

    def _view(
        self, views: PairedInput, header: Header, arrival: float, pose: Pose
    ) -> SightLines | None:
        found = views.find(header, arrival) if self.count_publishers(views.name) else None
        try:
            view = read_view(found.message()) if found else None
        except InputError as error:
            self.health.degraded(f'{views.name}: {error}')
            return None
        return view and view.transformed(pose.rotation, pose.translation)

    def _base(self, tf: _Tf, header: Header) -> Pose | None:
        """The robot's frame on the floor, as tf last had it. A fixed camera's world has none."""
        frame = floor_frame(self._params.base_frame, tf.parent)
        with suppress(InputError):
            return self._transforms.lookup(header.frame_id, Header(0, frame))
        return None

    def _robot(self) -> Array:
        try:
            latest = Header(0, self._params.base_frame)
            return self._transforms.lookup(self._frame_id, latest).translation
        except InputError as error:
            self.health.degraded(
                f'follow measures from the camera, for want of base_frame: {error}'
            )
            return self._viewpoint

    def _choose_again(self, parameters: list[Any]) -> SetParametersResult:
        """Whenever `follow` is declared or set, also to what it was. The checks come first."""
        for parameter in parameters:
            if parameter.name == 'follow':
                with self._lock:
                    self._target.follow(WorldNodeParams(follow=parameter.value).follow)
        return SetParametersResult(successful=True)

    def _reset(self) -> None:
        with self._lock:
            self._world.reset()
