"""player_node: publishes a video, image folder, bag or camera."""

import itertools
import logging
import os
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.duration import Duration
from rclpy.executors import Executor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image

from mot_ros.configuration.node_table import PlayerParams
from mot_ros.core.errors import InputError
from mot_ros.live import ThrottleParams
from mot_ros.messages.detections import Header
from mot_ros.messages.images import fill_image
from mot_ros.nodes.common.base.parameters import TAKE_ANY_NAME, Declarations
from mot_ros.nodes.common.diagnostics.logs import ThrottledWarning
from mot_ros.nodes.common.topics.inputs import type_name
from mot_ros.nodes.common.topics.shapes import ShapeOutputs
from mot_ros.nodes.common.topics.topic_types import make_way_for_publisher
from mot_ros.nodes.common.topics.wire import BOXES, IMAGES, publish_boxes
from mot_ros.nodes.player.lockstep import AnswerTopic, LockStep
from mot_ros.nodes.player.ros_graph import is_fed
from mot_ros.nodes.player.sensor_player import SensorPlayer
from mot_ros.nodes.player.spinner import Spinner, Stopped
from mot_ros.recordings.frames import Frame, Recording
from mot_ros.recordings.inputs import open_input
from mot_ros.recordings.sequences import Options
from mot_ros.recordings.video.addresses import public_name
from mot_ros.recordings.video.connections import CameraUnreachable
from mot_ros.recordings.video.sample import SAMPLE_FPS, SAMPLE_VIDEO

_KINDS = {type_name(kind): kind for kind in (*IMAGES, *BOXES)}
# Seconds without a change in the graph, for DDS to connect both ends of each link. Lock-step may
# lose nothing, so it also outwaits the 3 s after which a missed announcement is repeated.
_SETTLE, _LOCKSTEP_SETTLE = 1.0, 3.5
_METRES_PATIENCE = 5.0  # seconds; a frame without its depth or transform gets no answer in metres
_RETRY = 1.0  # seconds between attempts to open a camera
_DRAIN = 2.0  # seconds for the last frame to get through

log = logging.getLogger(__name__)


