"""One camera's detector and tracker, run on a recording as the nodes would run them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mot_ros.core.clock import StreamClock
from mot_ros.live import DetectorThrottle
from mot_ros.messages.detections import BoxArray
from mot_ros.pipeline import Tracking, detect, detect_prepared, prepare
from mot_ros.recordings.frames import Answer, Frame
from mot_ros.vision.detection.detector import Detector

_ROUNDING = 1e-6  # seconds


class OfflineStack:
    """Without a detector, it tracks the frames' recorded detections.

    With `delay`, the detector takes that many seconds of camera time, and looks at the newest frame
    whenever it is free.
    """

    def __init__(
        self, values: Mapping[str, Any], detector: Detector | None, delay: float | None = None
    ) -> None:
        self.tracking, self._detector, self._delay = Tracking(values), detector, delay or 0.0
        self._period = self.tracking.live.params.detect_period
        self.is_live = delay is not None or self._period > 0
        self._throttle, self._clock, self._now = DetectorThrottle(), StreamClock(), 0.0
        self._waiting: Frame | None = None
        self._working: Frame | None = None
        self._free_at = 0.0

    @property
    def needs_images(self) -> bool:
        return bool(self._detector) or self.is_live or self.tracking.params.needs_images

    def __call__(self, frame: Frame) -> tuple[Frame, BoxArray, BoxArray]:
        """Returns what to write: the frame, its detections and its tracks.

        In a live run, the tracks are the live ones, and the detector's results that were finished
        since the previous frame are in the frame's `answers`.
        """
        if not self.is_live:
            return frame, *self._answer(frame)
        live, step = self.tracking.live, self._clock.advance(frame.header.seconds)
        live.add(frame.header, frame.image)
        self._now += max(step.seconds, 0.0) if step else self._clock.period
        answers = self._work_until(self._now - _ROUNDING)
        self._waiting = frame
        self._free_at = self._free_at if self._working else self._now
        answers += self._work_until(self._now + _ROUNDING)
        tracks = live.tracks_in(frame.header)
        if answers and answers[-1].tracks.header == frame.header:
            tracks = answers[-1].tracks  # the same boxes, with their masks and keypoints
        return replace(frame, answers=tuple(answers)), tracks, tracks

    def _work_until(self, time: float) -> list[Answer]:
        answers = []
        while self._free_at <= time:
            if self._working:
                answers.append(self._answer(self._working))
            frame, self._working, self._waiting = self._waiting, None, None
            if not frame or not self._throttle.admits(frame.header, self._period):
                break
            self._working, self._free_at = frame, self._free_at + self._delay
        return answers

    def _answer(self, frame: Frame) -> Answer:
        detections = frame.detections
        if self._detector and frame.picture:
            prepared = prepare(self._detector, frame.picture)
            detections = detect_prepared(self._detector, frame.header, prepared)
        elif self._detector and frame.image is not None:
            detections = detect(self._detector, frame.header, frame.image)
        assert detections
        return Answer(detections, self.tracking(detections, frame.image))
