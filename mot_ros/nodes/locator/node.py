"""locator_node: tracks and a range sensor in, positions and velocities in metres out."""

from typing import Any

from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header as HeaderMessage
from vision_msgs.msg import Detection3DArray

from mot_ros.core.errors import InputError
from mot_ros.locator import LocatorParams
from mot_ros.locator.frame_locator import FrameLocator
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.messages.objects import Boxes3D, encode_boxes, encode_view
from mot_ros.messages.shapes import encode_joints
from mot_ros.nodes.common.base.node import BURST, ProcessingNode
from mot_ros.nodes.common.base.parameters import Values
from mot_ros.nodes.common.tf.transforms import Transforms
from mot_ros.nodes.common.topics.box_outputs import BoxOutputs
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.paired_input import PairedInput
from mot_ros.nodes.common.topics.restarts import Restarts
from mot_ros.nodes.common.topics.shapes import ShapeInputs
from mot_ros.nodes.common.topics.wire import BOXES, Received
from mot_ros.nodes.locator.inputs import LocatorInputs


class LocatorNode(ProcessingNode):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._transforms = Transforms(self)
        self.offer_reset(self._reset)

    def load(self, values: Values) -> None:
        self._locate = FrameLocator(params := LocatorParams.pick(values))
        if params.range_from == 'ground' and not params.target_frame:
            raise InputError('range_from: ground needs a target_frame whose z points up; set one')
        is_unregistered = not self.resolve_topic_name('depth_info').endswith('/depth_info')
        if params.target_frame or params.range_from in ('points', 'scan') or is_unregistered:
            self._transforms.listen()
        self._unranged, self._restarts = 0, Restarts(self, 'tracks')
        self._tracks = BoxOutputs(self, 'tracks_3d', 'track_states', 'track_markers')
        self._sightings = self.output(Detection3DArray, 'sightings', BURST)
        self._view = self.output(PointCloud2, f'{self._sightings.topic_name}/view', 30)
        self._keypoints = self.output(PointCloud2, 'keypoints_3d', 30)

    def connect(self) -> None:
        self.work_on('tracks', BOXES, queue=BURST)
        range_from = self._locate.locator.params.range_from
        self._sensors = LocatorInputs(self, self._transforms, range_from)
        self._topic, self._is_live = self.resolve_topic_name('tracks'), False
        self._valid = PairedInput(self, f'{self._topic}/valid', [HeaderMessage])
        self._detections = PairedInput(self, 'detections', BOXES, when=self._wants_detections)
        self._shapes = ShapeInputs(self, 'tracks', is_wanted=self._wants_shape)

    def apply(self, values: Values) -> None:
        self._locate.locator.params = LocatorParams.pick(values)

    def unload(self) -> None:
        self._transforms.close()

    def details(self) -> dict[str, object]:
        return {'tracks': len(self._tracks.shown), 'tracks_without_range': self._unranged}

    def process(self, received: Received) -> None:
        if self.count_publishers(self._topic):  # else these are the last words of one that has left
            self._is_live = self.count_publishers(self._valid.name) > 0
        tracks = received.boxes()
        if not self._is_live:  # the rows of the shapes are those of `tracks`
            tracks = self._shapes.attach(tracks, received.arrival)
        if self._restarts.note(received):
            self._reset()
        self._sensors.arrival = received.arrival
        sensor = self._sensors.choose_sensor(self._locate.locator.params, tracks.header)
        detections = self._detected(tracks.header, received.arrival)
        located = self._locate(tracks, self._sensors, sensor, detections)
        header, output = located.header, located.output
        failure = located.failure or self._detector_failure(tracks, received.arrival)
        if problem := failure or located.warning:
            self.health.degraded(problem)
        self._unranged = output.unranged
        self._tracks.publish(Boxes3D.of_tracks(header, output.tracks))
        if output.keypoints:
            self._keypoints.publish(encode_joints(header, output.keypoints()))
        if failure:  # the world would take empty sightings for an empty room
            return
        if self._view.get_subscription_count():
            self._view.publish(encode_view(header, output.view()))
        if self._sightings.get_subscription_count():
            if count := self._restarts.count:  # after the tracker's first restart, 7 becomes 7/1
                names = output.sightings.track_ids
                names[:] = [name and f'{name}/{count}' for name in names]
            self._sightings.publish(encode_boxes(Boxes3D.of_sightings(header, output.sightings)))

    def _wants_shape(self, shape: str) -> bool:
        if shape == 'masks':
            return bool(self._sensors.ranges)
        return self._keypoints.get_subscription_count() > 0

    def _wants_detections(self, detections: Input) -> bool:
        """Only the world has a use for those that have no track yet."""
        is_useful = not self._is_live and self._sightings.get_subscription_count() > 0
        return is_useful and bool(detections.publishers())

    def _detected(self, header: Header, arrival: float) -> BoxArray | None:
        found = None if self._is_live else self._detections.find(header, arrival)
        return found.boxes() if found and found.header() == header else None

    def _detector_failure(self, tracks: BoxArray, arrival: float) -> str:
        """Live tracks go on without a detector, and are then empty."""
        if not self._is_live:
            return ''
        if self._valid.find(tracks.header, 0.0 if tracks.ids else arrival) or tracks.ids:
            return ''
        return 'the detector does not answer, so there are no sightings; see its log'

    def _reset(self) -> None:
        self._locate = FrameLocator(self._locate.locator.params)
