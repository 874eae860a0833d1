"""The unscented Kalman filter for a `StateSpaceModel`, to compare with.

It reads only the mean and covariance of each noise. On a linear model it is the Kalman filter.
"""

from typing import Any

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.checks import require_positive_definite
from moment_localizer.filters.model.distributions import Distribution
from moment_localizer.filters.model.scaling import added_by
from moment_localizer.filters.model.state_space import CheckedModel, StateSpaceModel
from moment_localizer.moments.quadrature import mean_and_covariance


def sigma_points(dimension: int, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Julier and Uhlmann's nodes for N(0, I), at 0 and ``sqrt(spread)`` along each axis, and weights."""
    axes = np.sqrt(spread) * np.eye(dimension)
    weights = np.append(1 - dimension / spread, np.full(2 * dimension, 0.5 / spread))
    return np.vstack([np.zeros(dimension), axes, -axes]), weights


class UnscentedFilter:
    """The unscented Kalman filter, for states of any dimension. A call that raises leaves it as it was.

    It has ``alpha = 1``, ``beta = 0`` and ``kappa = 1``, and draws its points anew for each update.

    Args:
        model: The system. It needs ``h``, and noises with a mean and a covariance.
    """

    def __init__(self, model: StateSpaceModel) -> None:
        self._model = CheckedModel(model)
        if self._model.has_own_likelihood:
            raise ModelError(
                "a Kalman filter needs h and a measurement noise; give those, or use a MomentFilter"
            )
        self._nodes, self._weights = sigma_points(model.dimension, model.dimension + 1.0)
        self._mean, self._covariance = self._model.initial.mean, self._model.initial.covariance

    @property
    def mean(self) -> np.ndarray:
        """Shape (d,)."""
        return self._mean.copy()

    @property
    def covariance(self) -> np.ndarray:
        """Shape (d, d)."""
        return self._covariance.copy()

    def predict(self, *arguments: Any) -> None:
        """Move by ``f(x, *arguments)`` and add the process noise."""
        model, points = self._model, self._points()
        drift, added = self._added(model.process_noise, model.process_gains(points, arguments))
        mean, covariance = mean_and_covariance(model.move(points, arguments) + drift, self._weights)
        self._mean, self._covariance = mean, covariance + added

    def update(self, y: Any, *arguments: Any) -> float:
        """Condition on the measurement ``y``, and return its log density."""
        model, points = self._model, self._points()
        measurement = model.measurement(y)
        size = len(measurement)
        expected = model.observe(points, arguments, size)
        bias, added = self._added(
            model.measurement_noise(size), model.measurement_gains(points, arguments, size)
        )
        mean, joint = mean_and_covariance(np.hstack([expected + bias, points]), self._weights)
        root = require_positive_definite(joint[:size, :size] + added, "the covariance of the measurement")
        whiten = np.linalg.inv(root)
        innovation, gain = whiten @ (measurement - mean[:size]), joint[size:, :size] @ whiten.T
        self._mean, self._covariance = self._mean + gain @ innovation, self._covariance - gain @ gain.T
        return float(-0.5 * innovation @ innovation - np.log(root.diagonal() * np.sqrt(2 * np.pi)).sum())

    def _added(self, noise: Distribution, gains: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        return (noise.mean, noise.covariance) if gains is None else added_by(noise, gains, self._weights)

    def _points(self) -> np.ndarray:
        root = require_positive_definite(self._covariance, "the covariance of the state")
        return self._mean + self._nodes @ root.T
