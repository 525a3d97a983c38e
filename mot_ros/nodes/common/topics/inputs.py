"""Subscriptions that match their publisher's type and QoS."""

import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image

from mot_ros.core.errors import InputError
from mot_ros.nodes.common.diagnostics.losses import Losses
from mot_ros.nodes.common.diagnostics.silence import (
    explain_missing_publisher,
    find_upstream_node,
    publisher_name,
)
from mot_ros.nodes.common.internals import middleware
from mot_ros.nodes.common.internals.receiver import Receiver
from mot_ros.nodes.common.topics import topic_types
from mot_ros.nodes.common.topics.wire import Callback, Received

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks, UnsupportedEventTypeError


def type_name(kind: Any) -> str:
    return f'{kind.__module__.partition(".")[0]}/msg/{kind.__name__}'


def _stamp(received: Received) -> int | None:
    try:
        return received.header().nanoseconds
    except InputError:  # whoever reads the message will say so
        return None


class _Choice(NamedTuple):
    """The type and QoS of a subscription."""

    kind: Any
    is_reliable: bool
    is_latched: bool


class Input:
    """A topic that may carry any of `kinds`. Call `match_publishers` a few times a second.

    It is subscribed to only `when` that holds. With `latched`, it also gets the message that a
    transient-local publisher has kept. Without a `receiver`, the node's executor calls back.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        kinds: Sequence[Any],
        callback: Callback,
        depth: int,
        reliability: str = 'auto',
        receiver: Receiver | None = None,
        latched: bool = False,
        when: Callable[['Input'], bool] = lambda _: True,
    ) -> None:
        self._subscriber: Any = receiver or node
        self._lock = receiver.lock if receiver else threading.RLock()
        self._node, self._topic, self._callback, self._depth = node, topic, callback, depth
        self._kinds = {type_name(kind): kind for kind in kinds}
        self._reliability, self._latched = reliability, latched
        self._subscription: Any = None
        self._when, self.is_open = when, False
        self.on_close: list[Callable[[], object]] = []
        self.name: str = node.resolve_topic_name(topic)
        self.opened_at = self.last_arrival = time.monotonic()
        self.first_arrival: float | None = None
        self.losses = Losses()
        # A guess until a publisher shows up. If it is right, not even the first message is lost.
        compressed = self.name.endswith('/compressed')
        self._choice = _Choice(kinds[-1 if compressed else 0], reliability != 'best_effort', False)
        self.match_publishers()

    def match_publishers(self) -> None:
        """Subscribe again if the publishers' type or QoS calls for it."""
        with self._lock:
            was_open, self.is_open = self.is_open, self._when(self)
            if self.is_open and not was_open:
                self.opened_at = self.last_arrival = time.monotonic()
            if self.is_open:
                self._match(self._usable_publishers())
            elif was_open:
                self._unsubscribe()
                self.losses = Losses()
                for forget in self.on_close:
                    forget()

    def close(self) -> None:
        self._when = lambda _: False
        self.match_publishers()

    def _match(self, publishers: list[Any]) -> None:
        self.losses.has_one_publisher = len(publishers) == 1
        if (choice := self._choose(publishers)) != self._choice:
            self._choice = choice
            self._unsubscribe()
        if self._subscription is None and topic_types.claim(self.name, choice.kind, self):
            self._subscribe(*choice)

    def _choose(self, publishers: list[Any]) -> _Choice:
        kind, is_reliable, _ = self._choice
        if not publishers:
            shared = topic_types.preferred_type(self.name)
            return self._choice._replace(kind=shared if shared in self._kinds.values() else kind)
        if all(publisher.topic_type != type_name(kind) for publisher in publishers):
            kind = self._kinds[publishers[0].topic_type]
        offers = [publisher.qos_profile for publisher in publishers]
        if self._reliability == 'auto':
            # Best effort matches every publisher, but loses large messages.
            is_reliable = all(qos.reliability != ReliabilityPolicy.BEST_EFFORT for qos in offers)
        all_latch = all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers)
        return _Choice(kind, is_reliable, self._latched and all_latch)

    def _unsubscribe(self) -> None:
        if self._subscription is not None:
            self._subscriber.destroy_subscription(self._subscription)
            self._subscription = None
            topic_types.release(self.name, self)

    @property
    def expects_raw_images(self) -> bool:
        offered = (publisher.topic_type for publisher in self.publishers())
        return self.is_open and self._choice.kind is Image and type_name(Image) in offered

    @property
    def rate(self) -> float:
        """Messages a second so far, or 0 until there are two."""
        span = self.last_arrival - (self.first_arrival or self.last_arrival)
        return (self.losses.arrived - 1) / span if span else 0.0

    @property
    def is_best_effort(self) -> bool:
        return not self._choice.is_reliable

    def explain_loss(self) -> str:
        is_raw = self._choice.kind is Image
        way_out = middleware.remedy() if is_raw else 'check the network and load'
        lost, arrived = self.losses.total, self.losses.arrived
        share = f' ({lost} of {lost + arrived} so far)' if lost else ''
        return f'messages on {self.name} are lost on the way{share}; {way_out}'

    def explain_total_loss(self) -> str:
        return f'no input on {self.name}: all its images are lost on the way; {middleware.remedy()}'

    @property
    def upstream_node(self) -> str:
        """The node that publishes these boxes, if it explains its silence in a log of its own."""
        is_boxes = all(name.startswith('vision_msgs/') for name in self._kinds)
        if not is_boxes or self._has_qos_mismatch():
            return ''
        return find_upstream_node(self._node, self._usable_publishers())

    @property
    def is_being_discovered(self) -> bool:
        """Whether its publishers are so new that not even their names have arrived."""
        publishers = self._usable_publishers()
        is_nameless = bool(publishers) and all(map(middleware.is_nameless, publishers))
        return is_nameless and not all(map(middleware.is_unreachable, publishers))

    def explain_silence(self) -> str:
        if upstream := self.upstream_node:
            cause = f'waiting for {upstream}'
        elif not (publishers := self._usable_publishers()):
            offered = {publisher.topic_type for publisher in self.publishers()}
            cause = explain_missing_publisher(self._node, self.name, self._kinds, offered)
        elif self._has_qos_mismatch():
            cause = 'its publisher is best effort, but `reliability` is reliable; set that to auto'
        elif all(map(middleware.is_nameless, publishers)):
            cause = 'its publisher is still being discovered'
            if all(map(middleware.is_unreachable, publishers)):
                cause = middleware.UNREACHABLE
        else:
            cause = f'its publisher is silent; check {publisher_name(publishers[0])}'
            if self.expects_raw_images:  # shared memory may lose them without a trace
                cause += f'. If it does publish, every image is lost: {middleware.remedy()}'
        return f'no input on {self.name}: {cause}'

    def publishers(self) -> list[Any]:
        return self._node.get_publishers_info_by_topic(self._topic)

    def _usable_publishers(self) -> list[Any]:
        return [entry for entry in self.publishers() if entry.topic_type in self._kinds]

    def _has_qos_mismatch(self) -> bool:
        policies = {publisher.qos_profile.reliability for publisher in self._usable_publishers()}
        return self._reliability == 'reliable' and ReliabilityPolicy.BEST_EFFORT in policies

    def _count_lost(self, event: Any) -> None:
        self.losses.report(event.total_count_change)

    def _subscribe(self, kind: Any, reliable: bool, latched: bool) -> None:
        def receive(data: bytes, info: dict[str, Any] | None = None) -> None:
            self.last_arrival = time.monotonic()
            self.first_arrival = self.first_arrival or self.last_arrival
            received = Received(kind, data, self.last_arrival)
            number = info.get('publication_sequence_number') if info and kind is Image else None
            self.losses.arrive(_stamp(received) if kind is Image and not reliable else None, number)
            self._callback(received)

        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        qos = QoSProfile(depth=self._depth, reliability=policy, durability=durability)
        events = partial(SubscriptionEventCallbacks)
        if self._reliability == 'auto':  # match the publisher at once, and lose no more images
            events = partial(events, incompatible_qos=lambda _: self.match_publishers())
        create = partial(
            self._subscriber.create_subscription, kind, self._topic, receive, qos, raw=True
        )
        try:
            try:
                self._subscription = create(event_callbacks=events(message_lost=self._count_lost))
            except UnsupportedEventTypeError:  # not every middleware counts
                quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
                self._subscription = create(event_callbacks=quiet)
        except RuntimeError:
            topic_types.release(self.name, self)
            raise InputError(
                f'cannot subscribe to {self.name} as {type_name(kind)}; '
                'check that no other topic of this node is remapped to it'
            ) from None
