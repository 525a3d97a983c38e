"""Which nodes a launch starts, and with what."""

import re

import pytest
from support import ROOT

from mot_ros.configuration.launch_arguments import PLAYER_ARGUMENTS, STACK_ARGUMENTS, pick_arguments
from mot_ros.configuration.launch_plan import after_crash, plan_cameras, plan_stack
from mot_ros.core.errors import InputError

DEFAULTS = ROOT / 'config' / 'tracking.yaml'
METRES = {'camera_info': '/i', 'target_frame': 'odom'}


def test_a_launch_argument_counts_only_when_given():
    detector, tracker = plan_stack({'image': '/cam', 'model': '', 'algorithm': 'sort'}, DEFAULTS)
    assert (detector.name, tracker.name) == ('detector', 'tracker')
    assert (detector.values, detector.remappings) == ({'algorithm': 'sort'}, {'image': '/cam'})


@pytest.mark.parametrize(
    ('arguments', 'names'),
    [
        ({'pipeline': 'true', 'visualize': 'True'}, ['pipeline', 'visualizer']),
        ({'depth': '/d', 'camera_info': '/i'}, ['detector', 'tracker', 'locator']),
        ({'target_frame': 'odom', 'camera_info': '/i'}, ['detector', 'tracker', 'locator']),
        (METRES | {'follow': 'person'}, ['detector', 'tracker', 'locator', 'world']),
    ],
)
def test_arguments_choose_the_nodes(arguments, names):
    assert [plan.name for plan in plan_stack(arguments, DEFAULTS)] == names


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        ({'depth': '/d'}, 'add camera_info'),
        ({'camera_info': '/i'}, 'add depth'),
        ({'follow': 'person'}, 'add camera_info'),
        (METRES | {'follow': 'people'}, "follow: unknown class 'people'; did you mean 'person'"),
        (METRES | {'follow': 'person', 'classes': 'car,7'}, "classes leaves out 'person'"),
        ({'algorithm': 'srot'}, "did you mean 'sort'"),
        ({'params_file': '/no/such.yaml'}, 'cannot read'),
    ],
)
def test_bad_arguments_stop_the_launch(arguments, message):
    with pytest.raises(InputError, match=message):
        plan_stack(arguments, DEFAULTS)


def test_any_parameter_is_an_argument_but_those_of_an_outer_launch_are_not(warned):
    given = {'image': '/cam', 'threads': '2', 'map': 'a.yaml', 'rate': 'fast', 'algoritm': 'sort'}
    assert pick_arguments(given, ['image']) == {'image': '/cam', 'threads': '2'}
    assert "did you mean 'algorithm'" in warned()


def test_each_camera_gets_a_stack():
    front, rear = plan_cameras(ROOT / 'config' / 'cameras.yaml', {}, DEFAULTS)
    assert (front.namespace, front.name, front.values) == ('front', 'pipeline', {'threads': 1})
    assert (rear.namespace, rear.values['classes']) == ('rear', ['person'])


@pytest.mark.parametrize(
    ('name', 'meant'), [('visualise', 'visualize'), ('class', 'classes'), ('img', 'image')]
)
def test_a_misspelt_argument_is_named(warned, name, meant):
    assert pick_arguments({name: 'x'}, STACK_ARGUMENTS) == {}
    assert f"unknown argument '{name}'; did you mean '{meant}'" in warned()


def test_other_names_get_a_warning_only_if_they_were_typed_for_our_launch(warned):
    outer = dict.fromkeys(['use_namespace', 'map', 'use_rviz', 'slam', 'log_level', 'rate'], 'x')
    assert pick_arguments(outer, STACK_ARGUMENTS) == {} and not warned()
    pick_arguments(outer, STACK_ARGUMENTS, typed=['map', 'rate'])
    assert "unknown argument 'map'" in warned() and "'rate', which is for another" in warned()
    assert pick_arguments({'fps': '7'}, PLAYER_ARGUMENTS) == {'fps': '7'}


