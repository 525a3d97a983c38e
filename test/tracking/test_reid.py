"""Re-identification in the default tracker, on made-up embeddings."""

import gc
import itertools

import numpy as np
import pytest
from support.scenes import box

from mot_ros.core.errors import InputError
from mot_ros.tracking import Detections, create_tracker
from mot_ros.tracking.reid import identities
from mot_ros.tracking.reid.tracklet import Tracklet

RATE = 10
LOOKS = dict(zip(['ann', 'bob', 'cat', 'dan'], np.eye(16) + 0.2, strict=False))


def run(scene, seconds, looks=LOOKS, classes=None, lazy=True, told=(), tops=None, **parameters):
    """Each name's IDs in turn, and how many boxes were embedded. `scene(t)` gives boxes by name."""
    tracker = create_tracker(**{'use_appearance': True} | parameters)
    rng, ids, embedded = np.random.default_rng(0), {}, []
    for number in range(round(seconds * RATE)):
        boxes = scene(number / RATE)
        names = list(boxes)
        vectors = np.reshape([looks[name] for name in names], (-1, 16))
        vectors = vectors + rng.normal(0, 0.06, vectors.shape)
        # What the picture's edge cuts could be anyone.
        vectors[[xyxy[0] <= 0 for xyxy in boxes.values()]] = np.eye(16)[-1]

        def embed(rows, vectors=vectors):
            embedded.extend(rows)
            return vectors[rows]

        labels = [(classes or {}).get(name, 0) for name in names]
        found = Detections(list(boxes.values()), [0.9] * len(names), labels)
        options = {'embeddings': embed if lazy else vectors, 'image_size': (1000, 500)}
        if tops:  # all wear the same trousers
            stripes = np.eye(4)[np.array([[tops[name], 0] for name in names], int)]
            options['colours'] = stripes.__getitem__
        tracks = tracker.update(found, number / RATE, **options, **dict(told))
        assert len(set(tracks.ids)) == len(tracks)
        for row, track_id in zip(tracks.detection_indices, tracks.ids.tolist(), strict=True):
            if row >= 0:
                ids.setdefault(names[row], []).append(track_id)
    return {name: [i for i, _ in itertools.groupby(own)] for name, own in ids.items()}, len(
        embedded
    )


def coming_back(after, who='ann', at=700):
    def scene(t):
        return {'ann': box(100 + 20 * t)} if t < 2 else {who: box(at)} if t >= 2 + after else {}

    return scene


def bouncing_off(t):
    """Two meet, stand on one spot, and go back. Motion alone takes them to pass each other."""
    apart = 12 * round(abs(t - 3) * RATE)
    return {} if apart < 40 else {'ann': box(480 - apart), 'bob': box(480 + apart)}


@pytest.mark.parametrize(('after', 'lazy'), [(3, True), (3, False), (60, True)])
def test_someone_who_comes_back_elsewhere_has_the_old_id_at_once(after, lazy):
    assert run(coming_back(after), after + 3, lazy=lazy)[0] == {'ann': [1]}


def test_a_stranger_who_comes_instead_gets_a_new_id():
    assert run(coming_back(3, 'bob'), 8)[0] == {'ann': [1], 'bob': [2]}


@pytest.mark.parametrize(('after', 'at'), [(1, 150), (3, 700)], ids=['on the track', 'elsewhere'])
@pytest.mark.parametrize(('top', 'ids'), [(1, [1]), (2, [2])])
def test_another_top_overrules_the_likeness_of_embeddings(after, at, top, ids):
    scene, twins = coming_back(after, 'bob', at), dict.fromkeys(LOOKS, LOOKS['ann'])
    assert run(scene, 6, twins, tops={'ann': 1, 'bob': top})[0] == {'ann': [1], 'bob': ids}


def test_equal_colours_give_no_id_to_a_stranger():
    assert run(coming_back(3, 'bob'), 8, tops={'ann': 1, 'bob': 1})[0] == {'ann': [1], 'bob': [2]}


def test_someone_whose_back_has_another_colour_keeps_the_id_in_plain_view():
    def scene(t):
        return {'ann' if t < 3 else 'bob': box(100 + 20 * t)}

    assert run(scene, 6, tops={'ann': 1, 'bob': 2})[0] == {'ann': [1], 'bob': [1]}


@pytest.mark.parametrize(('top', 'last_id'), [(1, 1), (2, 3)])
def test_a_stranger_in_other_clothes_does_not_carry_the_id_out_of_a_crossing(top, last_id):
    def scene(t):
        beside = {'cat': np.add(box(100), [25, 10] * 2)} if 2 < t < 3.5 else {}
        return {'ann' if t < 3 else 'bob': box(100)} | beside

    assert run(scene, 6, tops={'ann': 1, 'bob': top, 'cat': 3})[0]['bob'][-1] == last_id


