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
    """``gap`` is the last hop in x, y and yaw."""

    def __init__(self) -> None:
        self._last = self.gap = (0.0, 0.0, 0.0)
        self._hops, self._hopped = 0, -math.inf

    @property
    def are_two(self) -> bool:
        """Whether two publishers take turns."""
        return self._hops >= _HOPS

    def is_of_the_other(self, t: float, pose: Pose) -> bool:
        """Take the next message, and say whether it is of a second publisher."""
        (x, y, yaw), self._last = self._last, pose
        step = pose[0] - x, pose[1] - y, math.remainder(pose[2] - yaw, math.tau)
        size = math.hypot(*step)
        if abs(t - self._hopped) > _LONGEST_WAIT:
            self._hops, self.gap = 0, (0.0, 0.0, 0.0)
        if size > _LEAST_GAP and size > (allowed := _TOLERANCE * math.hypot(*self.gap)):
            back = math.dist(step, [-part for part in self.gap]) < (2.0 if self.are_two else 1.0) * allowed
            self._hops, self._hopped, self.gap = self._hops + 1 if back else 0, t, step
        return self._hops >= _HOPS and self._hops % 2 == 0
