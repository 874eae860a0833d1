"""Say in words which of the faults that the models allow for the belief has found."""

import math

import numpy as np

from moment_localizer.base.records import Findings
from moment_localizer.localizer.belief import Belief
from moment_localizer.localizer.health import Health
from moment_localizer.localizer.ledger import Ledger
from moment_localizer.localizer.setup import TWIST
from moment_localizer.models import places
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.measurements.reading import CONSTANT
from moment_localizer.models.motions.increment import DELAY
from moment_localizer.models.spikes import ANTENNAS, LATENESS, PATTERN, SURVEY
from moment_localizer.models.state import GAIT, MISPLACED, SPINNING, Hypothesis

_FOUND = 0.01  # The odds of a fault's absence at which it counts as found.
_PROOF_TIME = 20.0  # s for which a landmark must have seemed misplaced, or the readings late.
_CLEARLY = 4.0  # Deviations by which a landmark must be off.
_LEAST_DELAY = 0.05  # s. A robot at walking pace does not go further than the noise meanwhile.
_LEAST_LENGTH = 0.1  # m. Smaller errors are within any radio's.
_OFTEN, _SPIN_MEMORY = 0.1, 100.0  # A share of the reviews, and how many it is taken over.
_SPIN_TIME = 1.0  # s for which the wheels must have seemed to spin.

_MISPLACED = (
    "landmark '{name}' seems to be {distance:.1f} m from its stated place, near ({x:.1f}, {y:.1f}). That is "
    "allowed for: correct it in the landmark file"
)
_DELAY = (
    "the readings are stamped {0:.2f} s {1} against the odometry. That is allowed for: stamp each when it is "
    "measured, turn off any averaging in the radio, or set 'range_delay' to {2:.2f}"
)
_LAG = (
    "the robot follows its twist {0:.2f} s later, as a base does its commands. That is allowed for; if it is "
    "the readings that are stamped late, set 'range_delay' to {1:.2f}"
)
_SPIN = "the robot does not move as its {0} says: its wheels may spin or slide, or it is held or being moved"


class Examiner:
    """Reads the heaviest hypothesis, and tells of a fault once it has stood for a while.

    Attributes:
        misplaced: The error in x and y of each landmark that has been named.
        false_pattern: m^2 on each axis. An error by bearing is told from a shift of the pose by the odometry
            alone, so one that was learned while the wheels often slid may be such a shift.
    """

    def __init__(self, belief: Belief, health: Health, ledger: Ledger) -> None:
        self._belief, self._health, self._ledger = belief, health, ledger
        self._since: dict[object, float] = {}
        self.misplaced: dict[str, tuple[float, float]] = {}
        self.false_pattern = self._spin_share = 0.0
        self._delay, self._spins, self._is_spinning = 0.0, 0, False

    def review(self, now: float) -> None:
        """Look at a belief that is not lost."""
        belief, state = self._belief, self._belief.filter.state()
        misplaced, delay = self._clearly_misplaced(state), float(state.mean[DELAY])
        is_late = belief.odds[LATENESS] < _FOUND and abs(delay - belief.prior.mean[DELAY]) > _LEAST_DELAY
        present = [*misplaced, *[DELAY] * bool(is_late), *[GAIT] * bool(state.modes[GAIT] == SPINNING)]
        self._since = {fault: min(self._since.get(fault, now), now) for fault in present}
        proven = {fault for fault, since in self._since.items() if now - since >= _PROOF_TIME}
        for name in [name for name in misplaced if name in proven or name in self.misplaced]:
            (x, y), self.misplaced[name] = misplaced[name][1], misplaced[name][0]
            text = _MISPLACED.format(name=name, distance=math.hypot(*self.misplaced[name]), x=x, y=y)
            self._ledger.tell("misplaced landmark", name, text, once=True)
        for name in [name for name in self.misplaced if name not in misplaced]:
            if (name, RANGE) in belief.channels.heard:
                del self.misplaced[name]
        self._delay = delay * (DELAY in proven)
        if self._delay:
            text = _DELAY.format(abs(delay), "late" if delay > 0.0 else "early", delay)
            if belief.setup.source == TWIST and (lag := delay - belief.settings.range_delay) > 0.0:
                text = _LAG.format(lag, delay)
            self._ledger.tell("delayed readings", "", text, once=True)
        self._spin_share += (int(state.modes[GAIT] == SPINNING) - self._spin_share) / _SPIN_MEMORY
        doubt, first_harmonic = min(self._spin_share / _OFTEN, 1.0), state.mean[belief.layout.pattern[:2]]
        self.false_pattern = 0.5 * doubt * float(first_harmonic @ first_harmonic)
        was_spinning, self._is_spinning = self._is_spinning, now - self._since.get(GAIT, now) >= _SPIN_TIME
        if self._is_spinning and not was_spinning:
            self._spins += 1
            self._ledger.tell("wheel spin", "", _SPIN.format(belief.setup.source))

    def _clearly_misplaced(
        self, state: Hypothesis
    ) -> dict[str, tuple[tuple[float, float], tuple[float, float]]]:
        """Each such landmark's error, and its place."""
        belief, modes, found = self._belief, state.modes.tolist(), {}
        for (name, kind), channel in belief.channels.heard.items():
            if kind == RANGE and modes[channel.slot] & MISPLACED:
                entries, last = (
                    places.entries_of(belief.layout, np.array([channel.slot])),
                    belief.filter.mixture.latest[channel.slot],
                )
                x, y = state.mean[entries].tolist()
                if x * x + y * y > _CLEARLY**2 * state.covariance[entries, entries].sum():
                    found[name] = (x, y), (float(last["x"]) + x, float(last["y"]) + y)
        return found

    def findings(self) -> Findings:
        """What stands now."""
        belief, sensors = self._belief, self._belief.learned()
        mean = sensors.mean
        biases = [
            mean[each.biases + CONSTANT] for (_, kind), each in belief.channels.heard.items() if kind == RANGE
        ]
        sizes = {
            PATTERN: float(np.linalg.norm(mean[belief.layout.pattern])) / math.sqrt(2.0),
            ANTENNAS: float(np.std(biases or [0.0])),
            SURVEY: math.sqrt(2.0 * sensors.place_variance[0]),
        }
        found = {
            group: size * bool(belief.odds[group] < _FOUND and size > _LEAST_LENGTH)
            for group, size in sizes.items()
        }
        return Findings(
            *self._health.blocked_paths(),
            misplaced=dict(self.misplaced),
            delay=self._delay,
            bearing_error=found[PATTERN],
            antenna_error=found[ANTENNAS],
            survey_error=found[SURVEY],
            wheel_spins=self._spins,
        )
