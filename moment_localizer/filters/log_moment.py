"""The scalar filter with power and logarithmic moments of Wu and Lindquist (arXiv:2211.13383).

It is the power-moment filter with a numerator in its surrogate, which can give a sharper fit at the same
order. Logarithmic moments cannot be convolved as power moments can, so a prediction evaluates the predicted
density itself, ``int posterior(v) noise(x - f(v)) dv``, and in logs, since its far tails count.
"""

import math

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.distributions import Distribution
from moment_localizer.filters.model.state_space import CheckedModel, StateSpaceModel
from moment_localizer.filters.moment.filter import MomentFilter
from moment_localizer.moments.logarithmic import RationalSurrogate, fit_rational
from moment_localizer.moments.quadrature import Nodes, whole_axis
from moment_localizer.moments.refit import Whitened

_MOST_CUTS = 100


class LogMomentFilter(MomentFilter):
    """A `MomentFilter` in ``paper`` mode for a scalar state, whose surrogate is ``theta P / Q``.

    Its ``density`` also has ``numerator`` and ``unmatched_log``. Expect the latter to be far from zero at
    most steps: a positive ``P`` that matches them seldom exists.

    Args:
        model: The system. The process noise needs a density that is positive everywhere.
        order: The degree of ``P`` and of ``Q``: 2, 4, 6 or 8.
        reference_scale: The scale of the Gaussian ``theta`` in standard deviations of the belief.
    """

    def __init__(self, model: StateSpaceModel, *, order: int = 4, reference_scale: float = 1.5) -> None:
        checked = CheckedModel(model)
        if checked.dimension != 1:
            raise ModelError(f"the state has {checked.dimension} dimensions; above 1, use a MomentFilter")
        if not checked.process_noise.has_density:
            raise ModelError("logarithmic moments need a continuous process noise; use a MomentFilter")
        super().__init__(model, order=order, mode="paper", reference_scale=reference_scale)
        self._grid = whole_axis("gaussian", self._family.reference_scale, 301)

    @property
    def _reach(self) -> float:
        """The posterior must be known beyond the nodes of the next fit."""
        return 10.0 * self._family.reference_scale

    def _surrogate(self, target: Whitened, nodes: Nodes, noise: Distribution | None) -> RationalSurrogate:
        moments, mean, scale, _ = target
        x, points = mean[0] + scale[0, 0] * self._grid[0], nodes.points[:, 0]
        if noise is not None:
            logs = _log_convolution(x, points, nodes.logs, noise, nodes.discrete)
        elif not nodes.discrete:
            logs = np.interp(x, points, nodes.logs - np.log(np.gradient(points)))
        else:
            raise ModelError("a discrete start has no logarithmic moments; predict first")
        logs = logs + math.log(scale[0, 0])
        return fit_rational(moments, logs, self._grid, mean, scale, self._family.reference_scale)


def _log_convolution(
    x: np.ndarray, points: np.ndarray, logs: np.ndarray, noise: Distribution, atoms: bool
) -> np.ndarray:
    """The log density at ``x`` of the noise plus a variable with log masses ``logs`` on ``points``."""
    gaps = np.abs(np.diff(points)) / math.sqrt(noise.covariance[0, 0])
    ends = points + noise.mean[0]
    matters = (np.maximum(ends[1:], ends[:-1]) > x[0]) & (np.minimum(ends[1:], ends[:-1]) < x[-1])
    widest = np.max(gaps[matters], initial=0.0)
    if widest > 1 and not atoms:  # The noise would fall between the nodes, so interpolate more of them.
        if np.median(gaps[matters]) > _MOST_CUTS:
            raise ModelError(
                "the process noise is too narrow beside the belief for logarithmic moments; "
                "give it more spread, or use a MomentFilter"
            )
        cuts, index = min(math.ceil(widest), _MOST_CUTS), np.arange(len(points))
        between = np.linspace(0, index[-1], cuts * index[-1] + 1)
        points, logs = np.interp(between, index, points), np.interp(between, index, logs) - math.log(cuts)
    terms = noise.logpdf((x[:, None] - points).reshape(-1, 1)).reshape(len(x), -1) + logs
    peak = terms.max(axis=1)
    with np.errstate(invalid="ignore"):
        return peak + np.log(np.exp((terms - peak[:, None]).clip(-50)).sum(axis=1))
