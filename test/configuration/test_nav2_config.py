"""config/nav2.yaml agrees with the world's defaults, and the manual's command merges it."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
import yaml
from support import ROOT

from mot_ros.world import WorldParams
from mot_ros.world.params import WorldNodeParams

SHIPPED = ROOT / 'config' / 'nav2.yaml'
CONFIG = yaml.safe_load(SHIPPED.read_text())
MONITOR = CONFIG['collision_monitor']['ros__parameters']
COSTMAP = CONFIG['local_costmap']['local_costmap']['ros__parameters']
FOLLOWING = CONFIG['monitored']['following_server']['ros__parameters']


def test_the_monitor_counts_the_cloud_and_stops_without_it():
    source, zone = MONITOR['objects'], MONITOR['ObjectStop']
    assert source['topic'] == '/obstacles'
    assert source['min_height'] < WorldNodeParams().obstacle_height < source['max_height']
    assert source['source_timeout'] > 0  # Nav2 takes 0 for never
    assert 'ObjectStop' in MONITOR['polygons']
    assert 'objects' in set(zone['sources_names']) & set(MONITOR['observation_sources'])


def test_the_cloud_marks_a_layer_that_the_scan_clears():
    layer = COSTMAP['object_layer']
    assert COSTMAP['plugins'][-2:] == ['object_layer', 'inflation_layer']
    objects, scan = (layer[name] for name in layer['observation_sources'].split())
    assert (objects['topic'], objects['marking'], scan['marking']) == ('/obstacles', True, False)
    for part in layer, objects, scan:  # also on another storey
        assert part['min_obstacle_height'] < -10 and part['max_obstacle_height'] > 10
    for_planner = CONFIG['global_costmap']['global_costmap']['ros__parameters']
    assert for_planner['object_layer'] == layer and 'object_layer' in for_planner['plugins']
    assert objects['sensor_frame'] == WorldNodeParams().base_frame
    assert scan['clearing']
    assert scan['inf_is_valid']


def test_following_ends_short_of_the_stop_zone_and_waits_for_someone_lost():
    reach = np.max(yaml.safe_load(MONITOR['ObjectStop']['forward']['points']))
    assert FOLLOWING['desired_distance'] + FOLLOWING['linear_tolerance'] > reach + 0.5
    assert FOLLOWING['detection_timeout'] > 10 * WorldParams().moving_memory


def server_started_with(context, arguments):
    """A node of the following server's name, for the names and the parameters that ROS gives it."""
    from rclpy.node import Node

    arguments = ['--ros-args', '--params-file', str(SHIPPED), *arguments]
    options = {'cli_args': arguments, 'automatically_declare_parameters_from_overrides': True}
    node = Node('following_server', context=context, **options)
    limits = {name: p.value for name, p in node.get_parameters_by_prefix('controller').items()}
    names = node.resolve_topic_name('cmd_vel'), node.resolve_topic_name('follow_object')
    node.destroy_node()
    return *names, limits


@pytest.mark.parametrize('forgotten', ['', '__ns', 'cmd_vel', ':='])
def test_no_following_server_drives_past_the_monitor(ros_context, forgotten):
    """Without both remappings, it is the server that Lyrical's launch file starts."""
    page = (ROOT / 'docs' / 'following.md').read_text()
    command = shlex.split(re.search(r'ros2 run opennav_following(.*?)```', page, re.DOTALL)[1])
    kept = [word for word in command if ':=' in word and not (forgotten and forgotten in word)]
    topic, action, limits = server_started_with(ros_context, [w for r in kept for w in ('-r', r)])
    if not forgotten:
        assert (topic, limits['v_linear_max']) == ('/cmd_vel_smoothed', 0.5)
        assert re.findall(r'send_goal (/\S+)', page) == [action]
    elif forgotten == 'cmd_vel':
        assert topic == '/monitored/cmd_vel'
    else:
        assert limits['v_linear_min'] == limits['v_linear_max'] == limits['v_angular_max'] == 0


def test_the_manuals_merge_keeps_the_robots_own_parameters(tmp_path):
    page = (ROOT / 'docs' / 'nav2.md').read_text()
    script = re.search(r"<<'END'\n(.*?)\nEND\n", page, re.DOTALL)[1]
    monitor = {'base_frame_id': 'base', 'observation_sources': ['scan']}
    own = tmp_path / 'nav2_params.yaml'
    own.write_text(yaml.safe_dump({'amcl': 1, 'collision_monitor': {'ros__parameters': monitor}}))
    merged = yaml.safe_load(subprocess.check_output([sys.executable, '-c', script, own, SHIPPED]))
    both = {'ros__parameters': {'base_frame_id': 'base', **MONITOR}}
    assert merged == {**CONFIG, 'amcl': 1, 'collision_monitor': both}
