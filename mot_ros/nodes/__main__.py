"""`python3 -m mot_ros.nodes detector --ros-args ...` runs a node that is not installed."""

import sys

from mot_ros.nodes.main import NODES, run

if len(sys.argv) < 2 or sys.argv[1] not in NODES:
    sys.exit(f'usage: python3 -m mot_ros.nodes {"|".join(NODES)} [--ros-args ...]')
sys.exit(run(sys.argv.pop(1)))
