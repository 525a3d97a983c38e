import sys

from mot_ros.cli import main

sys.exit(main())
