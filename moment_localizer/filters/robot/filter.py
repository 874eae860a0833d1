"""What the `Localizer` asks of a filter."""

from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.jit import Pinned
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.mixture import Hypotheses
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.reading import READING
from moment_localizer.models.motions.increment import Increment
from moment_localizer.models.state import POSE, YAW, Hypothesis
from moment_localizer.moments.density import Mixture, Surrogate

_SEARCH_ROOM = 4  # Times ``max_hypotheses``: each place that a search finds needs eight headings.
_LEAST_ROOM = 16


class Birth(NamedTuple):
    """A new Gaussian hypothesis: a (3,) pose, its (3, 3) covariance, and what is known of the sensors."""

    weight: float
    pose: np.ndarray
    covariance: np.ndarray
    sensors: Hypothesis


class RobotFilter:
    """A belief about pose and calibration. A subclass gives a component's ``cycle`` and ``parts``."""

    cycle: Any = None
    parts: Any = None

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self.room = max(_SEARCH_ROOM * settings.max_hypotheses, _LEAST_ROOM)
        self.model, self.dimension = layout.model, POSE if settings.state == "pose" else YAW
        self._cycle = Pinned(self.cycle)
        states = Hypothesis(*(np.zeros((self.room, *each.shape)) for each in prior_sensors(settings, layout)))
        self.mixture = Hypotheses(np.zeros(self.room), states, np.zeros(layout.slots, READING))

    def step(self, increment: Increment, readings: np.ndarray) -> np.ndarray:
        """Predict unless ``increment`` takes no time, then update; returns each reading's `INNOVATION`."""
        return self._cycle(self.parts, self.mixture, self.model, increment, readings)

    def state(self, h: int | None = None) -> Hypothesis:
        """A view of one row; by default the heaviest."""
        row = self.mixture.weights.argmax() if h is None else h
        return Hypothesis(*[field[row] for field in self.mixture.states])

    def add(self, births: list[Birth]) -> None:
        """Add hypotheses, whose weights count against 1 for the belief so far. The lightest make room."""
        held = self.mixture.weights
        weights = np.concatenate([held, [birth.weight for birth in births]])
        weights[np.argsort(-weights, kind="stable")[self.room :]] = 0.0
        held[:], kept = np.split(weights / weights.sum(), [self.room])
        rows = np.flatnonzero(held == 0.0)[: np.count_nonzero(kept)].tolist()
        self.mixture.latest["travelled"] = np.inf  # To the new rows every channel is news.
        for h, index in zip(rows, np.flatnonzero(kept).tolist(), strict=True):
            held[h], birth, state = kept[index], births[index], self.state(h)
            for field, value in zip(state, birth.sensors, strict=True):
                field[:] = value
            state.mean[:POSE], state.covariance[:POSE, :POSE] = birth.pose, birth.covariance
        self._shape_as_gaussians(rows)

    def _shape_as_gaussians(self, rows: list[int]) -> None:
        """Set up whatever else the component keeps for these new rows."""

    def compile(self) -> None:
        """Compile the kernels that an ordinary step may not reach. This spoils the belief."""

    def density(self) -> Mixture:
        """The density of the pose, heaviest hypothesis first."""
        weights = self.mixture.weights
        rows = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        parts = [self._density_of(h) for h in rows.tolist()]
        return Mixture(weights[rows], parts, YAW if self.dimension == POSE else None)

    def _density_of(self, h: int) -> Surrogate:
        state, d = self.state(h), self.dimension
        return Surrogate.gaussian(state.mean[:d], state.covariance[:d, :d] + 1e-12 * np.eye(d))
