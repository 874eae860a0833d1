"""Where the moments matter: short drives on sites that bend or skew the posterior.

Each drive is drawn from the model that the filters are told, so the exact posterior mean is the best estimate
that there is. A bootstrap filter of very many particles, which shares no code with ours, stands in for it.
"""

import cmath
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from moment_localizer.base.records import Difference, Point, Range, Record, SpatialOdometry
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.cases import starting_at
from moment_localizer.evaluation.metrics import score
from moment_localizer.evaluation.run import Track
from moment_localizer.localizer.localizer import Localizer
from moment_localizer.simulation import gumbel

FILTERS = {
    "moment": ("moment", {}),
    "moment order=2": ("moment", {"order": 2}),
    "particle": ("particle", {}),
    "ukf": ("ukf", {}),
}
RIVALS = "particle", "ukf"

_STEPS, _SETTLED = 20, 5  # Of a second each, and the first that is scored.
_AHEAD, _RISE = 0.5, 0.02  # m in a step.
_SLIP, _TWIST = 0.05, 0.03  # m on each axis and rad: the noise of a step.
_START_STDDEV, _START_YAW_STDDEV = 1.0, 0.3
_PARTICLES, _FEWEST = 500_000, 0.04  # At the start of each of the reference's two runs, and a share of it.
_RESAMPLINGS = 1000
_GUMBEL_SCALE = math.sqrt(6.0) / math.pi
_WIDE_SHARE, _WIDE = 0.09, 3.0  # The `robust` law: so many readings are so many times as wide.


