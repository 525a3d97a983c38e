"""Videos, image folders, MOTChallenge files and rosbags, read and written frame by frame."""
