"""locator_node: tracks and depth in, positions and velocities in metres out."""

from typing import TYPE_CHECKING

from sensor_msgs.msg import CameraInfo, Image, MultiDOFJointState
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import MarkerArray

from mot_ros.errors import InputError
from mot_ros.geometry import Camera, Pose
from mot_ros.locator import Locator, LocatorParams
from mot_ros.messages.detections import Header
from mot_ros.messages.images import to_metres
from mot_ros.nodes import located_messages
from mot_ros.nodes.base import BURST, ProcessingNode
from mot_ros.nodes.companion import Companion
from mot_ros.nodes.declarations import Values
from mot_ros.nodes.wire import BOXES, Received
from mot_ros.settings import Group
from mot_ros.types import Array

if TYPE_CHECKING:
    from mot_ros.nodes.transforms import Transforms


class LocatorNode(ProcessingNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._transforms: Transforms | None = None
        self.offer_reset(self._reset)

    def groups(self, values: Values) -> list[Group]:
        return [LocatorParams, *super().groups(values)]

    def load(self, values: Values) -> None:
        self._locator = Locator(params := LocatorParams.pick(values))
        if params.range_from == 'ground' and not params.target_frame:
            raise InputError('range_from: ground needs a target_frame whose z points up; set one')
        if params.target_frame:
            try:
                from mot_ros.nodes.transforms import Transforms
            except ImportError as error:
                raise InputError(f'target_frame needs tf2_ros ({error}); install it') from None
            self._transforms = Transforms(self, params.target_frame)
        self._info: Received | None = None
        self._shown: set[str] = set()
        self._boxes = self.output(Detection3DArray, 'tracks_3d', BURST)
        self._states = self.output(MultiDOFJointState, 'track_states', BURST)
        self._markers = self.output(MarkerArray, 'track_markers', 10)

    def connect(self) -> None:
        self.work_on('tracks', BOXES, queue=BURST)
        self.listen('camera_info', [CameraInfo], self._keep_info, latched=True)
        on_ground = self._locator.params.range_from == 'ground'
        self._depths = None if on_ground else Companion(self, 'depth', [Image])

    def apply(self, values: Values) -> None:
        self._locator.params = LocatorParams.pick(values)

    def unload(self) -> None:
        if self._transforms:
            self._transforms.close()
        self._transforms = None

    def details(self) -> dict[str, object]:
        return {'tracks': len(self._shown)}

    def process(self, received: Received) -> None:
        tracks, params = received.boxes(), self._locator.params
        depth = self._depth(tracks.header, received.arrival)
        if self._info is None:
            topic = self.resolve_topic_name('camera_info')
            raise InputError(f"nothing has come on {topic}; remap it to the camera's CameraInfo")
        info = self._info.message()
        camera, pose = Camera.from_message(info, params.rectified), Pose()
        header = Header(tracks.header.nanoseconds, tracks.header.frame_id or info.header.frame_id)
        if self._transforms:
            pose = self._transforms.camera_pose(header, received.arrival)
            header = header._replace(frame_id=self._transforms.target)
        located = self._locator(tracks, camera, pose, depth, self._on_ground())

        self._boxes.publish(located_messages.boxes(header, located))
        self._states.publish(located_messages.states(header, located))
        before, self._shown = self._shown, {entry.id for entry in located}
        if self._markers.get_subscription_count():
            self._markers.publish(located_messages.markers(header, located, before - self._shown))

    def _on_ground(self) -> bool:
        if self._depths is None:
            return True
        may_choose = self._locator.params.range_from == 'auto' and self._transforms is not None
        return may_choose and not self._depths.has_spoken

    def _depth(self, header: Header, arrival: float) -> Array | None:
        if self._depths is None:
            return None
        found = self._depths.find(header, arrival, self._locator.params.depth_tolerance)
        try:
            if found:
                return to_metres(found.message())
            cause = 'no image is near the stamp of the tracks; check the topic and depth_tolerance'
        except InputError as error:
            cause = str(error)
        if not self._on_ground():
            self.health.degraded(f'{self._depths.name}: {cause}')
        return None

    def _keep_info(self, received: Received) -> None:
        self._info = received

    def _reset(self) -> None:
        self._locator = Locator(self._locator.params)
