"""Extend the track without odometry: by a twist and a gyro where there are any, and otherwise blindly."""

import cmath
import math

from moment_localizer.base.records import Twist
from moment_localizer.localizer.imu import Gyro
from moment_localizer.localizer.odometry import OdometryTrack
from moment_localizer.models.motions.odometry import RISE, TURN, WAY

_STREAM = 5  # Twists in quick succession, after which a silence is a fault and not a command that holds.
_LONGEST_GUESS = 5.0  # s for which a heading is worth following with no word of the turns.


class Reckoner:
    """Each speed holds until the next. It keeps its own pose, since not every sample is worth a row."""

    def __init__(self, track: OdometryTrack, gyro: Gyro) -> None:
        self._track, self._gyro = track, gyro
        self.restart()

    def restart(self) -> None:
        """Forget all that is keyed on time."""
        self.twist: Twist | None = None
        self._time, self._place, self._yaw, self._twisted, self._stream = -math.inf, 0j, 0.0, 0.0, 0
        self._lacks = RISE

    def take(self, twist: Twist) -> None:
        """Hold these speeds from now on."""
        is_prompt = self.twist and twist.t - self.twist.t < self._track.settings.odometry_timeout
        self.twist, self._stream = twist, self._stream + 1 if is_prompt else 1

    def silence(self, t: float) -> float:
        """For how long a stream of twists has been overdue. A robot that was told to stand keeps standing."""
        twist = self.twist
        if twist is None or self._stream < _STREAM or not (twist.vx or twist.vy or twist.wz):
            return 0.0
        return max(t - twist.t - self._track.settings.odometry_timeout, 0.0)

    def is_spent(self, t: float) -> bool:
        """Whether there is no twist to go by."""
        return self.twist is None or (self.silence(t) > _LONGEST_GUESS and not self._gyro.holds_at(t))

    def advance(self, t: float) -> None:
        """Go on to ``t`` along an arc."""
        elapsed, twist, gyro = t - self._time, self.twist, self._gyro
        if elapsed <= 0.0:
            return
        self._time, elapsed = t, elapsed if elapsed < math.inf else 0.0
        if self.silence(t):
            twist = None
        rate = gyro.rate if gyro.holds_at(t) else twist.wz if twist else 0.0
        self._lacks |= 0 if twist else WAY if gyro.holds_at(t) else WAY | TURN
        if twist:
            half = 0.5 * rate * elapsed
            chord = elapsed * (math.sin(half) / half if half else 1.0)
            self._place += complex(twist.vx, twist.vy) * cmath.rect(chord, self._yaw + half)
            self._twisted += twist.wz * elapsed
            gyro.compare(t, self._twisted, is_commanded=True)
        self._yaw += rate * elapsed
        self._track.speeds = (twist.vx, twist.vy, rate) if twist else (*self._track.speeds[:2], rate)

    def add_row(self) -> None:
        """Bring the track up to the present."""
        if self._time > self._track.time:
            self._track.reckon(self._time, (self._place.real, self._place.imag, self._yaw), self._lacks)
            self._lacks = RISE
