"""Notice that two nodes send the odometry, and follow one of them.

Their poses part, so the stream hops to and fro across one gap. No motion, slip or noise does that.
"""

import math

from moment_localizer.base.records import Pose

_LEAST_GAP = 0.05  # m or rad
_TOLERANCE = 0.35  # Of the gap: by how much the robot's motion may change it from hop to hop.
_HOPS = 8  # in a row, that chance does not give
_LONGEST_WAIT = 2.0  # s between two hops. A publisher that is silent for longer has gone.


class Publishers:
    """``gap`` is the last hop in x, y and yaw; ``are_two`` says whether two publishers take turns."""

    def __init__(self) -> None:
        self._last = self.gap = (0.0, 0.0, 0.0)
        self._hops, self._hopped, self._allowed, self.are_two = 0, -math.inf, 0.0, False

    def is_of_the_other(self, t: float, pose: Pose) -> bool:
        """Take the next message, and say whether it is of a second publisher."""
        (x, y, yaw), (last_x, last_y, last_yaw), self._last = pose, self._last, pose
        x, y, yaw = x - last_x, y - last_y, math.remainder(yaw - last_yaw, math.tau)
        if not -_LONGEST_WAIT <= t - self._hopped <= _LONGEST_WAIT:
            self._hops, self._allowed = 0, 0.0
        if (size := math.hypot(x, y, yaw)) > _LEAST_GAP and size > self._allowed:
            back = math.dist((-x, -y, -yaw), self.gap) < (1.0 + self.are_two) * self._allowed
            self._hops, self._allowed = self._hops + 1 if back else 0, _TOLERANCE * size
            self._hopped, self.gap = t, (x, y, yaw)
        self.are_two = self._hops >= _HOPS
        return self.are_two and self._hops % 2 == 0
