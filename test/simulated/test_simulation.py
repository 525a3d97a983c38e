"""The simulation itself: a judge is only as good as its truth."""

from dataclasses import replace

import numpy as np
import pytest
from support.robot import need_simulation

from simulation import scenes, stage
from simulation.driver import STOP_ZONE, Driver
from simulation.judge import Answer
from simulation.people import Person
from simulation.postures import POSTURES
from simulation.robot import SENSORS, Hardware
from simulation.room import Floor, Room


@pytest.fixture(autouse=True)
def simulation():
    need_simulation()


def alone(posture='standing', goal=5, **hardware):
    return scenes.Scene(
        Room(), [Person(np.array([3, 0]), 2.5, posture)], Hardware(**hardware), goal, 10
    )


def test_a_seed_gives_the_same_run_and_another_seed_another():
    runs = [stage.run(replace(scenes.encounter(seed, 'depth'), duration=6)) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize('posture', POSTURES)
@pytest.mark.parametrize('sensor', SENSORS[1:])
def test_readings_and_boxes_lie_on_the_true_body(posture, sensor):
    with stage.Stage(scene := alone(posture, sensor=sensor)) as set_up:
        capture, box = set_up.sensors.capture(1), set_up.sensors.true_boxes[0]
    hardware, body = scene.hardware, scene.people[0].surface(Floor())
    camera, points, mount = hardware.camera, capture.ranges, hardware.laser_mount(sensor)
    pixels = camera.pixels(hardware.camera_mount().to_camera(body))
    assert box == pytest.approx([*pixels.min(axis=0), *pixels.max(axis=0)], abs=7)
    if sensor == 'depth':
        points = camera.rays(camera.grid(*points.shape)) * points.clip(0, 99).reshape(-1, 1)
        mount = hardware.camera_mount()
    points = mount.from_camera(points[(np.abs(points) < 8).all(axis=1)])
    points = points[points[:, 2] > 0.1]
    assert len(points) > 3 and abs(body[:, 2].min()) < 0.05
    assert np.linalg.norm(points[:, None] - body, axis=2).min(axis=1).max() < 0.12


@pytest.mark.parametrize('is_tracked', [True, False])
def test_a_product_that_gives_empty_clouds_is_seen_to_hit(is_tracked):
    honest = stage.InProcess(Hardware())

    def product(capture):
        return Answer(None, honest(capture).tracks if is_tracked else None, np.zeros((0, 3)), None)

    with stage.Stage(alone('lying')) as set_up:
        outcome = stage.drive(set_up, product)
    assert (outcome.hits, outcome.unseen_hits) == (is_tracked, not is_tracked)


def test_a_stop_for_nothing_is_needless():
    with stage.Stage(alone()) as set_up:
        outcome = stage.drive(
            set_up, lambda _: Answer(None, None, np.tile([0.5, 0, 0.25], (4, 1)), None)
        )
    assert outcome.needlessly_stopped == pytest.approx(outcome.seconds) and not outcome.has_arrived


@pytest.mark.parametrize(('y', 'figure'), [(0, 'right'), (1.5, 'wrong'), (-3, 'nobody')])
def test_whom_a_target_is_on(y, figure):
    scene, honest = replace(alone(goal=None), duration=1), stage.InProcess(Hardware())
    scene.people.append(Person(np.array([3, 1.5])))
    with stage.Stage(scene) as set_up:
        outcome = stage.drive(set_up, lambda c: honest(c)._replace(target=np.array([3, y, 1])))
    assert getattr(outcome, figure) == pytest.approx(outcome.right + outcome.wrong + outcome.nobody)
    assert getattr(outcome, figure) > 0.9 and outcome.ends_lost == (figure != 'right')


@pytest.mark.parametrize(
    ('point', 'count', 'age', 'drives'),
    [
        ((0.6, 0.2, 0.25), 4, 0, False),
        ((0.6, 0.2, 0.25), 3, 0, True),
        ((0.6, 0.2, 0.6), 4, 0, True),
        ((0.8, 0.2, 0.25), 4, 0, True),
        ((0.8, 0.2, 0.25), 4, 1.1, False),
    ],
)
def test_the_driver_keeps_the_rules_of_the_collision_monitor(point, count, age, drives):
    driver, base = Driver(follows=False), Hardware().laser_mount('scan')
    driver.take(10, base.from_camera(np.tile(point, (count, 1))), None)
    assert bool(driver.command(10 + age, base)[0]) == drives


@pytest.mark.parametrize('seed', range(3))
def test_people_do_not_walk_through_walls(seed):
    with stage.Stage(scenes.following(seed, 'ground')) as set_up:
        scene = set_up.scene
        walkers = [person for person in scene.people if person.script]
        starts = np.array([person.place for person in walkers])
        for _ in range(300):
            set_up.advance(0, 0)
            assert scene.room.clearance(places := np.array([p.place for p in walkers])).min() > 0.25
    assert np.linalg.norm(places - starts, axis=1).max() > 2


@pytest.mark.parametrize('seed', range(6))
def test_a_passage_is_clear(seed):
    scene = scenes.passage(seed, 'ground')
    bodies = [person.surface(scene.room.floor)[:, :2] for person in scene.people]
    points = np.vstack([*bodies, *(thing.outline() for thing in scene.room.things if thing.name)])
    assert np.abs(points[:, 1]).min() >= STOP_ZONE[1] + scenes.CLEARANCE - 0.01
