"""Preparing an image apart from detecting, and sharing one network between cameras."""

import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from support.models import write_colour_model
from support.pictures import draw

from mot_ros.models.fair_semaphore import FairSemaphore
from mot_ros.vision import Detector


def test_a_prepared_image_outlasts_later_ones(colour_model):
    detector, image = Detector(colour_model), draw()
    expected = detector(image).xyxy
    first, blank = detector.prepare(image), detector.prepare(np.zeros_like(image))
    assert not len(detector.detect(blank))
    assert not len(detector(np.zeros_like(image)))
    assert len(expected) == 3 and (detector.detect(first).xyxy == expected).all()


@pytest.mark.parametrize('rotation', [0, 90])
def test_a_reduced_image_gives_boxes_in_the_full_one(colour_model, rotation):
    detector, small = Detector(colour_model, rotation=rotation), draw()
    full = cv2.resize(small, None, fx=4, fy=4, interpolation=cv2.INTER_NEAREST)
    found = detector.detect(detector.prepare(small, full.shape[:2]))
    assert len(found) == 3 and found.xyxy == pytest.approx(detector(full).xyxy, abs=4)


def test_reduction_never_leaves_less_than_the_input_takes(colour_model, tmp_path):
    letterboxed = Detector(colour_model)
    sizes = [(100, 100), (360, 639), (360, 640), (1080, 1920), (2160, 3840)]
    assert [letterboxed.reduction(*size) for size in sizes] == [1, 1, 2, 4, 8]
    stretched = Detector(write_colour_model(tmp_path / 'm.onnx', 'rtdetr'))
    assert stretched.reduction(1080, 1920) == 2


def test_shared_detectors_load_a_model_once_and_keep_their_own_settings(colour_model):
    red, blue = (Detector.shared(colour_model, classes=[c], threads=1) for c in ('red', 'blue'))
    assert red.network is blue.network
    assert Detector(colour_model, threads=1).network is not red.network
    assert Detector.shared(colour_model, threads=2).network is not red.network
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda d: {int(d(draw()).class_ids[0]) for _ in range(5)}, (red, blue))
        assert list(found) == [{0}, {2}]
    network = weakref.ref(red.network)
    del red, blue
    assert network() is None


def test_turns_are_taken_in_the_order_of_asking():
    turns, served = FairSemaphore(), []

    def take(name):
        with turns:
            served.append(name)

    threads = [threading.Thread(target=take, args=[name]) for name in 'abc']
    with turns:
        for count, thread in enumerate(threads, 1):
            thread.start()
            while len(turns._waiting) < count:
                time.sleep(0.001)
    take('the one that has just had a turn')
    assert served[:3] == list('abc')
