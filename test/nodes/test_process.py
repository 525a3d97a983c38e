"""Nodes on threads of this process: how they start, refuse their configuration and end."""

import threading
import time
from types import SimpleNamespace

import pytest

pytest.importorskip('rclpy')
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from support.ros import detections

from mot_ros.nodes import main
from mot_ros.nodes.common.topics.restarts import Restarts
from mot_ros.nodes.common.topics.wire import Received
from mot_ros.nodes.exit_codes import BAD_CONFIGURATION, CRASHED
from mot_ros.nodes.process import NodeThread, run_nodes


def node_thread(ros, kind, **values):
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    place = {'context': ros.node.context, 'namespace': ros.namespace}
    return NodeThread(kind, {'parameter_overrides': overrides, **place})


@pytest.mark.parametrize(
    ('kind', 'values', 'cause'),
    [
        ('locator', {'range_from': 'ground'}, 'needs a target_frame'),
        ('world', {'sources': ['']}, 'sources must name'),
        ('world', {'sources': ['no good']}, 'no valid topic name'),
        ('world', {'optional_sources': ['sighting']}, 'optional source'),
        ('visualizer', {'trail_lenght': 3}, "did you mean 'trail_length'"),
    ],
)
def test_a_node_refuses_a_configuration_that_cannot_work(ros, capfd, kind, values, cause):
    node = node_thread(ros, kind, **values)
    assert run_nodes([node], threading.Event()) == BAD_CONFIGURATION
    node.join()
    assert cause in capfd.readouterr().err


def test_a_started_node_runs_until_it_is_stopped_and_then_leaves_the_graph(ros):
    node, stop = (
        node_thread(ros, 'locator', range_from='ground', target_frame='odom'),
        threading.Event(),
    )
    node.start(stop, shares_process=False)
    ros.wait(lambda: not node.is_starting)
    assert node.exit_code is None and ros.status('locator')['state'] == 'active'
    stop.set()
    node.join()
    assert node.exit_code == 0
    ros.wait(lambda: not ros.node.count_publishers(f'{ros.namespace}/tracks_3d'))


def test_one_nodes_crash_ends_its_process(ros, capfd):
    nodes, stop = [node_thread(ros, kind) for kind in ('visualizer', 'world')], threading.Event()
    nodes[1]._node.run = lambda *_: 1 / 0
    assert run_nodes(nodes, stop) == CRASHED
    stop.set()
    for node in nodes:
        node.join()
    assert [node.exit_code for node in nodes] == [0, CRASHED]
    assert 'ZeroDivisionError' in capfd.readouterr().err


def test_a_restart_is_counted_again_where_the_old_publishers_messages_end(ros):
    restarts, old = Restarts(ros.node, 'tracks'), ros.publisher('tracks')

    def note(stamp, arrival):
        return restarts.note(Received(None, serialize_message(detections([], stamp)), arrival))

    assert not any([note(1, 0), note(1.1, 0.1), note(9, 8)])  # a pause is no restart
    new = ros.publisher('tracks')
    assert [note(9.1, 20), note(9.2, 20), note(15, 20), note(15.1, 20)] == [
        True,
        False,
        True,
        False,
    ]
    later = time.monotonic() + 60
    assert [note(15.2, later), note(15.3, later + 9)] == [True, False]
    for publisher in (old, new):
        ros.node.destroy_publisher(publisher)
    assert [note(15.4, later + 9.1), note(15.5, later + 20)] == [False, True]
    assert restarts.count == 4


@pytest.mark.parametrize(
    ('error', 'advice'),
    [(ImportError('no rclpy'), 'source ROS 2'), (RuntimeError('bad rule'), 'check the arguments')],
)
def test_while_it_starts_a_signal_ends_a_process_quietly_and_an_error_gets_one_line(
    monkeypatch, capsys, error, advice
):
    def interrupt_and_fail(_):
        handlers[-1]()
        raise error

    handlers, codes = [], []
    monkeypatch.setattr(main, '_on_signals', handlers.append)
    monkeypatch.setattr(main, 'os', SimpleNamespace(_exit=codes.append))
    monkeypatch.setattr(main, 'limit_blas_threads', lambda: None)
    monkeypatch.setattr(main, '_create_nodes', interrupt_and_fail)
    assert (main.run('tracker'), codes) == (BAD_CONFIGURATION, [0])
    assert f'{error}; {advice}' in capsys.readouterr().err