class PlayerNode(Node):
    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **TAKE_ANY_NAME, **options)
        self._cli_args = options.get('cli_args', ())

    @property
    def params(self) -> PlayerParams:
        return PlayerParams.pick(self._declarations.values)

    def start(self) -> None:
        self._declarations = Declarations(
            self, 'player', self._cli_args, lambda _: None, lambda: True
        )
        simulated = self.params.publish_clock or self.get_parameter('use_sim_time').value
        self._clock_out = self.create_publisher(Clock, '/clock', 10) if simulated else None
        self._source, self._fps = self.params.source, self.params.fps or None
        if not self._source:
            self._source, self._fps = str(SAMPLE_VIDEO.fetch()), self._fps or SAMPLE_FPS
        self._publisher: Any = None
        self._shapes = ShapeOutputs(self.create_publisher, 'detections')
        self._sensors: SensorPlayer | None = None
        self._lockstep = LockStep(self) if self.params.lockstep else None

    @property
    def _period(self) -> float:
        return ThrottleParams.pick(self._declarations.values).detect_period

    def run(self, executor: Executor, stop: threading.Event) -> None:
        self._spinner, warn = Spinner(executor, stop), ThrottledWarning(interval=30.0)
        with suppress(Stopped):
            while True:
                try:
                    return self._play_source()
                except CameraUnreachable as error:  # it may boot more slowly than the robot
                    warn(f'{error}. Waiting for it')
                    self._spinner.pause(_RETRY)

    def _play_source(self) -> None:
        params = self.params
        try:
            options = Options(self._fps, prefer_images=True, frame_id=params.frame_id)
            source = os.path.expanduser(self._source)
            topics = params.topic, None, 'topic'
            opened = open_input(source, options, *topics, self._keep_going, params.sensors)
            with opened as (recording, bag):
                if params.sensors:
                    self._sensors = SensorPlayer(self, bag, params.sensors, params.answer)
                if recording.live:
                    self._play_camera(recording)
                else:
                    self._play_recording(recording, from_bag=bag is not None)
        except OSError as error:
            name = public_name(self._source)
            raise InputError(f"cannot read '{name}': {error.strerror}") from None

    def _keep_going(self) -> bool:
        self._spinner.pause(0)
        return True

    def _play_camera(self, camera: Recording) -> None:
        for frame in itertools.islice(camera.frames(True), self.params.max_frames or None):
            self._connect(frame)
            self._send(frame, frame.header)

    def _play_recording(self, recording: Recording, from_bag: bool) -> None:
        while True:
            # Lock-step decodes a bag's images too: a damaged one would never be answered, nor
            # would every packet of a video, which is therefore sent as images.
            decode = self.params.lockstep or not from_bag
            frames = recording.frames(decode and not recording.has_detections)
            count = self._play(frames, keep_stamps=from_bag or self._clock_out is not None)
            log.info('played %d frames of %s', count, recording.name)
            if not self.params.loop or not count:
                break
            if self._sensors:
                self._sensors.rewind()
            self._spinner.pause(1 / recording.fps / (self.params.rate or float('inf')))
        if self._publisher and not self._lockstep:
            self._publisher.wait_for_all_acked(Duration(seconds=_DRAIN))
            self._spinner.pause(_DRAIN)

    def _play(self, frames: Iterable[Frame], keep_stamps: bool) -> int:
        count, previous, due, offset = 0, 0, 0.0, 0
        for count, frame in enumerate(itertools.islice(frames, self.params.max_frames or None), 1):
            self._connect(frame)
            if count == 1:
                due, offset = time.monotonic(), 0 if keep_stamps else time.time_ns() - frame.time
            elif rate := self.params.rate:
                # After a delay the pace goes on from now, and does not rush to catch up.
                due = max(due + (frame.time - previous) / 1e9 / rate, time.monotonic() - 0.1)
            previous = frame.time
            self._spinner.pause(due - time.monotonic())
            self._send(frame, frame.header._replace(nanoseconds=frame.header.nanoseconds + offset))
        return count

    def _connect(self, frame: Frame) -> None:
        """Before the first frame, advertise its topic and wait for the subscribers."""
        if frame.detections:
            self._shapes.offer(frame.detections.boxes.shapes())
        if self._publisher:
            return
        kind = _KINDS[frame.message[0]] if frame.message else Image
        if not frame.message and frame.image is None:
            kind = BOXES[0]
        topic = 'detections' if kind in BOXES else 'image'
        make_way_for_publisher(self.resolve_topic_name(topic), kind)
        self._publisher = self.create_publisher(kind, topic, 10)
        name, lockstep = self._publisher.topic_name, self._lockstep
        if lockstep and self._period and topic == 'image':
            lockstep.add_live_tracks()
        log.info('waiting for subscribers of %s', name)
        patience = (_LOCKSTEP_SETTLE, self.params.timeout) if lockstep else (_SETTLE, float('inf'))
        if not self._spinner.wait_until_settled(self._links, *patience):
            raise InputError(
                f'lock-step found no stack from {name} to tracks, with {self.params.listeners} '
                'listeners; start it, or raise timeout'
            )
        size = '' if frame.image is None else '{1} x {0} '.format(*frame.image.shape)
        log.info('working: playing %s%s on %s', size, 'images' if topic == 'image' else topic, name)
        if self._sensors:  # the first frame must not overtake its calibration
            self._sensors.play_until(frame)
            self._spinner.pause(_SETTLE)

    def _links(self) -> list[int]:
        """Counts of connections. They are all above zero once no node would miss a frame."""
        links = [self._publisher.get_subscription_count()]
        links += self._sensors.links() if self._sensors else []
        if self._lockstep or self.params.wait_for_stack:
            source = self._publisher.topic_name
            links.append(is_fed(self, self.resolve_topic_name('tracks'), source))
        return links + (self._lockstep.links(self.params.listeners) if self._lockstep else [])

    def _send(self, frame: Frame, header: Header) -> None:
        if self._clock_out:
            tick = Clock()
            now = Header(header.nanoseconds or frame.time)
            tick.clock.sec, tick.clock.nanosec = now.sec_nanosec()
            self._clock_out.publish(tick)
        awaited = self._lockstep.awaited(header, self._period) if self._lockstep else []
        if self._sensors:
            self._sensors.play_until(frame)
        if frame.detections:  # first, so that the boxes need not wait for them
            self._shapes.publish(replace(frame.detections, header=header))
        if frame.message:
            self._publisher.publish(frame.message[1])
        elif frame.image is not None:
            self._publisher.publish(fill_image(Image(), header, frame.image))
        elif frame.detections:
            publish_boxes(self._publisher, replace(frame.detections, header=header))
        self._spinner.pause(0)
        self._await(awaited, frame, header)

    def _await(self, awaited: list[AnswerTopic], frame: Frame, header: Header) -> None:
        for answers in awaited:
            if not self._spinner.wait(partial(answers.has, header), self.params.timeout):
                raise InputError(
                    f"frame {frame.number} got no answer on {answers.name}; see the other nodes' "
                    "logs, give the player the detector's detect_period, or raise timeout"
                )
        if self._sensors and self._lockstep and self._lockstep.tracks in awaited:
            is_answered = partial(self._sensors.is_answered, header)
            if not self._spinner.wait(is_answered, min(_METRES_PATIENCE, self.params.timeout)):
                log.warning('frame %d got no answer on %s', frame.number, self.params.answer)
