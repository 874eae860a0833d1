"""A model in discrete time: ``x' = f(x) + process noise``, ``y = h(x) + measurement noise``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from moment_localizer.base.errors import ModelError
from moment_localizer.filters.model.adapters import as_distribution
from moment_localizer.filters.model.checks import finite_array, real_array
from moment_localizer.filters.model.distributions import Distribution
from moment_localizer.filters.model.scaling import gains_at


class StateSpaceModel:
    """What the library filters need to know of a system. One model can serve any number of filters.

    A distribution is a SciPy one with its parameters (``norm(0, 0.1)``, ``multivariate_normal(m, C)``), a
    list of independent ones, a `Discrete`, or a density of this package. A scalar noise stands for each
    component independently.

    Args:
        f: Moves states, shape (n, d) to (n, d). Further arguments are those given to ``predict``.
        h: The measurement without noise, shape (n, d) to (n, m), or to (n,) if m is 1. Further arguments are
            those given to ``update`` after the measurement; m may differ from one call to the next.
        process_noise: Continuous or discrete.
        measurement_noise: Continuous.
        initial: The distribution of the first state. It sets the dimension d.
        process_scale: Multiplies the process noise. It is called as ``f`` is, with the states before the
            move, and returns a number, factors of shape (d,), (n,) or (n, d), or matrices of shape (1, d, d)
            or (n, d, d).
        measurement_scale: Multiplies the measurement noise. It is called as ``h`` is, and returns a positive
            number, or such factors of shape (m,), (n,) or (n, m).
    """

    def __init__(
        self,
        f: Callable[..., Any],
        h: Callable[..., Any],
        *,
        process_noise: Any,
        measurement_noise: Any,
        initial: Any,
        process_scale: Callable[..., Any] | None = None,
        measurement_scale: Callable[..., Any] | None = None,
    ) -> None:
        self._f, self._h = _function(f, "f"), _function(h, "h")
        self._process_scale = None if process_scale is None else _function(process_scale, "process_scale")
        self._measurement_scale = (
            None if measurement_scale is None else _function(measurement_scale, "measurement_scale")
        )
        self._log_likelihood: Callable[..., Any] | None = None
        self._initial = as_distribution(initial, "the initial distribution")
        self._process_noise = as_distribution(process_noise, "the process noise", self.dimension)
        self._measurement_noise = measurement_noise
        self._measurement_noises: dict[int, Distribution] = {}

    @classmethod
    def from_likelihood(
        cls,
        f: Callable[..., Any],
        log_likelihood: Callable[..., Any],
        *,
        process_noise: Any,
        initial: Any,
        process_scale: Callable[..., Any] | None = None,
    ) -> "StateSpaceModel":
        """A model whose measurement is no function plus a noise, such as a count or a detection.

        Args:
            log_likelihood: Takes states (n, d), then all that is given to ``update``, unchanged. It returns
                ``log p(y | x)`` with shape (n,), and ``-inf`` where ``y`` is impossible.
        """
        own = _function(log_likelihood, "log_likelihood")
        model = cls(
            f,
            own,
            process_noise=process_noise,
            measurement_noise=None,
            initial=initial,
            process_scale=process_scale,
        )
        model._log_likelihood = own
        return model

    @property
    def dimension(self) -> int:
        """The length d of the state."""
        return self._initial.dimension


class CheckedModel:
    """The filters' view of a `StateSpaceModel`, which checks all that the user's functions return."""

    def __init__(self, model: StateSpaceModel) -> None:
        if not isinstance(model, StateSpaceModel):
            raise ModelError(f"the model is {model!r:.80}; give a StateSpaceModel")
        self._model = model
        self.dimension = model.dimension
        self.initial = model._initial
        self.process_noise = model._process_noise
        self.has_own_likelihood = model._log_likelihood is not None
        self.has_process_scale = model._process_scale is not None
        self.has_scales = self.has_process_scale or model._measurement_scale is not None

    def move(self, states: np.ndarray, arguments: tuple[Any, ...]) -> np.ndarray:
        """``f`` of each state, shape (n, d)."""
        return _call(self._model._f, "f", states, arguments, self.dimension, "the state")

    def observe(self, states: np.ndarray, arguments: tuple[Any, ...], size: int) -> np.ndarray:
        """``h`` of each state, shape (n, size)."""
        return _call(self._model._h, "h", states, arguments, size, "the measurement")

    def measurement_noise(self, size: int) -> Distribution:
        """The noise of a measurement with ``size`` components."""
        known = self._model._measurement_noises
        if size not in known:
            noise = as_distribution(self._model._measurement_noise, "the measurement noise", size)
            if not noise.has_density:
                raise ModelError("the measurement noise is discrete; give a continuous one")
            known[size] = noise
        return known[size]

    def process_gains(self, states: np.ndarray, arguments: tuple[Any, ...]) -> np.ndarray | None:
        """What multiplies the process noise, as `gains_at` gives it."""
        scale = self._model._process_scale
        return None if scale is None else gains_at(scale, "process_scale", states, arguments, self.dimension)

    def measurement_gains(
        self, states: np.ndarray, arguments: tuple[Any, ...], size: int
    ) -> np.ndarray | None:
        """The factors of the measurement noise, shape (n, size) or (1, size)."""
        if self._model._measurement_scale is None:
            return None
        gains = gains_at(self._model._measurement_scale, "measurement_scale", states, arguments, size)
        if gains.ndim > 2 or gains.min() <= 0:
            raise ModelError(
                "measurement_scale returned a matrix, or a factor that is not positive; "
                "return positive factors everywhere, since filters also try unlikely states"
            )
        return gains

    def measurement(self, y: Any) -> Any:
        """`as_measurement`, but a user's own likelihood takes anything."""
        return y if self.has_own_likelihood else as_measurement(y)

    def log_likelihood(self, states: np.ndarray, y: Any, arguments: tuple[Any, ...]) -> np.ndarray:
        """``log p(y | x)`` for each state, shape (n,)."""
        own = self._model._log_likelihood
        if own is None:
            return self.log_density_of(y, self.observe(states, arguments, len(y)), states, arguments)
        logs = real_array(own(states.copy(), y, *arguments), "what log_likelihood returns")
        if logs.shape not in ((len(states),), (len(states), 1)):
            raise ModelError(
                f"log_likelihood returned shape {logs.shape} for states of shape {states.shape}; "
                "return one value for each state, summed over the measurement's components"
            )
        if not logs.max() < np.inf:
            state = states[(logs < np.inf).argmin()]
            raise ModelError(
                f"log_likelihood returned NaN or infinity at the state {state.tolist()}; "
                "return a finite number, or -inf where the measurement is impossible"
            )
        return logs.reshape(-1)

    def log_density_of(
        self, y: np.ndarray, expected: np.ndarray, states: np.ndarray, arguments: tuple[Any, ...]
    ) -> np.ndarray:
        """`log_likelihood`, where ``h`` of the states is known to be ``expected``."""
        noise, gains = self.measurement_noise(len(y)), self.measurement_gains(states, arguments, len(y))
        residuals = np.subtract(y, expected, order="F")  # NumPy is slow along short rows.
        if gains is None:
            return noise.logpdf(residuals)
        residuals /= gains
        return noise.logpdf(residuals) - np.log(gains, order="F").sum(axis=1)


