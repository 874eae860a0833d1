"""Models that a user of the library might bring, each with a way to simulate it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from moment_localizer.filters.model.state_space import CheckedModel, StateSpaceModel
from moment_localizer.simulation.gumbel import LANDMARKS, START

_SQUARE = np.array([[-6.0, -5.0], [7.0, -4.0], [5.0, 6.0], [-5.0, 7.0]])
_ROOM = np.column_stack([_SQUARE, [-4.0, 5.0, -5.0, 4.0]])
_LINE = np.array(list(LANDMARKS.values()))[:, :2] - START[:2]
_NOISES = {
    "Gumbel": stats.gumbel_r(0, 0.25),
    "exponential": stats.expon(0, 0.3),
    "uniform": stats.uniform(-0.5, 1.0),
}


class Problem(NamedTuple):
    """A model and the options of its `MomentFilter`. ``sense`` draws the measurement of an own likelihood."""

    model: StateSpaceModel
    options: dict[str, Any] = {}  # noqa: RUF012
    sense: Callable[[np.ndarray, np.random.Generator], Any] | None = None

    def measurements(self, steps: int, rng: np.random.Generator) -> list[Any]:
        """Those of one run. Each follows a move, whose argument is the step's number."""
        model, found = CheckedModel(self.model), []
        state = model.initial.sample(1, rng)
        for step in range(steps):
            gains, noise = model.process_gains(state, (step,)), model.process_noise.sample(1, rng)
            state = model.move(state, (step,)) + (noise if gains is None else gains * noise)
            if self.sense:
                found.append(self.sense(state[0], rng))
                continue
            expected = np.ravel(self.model._h(state))
            gains = model.measurement_gains(state, (), len(expected))
            noise = model.measurement_noise(len(expected)).sample(1, rng)
            found.append(expected + (noise if gains is None else gains * noise)[0])
        return found


def _ranges(anchors: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Written by columns, as NumPy is fastest with many states."""

    def distances(x: np.ndarray) -> np.ndarray:
        return np.sqrt(sum(np.square(x[:, a] - anchors[:, a, None]) for a in range(anchors.shape[1]))).T

    return distances


def _unicycle(x: np.ndarray, _step: int) -> np.ndarray:
    return np.column_stack([x[:, 0] + 0.4 * np.cos(x[:, 2]), x[:, 1] + 0.4 * np.sin(x[:, 2]), x[:, 2] + 0.3])


def _coasting(x: np.ndarray, _step: int) -> np.ndarray:
    return np.column_stack([x[:, 0] + x[:, 2], x[:, 1] + x[:, 3], 0.8 * x[:, 2], 0.8 * x[:, 3]])


def problems() -> dict[str, Problem]:
    """By name. Few moments do worst on two sharp peaks, and on edges that a slow drift does not blur."""
    found, plane, gumbel = {}, _ranges(_SQUARE), _NOISES["Gumbel"]

    def add(name: str, h: Any, noise: Any, start: Any, drift: Any = 0.15, f: Any = None, **more: Any) -> None:
        options = {"axes": more.pop("axes")} if "axes" in more else {}
        laws = {"process_noise": stats.norm(0, drift), "initial": stats.norm(0, start)}
        model = StateSpaceModel(f or (lambda x, _: 0.95 * x), h, measurement_noise=noise, **laws, **more)
        found[name] = Problem(model, options)

    for label, h, start in (
        ("1-D", lambda x: x, 0.7),
        ("2-D", plane, [0.7] * 2),
        ("3-D", _ranges(_ROOM), [0.7] * 3),
    ):
        for law, noise in _NOISES.items():
            add(f"{label}, {law}", h, noise, start)
    add("1-D, exponential, slow drift", lambda x: x, _NOISES["exponential"], 0.7, 0.02)
    add("2-D, uniform, slow drift", plane, _NOISES["uniform"], [0.7] * 2, 0.02)
    add("2-D, the Gumbel task", _ranges(_LINE), gumbel, [2.0] * 2, 0.1, lambda x, _: x + 1.0)
    add("2-D, one range", _ranges(_SQUARE[:1] / 2), gumbel, [0.7] * 2)
    add("3-D unicycle, exponential", plane, _NOISES["exponential"], [0.7, 0.7, 0.3], [0.05] * 3, _unicycle)
    add("3-D unicycle, Gumbel", plane, gumbel, [0.7, 0.7, 0.3], [0.05] * 3, _unicycle)
    add(
        "2-D, noises that grow",
        plane,
        gumbel,
        [0.7] * 2,
        process_scale=lambda x, _: np.sqrt(1 + x * x),
        measurement_scale=lambda x: 0.1 + plane(x) / 8,
    )
    found["1-D counts, own likelihood"] = Problem(
        StateSpaceModel.from_likelihood(
            lambda x, _: 0.95 * x,
            lambda x, count: count * x[:, 0] - 3 * np.exp(x[:, 0]),
            process_noise=stats.norm(0, 0.3),
            initial=stats.norm(),
        ),
        sense=lambda x, rng: rng.poisson(3 * np.exp(x[0])),
    )
    add(
        "1-D growth, two peaks",
        lambda x: x * x / 20,
        stats.norm(),
        2.0,
        np.sqrt(10),
        lambda x, step: x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * step),
    )
    add(
        "2-D and 2 speeds, Gumbel",
        plane,
        gumbel,
        [0.7, 0.7, 0.2, 0.2],
        [0.05, 0.05, 0.1, 0.1],
        _coasting,
        axes=2,
    )
    add(
        "3-D unicycle and 4 biases, Gumbel",
        lambda x: plane(x) + x[:, 3:],
        gumbel,
        [0.7, 0.7, 0.3, *[0.2] * 4],
        [0.05] * 3 + [0.01] * 4,
        lambda x, step: np.hstack([_unicycle(x, step), x[:, 3:]]),
        axes=3,
    )
    for name in ("1-D, exponential, slow drift", "1-D growth, two peaks"):
        found[f"{name}, order 8"] = found[name]._replace(options={"order": 8})
    return found
