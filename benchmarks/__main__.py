"""Measures mot_ros beside its peers, and prints the tables that the docs hold."""

import argparse
import importlib
import os
import sys
from pathlib import Path

from benchmarks.peers import ROOT
from mot_ros.core.errors import InputError

PARTS = {
    'accuracy': 'HOTA of every algorithm and of the peers',
    'tuning': "cross-validation of adaptive's numbers",
    'identity': 'what re-identification costs',
    'identity_tuning': 'what happens to someone who follows an ID, on videos left out of fitting',
    'delay': 'HOTA as a subscriber experiences it, and its plot',
    'world': 'objects in metres, from depth, lidar and several cameras',
    'encounters': 'a simulated robot that stops for obstacles, and passes what is beside its way',
    'follow': 'a simulated robot that follows someone',
    'frame': "one frame's time with each model, device and precision, and with the peers",
    'speed': "the tracker's time and the pipeline's memory, beside the peers",
    'throughput': "frames a second and HOTA from whole videos, beside Ultralytics'",
    'detectors': 'HOTA of the named detectors, and of int8 by day and by night',
    'shapes': "masks, keypoints and oriented boxes beside Ultralytics', and their time",
    'latency': 'the latency of tracks and live_tracks over DDS, and idle CPU',
    'delivery': 'raw images that reach the detector, and a plain subscriber',
    'cameras': 'four cameras with locators and the world, apart and composed',
    'soak': 'an hour of the whole stack, with bad messages mixed in',
}


def main() -> None:
    parser = argparse.ArgumentParser(prog='python3 -m benchmarks', description=__doc__)
    parser.add_argument(
        'parts', nargs='+', choices=PARTS, help='; '.join(f'{k}: {v}' for k, v in PARTS.items())
    )
    parser.add_argument(
        '--shared',
        type=Path,
        default=os.environ.get('MOT_ROS_SHARED', ROOT.parent / 'shared'),
        help='the folder of data/ and models/ that benchmarks/README.md describes',
    )
    simulated = parser.add_argument_group('for encounters and follow')
    simulated.add_argument('--real', action='store_true', help='with the real networks')
    simulated.add_argument('--reid-model', help='by default person-reid with --real, else colours')
    simulated.add_argument('--runs', type=int, help='how many scenes of each kind')
    simulated.add_argument('--first-seed', type=int, default=0, help='develop below 10,000')
    simulated.add_argument('--jobs', type=int, default=os.cpu_count(), help='processes')
    options = parser.parse_args()
    os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    os.environ['ROS_DOMAIN_ID'] = str(20 + os.getpid() % 80)
    if os.environ.get('ROS_DISTRO') == 'humble':
        os.environ['ROS_LOCALHOST_ONLY'] = '1'
    else:  # on Humble, the profile would open the network again
        for name in ('FASTRTPS_DEFAULT_PROFILES_FILE', 'FASTDDS_DEFAULT_PROFILES_FILE'):
            os.environ.setdefault(name, str(ROOT / 'config' / 'fastdds.xml'))
    try:
        for part in options.parts:
            run = importlib.import_module(f'benchmarks.{part}').run
            run(options if part in ('encounters', 'follow') else options.shared.resolve())
    except InputError as error:
        sys.exit(f'error: {error}')


if __name__ == '__main__':
    main()
