"""tf2's rule for a lookup, on planar transforms: whole nanoseconds, and shift and turn interpolated apart."""

import bisect

from moment_localizer.base.geometry import wrap_angle
from moment_localizer.messages.poses import stamped_pose

SECOND = 1_000_000_000


class Link:
    """The history of one transform, from ``TFMessage``s."""

    def __init__(self, messages):
        self.poses = {
            entry.header.stamp.sec * SECOND + entry.header.stamp.nanosec: stamped_pose(entry)[1:]
            for message in messages
            for entry in message.transforms
        }
        self.stamps = sorted(self.poses)

    def at(self, stamp):
        """None where tf2 would refuse to extrapolate."""
        after = bisect.bisect_left(self.stamps, stamp)
        if stamp in self.poses or after in (0, len(self.stamps)):
            return self.poses.get(stamp)
        begin, end = self.stamps[after - 1 : after + 1]
        (x0, y0, yaw0), (x1, y1, yaw1) = self.poses[begin], self.poses[end]
        share = (stamp - begin) / (end - begin)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), yaw0 + share * wrap_angle(yaw1 - yaw0)
