"""Serves subscriptions on a thread of their own, through rclpy's private wait set.

rclpy's executor rebuilds its wait set twice for each message, with all of a lifecycle node's
services in it. That takes about a millisecond, more than most messages take to handle.
Should a release of rclpy change those private names, the executor takes over.
"""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.node import Node

from mot_ros.core.errors import one_line
from mot_ros.nodes.common.diagnostics.logs import ThrottledWarning, explain, start_thread

log = logging.getLogger(__name__)


class _Gate(ReentrantCallbackGroup):
    """Hides its subscriptions from the executor until it is opened."""

    is_open = False

    def can_execute(self, entity: Any) -> bool:
        return self.is_open


class Receiver:
    """Makes and destroys subscriptions as a Node does. Its thread calls back under `lock`."""

    def __init__(self, node: Node) -> None:
        self._node, self._gate = node, _Gate()
        self.lock = threading.RLock()
        self._subscriptions: tuple[Any, ...] = ()
        self._running, self._warn = True, ThrottledWarning()
        self._wake = node.create_guard_condition(lambda: None, self._gate)
        self._thread = start_thread(self._run)

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        with self.lock:
            new = self._node.create_subscription(*arguments, callback_group=self._gate, **options)
            self._subscriptions += (new,)
        self._wake.trigger()
        return new

    def destroy_subscription(self, subscription: Any) -> None:
        """Once this returns, the subscription's callback is not called again."""
        with self.lock:
            self._subscriptions = tuple(s for s in self._subscriptions if s is not subscription)
            self._node.destroy_subscription(subscription)
        self._wake.trigger()

    def close(self) -> None:
        self._running = False
        for subscription in self._subscriptions:
            self.destroy_subscription(subscription)
        self._wake.trigger()
        self._thread.join()
        self._node.destroy_guard_condition(self._wake)

    def _run(self) -> None:
        try:
            while self._running and self._node.context.ok():
                with suppress(InvalidHandle):  # a subscription was destroyed meanwhile
                    self._serve(self._subscriptions)
        except Exception as error:  # a private name may be gone, or behave otherwise
            log.warning(
                "this rclpy differs from those that mot_ros knows (%s), so rclpy's own executor "
                'receives the messages; that takes about 1 ms more for each',
                one_line(error),
            )
            self._gate.is_open = True

    def _serve(self, subscriptions: tuple[Any, ...]) -> None:
        """Until the subscriptions change."""
        from rclpy.impl.implementation_singleton import rclpy_implementation

        context = self._node.context.handle
        events = [(s, handler) for s in subscriptions for handler in s.event_handlers]
        with ExitStack() as in_use:
            for handle in (context, *(s.handle for s in subscriptions), *(e for _, e in events)):
                in_use.enter_context(handle)
            # The counts are of subscriptions, guards, timers, clients, services and events.
            counts = len(subscriptions), 1, 0, 0, 0, len(events)
            wait_set = rclpy_implementation.WaitSet(*counts, context)
            while self._running and subscriptions is self._subscriptions:
                wait_set.clear_entities()
                wait_set.add_guard_condition(self._wake.handle)
                for subscription in subscriptions:
                    wait_set.add_subscription(subscription.handle)
                for _, handler in events:
                    handler.add_to_wait_set(wait_set)
                wait_set.wait(-1)
                with self.lock:
                    self._dispatch(wait_set, events)

    def _dispatch(self, wait_set: Any, events: list[tuple[Any, Any]]) -> None:
        ready = wait_set.get_ready_entities('subscription')
        for subscription in [s for s in self._subscriptions if s.handle.pointer in ready]:
            # All that is waiting, so that a worker that wants the newest message gets it.
            for _ in range(subscription.qos_profile.depth):
                if subscription not in self._subscriptions:  # a callback has destroyed it
                    break
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is None:
                    break
                # A callback for bytes is also given the message's info.
                self._call(subscription.callback, *taken[: 2 if subscription.raw else 1])
        for subscription, handler in events:
            is_ready = subscription in self._subscriptions and handler.is_ready(wait_set)
            if is_ready and (event := handler.take_data()):
                self._call(handler.callback, event)

    def _call(self, callback: Callable[..., None], *arguments: Any) -> None:
        try:
            callback(*arguments)
        except Exception as error:  # no message may end the node
            self._warn(explain(error))
