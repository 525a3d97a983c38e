"""Several cameras' nodes in one process, as use_composition starts them."""

import array
import re

import pytest

pytest.importorskip('rclpy')
from rclpy.parameter import Parameter
from sensor_msgs.msg import CompressedImage, Image
from support import ROOT
from support.bags import write_bag
from support.pictures import draw, walking, write_video
from support.ros import TIMEOUT, by_class, compressed, ids, image

from mot_ros.configuration.launch_plan import plan_cameras, plan_stack
from mot_ros.nodes.detector import DetectorNode

DEFAULTS = ROOT / 'config' / 'tracking.yaml'


def test_composed_nodes_keep_their_names_parameters_and_lifecycles(ros, tmp_path, colour_model):
    cameras = {
        'good': {'classes': 'red', 'use_appearance': True},
        'rubbish': {'params_file': 'own.yaml', 'nms_threshold': 0.4},
        'silent': {},
        'bad': {'model': 'no.onnx'},
    }
    for name, entry in cameras.items():
        entry |= {'namespace': f'{ros.namespace}/{name}', 'image': 'raw'}
    defaults = {'model': str(colour_model), 'stale_timeout': 0.5}
    (path := tmp_path / 'cameras.yaml').write_text(str({'defaults': defaults, 'cameras': cameras}))
    own = {'/**': {'ros__parameters': {'max_detections': 7, 'nms_threshold': 0.9}}}
    (tmp_path / 'own.yaml').write_text(str(own))
    process = ros.compose(plan_cameras(path, {}, DEFAULTS))

    def logged(node, text):
        return re.search(rf'\[{ros.namespace[1:]}\.{node}\]: .*{text}', process.log)

    # Both of the camera's nodes have guessed Image, and must now change their type together.
    ros.wait(lambda: ros.node.count_subscribers(f'{ros.namespace}/good/raw') == 2)
    track = ros.link('good/raw', CompressedImage, 'good/tracks', probe=compressed(draw({})))
    rubbish, cut_off = ros.publisher('rubbish/raw', Image), image(draw())
    cut_off.data = array.array('B', bytes(10))
    ros.wait(lambda: logged('rubbish.detector', 'input rejected'), lambda: rubbish.publish(cut_off))
    for number in range(5):
        rubbish.publish(cut_off)
        answer = track(compressed(walking(number), 1 + number / 10, 'png'))
    assert (ids(answer), list(by_class(answer))) == ({'1'}, ['red'])
    ros.wait(lambda: logged('silent.detector', 'nothing publishes it'))
    ros.wait(lambda: logged('good.tracker', 'working'))
    ros.wait(lambda: logged('bad.detector', 'no.onnx'))
    assert not logged('good.detector', 'rejected')

    assert ros.get('rubbish/detector', 'max_detections') == 7
    assert ros.get('rubbish/detector', 'nms_threshold') == 0.4  # an argument beats the file
    assert ros.get('good/detector', 'max_detections') != 7
    assert ros.set('rubbish/detector', 'score_threshold', 0.5).successful
    assert ros.get('good/detector', 'score_threshold') == 0.1
    assert all(ros.transition('silent/detector', label) for label in ('deactivate', 'cleanup'))
    assert ids(track(compressed(walking(5), 1.5, 'png'))) == {'1'}
    assert process.stop() == 0 and 'incompatible type' not in process.log


def test_the_detectors_of_one_process_share_their_network(ros, colour_model):
    model = [Parameter('model', value=str(colour_model))]
    options = {'context': ros.node.context, 'parameter_overrides': model}
    nodes = [DetectorNode('detector', namespace=f'{ros.namespace}/{n}', **options) for n in 'ab']
    for node in nodes:
        node.start()
    networks = [node._detector.network for node in nodes]
    for node in nodes:
        node.destroy_node()
    assert networks[0] is networks[1]


def test_a_composed_run_fails_with_any_of_its_nodes(ros, tmp_path):
    given = {'namespace': ros.namespace, 'source': write_video(tmp_path / 'in.avi')}
    process = ros.compose(plan_stack(given | {'model': 'no.onnx'}, DEFAULTS, play=True))
    assert process.wait(TIMEOUT) == 2 and 'no.onnx' in process.log


def test_a_composed_player_may_publish_another_type_than_was_guessed(ros, tmp_path, colour_model):
    bag = write_bag(tmp_path / 'bag', map(walking, range(5)), ['/camera/compressed'])
    given = {'namespace': ros.namespace, 'source': bag, 'model': colour_model, 'lockstep': True}
    tracks = ros.collect('tracks')
    process = ros.compose(plan_stack(given | {'listeners': 1, 'rate': 0}, DEFAULTS, play=True))
    ros.wait(lambda: len(tracks) == 5 and process.poll() is not None)
    assert process.returncode == 0 and ids(*tracks) == {'1', '2'}
