"""Poses from tf, whose packages are imported only when one is needed."""

import itertools
import threading
import time
from collections import defaultdict, deque
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mot_ros.core.clock import has_restarted
from mot_ros.core.errors import InputError
from mot_ros.core.geometry import Pose
from mot_ros.messages.detections import Header, stamp_of
from mot_ros.nodes.common.diagnostics.logs import ThrottledWarning
from mot_ros.nodes.common.diagnostics.silence import explain_lost_transforms
from mot_ros.nodes.common.internals.receiver import Receiver
from mot_ros.nodes.common.tf.buffers import TransformBuffer, choose_buffer
from mot_ros.recordings.bags.tf_tree import NoTransformError

_PATIENCE = 0.2  # seconds from a message's arrival, so that waiting never adds up
_POLL = 0.005  # seconds between lookups
_SEARCH_PERIOD = 0.5  # seconds between searches for tf in the node's namespaces
_DEPTH = 100  # messages, as tf2's own listener keeps
_RECENT = 100  # transforms of each frame that outlast another frame's step back in time


class Transforms:
    """Listens to /tf, and to the tf of the node's namespaces, such as /robot1/tf, if there is one.

    Robots often use the same frame names, so each topic is a tree of its own. A lookup uses the
    tree nearest to the node that has both frames. Remapping `/tf` or `tf` leaves only that topic.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._starting = node, threading.Lock()
        self._trees: dict[str, _Tree | None] = {}  # by topic, nearest first; None until published
        self._timer: Any = None

    def listen(self) -> None:
        """Start now, and not at the first lookup."""
        with self._starting:
            if self._trees:
                return
            *nearer, last = _candidate_topics(self._node)
            self._kind = choose_buffer()
            try:
                self._trees = {**dict.fromkeys(nearer), last: _Tree(self._node, last, self._kind)}
            except ImportError as error:
                raise InputError(f'transforms need tf2_msgs ({error}); install it') from None
            if nearer:
                steady = Clock(clock_type=ClockType.STEADY_TIME)
                self._timer = self._node.create_timer(_SEARCH_PERIOD, self._search, clock=steady)

    def lookup(self, target: str, header: Header, arrival: float = 0.0) -> Pose:
        """At the header's stamp. The transform may come a little after the message's `arrival`."""
        source, target = header.frame_id.lstrip('/'), target.lstrip('/')
        if source == target:
            return Pose()
        self.listen()
        while True:
            tree = self._tree_with(source, target)
            try:
                return tree.buffer.lookup(target, source, max(header.nanoseconds, 0))
            except NoTransformError as error:
                if time.monotonic() > arrival + _PATIENCE:
                    raise InputError(
                        f"no transform from '{source}' to '{target}' on {tree.topic} "
                        f'({error.cause}); {self._way_out(tree, {source, target})}'
                    ) from None
            time.sleep(_POLL)

    def parent(self, frame: str) -> str | None:
        """The frame's parent in tf, or None for a root and for a frame that tf lacks."""
        frame = frame.lstrip('/')
        return self._tree_with(frame).parents.get(frame) if self._trees else None

    def topic_of(self, frame: str) -> str:
        """The tf topic that has this frame, on which its new children belong."""
        return self._tree_with(frame.lstrip('/')).topic if self._trees else '/tf'

    def close(self) -> None:
        if self._timer:
            self._node.destroy_timer(self._timer)
        for tree in filter(None, self._trees.values()):
            tree.close()
        self._trees, self._timer = {}, None

    def _search(self) -> None:
        for topic in [topic for topic, tree in self._trees.items() if tree is None]:
            if self._node.count_publishers(topic) or self._node.count_publishers(f'{topic}_static'):
                self._trees[topic] = _Tree(self._node, topic, self._kind)

    def _tree_with(self, *frames: str) -> '_Tree':
        """The nearest tree that has the most of these frames."""
        trees = filter(None, self._trees.values())
        return max(trees, key=lambda tree: sum(frame in tree.frames for frame in frames))

    def _way_out(self, tree: '_Tree', frames: set[str]) -> str:
        topics = (name for name, _ in self._node.get_topic_names_and_types())
        others = [name for name in topics if name.endswith('/tf') and name not in self._trees]
        if others and not tree.frames:
            return f'pass tf:={" or ".join(others[:5])}'
        way_out = 'publish it, or change target_frame'
        if frames <= tree.frames:
            way_out = 'check that all its links are published, on time and on one clock'
        return way_out + explain_lost_transforms(self._node, tree.topic)


class _Tree:
    """A tf topic and its static twin, in a buffer."""

    def __init__(self, node: Node, topic: str, kind: type[TransformBuffer]) -> None:
        from tf2_msgs.msg import TFMessage

        self.topic = node.resolve_topic_name(topic)
        self.buffer = kind(self.topic)
        self.parents: dict[str, str] = {}
        self.frames: set[str] = set()
        self._static: dict[str, Any] = {}
        self._recent: dict[str, deque[Any]] = defaultdict(lambda: deque(maxlen=_RECENT))
        self._stepped_back: dict[str, Any] = {}
        self._warn = ThrottledWarning(interval=30.0)
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._receiver = Receiver(node)  # tf often comes hundreds of times a second
        self._receiver.create_subscription(TFMessage, topic, self._add, _DEPTH)
        self._receiver.create_subscription(TFMessage, f'{topic}_static', self._add_static, latched)

    def close(self) -> None:
        self._receiver.close()

    def _add(self, message: Any) -> None:
        """A frame's time has restarted once two of its stamps in a row say so."""
        has_restart = False
        for transform in message.transforms:
            child = self._note(transform)
            recent, earlier = self._recent[child], self._stepped_back.pop(child, None)
            if not recent or not has_restarted(_seconds_between(recent[-1], transform)):
                recent.append(transform)
                self.buffer.add(transform, is_static=False)
                if earlier:
                    self._warn(
                        f"a transform of '{child}' on {self.topic} is left out, as its stamp is "
                        f'{_seconds_between(transform, earlier):+.1f} s from the others; check '
                        "its publisher's clock, and that it has only one"
                    )
            elif earlier:
                self._recent[child], has_restart = deque([earlier, transform], _RECENT), True
            else:
                self._stepped_back[child] = transform
        if has_restart:
            self._renew_buffer()

    def _add_static(self, message: Any) -> None:
        for transform in message.transforms:
            self._static[self._note(transform)] = transform
            self.buffer.add(transform, is_static=True)

    def _note(self, transform: Any) -> str:
        """Remember the link, and return its child."""
        child, parent = transform.child_frame_id.lstrip('/'), transform.header.frame_id.lstrip('/')
        self.parents[child] = parent
        self.frames.update((child, parent))
        return child

    def _renew_buffer(self) -> None:
        """tf2 would ignore a looped bag's transforms as too old, and cannot forget one frame."""
        buffer = type(self.buffer)(self.topic)
        for transform in self._static.values():
            buffer.add(transform, is_static=True)
        for transform in itertools.chain(*self._recent.values()):
            buffer.add(transform, is_static=False)
        self.buffer = buffer


def _seconds_between(earlier: Any, later: Any) -> float:
    return (stamp_of(later) - stamp_of(earlier)) / 1e9


def _candidate_topics(node: Node) -> list[str]:
    """Where tf may be, nearest first: /robot1/front/tf, /robot1/tf and /tf."""
    parts = node.get_namespace().rstrip('/').split('/')
    topics = ['/'.join([*parts[:count], 'tf']) for count in range(len(parts), 0, -1)]
    remapped = [topic for topic in topics if node.resolve_topic_name(topic) != topic]
    return remapped[-1:] or topics
