"""The default tracker. Start at `Adaptive._step` in tracker.py, which calls the parts in order.

- classes: normalises scores, and learns which labels get mixed up.
- detections: drops duplicate boxes.
- motion: predicts and updates.
- association: matches detections to tracks.
- camera_motion: moves the tracks with the camera.
- confirmation: confirms tentative tracks.
- lost_tracks: decides how long a lost track is expected.

With use_appearance, `tracking.reid` then decides which ID each track bears. Each file says which
published idea it comes from and what is our own. docs/figures.md says how well it tracks.
"""

from mot_ros.tracking.adaptive.tracker import Adaptive, AdaptiveParams

__all__ = ['Adaptive', 'AdaptiveParams']
