"""Opens whatever the user points at as a Recording."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mot_ros.errors import InputError
from mot_ros.recordings import sequences
from mot_ros.recordings.bag import Bag, is_bag
from mot_ros.recordings.bag_frames import IMAGES, choose_topic, open_topic, topics_of
from mot_ros.recordings.bag_types import DETECTIONS
from mot_ros.recordings.frames import Recording


@contextmanager
def open_input(
    path: Path,
    options: sequences.Options,
    topic: str | None = None,
    image_topic: str | None = None,
    topic_option: str = '--topic',
) -> Iterator[tuple[Recording, Bag | None]]:
    """The recording, and the bag that it comes from, if any."""
    if not is_bag(path):
        if topic or image_topic:
            raise InputError(f"'{path}' is not a bag, so it has no topics; drop {topic_option}")
        yield sequences.open_recording(path, options), None
        return
    if options.detections:
        raise InputError('a bag brings its own detections; drop --detections')
    with Bag(path) as bag:
        images_only = options.prefer_images and not topic and topics_of(bag, IMAGES)
        kinds = IMAGES if images_only else (*IMAGES, DETECTIONS)
        topic = choose_topic(bag, kinds, topic, topic_option)
        if image_topic or len(topics_of(bag, IMAGES)) == 1:
            image_topic = choose_topic(bag, IMAGES, image_topic, '--image-topic')
        yield open_topic(bag, topic, image_topic), bag
