"""Sequential importance sampling with systematic resampling.

A particle drawn from a proposal ``pi`` has its weight multiplied by ``p(y | x) p(x | parent) / pi(x)``. The
noises enter that ratio with their true densities, so every proposal converges to the same posterior.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.checks import (
    real_array,
    require_choice,
    require_positive_definite,
    whole_number,
)
from moment_localizer.filters.model.scaling import amplified
from moment_localizer.filters.model.state_space import CheckedModel, StateSpaceModel
from moment_localizer.filters.particle.proposals import PROPOSALS, condition, make_rule
from moment_localizer.moments.quadrature import mean_and_covariance, normalise


class _Cloud(NamedTuple):
    """Weighted particles.

    Attributes:
        points: (n, d) the states.
        roots: (d, d, n) the factors of the particles' own covariances, for ``upf``.
        centres: (n, d) ``f`` of the parents, from a prediction until the update that draws the states anew.
        spread: (s, n, d) ``f`` of the parents' sigma points, for ``upf`` over the same time.
    """

    points: np.ndarray
    weights: np.ndarray
    roots: np.ndarray | None = None
    centres: np.ndarray | None = None
    spread: np.ndarray | None = None


class ParticleFilter:
    """A particle filter for states of any dimension. A call that raises leaves it as it was.

    Args:
        model: The system. Every proposal but ``bootstrap`` needs noises with a density and a covariance.
        particles: How many.
        proposal: ``bootstrap`` draws from the motion alone. ``emm``, ``lin``, ``ghq``, ``juq`` and ``upf``
            also look at the measurement, which pays when it is sharper than the process noise.
        degree: Of the Taylor polynomial of ``emm``, 1 to 6. It is exact for a polynomial ``h`` up to this.
        resample_below: Resample before a prediction if `effective_size` is under this share of the particles.
        seed: A number or a NumPy generator. The same seed gives the same results.
    """

    def __init__(
        self,
        model: StateSpaceModel,
        particles: int = 5000,
        *,
        proposal: str = "bootstrap",
        degree: int = 2,
        resample_below: float = 0.5,
        seed: Any = None,
    ) -> None:
        self._model = CheckedModel(model)
        count, dimension = whole_number(particles, "the number of particles", 1), model.dimension
        require_choice(proposal, "the proposal", PROPOSALS)
        require_choice(whole_number(degree, "the degree", 1), "the degree", range(1, 7))
        share = real_array(resample_below, "resample_below")
        if share.shape or not 0 <= share <= 1:
            raise ModelError(
                f"resample_below is {resample_below!r}; give a share from 0 (never) to 1 (always)"
            )
        self._least_size = float(share) * count
        try:
            self._rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise ModelError(f"the seed is {seed!r}; give a whole number that is not negative") from None
        self._rule = None if proposal == "bootstrap" else make_rule(proposal, dimension, degree)
        if self._rule is not None:
            noise = self._model.process_noise
            if self._model.has_own_likelihood or self._model.has_scales:
                raise ModelError(
                    f"the proposal {proposal!r} needs h, and noises of a fixed scale; use 'bootstrap'"
                )
            if not noise.has_density:
                raise ModelError(
                    f"the proposal {proposal!r} needs a continuous process noise; use 'bootstrap'"
                )
            root = require_positive_definite(noise.covariance, "the covariance of the process noise")
            self._node_offsets = (noise.mean + self._rule.nodes[:, -dimension:] @ root.T)[:, None]
            self._stencil_offsets = (noise.mean + self._rule.stencil[:, -dimension:] @ root.T)[:, None]
        roots = np.repeat(np.eye(dimension)[..., None], count, axis=2) if proposal == "upf" else None
        self._cloud = _Cloud(self._model.initial.sample(count, self._rng), np.full(count, 1 / count), roots)

    @property
    def points(self) -> np.ndarray:
        """The particles, shape (n, d)."""
        return self._cloud.points.copy()

    @property
    def weights(self) -> np.ndarray:
        """Their weights, shape (n,), which sum to one."""
        return self._cloud.weights.copy()

    @property
    def mean(self) -> np.ndarray:
        return self._cloud.weights @ self._cloud.points

    @property
    def covariance(self) -> np.ndarray:
        return mean_and_covariance(self._cloud.points, self._cloud.weights)[1]

    @property
    def effective_size(self) -> float:
        """``1 / sum(weights^2)``: about how many equally weighted particles these are worth."""
        return float(1 / (self._cloud.weights @ self._cloud.weights))

    def predict(self, *arguments: Any) -> None:
        """Move by ``f(x, *arguments)`` and add the process noise."""
        state = self._rng.bit_generator.state
        try:
            self._cloud = self._moved(arguments)
        except BaseException:
            self._rng.bit_generator.state = state
            raise

    def update(self, y: Any, *arguments: Any) -> float:
        """Condition on the measurement ``y``, and return its log density."""
        measurement, state = self._model.measurement(y), self._rng.bit_generator.state
        try:
            points, roots, logs = self._drawn(measurement, arguments)
            with np.errstate(divide="ignore"):
                logs = logs + np.log(self._cloud.weights)
            weights, evidence = normalise(logs + self._model.log_likelihood(points, measurement, arguments))
        except BaseException:
            self._rng.bit_generator.state = state
            raise
        self._cloud = _Cloud(points, weights, roots)
        return evidence

    def _moved(self, arguments: tuple[Any, ...]) -> _Cloud:
        points, weights, roots = self._cloud[:3]
        count, dimension = points.shape
        if self.effective_size < self._least_size:
            ends = np.ceil(count * np.cumsum(weights)[:-1] - self._rng.random())  # Of each one's children.
            parents = np.bincount(ends.astype(np.intp), minlength=count)[:count].cumsum()
            points, weights = points.take(parents, axis=0), np.full(count, 1 / count)
            roots = None if roots is None else roots.take(parents, axis=2)
        spread = None
        if self._rule is None or roots is None:
            centres = self._model.move(points, arguments)
        else:
            sigma = points + np.einsum("sj,ijn->sni", self._rule.nodes[:, :dimension], roots)
            spread = self._model.move(sigma.reshape(-1, dimension), arguments).reshape(sigma.shape)
            centres = spread[0]
        gains, noise = self._model.process_gains(points, arguments), self._model.process_noise
        draws = noise.sample(count, self._rng)
        moved = centres + (draws if gains is None else amplified(gains, draws))
        return _Cloud(moved, weights, roots, centres, spread)

    def _drawn(self, y: np.ndarray, arguments: tuple[Any, ...]) -> tuple[np.ndarray, np.ndarray | None, Any]:
        """States from the proposal, their own covariances, and ``log p(x | parent) - log pi(x)``."""
        cloud, rule = self._cloud, self._rule
        if rule is None or cloud.centres is None:
            return cloud.points, cloud.roots, 0.0
        (count, dimension), size = cloud.points.shape, len(y)
        noise = self._model.measurement_noise(size)
        centres = cloud.centres if cloud.spread is None else cloud.spread
        stencil = (centres + self._stencil_offsets).reshape(-1, dimension)
        values = self._model.observe(stencil, arguments, size).reshape(len(rule.stencil), -1)
        if rule.expansion is not None:
            values = values[0] + rule.expansion @ (values - values[0])
        joint = np.empty((size + dimension, len(rule.nodes), count))
        joint[:size] = values.reshape(-1, count, size).transpose(2, 0, 1)
        joint[size:] = (centres + self._node_offsets).transpose(2, 0, 1)
        means, roots = condition(joint, rule.weights, noise.covariance, y - noise.mean)
        draws = self._rng.standard_normal((dimension, count))
        log_proposal = -(0.5 * draws * draws + np.log(roots.diagonal().T)).sum(axis=0)
        if not math.isfinite(log_proposal.sum()):
            raise ModelError(
                "the covariance of a particle's proposal is singular; "
                "give the measurement noise more variance, or use the proposal 'bootstrap'"
            )
        points = (means + np.einsum("ijn,jn->in", roots, draws)).T
        logs = self._model.process_noise.logpdf(points - cloud.centres) - log_proposal
        return points, None if cloud.roots is None else roots, logs + dimension / 2 * math.log(math.tau)
