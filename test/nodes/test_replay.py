"""Whole stacks of processes, fed by player_node."""

import itertools
import json
import subprocess
import sys
import time

import cv2
import pytest

pytest.importorskip('rclpy')
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image
from support import ROOT
from support.bags import START, write_bag
from support.pictures import draw, walking, write_video
from support.ros import TIMEOUT, corners, ids, seconds

from mot_ros.recordings.video import pictures

LOCKSTEP = {'lockstep': True, 'listeners': 1, 'rate': 0, 'use_sim_time': True}


@pytest.mark.parametrize(
    ('nodes', 'algorithm'), [(['detector', 'tracker'], 'deepsort'), (['pipeline'], 'adaptive')]
)
def test_a_replayed_bag_gives_the_offline_tracks(
    ros, mot, tmp_path, yolov8n, sample_video, nodes, algorithm
):
    bag = write_bag(
        tmp_path / 'bag', itertools.islice(pictures.from_video(sample_video).read(), 20)
    )
    mot('track', bag, '--algorithm', algorithm, '-o', tmp_path / 'offline.jsonl')
    offline = list(map(json.loads, (tmp_path / 'offline.jsonl').read_text().splitlines()))

    live, clock = ros.collect('tracks'), ros.collect('/clock', Clock)
    for name in nodes:
        ros.start(name, algorithm=algorithm, use_sim_time=True)
    player = ros.start('player', source=bag, **LOCKSTEP)
    ros.wait(lambda: len(live) == 20 and player.poll() is not None)
    assert player.returncode == 0 and len(ids(*live)) >= 3
    ros.wait(lambda: clock and clock[-1].clock.sec == START // 10**9 + 1)
    for message, frame in zip(live, offline, strict=True):
        assert seconds(message) == pytest.approx(frame['stamp'], abs=1e-5)
        expected = {str(t['id']): pytest.approx(t['xyxy'], abs=1e-3) for t in frame['tracks']}
        assert {entry.id: corners(entry) for entry in message.detections} == expected


def test_a_looped_replay_recovers(ros, tmp_path, colour_model):
    bag = write_bag(tmp_path / 'bag.bag', map(walking, range(15)), ['/image/compressed'])
    live = ros.collect('tracks')
    ros.start('pipeline', model=colour_model, use_sim_time=True)
    ros.start('player', source=bag, loop=True, **LOCKSTEP)
    ros.wait(lambda: len(live) >= 45)
    assert [ids(*live[n : n + 15]) for n in (0, 15, 30)] == [{'1', '2'}, {'3', '4'}, {'5', '6'}]


def test_recorded_detections_are_played_at_their_pace(ros, mot, tmp_path, colour_model):
    video = write_video(tmp_path / 'in.avi', 10)
    mot('track', video, '--model', colour_model, '-o', tmp_path / 'boxes.mcap')
    played = ros.collect('detections')
    player = ros.start('player', source=tmp_path / 'boxes.mcap', topic='/detections', rate=4)
    ros.wait(lambda: player.poll() == 0 and len(played) == 10)
    assert [seconds(message) for message in played] == [n / 10 for n in range(10)]


def test_a_video_is_stamped_with_the_time_of_playing(ros, tmp_path):
    played, start = ros.collect('image', Image), time.time()
    ros.start('player', source=write_video(tmp_path / 'in.avi', 10), loop=True)
    assert start < seconds(ros.wait(lambda: played)[0]) < time.time() + 1


def test_the_player_names_a_bad_source(ros, tmp_path):
    player = ros.start('player', source=tmp_path / 'none.mp4')
    assert player.wait(TIMEOUT) == 2 and 'does not exist' in player.log


def test_the_demo_loses_no_frame_and_says_who_is_back(ros_context, tmp_path, colour_model):
    video = cv2.VideoWriter(
        str(tmp_path / 'my clip.avi'), cv2.VideoWriter_fourcc(*'MJPG'), 4, (320, 240)
    )
    for frame in range(40):  # blue is away for 4 s
        video.write(
            draw({'red': (10 + 2 * frame, 20, 60 + 2 * frame, 100)})
            if 12 <= frame < 27
            else walking(frame)
        )
    video.release()
    command = [sys.executable, ROOT / 'scripts/demo.py', tmp_path / 'my clip.avi']
    command += ['--model', colour_model, '-o', tmp_path / 'out.mp4']
    result = subprocess.run(command, capture_output=True, text=True, timeout=3 * TIMEOUT)
    assert '40 frames' in result.stdout, result.stderr
    assert 'At 7 s, blue 2 is back after 4 s unseen' in result.stdout
    assert cv2.VideoCapture(str(tmp_path / 'out.mp4')).get(cv2.CAP_PROP_FRAME_COUNT) == 40
