"""From a camera's picture to named detections."""

from mot_ros.core.types import Array
from mot_ros.messages.decoding import Picture
from mot_ros.messages.detections import BoxArray, Header
from mot_ros.vision.detection.detector import Detector, PreparedImage


def detect(detector: Detector, header: Header, image: Array) -> BoxArray:
    return detect_prepared(detector, header, detector.prepare(image))


def prepare(detector: Detector, picture: Picture) -> PreparedImage:
    """A large JPEG is decoded only at the size that the network needs.

    That holds even if others decode the full picture, so that the boxes never depend on who else
    looks at it.
    """
    if reduced := picture.reduced(detector.reduction):
        return detector.prepare(reduced.bgr, reduced.full_size)
    return detector.prepare(picture.bgr())


def detect_prepared(detector: Detector, header: Header, prepared: PreparedImage) -> BoxArray:
    found = detector.detect(prepared)
    names = detector.names(found.class_ids)
    return BoxArray.of(header, found.xyxy, found.scores, names, **found.shapes())
