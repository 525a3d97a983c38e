"""Fixtures for all tests. What is absent (ROS, shared data, a network) skips with a reason."""

import itertools
import logging.handlers
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import ROOT
from support.models import write_colour_model

from mot_ros.cli import main
from mot_ros.core.errors import InputError
from mot_ros.models.downloads import NAMED_MODELS
from mot_ros.recordings.video.sample import SAMPLE_VIDEO

settings.register_profile(
    'seeded', derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile('seeded')

# Keep DDS on this machine, and away from any robot or other test run.
if os.environ.get('ROS_DISTRO') == 'humble':
    os.environ['ROS_LOCALHOST_ONLY'] = '1'
os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
_worker = os.environ.get('PYTEST_XDIST_WORKER', '').removeprefix('gw')
_run = os.getppid() + int(_worker) if _worker else os.getpid()  # differs between a run's workers
os.environ['ROS_DOMAIN_ID'] = str(20 + _run % 80)

# A shell's background job ignores SIGINT, and the processes that tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# launch's pytest plugin makes every later logger keep its records from its parent's handlers.
logging.setLoggerClass(logging.Logger)
for _name in [name for name in logging.root.manager.loggerDict if name.startswith('mot_ros.')]:
    logging.getLogger(_name).propagate = True

_namespaces = (f'/test_{os.getpid()}_{number}' for number in itertools.count())


@pytest.fixture(scope='session')
def shared():
    folder = Path(os.environ.get('MOT_ROS_SHARED', ROOT.parent / 'shared'))
    if not (folder / 'data').is_dir():
        pytest.skip('needs the benchmark data and models; set MOT_ROS_SHARED to their folder')
    return folder


def _fetch(download):
    try:
        return download.fetch()
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture(scope='session')
def yolov8n():
    return _fetch(NAMED_MODELS['yolov8n'])


@pytest.fixture(scope='session')
def sample_video():
    return _fetch(SAMPLE_VIDEO)


@pytest.fixture(scope='session')
def colour_model(tmp_path_factory):
    return write_colour_model(tmp_path_factory.mktemp('model') / 'colours.onnx')


@pytest.fixture
def mot(capsys):
    """Runs a command, checks its exit code, and returns what it printed."""

    def run(*arguments, code=0):
        result = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert result == code, printed.err
        return printed

    return run


@pytest.fixture(scope='session')
def ros_context():
    rclpy = pytest.importorskip('rclpy')
    pytest.importorskip('vision_msgs.msg')
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    yield context
    context.try_shutdown()


@pytest.fixture
def ros(ros_context, tmp_path):
    """A node of the test's own, in a new namespace, that starts and watches real nodes."""
    from support.ros import Bench

    bench = Bench(ros_context, next(_namespaces), tmp_path)
    yield bench
    bench.close()


@pytest.fixture(params=['builtin', 'tf2'])
def tf_buffer(request, monkeypatch):
    """Runs a test with each keeper of transforms, in this process and in the nodes it starts."""
    if request.param == 'tf2':
        pytest.importorskip('tf2_ros', reason='needs tf2_ros; the test also runs without it')
    monkeypatch.setenv('MOT_ROS_TF', request.param)
    return request.param


@pytest.fixture(params=['own', 'executor'])
def receiver(request, monkeypatch):
    """Runs a test's nodes with their own receiver, and as on an rclpy that has no room for it."""
    monkeypatch.setenv('MOT_ROS_TEST_RECEIVER', request.param)
    return request.param


@pytest.fixture
def warned():
    """What the package logs. Unlike caplog, it works once a node or command has set up logging."""
    handler = logging.handlers.BufferingHandler(capacity=10**6)
    names = [name for name in logging.root.manager.loggerDict if name.startswith('mot_ros')]
    loggers = [logging.getLogger(name) for name in names]
    for logger in loggers:
        logger.addHandler(handler)
    # A record may come through several of them.
    yield lambda: ''.join(f'{r.getMessage()}\n' for r in dict.fromkeys(handler.buffer.copy()))
    for logger in loggers:
        logger.removeHandler(handler)
