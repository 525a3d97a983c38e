"""Re-identification for `adaptive`: an object that comes back gets its old ID back.

Motion decides which detection continues which track. This package only decides which ID a track
bears. `views` chooses the few boxes to embed. `reidentifier` cuts tracks into tracklets wherever
they may have changed their object. `evidence` gives the odds that one tracklet continues another,
and `identities` links them into the likeliest chains, each of which has one ID.

Linking tracklets by one assignment is usual in offline tracking (Huang, Wu and Nevatia). Judging a
match by the nearest known stranger is Lowe's ratio test. docs/figures.md has the figures.
"""

from mot_ros.tracking.reid.reidentifier import Reidentifier
from mot_ros.tracking.reid.tuning import ReidTuning

__all__ = ['ReidTuning', 'Reidentifier']