class Scene(NamedTuple):
    """Anchors about a robot that sets out from near the origin along x, and turns by ``turn`` in each step.

    Attributes:
        law: Of the noise, whose scale is ``stddev``. Time differences always have the `robust` one.
    """

    anchors: Sequence[Point]
    turn: float = 0.1
    law: str = "gaussian"
    stddev: float = 0.15
    has_differences: bool = False
    has_height: bool = False

    def settings(self, seed: int) -> Settings:
        """Those that describe it, with the point estimate that has the least squared error."""
        values: dict[str, Any] = {"state": "pose", "seed": seed, "estimate_height": self.has_height}
        values |= {"initial_position_stddev": _START_STDDEV, "initial_yaw_stddev": _START_YAW_STDDEV}
        values |= {
            "position_noise_per_second": _SLIP,
            "yaw_noise_per_second": _TWIST,
            "learn_yaw_noise": False,
        }
        values["initial_pose.z"] = 1e-9  # Exactly 0 would stand for none.
        values |= dict.fromkeys(("range_stddev", "difference_stddev", "min_range_stddev"), self.stddev)
        return gumbel.SETTINGS.updated(values | starting_at(0.0, 0.0, 0.0) | {"range_noise": self.law})

    def started(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(4, count) draws of x, y, z and yaw."""
        deviations = _START_STDDEV, _START_STDDEV, _START_STDDEV * self.has_height, _START_YAW_STDDEV
        return np.array(deviations, np.float32)[:, None] * rng.standard_normal((4, count), np.float32)

    def move(self, states: np.ndarray, rng: np.random.Generator) -> None:
        """One step. The heading takes a random walk, of which the way has the average."""
        slip_x, slip_y, slip_z, twist, sway = rng.standard_normal((5, states.shape[1]), np.float32)
        course = states[3] + 0.5 * self.turn + _TWIST * (0.5 * twist + sway / math.sqrt(12.0))
        states[0] += _AHEAD * np.cos(course) + _SLIP * slip_x
        states[1] += _AHEAD * np.sin(course) + _SLIP * slip_y
        states[2] += (_RISE + _SLIP * slip_z) * self.has_height
        states[3] += self.turn + _TWIST * twist

    def expected(self, states: np.ndarray) -> np.ndarray:
        """(readings, count) what each state would read without noise."""
        x, y, z, _ = states
        distances = np.sqrt([(x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 for a, b, c in self.anchors])
        return distances - np.roll(distances, 1, axis=0) if self.has_differences else distances

    def noise(self, rng: np.random.Generator) -> np.ndarray:
        count = len(self.anchors)
        if self.law == "gumbel":
            return rng.gumbel(0.0, _GUMBEL_SCALE * self.stddev, count)
        is_wide = rng.random(count) < _WIDE_SHARE * (self.law == "robust")
        return rng.normal(0.0, self.stddev * np.where(is_wide, _WIDE, 1.0))

    def log_likelihood(self, errors: np.ndarray) -> np.ndarray:
        """Of each error, but for a constant."""
        z = errors / self.stddev
        if self.law == "gumbel":
            return -z / _GUMBEL_SCALE - np.exp(np.minimum(-z / _GUMBEL_SCALE, 30.0))
        if self.law == "robust":
            odds = (1.0 - _WIDE_SHARE) * _WIDE / _WIDE_SHARE
            return np.log1p(odds * np.exp(0.5 * (_WIDE**-2 - 1.0) * z * z)) - 0.5 * (z / _WIDE) ** 2
        return -0.5 * z * z


def _box(x: float, y: float, width: float, depth: float, z: float = 0.0) -> list[Point]:
    return [(x + a * width, y + b * depth, z) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]


SCENES = {
    "open hall": Scene(_box(-6.0, -4.0, 20.0, 14.0)),
    "skewed noise": Scene(_box(-6.0, -4.0, 20.0, 14.0), law="gumbel", stddev=0.6),
    "two anchors": Scene([(-5.0, 1.0, 0.0), (12.0, 3.0, 0.0)]),
    "one anchor": Scene([(3.0, 5.0, 0.0)]),
    "corridor": Scene([(-10.0, 1.0, 0.0), (-3.0, 1.2, 0.0), (14.0, 0.8, 0.0), (22.0, 1.0, 0.0)], turn=0.0),
    "clustered anchors": Scene(_box(2.0, -9.0, 0.6, 0.6)),
    "anchors in one plane": Scene(_box(-3.0, -3.0, 11.0, 12.0, 1.2), has_height=True),
    "differences from outside": Scene(_box(1.0, -10.0, 4.0, 4.0), law="robust", has_differences=True),
}


def drawn(scene: Scene, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One drive: (steps, 3) the true positions, and (steps, readings) what is read there."""
    state, places, values = scene.started(1, rng), [], []
    for _ in range(_STEPS):
        scene.move(state, rng)
        places.append(state[:3, 0].astype(float))
        values.append(scene.expected(state)[:, 0] + scene.noise(rng))
    return np.array(places), np.array(values)


def posterior_means(scene: Scene, values: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(steps, 3) by a bootstrap filter with systematic resampling.

    The first readings leave few of the ``count`` particles, so fewer and fewer are needed after them.
    """
    states, means = scene.started(count, rng), []
    for step, row in enumerate(values.astype(np.float32), 1):
        scene.move(states, rng)
        logs = scene.log_likelihood(row[:, None] - scene.expected(states)).sum(axis=0)
        weights = np.exp(np.maximum(logs - logs.max(), -60.0)).astype(float)
        weights /= weights.sum()
        means.append(states[:3] @ weights)
        kept = round(count * max((step + 1.0) ** -1.5, _FEWEST))
        marks = np.minimum((kept * weights.cumsum() + rng.random()).astype(int), kept)
        states = np.repeat(states, np.diff(marks, prepend=0), axis=1)
    return np.array(means)


def track_of(scene: Scene, values: np.ndarray, settings: Settings, filter: str) -> Track:
    """What a filter makes of one drive, with a row for each step."""
    names, place = [f"A{number}" for number in range(len(scene.anchors))], 0j
    records: list[Record] = [SpatialOdometry(0.0, 0.0, 0.0, 0.0, z=0.0)]
    for step, row in enumerate(values.tolist(), 1):
        t, place = float(step), place + cmath.rect(_AHEAD, (step - 0.5) * scene.turn)
        for number, (name, value) in enumerate(zip(names, row, strict=True)):
            other = names[number - 1]
            records.append(
                Difference(t, name, other, value) if scene.has_differences else Range(t, name, value)
            )
        records.append(SpatialOdometry(t, place.real, place.imag, step * scene.turn, z=step * _RISE))
    localizer = Localizer(dict(zip(names, scene.anchors, strict=True)), settings, filter)
    return Track.of([estimate for estimate in localizer.add(*records) if estimate.t > 0.0])


def measure(runs: int, progress: Callable[[], object]) -> dict[str, Any]:
    """For each of `SCENES`, over ``runs`` seeds. Each figure comes with the ends of its 90% interval.

    ``rmse`` is from the truth and ``distance`` from the reference's mean, both in space. The latter is the
    median run's, since even the reference now and then loses a light mirror image. Its own ``distance`` is
    half of that between its two runs. ``ratio`` is the moment filter's RMSE over that of the better of the
    `RIVALS`, on the same drives.
    """
    found = {}
    for name, scene in SCENES.items():
        found[name] = _summed_up(np.array([_run(scene, seed) for seed in range(runs)]))
        progress()
    return {"runs": runs, "scenes": found}


def _run(scene: Scene, seed: int) -> list[tuple[float, float, float]]:
    """For each of `FILTERS` and then the reference: the two mean squares, and the coverage."""
    rng, scored = np.random.Generator(np.random.SFC64(seed)), slice(_SETTLED - 1, None)
    truth, values = drawn(scene, rng)
    one, other = (posterior_means(scene, values, _PARTICLES, rng) for _ in range(2))
    exact, rows = 0.5 * (one + other), []

    def squares(places: np.ndarray) -> tuple[float, float]:
        distance, error = (np.square(places - aim)[scored].sum(axis=1).mean() for aim in (exact, truth))
        return distance, error

    for filter, changes in FILTERS.values():
        track = track_of(scene, values, scene.settings(seed).updated(changes), filter)
        places = np.column_stack([track.poses[:, :2], track.heights_or_zeros[:, 0]])
        result = score(
            (places - truth)[scored, :2], track.covariances[scored, :2, :2], track.error_radius[scored]
        )
        assert result
        rows.append((*squares(places), result.coverage))
    return [*rows, (squares(one)[0], squares(exact)[1], math.nan)]


def _summed_up(rows: np.ndarray) -> dict[str, Any]:
    """Of (runs, filters + 1, 3) from `_run`. The intervals come from resampling the runs."""
    runs, labels = len(rows), [*FILTERS, "reference"]
    picks = np.vstack([np.arange(runs), np.random.default_rng(0).integers(runs, size=(_RESAMPLINGS, runs))])
    means = rows[picks].mean(axis=1) ** [0.5, 0.5, 1.0]
    means[..., 0] = np.sqrt(np.median(rows[picks, :, 0], axis=1))

    def with_interval(values: np.ndarray) -> list[float] | None:
        return (
            None if np.isnan(values[0]) else [float(values[0]), *np.percentile(values[1:], [5, 95]).tolist()]
        )

    filters: dict[str, Any] = {label: {} for label in labels}
    for (row, label), (column, key) in itertools.product(
        enumerate(labels), enumerate(("distance", "rmse", "coverage"))
    ):
        filters[label][key] = with_interval(means[:, row, column])
    rival = min(map(labels.index, RIVALS), key=lambda row: means[0, row, 1])
    return {"filters": filters, "ratio": with_interval(means[:, 0, 1] / means[:, rival, 1])}
