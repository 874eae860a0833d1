"""The power-moment filter of Wu and Lindquist (arXiv:2211.13374 and 2207.08519), for a user's model.

An update multiplies the density by the likelihood at quadrature nodes, which is Bayes' rule without
approximation. A prediction moves the nodes by ``f``, keeps only their moments ``a_k`` up to a fixed order,
adds the noise's moments ``b_k`` by

    sig_k = sum over j <= k of binom(k, j) a_j b_(k-j),

and fits a surrogate density to ``sig``. That fit is the only approximation. It keeps skew, heavy tails and a
few peaks, which a Kalman filter cannot; it smooths a thin ring or many sharp peaks.

The default family steps on a lattice, with a quick fit. The published ``theta / q`` and the Cauchy reference
have ridges and far tails, which need the finer grids of `integrate` and `Family.fit`.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.adapters import as_distribution
from moment_localizer.filters.model.checks import (
    positive_number,
    require_choice,
    require_positive_definite,
    whole_number,
)
from moment_localizer.filters.model.distributions import Discrete, Distribution, Gaussian
from moment_localizer.filters.model.scaling import Scaled, as_matrices
from moment_localizer.filters.model.state_space import CheckedModel, StateSpaceModel
from moment_localizer.filters.moment.prediction import Predictor
from moment_localizer.filters.moment.remainder import Remainder
from moment_localizer.moments.density import Surrogate
from moment_localizer.moments.family import Family
from moment_localizer.moments.lattice import integrate_on_lattice
from moment_localizer.moments.quadrature import Nodes, integrate, mean_and_covariance, normalise
from moment_localizer.moments.refit import Fitted, Refitter, Whitened, centre_of

Prior = Distribution | Fitted | Surrogate

_shared_family = functools.lru_cache(maxsize=8)(Family)
_shared_refitter = functools.lru_cache(maxsize=8)(Refitter)
_NEGLIGIBLE = 1e-13  # A node of less mass is not moved.
_STATE = "the covariance of the state"


def _family(dimension: int, order: int, mode: str, reference: str, reference_scale: float | None) -> Family:
    if dimension > 3:
        raise ModelError(
            f"the state has {dimension} dimensions; above 3, give a MomentFilter axes=3 to keep the others "
            "normal, or use a ParticleFilter"
        )
    if whole_number(order, "the order", 2) % 2:
        raise ModelError(
            f"the order is {order}, and no polynomial of odd degree is positive; give an even one"
        )
    require_choice(order, f"the order in {dimension}-D", (2, 4, 6, 8) if dimension == 1 else (2, 4, 6))
    require_choice(mode, "the mode", ("default", "paper"))
    require_choice(reference, "the reference", ("gaussian", "cauchy"))
    if reference_scale is not None:
        reference_scale = positive_number(reference_scale, "reference_scale")
        if reference == "gaussian" and reference_scale < 1:
            raise ModelError(
                f"reference_scale is {reference_scale:g}, so the reference is narrower than the density; "
                "give at least 1"
            )
    return _shared_family(dimension, int(order), mode, reference, reference_scale)


def _whitened_moments(
    family: Family, distribution: Distribution
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arguments of `Family.fit` for a distribution."""
    scale = require_positive_definite(distribution.covariance, f"the covariance of {distribution.role}")
    return distribution.central_moments(family, np.linalg.inv(scale)), distribution.mean, scale


def fit_density(
    distribution: Any,
    *,
    order: int = 4,
    mode: str = "default",
    reference: str = "gaussian",
    reference_scale: float | None = None,
) -> Surrogate:
    """The surrogate with the moments of a distribution, given as to `StateSpaceModel`.

    The options are those of `MomentFilter`.
    """
    target = as_distribution(distribution, "the distribution")
    family = _family(target.dimension, order, mode, reference, reference_scale)
    return family.fit(*_whitened_moments(family, target))