@pytest.mark.parametrize(
    ('arguments', 'way_out'),
    [
        (METRES | {'follow': 'person', 'world': 'false'}, 'add world:=true'),
        ({'trail_length': '5'}, 'add visualize:=true'),
        ({'max_range': '5'}, 'add camera_info'),
        ({'detections': '/theirs', 'model': 'yolo11n'}, 'drop detections'),
    ],
)
def test_an_argument_for_a_node_that_does_not_start_is_named(warned, arguments, way_out):
    plan_stack(arguments, DEFAULTS)
    assert way_out in warned()


def test_show_args_has_every_argument_in_the_readme():
    used = set(re.findall(r'(\w+):=', (ROOT / 'README.md').read_text()))
    assert 'follow' in used and used <= {*STACK_ARGUMENTS, 'cameras', 'bag', 'source'}


@pytest.mark.parametrize(
    ('arguments', 'follow', 'use_appearance'),
    [
        ({'follow': 'Person'}, 'person', True),
        ({'follow': '7'}, '7', True),
        ({'follow': 'Worker', 'model': 'own.onnx'}, 'Worker', True),
        ({'follow': 'person', 'use_appearance': 'false'}, 'person', False),
        ({'follow': 'person', 'algorithm': 'sort'}, 'person', None),
        ({'follow': 'people', 'detections': '/theirs'}, 'people', None),
        ({'follow': 'people', 'detections': '/theirs', 'image': '/cam'}, 'people', True),
        ({'world': 'true'}, None, None),
    ],
)
def test_follow_turns_appearance_on_where_it_can_work(arguments, follow, use_appearance):
    plans = {plan.name: plan for plan in plan_stack(METRES | arguments, DEFAULTS)}
    assert plans['world'].values.get('follow') == follow
    assert plans['tracker'].values.get('use_appearance') is use_appearance
    assert after_crash(plans['world']).values['follow'] == ''


@pytest.mark.parametrize(
    ('arguments', 'reid_model'),
    [
        ({'follow': 'Person'}, 'auto'),
        ({'follow': 'person', 'use_appearance': 'true'}, 'auto'),
        ({'follow': 'person', 'reid_model': 'colours'}, 'colours'),
        ({'follow': 'person', 'use_appearance': 'false'}, None),
        ({'follow': 'dog'}, None),
    ],
)
def test_a_person_is_followed_by_the_network_unless_told_otherwise(arguments, reid_model):
    assert plan_stack(METRES | arguments, DEFAULTS)[1].values.get('reid_model') == reid_model


@pytest.mark.parametrize(('more', 'expected'), [('', True), (', use_appearance: false', None)])
def test_a_parameter_file_has_the_same_say(tmp_path, more, expected):
    (path := tmp_path / 'p.yaml').write_text(f'/**: {{ros__parameters: {{follow: dog{more}}}}}')
    tracker = plan_stack(METRES | {'world': 'true', 'params_file': path}, DEFAULTS)[1]
    assert tracker.values.get('use_appearance') is expected


def test_one_camera_that_follows_makes_all_keep_looks_for_one_world(tmp_path):
    cameras = {'a': {'image': 'raw'}, 'b': {'image': 'raw', 'follow': 'dog', 'still_memory': 9}}
    (path := tmp_path / 'c.yaml').write_text(str({'defaults': METRES, 'cameras': cameras}))
    *stacks, world = plan_cameras(path, {'tf': '/r1/tf', 'use_composition': 'true'}, DEFAULTS)
    assert all(plan.values['use_appearance'] and plan.is_composed for plan in [*stacks, world])
    assert (world.namespace, world.values['follow'], world.values['still_memory']) == ('', 'dog', 9)
    assert world.remappings['/tf_static'] == '/r1/tf_static' and 'image' not in world.remappings
