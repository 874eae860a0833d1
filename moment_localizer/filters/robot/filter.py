"""What the `Localizer` asks of a filter."""

import abc
from typing import NamedTuple

import numpy as np

from moment_localizer.base.settings import Settings
from moment_localizer.filters.robot.hypotheses import Hypotheses
from moment_localizer.models.calibration import Sensors
from moment_localizer.models.noise import FAULT_WEIGHTS, range_model
from moment_localizer.models.ranging import COLUMNS, DRIVEN
from moment_localizer.models.state import BIASES
from moment_localizer.moments.density import Mixture, Surrogate


class Seed(NamedTuple):
    """A Gaussian hypothesis: a (3,) pose, its (3, 3) covariance, and what is known of the sensors."""

    weight: float
    pose: np.ndarray
    covariance: np.ndarray
    sensors: Sensors


class RobotFilter(abc.ABC):
    """A belief about pose and calibration, kept as at most ``capacity`` hypotheses.

    Args:
        slots: How many landmarks the state has room for.
    """

    def __init__(self, settings: Settings, slots: int, capacity: int) -> None:
        size = BIASES + 2 * slots
        self.model = range_model(settings)
        self._learns = self.model.learn
        self.dimension = 3 if settings.state == "pose" else 2
        self.held = Hypotheses(
            weights=np.zeros(capacity),
            means=np.zeros((capacity, size)),
            covariances=np.zeros((capacity, size, size)),
            noises=np.zeros((capacity, FAULT_WEIGHTS + slots)),
            latest=np.zeros((slots, COLUMNS)),
        )

    @abc.abstractmethod
    def step(self, increment: np.ndarray, readings: np.ndarray) -> np.ndarray:
        """Predict by ``increment`` unless it takes no time, then update with each of R readings.

        Returns:
            (R, 4) each reading's residual, that residual's expected deviation, the probability that the
            reading was a fault, and its log evidence.
        """

    def sow(self, seeds: list[Seed]) -> None:
        """Take up other poses. A filter that can weigh them against its own will `add` them."""
        self.add(seeds)

    def add(self, seeds: list[Seed]) -> None:
        """Add hypotheses, whose weights count against 1 for the belief so far. The lightest make room."""
        held = self.held
        weights = np.concatenate([held.weights, [seed.weight for seed in seeds]])
        weights[np.argsort(-weights, kind="stable")[len(held.weights) :]] = 0.0
        held.weights[:], kept = np.split(weights / weights.sum(), [len(held.weights)])
        free = np.flatnonzero(held.weights == 0.0).tolist()
        rows = []
        held.latest[:, DRIVEN] = np.inf  # To the new rows every landmark is news.
        for index in np.flatnonzero(kept).tolist():
            seed, h = seeds[index], free.pop(0)
            held.weights[h] = kept[index]
            held.means[h], held.covariances[h], held.noises[h] = seed.sensors
            held.means[h, :3], held.covariances[h, :3, :3] = seed.pose, seed.covariance
            rows.append(h)
        self._shape_as_gaussians(rows)

    @abc.abstractmethod
    def _shape_as_gaussians(self, rows: list[int]) -> None:
        """Set up whatever else the filter keeps for these new rows."""

    def learn_noise(self, allowed: bool) -> None:
        """Pause or resume the learning of the range noise, if the settings ask for it at all."""
        if self.model.learn != (allowed and self._learns):
            self.model = self.model._replace(learn=not self.model.learn)

    def compile(self) -> None:  # noqa: B027 (most filters have none)
        """Compile the kernels that an ordinary step may not reach. This spoils the belief."""

    def density(self) -> Mixture:
        """The density of the pose, heaviest hypothesis first."""
        weights = self.held.weights
        rows = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        parts = [self._density_of(h) for h in rows.tolist()]
        return Mixture(weights[rows], parts, 2 if self.dimension == 3 else None)

    def _density_of(self, h: int) -> Surrogate:
        d = self.dimension
        return Surrogate.gaussian(
            self.held.means[h, :d], self.held.covariances[h, :d, :d] + 1e-12 * np.eye(d)
        )
