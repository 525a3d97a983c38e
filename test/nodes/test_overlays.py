"""What viewers get from the nodes, as the installed message packages read it."""

import time

import numpy as np
import pytest

pytest.importorskip('rclpy')
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Image
from support.pictures import draw
from support.ros import detections, image, seconds
from visualization_msgs.msg import ImageMarker, Marker, MarkerArray

from mot_ros.messages.detections import Header
from mot_ros.messages.objects import Boxes3D
from mot_ros.nodes.common.topics.wire import installed_type
from mot_ros.vision.drawing import colour
from mot_ros.vision.drawing.markers import encode_markers
from mot_ros.world import Sightings

CORNERS = [(10, 20), (60, 20), (60, 100), (10, 100)]


def test_markers_show_each_box_and_delete_those_that_ended():
    seen = Sightings([[1, 2, 3]], [0.9], ['person'], [[0.5, 0.6, 1.8]], track_ids=['7'])
    boxes = Boxes3D.of_sightings(Header(5, 'map'), seen)._replace(velocities=np.array([[1, 0, 0]]))
    *ended, box, label, arrow = deserialize_message(
        encode_markers(boxes, '67'), MarkerArray
    ).markers
    assert [(m.ns, m.action) for m in ended] == [(m.ns, Marker.DELETE) for m in (box, label, arrow)]
    assert (box.type, box.header.frame_id, box.pose.position.y) == (Marker.CUBE, 'map', 2)
    assert (box.scale.z, box.color.g) == pytest.approx((1.8, colour('7')[1]))
    assert (label.type, label.text) == (Marker.TEXT_VIEW_FACING, 'person 7')
    assert 0 < label.scale.x < label.scale.z
    assert (arrow.type, [point.x for point in arrow.points]) == (Marker.ARROW, [1, 2])


def test_overlays_need_no_image_and_images_are_taken_only_to_be_drawn_on(ros):
    visualizer = ros.start('visualizer')
    tracks, camera = ros.publisher('tracks'), ros.publisher('image', Image)
    overlays = ros.collect('track_overlay', ImageMarker)
    foxglove = installed_type('foxglove_msgs/msg/ImageAnnotations')
    annotations = ros.collect('track_annotations', foxglove) if foxglove else None

    def send():
        camera.publish(image(draw(), 4.5))
        tracks.publish(detections([(10, 20, 60, 100)], 4.5, ids=['7']))

    overlay = ros.wait(lambda: overlays, send)[0]
    assert (seconds(overlay), overlay.type) == (4.5, ImageMarker.LINE_LIST)
    assert [(point.x, point.y) for point in overlay.points[::2]] == CORNERS
    assert [line.g for line in overlay.outline_colors] == pytest.approx([colour('7')[1]] * 4)
    if foxglove:
        message = ros.wait(lambda: annotations, send)[0]
        assert [(point.x, point.y) for point in message.points[0].points] == CORNERS
        assert [(text.text, text.timestamp.sec) for text in message.texts] == [('person 7', 4)]
    assert not ros.node.get_subscriptions_info_by_topic('image')

    drawn, start = [], time.monotonic()
    viewer = ros.node.create_subscription(Image, 'tracks_image', drawn.append, 5)
    ros.wait(lambda: drawn, send)
    ros.node.destroy_subscription(viewer)
    ros.wait(lambda: not camera.get_subscription_count())
    assert 'not drawn' not in visualizer.log or time.monotonic() - start > 2  # its time to connect
