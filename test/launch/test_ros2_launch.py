"""The other launch files, and launches that must end, through `ros2 launch`."""

import os
import re
import signal

import pytest

pytest.importorskip('ros2launch', reason='needs ros2 launch from a ROS 2 installation')
from sensor_msgs.msg import Image
from support.pictures import draw, walking, write_video
from support.ros import TIMEOUT, ids, image


def launch(ros, name, **arguments):
    command = ['ros2', 'launch', 'mot_ros', f'{name}.launch.py']
    return ros.run(command + [f'{key}:={value}' for key, value in arguments.items()])


@pytest.mark.parametrize('layout', ['pipeline', 'use_composition'])
def test_the_demo_draws_and_ends(ros, tmp_path, colour_model, layout):
    drawn = ros.collect('tracks_image', Image)
    video = write_video(tmp_path / 'my clip.avi', 30)
    given = {'source': video, 'model': colour_model, layout: True, 'weights': 'best.pt'}
    run = launch(ros, 'demo', namespace=ros.namespace, loop=True, **given)
    ros.wait(lambda: 'working: playing' in run.log)
    ros.wait(lambda: drawn)  # the visualizer takes images only once it has discovered us
    assert ros.set('player', 'loop', False).successful
    ros.wait(lambda: run.poll() is not None)
    assert run.returncode == 0 and "unknown argument 'weights'" in run.log


def test_each_camera_is_tracked(ros, tmp_path, colour_model):
    cameras = {name: {'namespace': f'{ros.namespace}/{name}', 'image': 'raw'} for name in 'ab'}
    content = {'defaults': {'model': str(colour_model), 'pipeline': 'true'}, 'cameras': cameras}
    (tmp_path / 'cameras.yaml').write_text(str(content))
    run = launch(ros, 'cameras', cameras=tmp_path / 'cameras.yaml')
    for name in cameras:
        track = ros.link(f'{name}/raw', Image, f'{name}/tracks', probe=image(draw({})))
        assert ids(track(image(walking(0)))) == {'1', '2'}
    run.send_signal(signal.SIGINT)
    assert run.wait(TIMEOUT) == 0


def test_the_world_hears_its_cameras_inside_another_namespace(ros, tmp_path):
    camera = {'detections': 'boxes', 'camera_info': 'info', 'target_frame': 'odom', 'world': True}
    (path := tmp_path / 'cameras.yaml').write_text(str({'cameras': {'door': camera}}))
    (outer := tmp_path / 'robot.launch.xml').write_text(
        f"""<launch><group>
          <push-ros-namespace namespace="{ros.namespace}"/>
          <include file="$(find-pkg-share mot_ros)/launch/cameras.launch.py">
            <arg name="cameras" value="{path}"/>
          </include>
        </group></launch>"""
    )
    ros.run(['ros2', 'launch', str(outer)])
    topic = f'{ros.namespace}/door/sightings'
    ros.wait(lambda: ros.node.count_publishers(topic) and ros.node.count_subscribers(topic))


def test_an_argument_beats_a_section_that_names_the_node(ros, tmp_path, colour_model):
    (params := tmp_path / 'p.yaml').write_text(
        'pipeline: {ros__parameters: {threads: 3, max_age: 9}}'
    )
    given = {'model': colour_model, 'pipeline': True, 'algorithm': 'sort', 'threads': 1}
    launch(ros, 'tracking', params_file=params, **given)
    assert (ros.get('/pipeline', 'threads'), ros.get('/pipeline', 'max_age')) == (1, 9)


def test_a_bad_configuration_is_not_restarted(ros):
    run = launch(ros, 'tracking', namespace=ros.namespace, model='missing.onnx', pipeline=True)
    run.wait(TIMEOUT)
    assert run.log.count('is not a file') == 1 and 'is not restarted' in run.log


def test_a_replay_fails_with_its_nodes(ros, colour_model):
    run = launch(ros, 'replay', namespace=ros.namespace, bag='missing.mcap', model=colour_model)
    assert run.wait(TIMEOUT) != 0 and 'does not exist' in run.log


def test_an_included_composed_stack_restarts_in_its_namespace_and_follows_nobody(
    ros, tmp_path, colour_model
):
    given = {'model': colour_model, 'namespace': 'front', 'use_composition': True, 'follow': 'red'}
    given |= {'camera_info': 'info', 'target_frame': 'odom'}
    arguments = ''.join(f'<arg name="{name}" value="{value}"/>' for name, value in given.items())
    (outer := tmp_path / 'robot.launch.xml').write_text(
        f"""<launch><group>
          <push-ros-namespace namespace="{ros.namespace}"/>
          <set_parameter name="use_sim_time" value="true"/>
          <include file="$(find-pkg-share mot_ros)/launch/tracking.launch.py">{arguments}</include>
        </group></launch>"""
    )
    run = ros.run(['ros2', 'launch', str(outer), 'map:=depot.yaml'])
    ros.status('front/world')
    assert ros.get('front/world', 'follow') == 'red' and ros.get('front/tracker', 'use_appearance')
    assert ros.get('front/detector', 'use_sim_time') and 'unknown argument' not in run.log
    (pid,) = re.findall(r'process started with pid \[(\d+)', run.log)
    os.kill(int(pid), signal.SIGKILL)
    ros.wait(lambda: run.log.count('runs on') == 2 and 'follows nobody' in run.log)
    ros.status('front/world')
    assert ros.get('front/world', 'follow') == ''
