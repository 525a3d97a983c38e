"""The parts of re-identification: views, their odds, and which boxes are worth a view."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from mot_ros.tracking.reid import ReidTuning, views
from mot_ros.tracking.reid.evidence import Evidence
from mot_ros.tracking.reid.identities import Identities
from mot_ros.tracking.reid.tracklet import MAX_VIEWS, Looks, Sighting, Tracklet, View

TUNING = ReidTuning()


def view(distance=0.0, is_clean=True, colours=None):
    """At this cosine distance from `view()`."""
    angle = math.acos(1 - distance)
    return View(np.array([math.cos(angle), math.sin(angle)]), is_clean, colours)


def looks(*distances, **more):
    return Looks([view(distance, **more) for distance in distances])


def sighting(time=0.0, track=1, x=0, **facts):
    usual = Sighting(time, track, 0, 'person', 0, [x, 50, x + 40, 150], True, True, False)
    return usual._replace(**facts)


def test_poor_views_serve_only_until_there_is_a_clean_one():
    poor = looks(0.5, 0.5, is_clean=False)
    assert (len(poor), poor.clean_count, poor.distance(looks(0))) == (2, 0, pytest.approx(0.5))
    better = poor.adding([view(0.1)])
    assert (len(better), better.distance(looks(0))) == (1, pytest.approx(0.1))


def test_looks_are_as_far_apart_as_their_most_similar_views():
    assert looks(0).distance(looks(0.1, 0.3, 0.9, 1)) == pytest.approx(0.2)
    assert [looks(0).spread(), looks(0, 0.4).spread()] == pytest.approx([0, 0.4])


def test_a_rare_side_stays_and_of_two_similar_views_the_older_goes():
    sides = [1.9, *np.linspace(0, 1, MAX_VIEWS - 1)]
    kept = looks(*sides).adding([view(0.501)])
    assert 1 - kept.embeddings[:, 0] == pytest.approx([*sides[:6], *sides[7:], 0.501])


def test_colours_differ_as_much_as_the_least_similar_stripe():
    red, top_changed = np.array([[1, 0], [1, 0.0]]), np.array([[0.4, 0.9], [1, 0]])
    assert looks(0, colours=red).colour_distance(looks(0, colours=top_changed)) == pytest.approx(
        0.6
    )
    assert looks(0, colours=red).colour_distance(looks(0)) == 0


def odds(distance, known=None, evidence=None, **more):
    return (evidence or Evidence(TUNING)).of_looks(looks(distance), known or looks(0), **more)


def test_likeness_counts_by_its_lead_over_the_boundary_and_by_the_number_of_views():
    assert odds(TUNING.boundary / 2) == pytest.approx(TUNING.likeness / 2 / 3)
    same = Evidence(TUNING).of_looks
    assert same(looks(0, 0), looks(0, 0, 0, 0)) == pytest.approx(TUNING.likeness / 1.75)
    assert same(looks(0, is_clean=False), looks(0)) == pytest.approx(
        TUNING.likeness / (2 + 1 / 0.3)
    )
    assert same(looks(*[0] * 9, is_clean=False), looks(0)) == pytest.approx(odds(0))
    assert same(looks(), looks(0)) == same(looks(0), looks()) == 0


def test_one_view_never_speaks_against_anyone_but_two_do():
    boundary = TUNING.boundary * (0.01 / 0.12) ** (1 / (MAX_VIEWS + 1) / 2)  # as the two are equal
    assert odds(0.9) == 0
    assert odds(2 * boundary, looks(0, 0)) == pytest.approx(-TUNING.likeness / 2.5)


def test_a_likeness_that_a_known_stranger_shares_says_nothing():
    assert odds(0.2, rival=0.1) == 0 < odds(0.2, rival=0.2) < odds(0.2, rival=1) == odds(0.2)


def test_where_strangers_look_alike_a_match_must_be_closer():
    def odds_among(*strangers):
        evidence = Evidence(TUNING)
        evidence.learn_strangers(looks(0), list(strangers) * 30)
        return odds(TUNING.boundary / 2, evidence=evidence)

    usual = odds_among()
    assert odds_among(looks(0.54, 0.54)) == pytest.approx(usual) == odds_among(looks(0.1))
    assert odds_among(looks(0.55 / 4 - 0.01, 0.55 / 4 - 0.01)) == pytest.approx(
        usual * (2 - 2**0.5)
    )


def test_motion_speaks_most_for_an_unbroken_track_and_fades_with_time_and_distance():
    of_motion, end = Evidence(TUNING).of_motion, sighting(10)
    crossing = end._replace(is_crossing=True)
    found = [
        of_motion(end, end),
        of_motion(crossing, crossing),
        of_motion(end, sighting(10 + TUNING.fade)),
        of_motion(end, sighting(9, track=2)),
        of_motion(end, sighting(10, track=2, x=100)),
    ]
    assert np.divide(found, TUNING.continuity) == pytest.approx(
        [2, 1, 1 / np.e, 1 / 3, np.e**-2 / 3]
    )


def tracklet(since=math.inf, known=None, **facts):
    """It was last viewed so many seconds ago."""
    now = sighting(100, **facts)
    return Tracklet(0, now, now, looks=known or looks(), viewed_at=100 - since)


@pytest.mark.parametrize(
    ('known', 'facts', 'period'),
    [
        (looks(0, 0, 0), {'age': 99}, 0.2),
        (looks(0, 0, 0, 0), {}, 0.6),
        (looks(0, 0, 0, 0), {'age': 99}, 2),
        (looks(0, 0, 0, is_clean=False), {'is_clean': False}, 0.2),
        (looks(0, 0, 0, 0, is_clean=False), {'is_clean': False}, None),
        (looks(0), {'is_clean': False}, None),
        (looks(), {'is_strong': False}, None),
    ],
)
def test_a_view_is_due_sooner_the_less_is_known(known, facts, period):
    def is_due(since):
        return bool(views.ViewBudget().choose([tracklet(since, known, **facts)]))

    assert (is_due(period) and not is_due(period - 0.01)) if period else not is_due(99)


def test_calm_frames_save_up_a_few_views_and_the_most_overdue_get_them():
    budget, crowd = views.ViewBudget(), [tracklet(since) for since in range(1, 21)]
    assert budget.choose(crowd) == crowd[:11:-1]
    counts = [len(budget.choose(in_view)) for in_view in (crowd, [], crowd, *[[]] * 9, crowd)]
    assert (counts[0], counts[2], counts[-1]) == (2, 4, 8)


def seen_beside(other, box=(100, 100, 140, 200), confidence=0.9, growth=0.0, is_strong=True):
    motion = SimpleNamespace(position=np.full((1, 4), 100), velocity=np.array([[0, 0, 0, growth]]))
    columns = {'detection': 0, 'visible': True, 'serial': 7, 'age': 1, 'class_ids': 'person'}
    columns = {name: np.array([value]) for name, value in columns.items()}
    tracks = SimpleNamespace(filter=motion, confidence=np.array([confidence]), **columns)
    frame = SimpleNamespace(xyxy=np.array([box, other], float), image_size=np.array([640, 480]))
    return views.sightings(tracks, np.array([0]), frame, np.array([True, is_strong]), 1)[0]


@pytest.mark.parametrize(
    ('other', 'more', 'is_clean', 'is_crossing'),
    [
        ((133, 0, 300, 300), {}, True, False),
        ((131, 0, 300, 300), {}, False, False),
        ((120, 101, 160, 201), {}, False, True),
        ((120, 99, 160, 199), {}, True, True),
        ((120, 101, 160, 201), {'is_strong': False}, True, False),
        ((400, 0, 440, 99), {'confidence': 0.5}, False, False),
        ((400, 0, 440, 99), {'box': (1, 100, 40, 200)}, False, False),
        ((400, 0, 440, 99), {'box': (600, 100, 639, 200)}, False, False),
        ((400, 0, 440, 99), {'box': (100, 380, 140, 480), 'growth': 20}, True, False),
        ((400, 0, 440, 99), {'box': (100, 380, 140, 480), 'growth': -40}, False, False),
        ((400, 0, 440, 99), {'growth': 40}, True, False),
    ],
)
def test_a_box_is_clean_unless_it_is_hidden_cut_or_doubtful(other, more, is_clean, is_crossing):
    found = seen_beside(other, **more)
    assert (found.is_clean, found.is_crossing) == (is_clean, is_crossing)


def test_a_tracklet_that_absorbs_its_past_takes_its_id_views_times_and_strangers():
    earlier, later, stranger = (
        Tracklet(n, sighting(n), sighting(n), looks=looks(0)) for n in range(3)
    )
    for entry, times in ((earlier, (0, 1)), (later, (2, 3))):
        for time in times:
            entry.extend(sighting(time))
    later.extend(sighting(4, is_clean=False, is_crossing=True))  # it may be another's second box
    earlier.id, later.previous = 5, earlier
    earlier.meet([stranger, earlier])
    later.absorb(earlier)
    assert (later.id, later.number, later.first.time, len(later.looks)) == (5, 0, 0, 2)
    assert (later.distinct_since, later.distinct_until, later.chain()) == (0, 3, [later])
    assert later.strangers == {stranger} and later in stranger.strangers


def test_a_forgotten_identity_leaves_nothing_to_a_newcomer_who_looks_the_same():
    def arrives(time, track):
        new = identities.begin(sighting(time, track), None)
        new.extend(new.first)
        new.looks = looks(0, 0)
        identities.revise([new], {new})
        return new

    identities = Identities(TUNING, np.equal)
    first, second = arrives(0, 1), arrives(10, 2)
    assert second.chain() == [first, second]
    second.meet([stranger := tracklet()])
    identities.forget(before=11, tracked=[])
    assert not identities.ends and not stranger.strangers and not second.looks
    assert arrives(20, 3).previous is None