def test_someone_who_returns_half_hidden_is_known_after_several_views():
    def scene(t):
        return coming_back(5)(t) | ({'bob': np.add(box(700), [15, 10] * 2)} if t > 6 else {})

    assert run(scene, 9)[0]['ann'] == [1, 3, 1]


def test_a_stranger_does_not_inherit_a_track_that_still_waits():
    scene = coming_back(1, 'bob', at=150)
    assert run(scene, 5, use_appearance=False)[0] == {'ann': [1], 'bob': [1]}
    assert run(scene, 5)[0] == {'ann': [1], 'bob': [2]}


def test_someone_who_turns_round_in_plain_view_keeps_the_id_and_is_learnt():
    def scene(t):
        side = 'ann' if t < 3 else 'bob'  # from behind, she looks like another
        return {side: box(100 + 20 * t)} if t < 6 else {side: box(700)} if t > 12 else {}

    assert run(scene, 14)[0] == {'ann': [1], 'bob': [1]}


def test_someone_who_returns_side_on_is_known_once_seen_as_she_was_learnt():
    def scene(t):
        return coming_back(5, 'bob' if t < 9 else 'ann')(t)

    assert run(scene, 12)[0] == {'ann': [1, 2, 1], 'bob': [2]}


def test_an_id_that_a_look_alike_took_moves_to_its_owner_without_his_views():
    def scene(t):
        both = {'bob': box(700)} | ({'ann': box(300)} if t > 10 else {})
        return coming_back(5, 'bob')(t) if t < 7 else both if t < 13 else alone(t)

    def alone(t):
        return {'bob': box(500)} if t > 23 else {}

    looks = {'ann': LOOKS['ann'], 'bob': LOOKS['ann'] + 1.1 * np.eye(16)[5]}
    ids = run(scene, 26, looks)[0]
    assert ids['ann'][-1] == 1 and ids['bob'][0] == 1 and 1 not in ids['bob'][1:]


def test_an_id_comes_back_from_a_stranger_who_took_the_track_unseen():
    def scene(t):
        walker = {'ann' if t < 3 else 'bob': box(100 + 20 * t)}
        return walker | ({'ann': box(600)} if t >= 4 else {})

    ids = run(scene, 5)[0]
    assert ids['ann'][-1] == 1 and ids['bob'] == [1, ids['bob'][-1]]


def test_a_track_that_a_partial_box_broke_in_its_first_second_goes_on():
    tracker, whole, legs = (
        create_tracker(use_appearance=True),
        [300, 50, 400, 400],
        [300, 208, 400, 400],
    )
    for number, xyxy in enumerate([whole, legs, *[whole] * 6]):
        look = LOOKS['bob' if xyxy is legs else 'ann']
        tracks = tracker.update(Detections([xyxy], [0.9]), number / 4, embeddings=[look])
    assert tracks.ids.tolist() == [1]


def test_looks_are_forgotten_after_reid_time():
    assert run(coming_back(6), 9, reid_time=5)[0] == {'ann': [1, 2]}


def test_an_id_does_not_pass_to_another_class():
    looks, classes = {'ann': LOOKS['ann'], 'bob': LOOKS['ann']}, {'bob': 1}
    assert run(coming_back(3, 'bob'), 7, looks, classes)[0] == {'ann': [1], 'bob': [2]}


def test_someone_who_is_cut_by_the_edge_is_known_once_in_full_view():
    def scene(t):
        x = 20 * (t - 7)
        return coming_back(9)(t) if t < 6 else {'ann': [max(x, 0), 100, x + 40, 200]}

    assert run(scene, 9)[0] == {'ann': [1, 2, 1]}


def test_a_coasting_track_gives_up_its_id_to_its_object():
    assert run(coming_back(0.5), 4, coast_time=2)[0] == {'ann': [1]}


def test_ids_that_swap_while_hidden_are_swapped_back():
    assert run(bouncing_off, 6, use_appearance=False)[0] == {'ann': [1, 2], 'bob': [2, 1]}
    assert run(bouncing_off, 6)[0] == {'ann': [1], 'bob': [2]}


def test_ids_that_swap_in_full_view_are_swapped_back():
    def swapped(t):
        boxes = [box(480 + 60 * (t - 3.05)), box(480 - 60 * (t - 3.05), 115)]
        return dict(zip(['ann', 'bob'], boxes[:: 1 if t < 3 else -1], strict=True))

    assert run(swapped, 6, use_appearance=False)[0] == {'ann': [1, 2], 'bob': [2, 1]}
    ids = run(swapped, 6)[0]
    assert (ids['ann'][-1], ids['bob'][-1]) == (1, 2)


