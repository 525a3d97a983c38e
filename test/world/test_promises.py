"""The promises about obstacles and IDs, on random scenes through the tracker, locator and world."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from support.robot import PERIOD, RADIUS, Robot

from mot_ros.world import Sightings, WorldTracker
from simulation.robot import SENSORS

CHAINS = list(itertools.product(SENSORS, (False, True)))
each_chain = pytest.mark.parametrize(('sensor', 'is_live'), CHAINS)


def scene(sensor, is_live, salt, count=3):
    """A robot, and the paths of people who stand or stroll before it."""
    seed = 100 * salt + CHAINS.index((sensor, is_live))
    rng = np.random.default_rng(seed)
    starts = np.column_stack([rng.uniform(0.8, 7, count), np.zeros(count)])
    starts[:, 1] = starts[:, 0] * rng.permutation(np.linspace(-0.45, 0.45, count))
    velocities = rng.uniform(-0.4, 0.4, (count, 2)) * rng.integers(0, 2, (count, 1))
    velocities[:, 0] *= np.where(starts[:, 0] < 2.5, np.sign(velocities[:, 0]), 1)
    mount = {'height': rng.uniform(0.3, 1.4), 'pitch': rng.uniform(-0.1, 0.25)}
    limits = {'least_range': rng.choice([0.1, 0.5, 0.8]), 'max_range': rng.choice([4, 10, 30])}
    robot = Robot(sensor, is_live, rng.uniform(9, 15), {'obstacle_memory': 2}, **mount, **limits)
    return robot, lambda: starts + robot.time * velocities, rng


def gap(cloud, place):
    return np.linalg.norm(cloud - place, axis=1).min(initial=np.inf)


@each_chain
@pytest.mark.parametrize('salt', [1, 2])
def test_whoever_is_tracked_is_an_obstacle_and_not_too_far(sensor, is_live, salt):
    (robot, people, _), checked = scene(sensor, is_live, salt), 0
    for _ in range(25):
        step = robot.see(places := people())
        for row in step.people.values():
            distance, bearings = np.hypot(*places[row]), np.arctan2(*step.cloud.T[::-1])
            is_towards = np.abs(bearings - np.arctan2(*places[row][::-1])) < 2 * RADIUS / distance
            assert gap(step.cloud[is_towards], 0) < 1.15 * distance
            checked += 1
        if step.cloud is not None:
            assert gap(step.cloud, 0) > 0.3 * np.hypot(*places.T).min() - RADIUS
    assert checked > 30


@each_chain
def test_a_dead_detector_or_a_blind_sensor_gives_no_cloud(sensor, is_live):
    robot, people, rng = scene(sensor, is_live, 3, count=1)
    for fault in ['is_detector_dead'] + ['is_blind'] * (sensor != 'ground'):
        assert [robot.see(people()) for _ in range(rng.integers(5, 9))][-1].cloud is not None
        setattr(robot, fault, True)
        steps = [robot.see(people()) for _ in range(20)]
        is_carried_on = is_live and fault == 'is_detector_dead'  # for live_timeout
        assert all(step.cloud is None for step in steps[16 * is_carried_on :])
        assert all(len(step.cloud) for step in steps if step.cloud is not None)
        assert fault != 'is_blind' or 'no readings' in steps[-1].failure
        setattr(robot, fault, False)


@each_chain
def test_what_is_no_longer_seen_stays_where_it_was_for_the_memory(sensor, is_live):
    robot, people, rng = scene(sensor, is_live, 4, count=2)
    last = [robot.see(people()) for _ in range(rng.integers(12, 20))][-1]
    while (step := robot.see([])).tracks.ids:
        last = step
    sighted = last.located.sightings.outlines[:, 0, :2]
    clouds = [robot.see([]).cloud for _ in range(22)]
    assert len(sighted) and all(gap(cloud, at) < 0.01 for cloud in clouds[:17] for at in sighted)
    assert not len(clouds[-1])


@each_chain
def test_an_id_is_not_handed_on(sensor, is_live):
    robot, people, rng = scene(sensor, is_live, 5, count=4)
    objects_of, together, hidden_until = defaultdict(set), set(), np.zeros(4)
    for _ in range(50):
        hidden_until[rng.random(4) < 0.04] = robot.time + rng.uniform(0.3, 2)
        step = robot.see(people(), (hidden_until > robot.time).nonzero()[0])
        together |= set(itertools.combinations(step.tracks.ids, 2))
        for number, row in zip(
            *(step.objects.ids, step.objects.sighting_indices) if step.objects else (), strict=True
        ):
            if row >= 0:
                objects_of[step.located.sightings.track_ids[row]].add(number)
    assert len(objects_of) >= 3 and {len(numbers) for numbers in objects_of.values()} == {1}
    assert not any(objects_of[a] & objects_of[b] for a, b in together)


@pytest.mark.parametrize('seed', range(6))
def test_in_a_crowd_with_broken_tracks_no_id_goes_to_a_stranger(seed):
    """Tracks break at random, and one in two comes back as somebody else, close by."""
    rng, world, names = np.random.default_rng(seed), WorldTracker(), itertools.count()
    places, velocities = rng.uniform(0, 8, (6, 2)), rng.normal(0, 0.7, (6, 2))
    people, tracks = [next(names) for _ in places], [str(next(names)) for _ in places]
    hidden, owners = np.zeros(6, int), defaultdict(set)
    for step in range(120):
        places += PERIOD * velocities
        for row in ((hidden == 0) & (rng.random(6) < 0.03)).nonzero()[0]:
            hidden[row], tracks[row] = rng.integers(3, 25), str(next(names))
            if rng.random() < 0.5:
                people[row], velocities[row] = next(names), rng.normal(0, 0.7, 2)
                places[row] += np.exp(1j * rng.uniform(0, 7, 1)).view(float)
        rows, hidden = (hidden == 0).nonzero()[0], np.maximum(hidden - 1, 0)
        seen = np.column_stack([rng.normal(places[rows], 0.04), np.full(len(rows), 0.85)])
        labels = [0.9] * len(rows), ['person'] * len(rows), [(0.5, 0.5, 1.7)] * len(rows)
        sightings = Sightings(seen, *labels, track_ids=[tracks[row] for row in rows])
        objects = world.update(sightings, 1 + step * PERIOD)
        for number, index in zip(objects.ids, objects.sighting_indices, strict=True):
            owners[number] |= {people[rows[index]]} if index >= 0 else set()
    assert len(owners) > 8 and max(map(len, owners.values())) == 1
