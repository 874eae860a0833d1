"""Turn odometry into a continuous track, whatever its origin does and even while it is silent."""

import bisect
import math

import numpy as np

from moment_localizer.base.geometry import between, wrap_angle
from moment_localizer.base.records import Pose
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.models.motions.odometry import RISE, TRACK, TURN, WAY

_Row = tuple[float, float, float, float, float, float, int]

_BLINDNESS = 0.25  # m^2 / s of position variance across a jump, at most: a walk at 0.5 m/s.
_SMOOTHING = 0.1  # s over which the speeds are averaged.
_SLACK = 0.2  # m or rad that a step may exceed its speed limit by.
_SPEED_UP, _SETTING_OFF = 2.0, 0.5  # The factor, and the m/s, by which a robot gains speed between messages.
_AT_ORIGIN = 0.1  # m and rad that odometry has gone by its first message.
_REBOOT = 1.5  # s. Odometry that comes back at its origin after such a gap has started again.
_BELIEF_LAG = 15.0  # s of track that are kept beyond the history, since a belief moves on in long steps.
_SPARE_ROWS, _MOST_ROWS = 256, 100_000


class OdometryTrack:
    """The recent odometry, as the ``count`` ``rows`` of a `TRACK`.

    The track's frame is the robot's first odom frame. It stays when the odometry takes a new origin.

    Attributes:
        begin: The time of the first row; minus infinity while there is none.
        time: Likewise of the last row.
        stamp: Of the last odometry message. It is behind ``time`` while the track is held.
        pose: That message's pose, in the odom frame.
        speeds: The last that were reported, in the base frame: ahead, left and turning.
        is_blind: No source has told the way to the last row.
        follows_turns: The readings show the heading, so it is not held while the odometry is silent.
    """

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self.settings, self._ledger = settings, ledger
        self._buffer = np.zeros(_SPARE_ROWS, TRACK)
        self.pose: Pose = (0.0, 0.0, 0.0)
        self._speed, self._z, self._lacks, self.follows_turns = 0.0, 0.0, RISE, False
        self.clear()

    def clear(self) -> None:
        """Forget all that is keyed on time."""
        self.count, self.rows = 0, self._buffer[:0]
        self.begin = self.time = self.stamp = -math.inf
        self._last: _Row = (-math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0)
        self.speeds, self.is_blind = (0.0, 0.0, 0.0), False
        self._last_but_one = self._last
        self._yaw = 0.0  # Unwrapped, at `stamp`.
        self._rotation = 1.0, 0.0  # Cosine and sine, from the odom frame to the track's.

    def append(self, t: float, pose: Pose, duration: float, source: str, z: float = 0.0) -> bool:
        """Extend the track by a step that took at most ``duration``. False if it is held beyond ``t``."""
        rise, self._z = z - self._z, z if math.isfinite(z) else self._z
        if not self.count:
            self.begin, self.stamp, self.pose, self._yaw = t, t, pose, wrap_angle(pose[2])
            self._add_row((t, pose[0], pose[1], self._yaw, 0.0, 0.0, RISE))
            return True
        (x0, y0, yaw0), (cos, sin), blindness, lacks = self.pose, self._rotation, 0.0, 0
        dx, dy, turn = pose[0] - x0, pose[1] - y0, math.remainder(pose[2] - yaw0, math.tau)
        distance = math.hypot(dx, dy)
        if (distance > _SLACK or abs(turn) > _SLACK) and self._is_new_origin(pose, distance, turn, duration):
            self._tell_of_jump(t, distance, turn, source)
            self._rotation = math.cos(self._yaw - pose[2]), math.sin(self._yaw - pose[2])
            dx = dy = turn = rise = 0.0
            blindness = min(self._speed * self._speed * duration, _BLINDNESS)
        elif self.time > self.stamp:  # The readings have followed the position meanwhile.
            dx, dy, rise, lacks = 0.0, 0.0, 0.0, WAY | TURN * self.follows_turns
            if self.follows_turns:
                turn, self._rotation = 0.0, (math.cos(self._yaw - pose[2]), math.sin(self._yaw - pose[2]))
        else:
            self._speed = distance / duration
            self._note_speeds(between(self.pose, pose), duration)
        if not abs(rise) <= self.settings.max_speed * duration + _SLACK:
            rise = 0.0
        self._lacks *= rise == 0.0
        self.stamp, self.pose = t, pose
        self._yaw += turn
        if t <= self.time:
            text = (
                f"{source} stamped {t:.3f} s came after the ranges of {self.time:.3f} s had stopped waiting "
                "for it: if its delay is usual, raise 'odometry_timeout'"
            )
            self._ledger.set_aside("late odometry", source, text)
            return False
        x, y, z = self._last[1], self._last[2], self._last[5] + rise
        self._add_row(
            (
                t,
                x + cos * dx - sin * dy,
                y + sin * dx + cos * dy,
                self._yaw,
                blindness,
                z,
                lacks | self._lacks,
            )
        )
        return True

    def hold(self, t: float) -> None:
        """Extend the track to ``t`` with no word from the wheels: the robot may have moved any way."""
        self._add_row((t, *self._last[1:4], 0.0, self._last[5], WAY | RISE | TURN * self.follows_turns))

    def reckon(self, t: float, pose: Pose, lacks: int) -> None:
        """Extend the track, in place of odometry, to a pose in its own frame."""
        self.begin, self.stamp, self.pose, self._yaw = self.begin if self.count else t, t, pose, pose[2]
        self._add_row((t, *pose, 0.0, 0.0, lacks))

    def _note_speeds(self, step: Pose, duration: float) -> None:
        (ahead, left, turning), kept = self.speeds, _SMOOTHING / (_SMOOTHING + duration)
        rate = 1.0 / (_SMOOTHING + duration)
        self.speeds = (
            kept * ahead + rate * step[0],
            kept * left + rate * step[1],
            kept * turning + rate * step[2],
        )

    def could_reach(self, pose: Pose, duration: float) -> bool:
        """Whether ``pose`` carries on from the last one, at about the same speed."""
        ahead, left, turn = between(self.pose, pose)
        reach = _SPEED_UP * self._speed * duration + _SLACK
        return math.hypot(ahead, left) < reach and abs(turn) < duration + _SLACK

    def _is_new_origin(self, pose: Pose, distance: float, turn: float, duration: float) -> bool:
        """No robot is that fast, or the odometry is suddenly back at zero."""
        if distance > self.settings.max_speed * duration + _SLACK:
            return True
        if abs(turn) > self.settings.max_turn_rate * duration + _SLACK:
            return True
        sudden = duration > _REBOOT or distance > (_SPEED_UP * self._speed + _SETTING_OFF) * duration + _SLACK
        return sudden and max(map(abs, pose)) < _AT_ORIGIN

    def _tell_of_jump(self, t: float, distance: float, turn: float, source: str) -> None:
        text = (
            f"{source} jumped by {distance:.2f} m and {turn:.2f} rad in {t - self.stamp:.3f} s, at "
            f"{t:.3f} s. This is taken as a new odom origin, and the map pose is kept; if it was motion, "
            "raise 'max_speed' or 'max_turn_rate'"
        )
        self._ledger.tell("odometry jump", source, text)

    def _add_row(self, row: _Row) -> None:
        if self.count == len(self._buffer):
            self._drop_old_rows()
        self._buffer[self.count] = row
        self.count += 1
        self.rows = self._buffer[: self.count]
        self.time, self._last_but_one, self._last = row[0], self._last, row
        self.is_blind = row[6] & WAY != 0

    def _drop_old_rows(self) -> None:
        needed_from = self.time - self.settings.history - _BELIEF_LAG
        first = max(int(self.rows["t"].searchsorted(needed_from)) - 1, self.count - _MOST_ROWS, 0)
        kept = self.rows[first:]
        self._buffer = np.concatenate([kept, np.zeros(len(kept) + _SPARE_ROWS, TRACK)])
        self.count, self.begin = len(kept), float(kept["t"][0])

    def pose_at(self, t: float) -> Pose:
        """The pose in the track's frame, with yaw unwrapped. Beyond either end, that of the end."""
        before, after = self._last_but_one, self._last
        if t >= self.time or self.count == 1:
            return after[1:4]
        if t < before[0]:
            row = max(bisect.bisect_left(self.rows["t"], t), 1)
            before, after = self.rows[row - 1 : row + 1].tolist()
        (t0, x0, y0, yaw0), (t1, x1, y1, yaw1) = before[:4], after[:4]
        share = max(t - t0, 0.0) / (t1 - t0)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), yaw0 + share * (yaw1 - yaw0)

    def reported_at(self, t: float) -> Pose:
        """The pose at ``t`` in the odom frame as that lies now, which ``map`` to ``odom`` must fit."""
        if t >= self.stamp:
            return self.pose
        (x, y, yaw), (last_x, last_y), (cos, sin) = self.pose_at(t), self._last[1:3], self._rotation
        (odom_x, odom_y, odom_yaw), dx, dy, yaw = self.pose, x - last_x, y - last_y, yaw - self._yaw
        return odom_x + cos * dx + sin * dy, odom_y + cos * dy - sin * dx, wrap_angle(odom_yaw + yaw)
