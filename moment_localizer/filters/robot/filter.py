"""What the `Localizer` asks of a filter."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.jit import Pinned
from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.heights import shape_heights
from moment_localizer.filters.robot.mixture import Hypotheses
from moment_localizer.filters.robot.summary import Poses
from moment_localizer.models.calibration import prior_sensors
from moment_localizer.models.layout import Layout
from moment_localizer.models.local_error import SITE
from moment_localizer.models.measurements.reading import READING, SLOT_SIZE
from moment_localizer.models.motions.free import levels
from moment_localizer.models.motions.height import FIRST_RATE
from moment_localizer.models.motions.increment import VZ, Increment, Z
from moment_localizer.models.state import HEARD, POSE, YAW, Hypothesis, whitening
from moment_localizer.moments.density import Height, Mixture, Surrogate

_SEARCH_ROOM = 4  # Times ``max_hypotheses``: each place that a search finds needs eight headings.
_LEAST_ROOM = 16
_FAINT = 0.02  # Of the heaviest weight. A lighter plain hypothesis is left out of a density.
_FIRST_SLOTS = 3  # A step costs the square of the state's size, so more slots are added only when needed.


class Birth(NamedTuple):
    """A new Gaussian hypothesis: a (3,) pose, its (3, 3) covariance, and what is known of the sensors.

    Attributes:
        height: The mean and variance of z, unless ``sensors`` holds them or the state has none.
    """

    weight: float
    pose: np.ndarray
    covariance: np.ndarray
    sensors: Hypothesis
    height: tuple[float, float] | None = None


def height_given(mean: np.ndarray, covariance: np.ndarray, axes: int) -> Height:
    """The law of z given the first so many entries."""
    slopes = np.linalg.solve(covariance[:axes, :axes] + 1e-12 * np.eye(axes), covariance[Z, :axes])
    return Height(float(mean[Z]), slopes, max(covariance[Z, Z] - slopes @ covariance[Z, :axes], 1e-12) ** 0.5)


class RobotFilter:
    """A belief about pose and calibration. A subclass gives a component's ``cycle`` and ``parts``."""

    cycle: Any = None
    parts: Any = None

    def __init__(self, settings: Settings, layout: Layout) -> None:
        self.room = max(_SEARCH_ROOM * settings.max_hypotheses, _LEAST_ROOM)
        self.model, self.dimension = layout.model, POSE if settings.state == "pose" else YAW
        self._cycle, self._shape_heights = Pinned(self.cycle), Pinned(shape_heights)
        size, prior = (
            layout.biases + SLOT_SIZE * min(layout.slots, _FIRST_SLOTS),
            prior_sensors(settings, layout),
        )
        prior = prior._replace(mean=prior.mean[:size], covariance=prior.covariance[:size, :size])
        states = Hypothesis(*(np.zeros((self.room, *each.shape), each.dtype) for each in prior))
        rows = np.zeros(self.room), states, np.zeros(self.room, np.int64), np.zeros(self.room, bool)
        sites = np.zeros(len(layout.model.noises), SITE)
        self.mixture = Hypotheses(*rows, np.zeros(layout.slots, READING), sites, np.zeros(2), levels())
        self._views: dict[int, Hypothesis] = {}

    def extend(self, size: int) -> None:
        """Make the state at least so long. The new entries are zero."""
        states, old = self.mixture.states, self.mixture.states.mean.shape[1]
        if size > old:
            rows = np.flatnonzero(self.mixture.weights)
            mean, covariance = np.zeros((self.room, size)), np.zeros((self.room, size, size))
            mean[rows, :old], covariance[rows, :old, :old] = states.mean[rows], states.covariance[rows]
            self.mixture = self.mixture._replace(states=states._replace(mean=mean, covariance=covariance))
            self._views.clear()

    def step(self, increment: Increment, readings: np.ndarray) -> np.ndarray:
        """Predict unless ``increment`` takes no time, then update; returns each reading's `INNOVATION`."""
        if self.model.kinematic > Z and increment.duration > 0.0:
            self._shape_heights(self.mixture, self.model, increment.duration, readings)
        return self._cycle(self.parts, self.mixture, self.model, increment, readings)

    def state(self, h: int | None = None) -> Hypothesis:
        """A view of one row; by default the heaviest."""
        row = int(self.mixture.weights.argmax()) if h is None else h
        if row not in self._views:
            self._views[row] = Hypothesis(*[field[row] for field in self.mixture.states])
        return self._views[row]

    def add(self, births: list[Birth]) -> None:
        """Add hypotheses, whose weights count against 1 for the belief so far. The lightest make room."""
        held = self.mixture.weights
        weights = np.concatenate([held, [birth.weight for birth in births]])
        if np.count_nonzero(weights) > self.room:
            weights[np.argsort(-weights, kind="stable")[self.room :]] = 0.0
        weights /= weights.sum()
        held[:], shares = weights[: self.room], weights[self.room :].tolist()
        kept = [(share, birth) for share, birth in zip(shares, births, strict=True) if share]
        rows, taken = (held == 0.0).nonzero()[0].tolist(), set(self.mixture.lineages[held > 0.0].tolist())
        lineages = (lineage for lineage in range(self.room) if lineage not in taken)
        for (share, birth), h, lineage in zip(kept, rows, lineages, strict=False):
            held[h], state, self.mixture.lineages[h], self.mixture.detailed[h] = (
                share,
                self.state(h),
                lineage,
                False,
            )
            for field, value in zip(state, birth.sensors, strict=True):
                field[:] = value if value.shape == field.shape else value[tuple(map(slice, field.shape))]
            state.mean[:POSE], state.covariance[:POSE, :POSE] = birth.pose, birth.covariance
            if birth.height:
                (state.mean[Z], state.covariance[Z, Z]), state.covariance[VZ, VZ] = (
                    birth.height,
                    FIRST_RATE**2,
                )
            self.mixture.latest["is_news"] |= state.modes[:-1] & HEARD == 0

    def replace(self, births: list[Birth], lineages: list[int]) -> None:
        """Replace the belief with these hypotheses, which must fit into its room, in these lineages."""
        self.mixture.weights[:] = 0.0
        self.add(births)
        self.mixture.lineages[: len(births)] = lineages

    def compile(self) -> None:
        """Compile the kernels that an ordinary step may not reach. This spoils the belief."""

    def density(self, published: Poses | None = None) -> Mixture:
        """The density of the pose, heaviest hypothesis first, moved to the ``published`` poses if given."""
        rows, d = np.flatnonzero(self.mixture.weights), self.dimension
        shares, parts = published.shares if published else self.mixture.weights[rows], []
        shown = np.flatnonzero((shares >= _FAINT * shares.max()) | self.mixture.detailed[rows])
        shown, heights = shown[np.argsort(-shares[shown], kind="stable")], []
        for n in shown.tolist():
            part, state = self._density_of(int(rows[n])), self.state(int(rows[n]))
            if published:
                old, new = (whitening(each) for each in (state.covariance, published.covariances[n]))
                stretch = (new.scale @ old.inverse)[:d, :d] if old.scale.diagonal()[:d].all() else np.eye(d)
                mean = published.means[n, :d] + stretch @ (part.mean - state.mean[:d])
                part = dataclasses.replace(part, mean=mean, scale=stretch @ part.scale)
            parts.append(part)
            if self.model.kinematic > Z:
                own = (
                    (published.means[n], published.covariances[n])
                    if published
                    else (state.mean, state.covariance)
                )
                heights.append(height_given(own[0], own[1], d))
        return Mixture(shares[shown] / shares[shown].sum(), parts, YAW if d == POSE else None, heights)

    def _density_of(self, h: int) -> Surrogate:
        state, d = self.state(h), self.dimension
        return Surrogate.gaussian(state.mean[:d], state.covariance[:d, :d] + 1e-12 * np.eye(d))
