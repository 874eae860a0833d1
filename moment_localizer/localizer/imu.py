"""What is taken from an IMU: where up is, and the turn rate, once something else has borne it out.

The vertical ``u`` in the base's axes turns as ``du/dt = u x w``, and is drawn slowly towards the specific
force. The heading's rate is then ``(w_y u_y + w_z u_z) / (u_y^2 + u_z^2)``.

A gyro in degrees or upside down would spoil the heading at the first turn. So its turns are regressed on a
*witness*, which is the twist's turn rate or a heading from the readings, and it is used once the slope is 1.
"""

import math

from moment_localizer.base.records import Imu, Point
from moment_localizer.localizer.ledger import Ledger

LEVEL = (0.0, 0.0, 1.0)

_SILENT = 0.5  # s after which the last sample no longer holds.
_LEVELLING = 5.0  # s. A drone's accelerometer points along its thrust, so it is believed only on average.
_STEEPEST = 0.3  # The least cosine of a pitch at which a heading means anything.
_WINDOW, _FADING = 0.4, 0.97  # s of one turn that is compared, and what the sums keep of the earlier ones.
_LONG_WINDOW = 3.0  # s in which a turn shows through the noise and the lag of a heading from the readings.
_NOISY_EVIDENCE = 1.5  # rad^2 of such a heading's turns, which its own errors do not reach.
_GAP = 1.6  # s without a witness, in which it may have turned any way.
_EVIDENCE, _EXPLAINED = 0.03, 0.7  # rad^2 of the witness' turns, and the share of the gyro's they explain.
_QUIET, _BRISK = 0.01, 0.15  # rad in one window.
_TOO_FAST, _OFTEN = 35.0, 5  # rad/s, beyond any gyro's range, and the samples that make that no glitch.
_DEGREES = "turns {0:.0f} times as fast as the robot, so it seems to give degrees: give rad/s"
_BEYOND_RANGE = "reads {0:.0f}, so it seems to give degrees: give rad/s"
_UPSIDE_DOWN = "turns against the robot, so it seems to be upside down: give its rates in the base's axes"


class Gyro:
    """``up`` is the vertical. ``rate`` is the heading's, as of ``stamp``, and it ``is_trusted`` or not."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._source = ledger, "the IMU"
        self.up: Point = LEVEL
        self.rate, self.is_trusted, self._samples, self._too_fast = 0.0, False, 0, 0
        self._own = self._shared = self._witnessed = self._turned = 0.0
        self._was_quiet = False
        self.restart()

    def restart(self) -> None:
        """Forget all that is keyed on time."""
        self.stamp, self._window, self._heading = -math.inf, (-math.inf, 0.0, 0.0), (-math.inf, 0.0)

    def holds_at(self, t: float) -> bool:
        """Whether `rate` can be used."""
        return self.is_trusted and t - self.stamp < _SILENT

    @property
    def tilt(self) -> Point:
        """The vertical by which the tags' arms are turned. No robot stands on its head, but an IMU may."""
        return self.up if self.up[2] > _STEEPEST else LEVEL

    def take(self, imu: Imu) -> None:
        """Take a sample that has a time and a finite ``wz``."""
        elapsed = min(max(imu.t - self.stamp, 0.0), _SILENT)
        self._source, self.stamp, self._turned = (
            imu.source or self._source,
            imu.t,
            self._turned + elapsed * self.rate,
        )
        self._level(imu, elapsed)
        (_, y, z), square = self.up, self.up[1] ** 2 + self.up[2] ** 2
        is_whole = math.isfinite(imu.wy) and square > _STEEPEST**2
        rate = (imu.wy * y + imu.wz * z) / square if is_whole else imu.wz
        if abs(imu.wz) < _TOO_FAST:
            self.rate = rate
        else:
            self._too_fast += 1
            if self._too_fast >= _OFTEN:
                self._refuse(_BEYOND_RANGE.format(imu.wz))

    def _level(self, imu: Imu, elapsed: float) -> None:
        (x, y, z), force = self.up, math.hypot(imu.ax, imu.ay, imu.az)
        if math.isfinite(imu.roll + imu.pitch):
            cos = math.cos(imu.pitch)
            self.up = -math.sin(imu.pitch), cos * math.sin(imu.roll), cos * math.cos(imu.roll)
        elif 0.0 < force < math.inf:
            if abs(imu.wx) + abs(imu.wy) + abs(imu.wz) < _TOO_FAST and self._too_fast < _OFTEN:
                wx, wy, wz = elapsed * imu.wx, elapsed * imu.wy, elapsed * imu.wz
                x, y, z = x + y * wz - z * wy, y + z * wx - x * wz, z + x * wy - y * wx
            self._samples += 1
            share = max(elapsed / _LEVELLING, 1.0 / self._samples)
            x, y, z = (u + share * (a / force - u) for u, a in ((x, imu.ax), (y, imu.ay), (z, imu.az)))
            if size := math.hypot(x, y, z):
                self.up = x / size, y / size, z / size
        if self.up[2] < -_STEEPEST and self._samples != 1:
            text = (
                f"{self._source} seems to be upside down, so its tilt is not used: give it in the base's axes"
            )
            self._ledger.tell("gyro", "tilt", text, once=True)

    def compare(self, t: float, heading: float, is_commanded: bool) -> None:
        """Take a witness' heading. A twist, which ``is_commanded`` perhaps, may lack turns altogether."""
        (began, own, witnessed), (last, before) = self._window, self._heading
        heading = before + math.remainder(heading - before, math.tau)
        self._heading, is_broken = (t, heading), t - last > _GAP or t - self.stamp > _SILENT
        if t - began < (_WINDOW if is_commanded else _LONG_WINDOW) and not is_broken:
            return
        self._window, own, witnessed = (t, self._turned, heading), self._turned - own, heading - witnessed
        if is_broken:
            return
        self._own, self._shared = _FADING * self._own + own * own, _FADING * self._shared + own * witnessed
        self._witnessed = _FADING * self._witnessed + witnessed * witnessed
        self._was_quiet |= abs(own) < _QUIET
        needed = _EVIDENCE if is_commanded else _NOISY_EVIDENCE
        if is_commanded and self._witnessed == 0.0:
            self.is_trusted |= self._was_quiet and abs(own) > _BRISK and self._too_fast < _OFTEN
        elif self._witnessed > needed and self._shared**2 > _EXPLAINED * self._own * self._witnessed:
            slope = self._shared / self._witnessed
            if abs(slope) > 10.0:
                self._refuse(_DEGREES.format(abs(slope)))
            elif slope < -0.5:
                self._refuse(_UPSIDE_DOWN)
            elif 0.5 < slope < 2.0 and self._too_fast < _OFTEN:
                self.is_trusted = True

    def _refuse(self, cause: str) -> None:
        self.is_trusted = False
        self._ledger.tell("gyro", "rate", f"{self._source} {cause}. Its turn rate is not used", once=True)
