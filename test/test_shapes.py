"""Masks, keypoints and angles follow their boxes."""

import pickle

import numpy as np
import pytest

from mot_ros.errors import InputError
from mot_ros.types import Detections, Masks, Patch

XYXY = np.array([[10, 10, 60, 90], [200, 10, 260, 90]], float)
MASKS = np.zeros((2, 120, 320), bool)
MASKS[0, 20:80, 15:50] = MASKS[1, 10:90, 210:250] = True
JOINTS = np.array([[[20, 20, 0.75], [30, 80, 0.25]], [[220, 20, 1], [230, 80, 0.5]]])


def shaped(**shapes):
    shapes = shapes or {'masks': MASKS, 'keypoints': JOINTS, 'angles': [0.5, -0.25]}
    return Detections(XYXY, [0.9, 0.8], ['a', 'b'], **shapes)


def test_shapes_follow_their_rows():
    for rows in (np.array([1]), np.array([False, True]), slice(1, None)):
        second = pickle.loads(pickle.dumps(shaped()[rows]))
        assert np.array_equal(second.masks, MASKS[1:]) and np.array_equal(second.masks[0], MASKS[1])
        assert np.array_equal(second.keypoints, JOINTS[1:]) and second.angles == [-0.25]


def test_a_predicted_box_has_blank_shapes():
    shapes = shaped().shapes_of(np.array([1, -1]))
    assert np.array_equal(shapes['masks'], [MASKS[1], np.zeros_like(MASKS[1])])
    assert np.array_equal(shapes['keypoints'], [JOINTS[1], 0 * JOINTS[1]])
    assert shapes['angles'].tolist() == [-0.25, 0]
    assert not shaped()[:0].shapes_of(np.array([-1]))['masks'][0].any()
    assert Detections(XYXY, [1, 1]).shapes_of(np.array([0, -1])) == {}


def test_a_mask_is_made_once_and_only_when_read():
    made = []

    def make(key):
        made.append(key)
        return Patch(np.ones((2, 3), bool), x=key)

    boxes = shaped(masks=Masks((4, 9), make, [0, 5]))
    chosen = boxes.shapes_of(np.array([1]))['masks']
    assert not made
    assert chosen[0][:2, 5:8].all() and boxes.masks[1].sum() == 6 and made == [5]


@pytest.mark.parametrize(
    ('shapes', 'message'),
    [
        ({'masks': MASKS[:1]}, 'as many masks'),
        ({'masks': MASKS[0]}, r'\(n, height, width\)'),
        ({'keypoints': JOINTS[:1]}, 'as many keypoints'),
        ({'keypoints': JOINTS[..., :2]}, r'\(n, joints, 3\)'),
        ({'keypoints': 'nose'}, 'must be numbers'),
    ],
)
def test_shapes_that_do_not_fit_are_refused(shapes, message):
    with pytest.raises(InputError, match=message):
        shaped(**shapes)