def as_measurement(y: Any) -> np.ndarray:
    """A number or a sequence of numbers, as shape (m,)."""
    array = finite_array(y, "the measurement")
    if array.ndim > 1 or array.size == 0:
        raise ModelError(f"the measurement has shape {array.shape}; give one number or a flat list of them")
    return array.reshape(-1)


def _function(given: Any, name: str) -> Callable[..., Any]:
    if not callable(given):
        raise ModelError(f"{name} is {given!r:.80}; give a function of states of shape (n, d)")
    return given


def _call(
    function: Callable[..., Any],
    name: str,
    states: np.ndarray,
    arguments: tuple[Any, ...],
    size: int,
    what: str,
) -> np.ndarray:
    # The copy keeps the filter's own states safe from a function that works in place.
    values = real_array(function(states.copy(), *arguments), f"what {name} returns")
    count = len(states)
    if values.shape != (count, size) and (size != 1 or values.shape != (count,)):
        raise ModelError(
            f"{name} returned shape {values.shape} for states of shape {states.shape}, and {what} has length "
            f"{size}; return shape {(count, size)}, with one row for each state"
        )
    values = values.reshape(count, size)
    if not np.isfinite(values).all():
        state = states[np.isfinite(values).all(axis=1).argmin()]
        raise ModelError(
            f"{name} returned NaN or infinity at the state {state.tolist()}; "
            "make it finite everywhere, since filters also try unlikely states"
        )
    return values
