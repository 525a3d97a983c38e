"""All that reads pixels. Images are BGR arrays of uint8, as in OpenCV."""

from mot_ros.vision.detector import Detector

__all__ = ['Detector']
