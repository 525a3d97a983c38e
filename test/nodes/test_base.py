"""What every node inherits, on small nodes in this process."""

import os
import queue
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip('rclpy')
from support.ros import BEST_EFFORT, TIMEOUT, detections

from mot_ros.messages import cdr
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.nodes.common.base.node import ProcessingNode
from mot_ros.nodes.common.base.worker import Worker
from mot_ros.nodes.common.diagnostics.health import Health
from mot_ros.nodes.common.diagnostics.monitor import InputMonitor
from mot_ros.nodes.common.internals.receiver import Receiver
from mot_ros.nodes.common.topics.inputs import Input
from mot_ros.nodes.common.topics.wire import BOXES, Received, layout_is_known


def test_a_message_that_arrives_during_activation_waits_for_its_end(ros):
    source, seen, called = ros.publisher('tracks'), queue.Queue(), threading.Event()

    class Slow(ProcessingNode):
        is_connected = False

        def connect(self):
            self.work_on('tracks', BOXES, queue=10)
            ros.wait(source.get_subscription_count)
            source.publish(detections([], 1))
            called.wait(0.3)  # only a fault ends this early
            self.is_connected = True

        def process(self, received):
            seen.put(self.is_connected)
            called.set()

    node = Slow('visualizer', namespace=ros.namespace, context=ros.node.context)
    try:
        node.start()
        assert seen.get(timeout=TIMEOUT)
    finally:
        node.destroy_node()


def received(data=b'', age=0.0):
    return Received(None, data, time.monotonic() - age)


def counts(health):
    return health.received, health.processed, health.dropped, health.rejected


@pytest.mark.parametrize(
    ('depth', 'ages', 'kept'),
    [(1, [0, 0, 0], [2]), (2, [0, 0, 0], [1, 2]), (9, [60, 60, -60], [2]), (9, [60, 60], [1])],
)
def test_a_busy_worker_drops_the_oldest_and_the_stale(depth, ages, kept):
    seen, may_go_on, health = queue.Queue(), threading.Event(), Health()
    worker = Worker(lambda r: (seen.put(r.data), may_go_on.wait(TIMEOUT)), depth, health)
    worker.submit(received('first'))
    assert seen.get(timeout=TIMEOUT) == 'first'
    for number, age in enumerate(ages):
        worker.submit(received(number, age or -60))
    may_go_on.set()
    assert [seen.get(timeout=TIMEOUT) for _ in kept] == kept
    worker.close()
    assert counts(health) == (1 + len(ages), 1 + len(kept), len(ages) - len(kept), 0)


def test_a_worker_counts_what_fails_and_times_the_rest(warned):
    done, health = queue.Queue(), Health()
    worker = Worker(lambda r: done.put(1 / r.data), 9, health, niceness=2)
    own = os.getpriority(os.PRIO_PROCESS, 0)
    assert os.getpriority(os.PRIO_PROCESS, worker._thread.native_id) == min(own + 2, 19)
    worker.submit(received(0, age=-60))
    worker.submit(received(1, age=100))
    done.get(timeout=TIMEOUT)
    worker.close()
    assert counts(health) == (2, 1, 0, 1) and 'unexpected ZeroDivisionError' in warned()
    status = health.status('node', 'active', '', {})
    values = {entry.key: entry.value for entry in status.values}
    assert 100_000 <= float(values['latency_ms']) < 200_000 and 'rejected' in status.message


def test_health_gives_the_rate_and_median_latency_of_the_last_seconds():
    health, now = Health(), time.monotonic() + 3  # ahead, so that a slow test changes nothing
    health._recent.extend([(now - 99, 9), (now, 0.01), (now + 0.25, 0.02), (now + 0.5, 0.09)])
    status = health.status('node', 'active', '', {'own': 7})
    values = {entry.key: entry.value for entry in status.values}
    assert (values['rate_hz'], values['latency_ms'], values['own']) == ('4.0', '20.0', '7')
    assert (status.level, status.message) == (status.OK, 'active')


def test_a_receiver_outlives_a_callback_that_fails_and_ends_with_its_node(ros, warned):
    source, before = ros.publisher('tracks'), set(threading.enumerate())

    class Failing(ProcessingNode):
        def connect(self):
            self.listen('tracks', BOXES, lambda _: 1 / 0)

    node = Failing('visualizer', namespace=ros.namespace, context=ros.node.context)
    node.start()
    ros.wait(lambda: 'ZeroDivision' in warned(), lambda: source.publish(detections([], 1)))
    node.trigger_deactivate()
    ros.wait(lambda: not source.get_subscription_count())
    node.destroy_node()
    assert 'executor' not in warned() and set(threading.enumerate()) <= before


@pytest.mark.parametrize('side', ['encode', 'decode'])
def test_a_layout_that_differs_in_either_direction_is_not_used(monkeypatch, side):
    other = BoxArray.of(Header(1, 'other'), np.array([[1.0, 2, 3, 4]]), np.ones(1), ['x'])
    result = cdr.encode(other) if side == 'encode' else other
    monkeypatch.setattr(cdr, side, lambda _: result)
    assert not layout_is_known.__wrapped__()


def test_an_input_hears_at_once_of_a_publisher_whose_qos_does_not_fit(ros):
    seen = []
    with closing(Receiver(ros.node)) as receiver:
        entry = Input(ros.node, 'tracks', BOXES, seen.append, depth=5, receiver=receiver)
        source = ros.publisher('tracks', qos=BEST_EFFORT)
        ros.wait(lambda: seen, lambda: source.publish(detections([], 1)))  # and nobody polls
        entry.close()


def test_a_node_does_not_say_that_it_works_while_it_lacks_something(caplog, warned):
    entry = SimpleNamespace(
        name='/in', first_arrival=1e-9, rate=0, losses=SimpleNamespace(arrived=99)
    )
    monitor = InputMonitor([entry], health := Health(), lambda _: False)
    monitor.restart()
    health.done(0)
    for lacks, says in [('no depth', False), ('', True), ('', False)]:
        health.degraded(lacks)
        before = len(warned())
        with caplog.at_level('INFO', 'mot_ros'):
            monitor.announce(lambda _: 'messages', '/out')
        assert ('working: messages on /in' in warned()[before:]) == says
