"""Labels stay legible: in any script, and in a crowd."""

import sys

import numpy as np
import pytest

from mot_ros.vision.drawing import Painter, colour, lettering


@pytest.fixture(autouse=True)
def forget_fonts():
    for cached in (lettering.ink, lettering._font_for, lettering._fonts, lettering._warn_once):
        cached.cache_clear()


def test_other_scripts_are_drawn_with_a_font(warned):
    if not lettering._font_for(frozenset('ßчеловк')):
        pytest.skip('needs Pillow and a Cyrillic font')
    assert not np.array_equal(lettering.ink('человек', 20), lettering.ink('ковчеле', 20))
    assert not np.array_equal(lettering.ink('Straße', 20), lettering.ink('Strasse', 20))
    assert lettering.ink('человек', 20).shape[1] < 7 * 20 and not warned()


@pytest.mark.parametrize('absent', ['Pillow', 'fonts'])
def test_without_a_font_names_stay_apart(monkeypatch, warned, absent):
    if absent == 'Pillow':
        monkeypatch.setitem(sys.modules, 'PIL', None)
    else:
        monkeypatch.setattr(lettering, 'FONT_FOLDERS', ())
    assert np.array_equal(lettering.ink('Straße é', 20), lettering.ink('Strasse e', 20))
    assert not np.array_equal(lettering.ink('人', 20), lettering.ink('猫', 20))
    assert 'fonts-noto' in warned()


@pytest.mark.parametrize('corner', [(0, 0), (200, 200), (630, 470)])
def test_labels_of_boxes_in_one_place_are_all_whole(corner):
    def area(ids, track_id):
        xyxy = np.tile([*corner, *corner], (len(ids), 1))
        drawn = Painter()(np.zeros((480, 640, 3), np.uint8), ids, xyxy, ['person'] * len(ids))
        return (np.abs(drawn - 255 * np.array(colour(track_id)[::-1])) <= 1).all(axis=2).sum()

    ids = list('123456')
    assert all(area(ids, one) >= 0.98 * area([one], one) for one in ids)


def test_a_label_sits_on_its_boxs_top_left_corner():
    blank, box = np.zeros((480, 640, 3), np.uint8), np.array([[300, 100, 500, 400]])
    labelled, bare = Painter()(blank, [''], box, ['person']), Painter()(blank, [''], box, [''])
    rows, columns = (labelled.any(axis=2) & ~bare.any(axis=2)).nonzero()
    assert (columns.min(), rows.max()) == pytest.approx((300, 100), abs=2)


def test_odd_names_and_tiny_images_are_survived():
    names = ['', '\u0301', 'a\0\n', '\ud800', 'ж' * 999]
    drawn = Painter()(np.zeros((3, 2, 3), np.uint8), ['', *'1234'], np.ones((5, 4)), names)
    assert drawn.shape == (3, 2, 3) and drawn.any()
