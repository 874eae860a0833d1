"""The entries of a state beyond those that carry moments. They are normal given the first ones.

Write the state as ``(x, z)``, with k entries in ``x`` and r in ``z``. Given ``x``, ``z`` is
``zbar(x) + R e`` with ``e`` standard normal. At each node, ``f`` and ``h`` are taken as linear in ``e``, by
central differences, and ``e`` is summed out in closed form (Rao-Blackwellisation). After a prediction
``zbar`` is the linear regression of ``z`` on ``x``, and ``R`` is the same at every node.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.normal_parts import NormalParts, decoupled
from moment_localizer.filters.model.state_space import CheckedModel

_STEP = math.sqrt(3.0)  # Of the differences, in deviations. It also gives a quadratic its mean.
_PROBES = 48  # The nodes at which a function is first tried for slopes that differ.


class Remainder(NamedTuple):
    """The law of ``z`` at n nodes: whole ``states`` (n, d) with its means, and a ``covariance`` (r, r)."""

    states: np.ndarray
    covariance: np.ndarray

    @classmethod
    def regressed(cls, points: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> "Remainder":
        """At the (n, k) ``points``, for a state of this mean and covariance."""
        k = points.shape[1]
        slopes = np.linalg.solve(covariance[:k, :k], covariance[:k, k:])
        states = np.hstack([points, mean[k:] + (points - mean[:k]) @ slopes])
        return cls(states, covariance[k:, k:] - covariance[k:, :k] @ slopes)

    @property
    def root(self) -> np.ndarray:
        """(r, r) ``R``. It may be singular, and does not depend on the entries' units."""
        deviations = np.sqrt(self.covariance.diagonal().clip(0.0))
        units = np.where(deviations > 0.0, deviations, np.inf)
        variances, axes = np.linalg.eigh(self.covariance / units / units[:, None])
        return deviations[:, None] * (axes * np.sqrt(variances.clip(0.0)) @ axes.T)

    def linearised(self, function: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The mean (n, m) of a function of states at each node, and its slopes (r, n, m) by ``e``.

        Where a sample of the nodes all have the same slopes, as for a bias or a velocity, those serve for
        every node, and have shape (r, 1, m).
        """
        (count, dimension), rank = self.states.shape, len(self.covariance)
        steps = np.zeros((2, rank, 1, dimension))
        steps[0, :, 0, -rank:] = _STEP * self.root.T
        steps[1] = -steps[0]
        values = function(self.states)

        def changes_at(nodes: slice) -> np.ndarray:
            moved = function((self.states[nodes] + steps).reshape(-1, dimension))
            return moved.reshape(2, rank, -1, values.shape[1]) - values[nodes]

        changes = changes_at(slice(None, None, count // _PROBES + 1))
        rounding = 1e-9 * np.abs(changes).max(axis=(0, 1, 2)) + 1e-14 * np.abs(
            values[:: count // _PROBES + 1]
        )
        changes = (
            changes[:, :, :1]
            if (np.abs(changes - changes[:, :, :1]) <= rounding).all()
            else changes_at(slice(None))
        )
        return values + changes.sum(axis=(0, 1)) / (2 * _STEP**2), (changes[0] - changes[1]) / (2 * _STEP)

    def moved(
        self, model: CheckedModel, masses: np.ndarray, arguments: tuple[Any, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean (n, d) of ``f`` at each node, and its covariance (d, d) about those, on average."""
        points, slopes = self.linearised(lambda states: model.move(states, arguments))
        rows = slopes if slopes.shape[1] == 1 else slopes * np.sqrt(masses)[:, None]
        rows = rows.reshape(-1, model.dimension)
        return points, rows.T @ rows

    def observed(
        self, model: CheckedModel, y: Any, arguments: tuple[Any, ...]
    ) -> tuple[np.ndarray, Callable[[np.ndarray], "Remainder"]]:
        """``log p(y | x)`` at each node, and a function from their masses to the law of ``z`` given ``y``."""
        if model.has_own_likelihood:
            return self._own_likelihood(model, y, arguments), lambda _: self
        size, (count, _), rank = len(y), self.states.shape, len(self.covariance)
        values, slopes = self.linearised(lambda states: model.observe(states, arguments, size))
        if not slopes.any():
            return model.log_density_of(y, values, self.states, arguments), lambda _: self
        whiten, components = decoupled(model.measurement_noise(size))
        residuals, logs = y - values, np.full(count, np.log(whiten.diagonal()).sum())
        if (scales := model.measurement_gains(self.states, arguments, size)) is not None:
            residuals, slopes, logs = residuals / scales, slopes / scales, logs - np.log(scales).sum(axis=1)
        means, covariances = np.zeros((rank, count)), np.eye(rank)[:, :, None]
        for parts, residual, slope in zip(
            components, whiten @ residuals.T, np.tensordot(whiten, slopes, (1, 2)), strict=True
        ):
            gain = np.einsum("ijn,jn->in", covariances, slope)
            log, pull, bend = _blurred(
                parts, residual - (slope * means).sum(axis=0), (slope * gain).sum(axis=0)
            )
            logs, means, covariances = (
                logs + log,
                means + gain * pull,
                covariances + gain * bend * gain[:, None],
            )

        def given(masses: np.ndarray) -> Remainder:
            states, root = self.states.copy(), self.root
            states[:, -rank:] += (root @ means).T
            average = covariances @ masses if covariances.shape[2] > 1 else covariances[:, :, 0]
            return Remainder(states, root @ average @ root.T)

        return logs, given

    def _own_likelihood(self, model: CheckedModel, y: Any, arguments: tuple[Any, ...]) -> np.ndarray:
        logs, shifted = model.log_likelihood(self.states, y, arguments), self.states.copy()
        rank = len(self.covariance)
        shifted[:, -rank:] += self.root @ np.sqrt(np.arange(2.0, rank + 2) / rank)  # No sum of them cancels.
        if not np.allclose(model.log_likelihood(shifted, y, arguments), logs):
            raise ModelError(
                "the likelihood depends on entries beyond the first axes; "
                "put those entries first, or describe the measurement by h and a noise"
            )
        return logs


def _blurred(
    parts: NormalParts, residual: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log density ``l`` of a noise plus a normal error at each residual, with ``-l'`` and ``l''``.

    These two update the normal's mean and variance exactly (Masreliez, 1975).
    """
    precisions, offsets = 1.0 / (parts.variances + variance), residual - parts.means
    pulls = offsets * precisions
    logs = parts.log_weights + 0.5 * np.log(precisions / math.tau) - 0.5 * offsets * pulls
    if len(logs) == 1:
        return logs[0], pulls[0], -precisions[0]
    peak = logs.max(axis=0)
    shares = np.exp((logs - peak).clip(-60.0))
    total = shares.sum(axis=0)
    pull = np.einsum("cn,cn->n", shares, pulls) / total
    bend = np.einsum("cn,cn->n", shares, np.square(pulls - pull) - precisions) / total
    return peak + np.log(total), pull, bend
