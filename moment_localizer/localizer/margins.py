"""What is published beyond the belief: the errors that no reading can show, and so no hypothesis holds."""

import math

import numpy as np

from moment_localizer.base.geometry import compose
from moment_localizer.filters.robot.summary import Summary
from moment_localizer.localizer.belief import Belief
from moment_localizer.localizer.mirrors import Mirrors
from moment_localizer.localizer.recovery import Recovery
from moment_localizer.localizer.setup import NONE
from moment_localizer.models.measurements.angles import squint_variance
from moment_localizer.models.measurements.dispatch import ANGLE, DIFFERENCE, ELEVATION
from moment_localizer.models.paths import UNCHECKED_VARIANCE
from moment_localizer.models.state import YAW

_ANY_YAW = math.pi**2 / 3.0  # rad^2, the variance of a uniform heading.
_DISC = -2.0 * math.log(0.01)  # Variances: the squared radius that holds 99% of a round normal law.
_TURNING = 0.1  # rad/s by which a robot may leave its heading while the odometry is silent.
_ONE_PLACE = 0.5  # m. A mirror image that is nearer in the plane is no second place.


class Margins:
    """Each method returns a wider `Summary`, and widens the given one's covariance in place."""

    def __init__(self, belief: Belief) -> None:
        self._belief, self._opened, self._has_angles_alone = belief, 0, False
        self._mirrors: Mirrors | None = None

    def widen(self, summary: Summary, recovery: Recovery, unseen: float, contradiction: float) -> Summary:
        """Add any heading about the tag before its first move, and the ring about a lone landmark.

        Args:
            unseen: m^2 on each axis. A blocked path that two landmarks cannot show up, and the squint of
                angles, are added to it.
            contradiction: How far the readings would have the robot move, m.
        """
        belief, pivot, covariance = self._belief, recovery.pivot, summary.covariance
        if self._opened != belief.channels.opened:
            self._survey()
        if recovery.unmoved:
            (x, y, _), arm = compose(summary[:3], recovery.arm), math.hypot(*recovery.arm)
            covariance += np.diag(
                [0.5 * arm * arm, 0.5 * arm * arm, max(_ANY_YAW - covariance[YAW, YAW], 0.0)]
            )
            summary = summary._replace(x=x, y=y, radius=summary.radius + arm)
        if self._has_angles_alone:
            noise = belief.filter.state().noise_variances[ANGLE]
            unseen += squint_variance(noise, (summary.x, summary.y), belief.channels.places.values())
        if unseen := unseen + UNCHECKED_VARIANCE * belief.is_unchecked:
            covariance[0, 0], covariance[1, 1] = covariance[0, 0] + unseen, covariance[1, 1] + unseen
            summary = summary._replace(radius=math.sqrt(summary.radius**2 + _DISC * unseen))
        if not (pivot or contradiction):
            return summary
        reach = contradiction + (math.hypot(summary.x - pivot.x, summary.y - pivot.y) if pivot else 0.0)
        covariance += np.diag([reach * reach, reach * reach, 0.0])
        return summary._replace(radius=summary.radius + 2.0 * reach)

    def without_heading(self, summary: Summary, silence: float, arm: float) -> Summary:
        """While nothing shows the heading it fades, and the base may be on any side of a tag at ``arm``."""
        covariance, turn = summary.covariance, _TURNING * max(silence, 0.0)
        if not self._belief.setup.has_heading:
            turn = math.inf
        covariance[YAW, YAW] = min(covariance[YAW, YAW] + turn * turn, max(_ANY_YAW, covariance[YAW, YAW]))
        if swing := arm * (min(turn, 2.0) if turn < math.inf else 1.0):
            covariance[:YAW, :YAW] += 0.5 * swing**2 * np.eye(YAW)
            summary = summary._replace(radius=summary.radius + swing)
        return summary

    def with_images(self, summary: Summary, is_given: bool) -> tuple[Summary, bool]:
        """Reach the mirror images that the bounds allow. Also returns whether all are one in the plane."""
        layout, is_one_place = self._belief.layout, True
        z, radius, floor, ceiling = summary.z, summary.height_radius, layout.model.floor, layout.model.ceiling
        if layout.has_height and not floor <= z <= ceiling:
            summary = summary._replace(z=(z := min(max(z, floor), ceiling)))
        is_free = self._belief.setup.source == NONE and not is_given
        for away, other in self._mirrors.images((summary.x, summary.y, z)) if self._mirrors else ():
            if layout.has_height:
                low, high = max(other - radius, floor), min(other + radius, ceiling)
                if low > high:
                    continue
                variance = summary.z_variance + 0.5 * (min(max(other, low), high) - z) ** 2
                summary = summary._replace(
                    z_variance=variance, height_radius=max(summary.height_radius, z - low, high - z)
                )
            if is_free or abs(other - z) > away:
                summary.covariance[:YAW, :YAW] += 0.25 * away * away * np.eye(YAW)
                summary = summary._replace(radius=summary.radius + away)
                is_one_place &= away < _ONE_PLACE
        return summary, is_one_place

    def _survey(self) -> None:
        """Note what the channels that have been heard leave open."""
        belief, channels = self._belief, self._belief.channels
        kinds, self._opened, self._mirrors = {kind for _, kind in channels.heard}, channels.opened, None
        self._has_angles_alone = belief.setup.source == NONE and kinds <= {ANGLE, ELEVATION}
        if max(kinds) <= DIFFERENCE and (belief.setup.source == NONE or belief.layout.has_height):
            places = np.array([channels.places[name] for name, _ in channels.heard])
            self._mirrors = Mirrors(places[:, : YAW + belief.layout.has_height])
