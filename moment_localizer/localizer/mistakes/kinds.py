"""The kinds of the notices on mistakes."""

UNIT, MIRROR, IDS, HEIGHTS = "wrong unit", "mirrored", "wrong ids", "landmark heights"
ODOMETRY_SCALE, WRONG_YAW = "odometry scale", "odometry yaw"
BACKWARDS, ONLY_BACKWARDS = "odometry backwards", "only backwards"
WITHDRAWN = "mistake withdrawn"

HINTS = (HEIGHTS, ONLY_BACKWARDS)
"""These change neither the status nor the grade."""
