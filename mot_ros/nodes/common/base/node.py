"""What the processing nodes share: parameters, lifecycle, inputs, overload and diagnostics."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from mot_ros.configuration.node_table import NodeParams
from mot_ros.core.errors import InputError, one_line
from mot_ros.nodes.common.base.parameters import TAKE_ANY_NAME, Declarations, Values
from mot_ros.nodes.common.base.worker import Worker
from mot_ros.nodes.common.diagnostics.health import Health
from mot_ros.nodes.common.diagnostics.logs import ThrottledWarning, explain
from mot_ros.nodes.common.diagnostics.monitor import InputMonitor
from mot_ros.nodes.common.diagnostics.silence import full_name
from mot_ros.nodes.common.internals.receiver import Receiver
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.wire import Callback, Received

BURST = 200  # messages of boxes that may queue up
_TICKS_A_SECOND = 4

log = logging.getLogger(__name__)


class ProcessingNode(LifecycleNode):
    """Subclasses fill in the hooks.

    `process` runs on the worker's thread, the callbacks of `listen` on the receiver's, and the rest
    on the executor's.
    """

    shares_process = False  # with other nodes; it is set before `start`

    def __init__(self, name: str, **options: Any) -> None:
        """`name` is the node's row in the table of nodes, and `options` are rclpy's."""
        super().__init__(name, **TAKE_ANY_NAME, **options)
        self._kind, self._cli_args = name, options.get('cli_args', ())
        self.health = Health()
        self._state = 'unconfigured'
        self._failure = ''
        self._inputs: list[Input] = []
        self._outputs: list[Any] = []
        self._workers: list[Worker] = []
        self._polled: list[Callable[[], None]] = []
        self._ticks = 0
        self._monitor = InputMonitor(self._inputs, self.health, self.is_silent)

    def load(self, values: Values) -> None:
        """Configure: build the library's objects and the outputs."""

    def connect(self) -> None:
        """Activate: `work_on` one input, and `listen` to any others."""
        raise NotImplementedError

    def process(self, received: Received) -> None:
        raise NotImplementedError

    def apply(self, values: Values) -> None:
        """Take parameters that changed while configured, or raise and change nothing."""

    def unload(self) -> None:
        """Clean up: let go of what `load` built. It may also be called without a `load`."""

    def details(self) -> dict[str, object]:
        """More values for /diagnostics, while configured."""
        return {}

    def describe_input(self, entry: Input) -> str:
        """What comes on this input, for the line that says that the node works."""
        return 'messages'

    @property
    def options(self) -> NodeParams:
        return NodeParams.pick(self._declarations.values)

    @property
    def is_active(self) -> bool:
        return self._state == 'active'

    def output(self, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
        """A publisher that lasts until the node is cleaned up."""
        self._outputs.append(self.create_publisher(kind, topic, qos))
        return self._outputs[-1]

    def listen(
        self, topic: str, kinds: Sequence[Any], callback: Callback, depth: int = 10, **options: Any
    ) -> Input:
        """Subscribe until the node is deactivated, to whichever of `kinds` is published."""
        reliability = self.options.reliability
        entry = Input(self, topic, kinds, callback, depth, reliability, self._receiver, **options)
        self._inputs.append(entry)
        return entry

    def is_silent(self, entry: Input) -> bool:
        return time.monotonic() - entry.last_arrival > self.options.stale_timeout

    def work_on(self, topic: str, kinds: Sequence[Any], queue: int, niceness: int = 0) -> None:
        """Subscribe to the main input, whose messages go to `process`. Call it before `listen`."""
        worker = self.add_worker(Worker(self.process, queue, self.health, niceness))
        self.listen(topic, kinds, worker.submit, depth=max(queue, 5))

    def add_worker(self, worker: Worker) -> Worker:
        """The node closes the worker when it is deactivated."""
        self._workers.append(worker)
        return worker

    def poll(self, action: Callable[[], None]) -> None:
        """Call `action` now, and a few times a second until the node is deactivated."""
        action()
        self._polled.append(action)

    def offer_reset(self, reset: Callable[[], None]) -> None:
        def on_request(_: Any, response: Any) -> Any:
            response.success = self._is_configured()
            response.message = 'cleared' if response.success else 'the node is not configured'
            if response.success:
                reset()
            return response

        self.create_service(Trigger, '~/reset', on_request)

    def start(self) -> None:
        self._receiver = Receiver(self)
        self._declarations = Declarations(
            self,
            self._kind,
            self._cli_args,
            lambda values: self.apply(values) if self._is_configured() else None,
            self._is_configured,
        )
        self._diagnostics = self.create_publisher(DiagnosticArray, '/diagnostics', 10)
        # Real time, because simulated time may stand still or jump.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1 / _TICKS_A_SECOND, self._tick, clock=steady)
        self._starting = True
        for trigger in (self.trigger_configure, self.trigger_activate):
            if self.options.autostart and trigger() != TransitionCallbackReturn.SUCCESS:
                raise InputError(self._failure)
        self._starting = False

    def run(self, executor: Executor, stop: threading.Event) -> None:
        warn = ThrottledWarning()
        while not stop.is_set():
            try:
                executor.spin_once()
            except Exception as error:  # rclpy raises when asked for an impossible transition
                warn(one_line(error))

    def destroy_node(self) -> None:
        self._release()
        self._receiver.close()
        super().destroy_node()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        def configure() -> None:
            self._declarations.declare()
            self.load(self._declarations.values)

        return self._enter('inactive', configure, undo=self._release)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        def connect() -> None:
            with self._receiver.lock:  # no message may meet a node that is half connected
                self.connect()

        self._monitor.restart()
        return self._enter('active', connect, undo=self._disconnect)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter('inactive', self._disconnect)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter('unconfigured', self._release)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._enter('finalized', self._release)

    def _enter(
        self, state: str, action: Callable[[], None], undo: Callable[[], None] = lambda: None
    ) -> TransitionCallbackReturn:
        try:
            action()
        except Exception as error:  # rclpy would swallow it without a log line
            self._failure = explain(error)
            if not self._starting:
                log.error('%s', self._failure)
            undo()
            return TransitionCallbackReturn.FAILURE
        self._state, self._failure = state, ''
        return TransitionCallbackReturn.SUCCESS

    def _is_configured(self) -> bool:
        return self._state in ('inactive', 'active')

    def _disconnect(self) -> None:
        self._polled.clear()
        while self._inputs:
            self._inputs.pop().close()
        while self._workers:
            self._workers.pop().close()

    def _release(self) -> None:
        self._disconnect()
        self.unload()
        while self._outputs:
            self.destroy_publisher(self._outputs.pop())

    def _tick(self) -> None:
        for action in self._polled:
            action()
        if self._outputs:
            self._monitor.announce(self.describe_input, self._outputs[0].topic_name)
        self._ticks += 1
        if self._ticks % _TICKS_A_SECOND == 0:
            self._report()
        for entry in self._inputs:
            entry.match_publishers()

    def _report(self) -> None:
        problem = self._monitor.check_losses() or self._failure or self._monitor.check_silence()
        details = self.details() if self._is_configured() else {}
        name = full_name(self.get_name(), self.get_namespace())
        report = DiagnosticArray(status=[self.health.status(name, self._state, problem, details)])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