class MomentFilter:
    """A Bayesian filter that carries the power moments of one to three entries of a state.

    A call that raises leaves the filter as it was.

    Args:
        model: The system. The start and the process noise need moments up to the order.
        order: 2, 4 or 6, or 8 in one dimension.
        mode: ``paper`` is the published surrogate ``theta / q``. ``default`` is ``theta / q^4`` with moments
            up to a total degree, which is faster and leaves far less unmatched in two and three dimensions.
        reference: ``theta`` is ``gaussian``, or ``cauchy`` for heavy tails.
        reference_scale: The scale of ``theta`` in standard deviations of the belief: 2 by default, 1.5 in
            ``paper`` mode.
        axes: How many of the state's first entries carry moments; all by default. The others are normal
            given those, and ``f`` and ``h`` should be nearly linear in them.
    """

    def __init__(
        self,
        model: StateSpaceModel,
        *,
        order: int = 4,
        mode: str = "default",
        reference: str = "gaussian",
        reference_scale: float | None = None,
        axes: int | None = None,
    ) -> None:
        self._model = CheckedModel(model)
        if axes is not None:
            require_choice(whole_number(axes, "axes", 1), "axes", range(1, min(model.dimension, 3) + 1))
        self._axes = k = model.dimension if axes is None else int(axes)
        self._family = family = _family(k, order, mode, reference, reference_scale)
        self._has_remainder = k < model.dimension
        if self._has_remainder and mode == "paper":
            raise ModelError("in paper mode every entry carries moments; leave out axes, or the mode")
        initial, noise = self._model.initial, self._model.process_noise
        for distribution in (initial, noise):  # This raises if a moment does not exist.
            distribution.central_moments(family, np.eye(k, model.dimension))
        self._predictor = None if mode == "paper" else Predictor(family, noise)
        self._refitter = _shared_refitter(family) if (mode, reference) == ("default", "gaussian") else None
        self._mean, self._covariance = initial.mean, initial.covariance
        # The belief is nodes after an update, and a density after a prediction; each yields the other.
        self._nodes: Nodes | None = None
        self._remainder: Remainder | None = None  # At those nodes.
        self._prior: Prior | None = None
        self._target: Whitened | None = None  # What the prior was fitted to.
        self._density: Surrogate | None = None
        if isinstance(initial, Discrete) and not self._has_remainder:
            with np.errstate(divide="ignore"):
                self._nodes = Nodes(initial.atoms, initial.masses, np.log(initial.masses), discrete=True)
        else:
            self._prior = initial.first(k) if self._has_remainder else initial
            self._nodes = self._integrate(self._prior)[0]

    @property
    def mean(self) -> np.ndarray:
        """Shape (d,)."""
        return self._mean.copy()

    @property
    def covariance(self) -> np.ndarray:
        """Shape (d, d)."""
        return self._covariance.copy()

    @property
    def density(self) -> Surrogate:
        """The first ``axes`` entries' surrogate: the prior after `predict`, the posterior after `update`.

        It is fitted on fine grids when it is first read, which takes longer than a step.
        """
        if self._density is None:
            nodes = self._nodes
            self._density = self._surrogate(self._target or self._target_of(nodes, None), nodes, None)
        return self._density

    def predict(self, *arguments: Any) -> None:
        """Move by ``f(x, *arguments)``, add the process noise, and fit a surrogate to the moments."""
        nodes, model = self._nodes or self._integrate(self._as_density())[0], self._model
        if self._predictor is None:
            return self._predict_as_published(nodes, arguments)
        kept = np.flatnonzero(nodes.masses > _NEGLIGIBLE)
        masses, spread = nodes.masses.take(kept), None
        if self._has_remainder:
            remainder = self._remainder or self._regressed(nodes.points)
            states = remainder.states.take(kept, axis=0)
            points, spread = remainder._replace(states=states).moved(model, masses, arguments)
        else:
            states = nodes.points.take(kept, axis=0)
            points = model.move(states, arguments)
        gains = model.process_gains(states, arguments)
        target, mean, covariance = self._predictor.with_noise(points, masses, gains, spread)
        return self._hold(self._fitted(target), target, mean, covariance)

    def update(self, y: Any, *arguments: Any) -> float:
        """Condition on the measurement ``y``, and return its log density.

        A second update in a row starts from the surrogate of the first one's posterior, so measurements of
        one time are best given together.
        """
        model, nodes, remainder = self._model, self._nodes, None
        measurement = model.measurement(y)
        if nodes and nodes.discrete:  # A discrete start keeps its atoms until the first prediction.
            logs = nodes.logs + model.log_likelihood(nodes.points, measurement, arguments)
            masses, evidence = normalise(logs)
            nodes = nodes._replace(masses=masses, logs=logs - evidence)
        elif self._has_remainder:
            nodes, evidence, remainder = self._updated_with_remainder(measurement, arguments)
        else:
            nodes, evidence = self._integrate(
                self._as_density(), lambda points: model.log_likelihood(points, measurement, arguments)
            )
        if remainder:
            self._mean, self._covariance = mean_and_covariance(remainder.states, nodes.masses)
            self._covariance[self._axes :, self._axes :] += remainder.covariance
        else:
            self._mean, self._covariance = centre_of(nodes.points, nodes.masses)
        self._nodes, self._remainder = nodes, remainder
        self._prior = self._target = self._density = None
        return evidence

    def _updated_with_remainder(self, y: Any, arguments: tuple[Any, ...]) -> tuple[Nodes, float, Remainder]:
        conditioners: list[Callable[[np.ndarray], Remainder]] = []

        def likelihood(points: np.ndarray) -> np.ndarray:
            logs, conditioner = self._regressed(points).observed(self._model, y, arguments)
            conditioners[:] = [conditioner]
            return logs

        nodes, evidence = self._integrate(self._as_density(), likelihood)
        return nodes, evidence, conditioners[0](nodes.masses)

    def _regressed(self, points: np.ndarray) -> Remainder:
        return Remainder.regressed(points, self._mean, self._covariance)

    def _hold(
        self, prior: Fitted | Surrogate, target: Whitened, mean: np.ndarray, covariance: np.ndarray
    ) -> None:
        self._prior, self._target, self._mean, self._covariance = prior, target, mean, covariance
        self._nodes, self._remainder, self._density = (
            None,
            None,
            prior if isinstance(prior, Surrogate) else None,
        )

    def _as_density(self) -> Prior:
        """The present belief of the first entries, in a form that can be evaluated anywhere."""
        if self._prior is not None:
            return self._prior
        return self._fitted(self._target_of(self._nodes, None)) if self._refitter else self.density

    def _fitted(self, target: Whitened) -> Fitted | Surrogate:
        quick = self._refitter and self._refitter.fit(target)
        return quick or self._family.fit(*target[:3])

    @property
    def _reach(self) -> float:
        """The fine grid spans at least this many standard deviations of the belief on each side."""
        return 8.0

    def _integrate(
        self, prior: Prior, likelihood: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> tuple[Nodes, float]:
        """The nodes of a density, times a likelihood given as its log, and the log of their mass."""

        def log_density(points: np.ndarray) -> np.ndarray:
            return prior.logpdf(points) + likelihood(points) if likelihood else prior.logpdf(points)

        k, order, target = self._axes, self._family.order, self._target
        scale = target.scale if target else require_positive_definite(self._covariance[:k, :k], _STATE)
        if not self._refitter:
            return integrate(log_density, self._mean[:k], scale, self._reach)
        is_smooth = prior.smooth if isinstance(prior, Fitted) else isinstance(prior, Gaussian)
        doublings = (order > 4) + (0 if is_smooth else (0, 2, 1)[k - 1])
        return integrate_on_lattice(log_density, self._mean[:k], scale, order, doublings)

    def _predict_as_published(self, nodes: Nodes, arguments: tuple[Any, ...]) -> None:
        """With each power up to the order, a linear image of a noise has moments beyond the family's."""
        noise, moved = (
            self._model.process_noise,
            nodes._replace(points=self._model.move(nodes.points, arguments)),
        )
        if (gains := self._model.process_gains(nodes.points, arguments)) is not None:
            if len(gains) > 1:
                raise ModelError(
                    "process_scale depends on the state, which the published filters do not allow; "
                    "use a MomentFilter in its default mode"
                )
            noise = Scaled(noise, as_matrices(gains)[0])
        target = self._target_of(moved, noise)
        self._hold(self._surrogate(target, moved, noise), target, target.mean, target.covariance)

    def _target_of(self, nodes: Any, noise: Distribution | None) -> Whitened:
        """The moments of the nodes, plus in paper mode those of a noise."""
        if self._predictor:
            return self._predictor.of_nodes(nodes.points, nodes.masses)
        with np.errstate(over="ignore", invalid="ignore"):
            centre, covariance = mean_and_covariance(nodes.points, nodes.masses)
        if noise is not None:
            covariance = covariance + noise.covariance
        scale = require_positive_definite(covariance, _STATE)
        whiten, family = np.linalg.inv(scale), self._family
        moments = family.moments_of((nodes.points - centre) @ whiten.T, nodes.masses)
        if noise is not None:
            moments = family.convolve(moments, noise.central_moments(family, whiten))
            centre = centre + noise.mean
        return Whitened(moments, centre, scale, covariance)

    def _surrogate(self, target: Whitened, nodes: Any, noise: Distribution | None) -> Surrogate:
        """The density with the target's moments. A subclass may read more from the nodes and the noise."""
        return self._family.fit(*target[:3])