@pytest.mark.parametrize('count', [2, 4])
def test_where_all_look_alike_nothing_is_done(count):
    def scene(t):
        if t < 6:
            return bouncing_off(t) | {name: box(200 * n, 350) for n, name in others}
        return {'ann': box(500, 250)} if t > 16 else {}

    others = [(1, 'cat'), (2, 'dan')][: count - 2]
    uniforms = dict.fromkeys(LOOKS, LOOKS['ann'])
    assert run(scene, 20, uniforms)[0] == run(scene, 20, use_appearance=False)[0]


@pytest.mark.parametrize(('is_coarse', 'ids'), [(True, 2), (False, 1)])
def test_coarse_embeddings_must_agree_more_closely(is_coarse, ids):
    looks = {'ann': LOOKS['ann'], 'bob': LOOKS['ann'] + 1.1 * np.eye(16)[5]}
    found = run(coming_back(30, 'bob'), 35, looks, told={'coarse_embeddings': is_coarse})
    assert found[0]['bob'][-1] == ids


def test_objects_whose_embeddings_are_exactly_equal_keep_their_ids():
    tracker = create_tracker(use_appearance=True)
    boxes = Detections([box(100 + 200 * n) for n in range(4)], [0.9] * 4)
    for number in range(20):
        tracks = tracker.update(boxes, number / RATE, embeddings=[[1]] * 4, coarse_embeddings=True)
    assert tracks.ids.tolist() == [1, 2, 3, 4]


def test_few_boxes_are_embedded():
    boxes = {name: box(100 + 200 * n) for n, name in enumerate(LOOKS)}
    assert 0 < run(lambda t: boxes, 15)[1] < 0.2 * 15 * RATE * len(boxes)


def test_a_crowd_is_embedded_over_several_frames():
    tracker, asked = create_tracker(use_appearance=True), []
    crowd = Detections([box(50 + 50 * n) for n in range(40)], [0.9] * 40)
    for _ in range(17):
        tracker.update(crowd, embeddings=lambda rows: asked.append(rows) or np.eye(40)[rows])
    assert max(map(len, asked)) == 8 and len(set(np.concatenate(asked))) == 40


@pytest.mark.parametrize('seed', range(3))
def test_ids_are_unique_whatever_the_embeddings_say(seed):
    rng, tracker = np.random.default_rng(seed), create_tracker(use_appearance=True, coast_time=1)
    places, looks = rng.uniform(50, 400, 6), np.eye(7, 6)  # the last look is unknown
    for number in range(200):
        places += rng.normal(0, 4, 6)
        if number % 15 == 0:
            shown, who = (rng.random(6) < 0.7).nonzero()[0], rng.integers(0, 7, 6)
        found = Detections([box(x) for x in places[shown]], [0.9] * len(shown))
        embeddings = looks[who[shown]] if number % 7 else None
        ids = tracker.update(found, number / RATE, embeddings=embeddings).ids
        assert len(set(ids)) == len(ids) and ids.all()


def test_memory_is_bounded_and_the_longest_absent_are_forgotten(monkeypatch):
    monkeypatch.setattr(identities, 'MAX_IDENTITIES', 5)
    tracker, stamps = create_tracker(use_appearance=True, lost_time=0.2), itertools.count()

    def visit(who):
        for _ in range(5):
            tracker.update(Detections([], []), next(stamps) / RATE, embeddings=np.eye(0, 40))
        for _ in range(5):
            found, look = Detections([box(100)], [0.9]), np.eye(40)[[who]]
            tracks = tracker.update(found, next(stamps) / RATE, embeddings=look)
        return tracks.ids.item()

    def remembered():
        gc.collect()
        return sum(type(thing) is Tracklet for thing in gc.get_objects())

    assert [visit(who) for who in range(20)] == list(range(1, 21))
    before = remembered()
    assert [visit(who) for who in range(20, 40)] == list(range(21, 41))
    assert remembered() <= before
    assert (visit(37), visit(30)) == (38, 41)


def test_a_function_that_returns_the_wrong_shape_is_named():
    tracker = create_tracker(use_appearance=True)
    with pytest.raises(InputError, match='embeddings must have shape'):
        tracker.update(Detections([box(100)], [0.9]), embeddings=lambda rows: np.ones((3, 4)))


@pytest.mark.parametrize('shape', [(1, 8), (2, 3, 8), (1, 0, 8)])
def test_colours_of_the_wrong_shape_are_named(shape):
    tracker, found = create_tracker(use_appearance=True), Detections([box(100)], [0.9])
    with pytest.raises(InputError, match='a vector for each stripe of each box'):
        tracker.update(found, embeddings=np.ones((1, 8)), colours=lambda rows: np.ones(shape))
