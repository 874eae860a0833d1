"""A robot starts at (-6, -6), moves by (1, 1) plus N(0, 0.1^2 I), and reads four ranges with Gumbel noise.

As published, the particles start from N((-6, -6), 5^2 I) and all other filters from N((-6, -6), 2^2 I), and
the UKF takes the noise for N(0, 0.35^2). The fair UKF is given its true mean and variance. Medians are
checked, since a rare lost track rules the RMSE. The distance from the exact posterior mean separates good
filters far better.
"""

import functools

import numpy as np
from scipy import stats

from moment_localizer.filters.grid import GridFilter
from moment_localizer.filters.model.state_space import StateSpaceModel
from moment_localizer.filters.moment.filter import MomentFilter
from moment_localizer.filters.particle.filter import ParticleFilter
from moment_localizer.filters.unscented import UnscentedFilter
from moment_localizer.simulation.gumbel import LANDMARKS, MOTION_STDDEV, START, STEPS
from moment_localizer.studies.densities_2d import SOURCE as SOURCE
from moment_localizer.studies.record import Record
from moment_localizer.studies.tracking import Tracks

RUNS = 50

_PLACES = np.array(list(LANDMARKS.values()))[:, :2]
_GUMBEL = stats.gumbel_r(0, 0.25)
_EXPECTED = {"particles": (0.151, 0.045), "UKF as published": (0.265, 0.08), "fair UKF": (0.170, 0.05)}


def _ranges(x: np.ndarray) -> np.ndarray:
    return np.hypot(x[:, :1] - _PLACES[:, 0], x[:, 1:] - _PLACES[:, 1])


_model = functools.partial(
    StateSpaceModel,
    lambda x: x + 1,
    _ranges,
    process_noise=stats.norm(0, MOTION_STDDEV),
    measurement_noise=_GUMBEL,
    initial=stats.norm(START[:2], 2),
)


def run(record: Record) -> None:
    tracks, model = Tracks(), _model()
    wide, gaussian = _model(initial=stats.norm(START[:2], 5)), _model(measurement_noise=stats.norm(0, 0.35))
    for number in record.each(range(record.runs)):
        rng = record.rng(number)
        truth = np.cumsum(np.vstack([START[:2], rng.normal(1, MOTION_STDDEV, (STEPS - 1, 2))]), axis=0)
        measurements = _ranges(truth) + _GUMBEL.rvs((STEPS, len(_PLACES)), rng)
        filters = {
            "exact": GridFilter(model, 0.08),
            "paper mode": MomentFilter(model, mode="paper"),
            "default mode": MomentFilter(model),
            "particles": ParticleFilter(wide, resample_below=1, seed=rng),
            "particles from the same start": ParticleFilter(model, resample_below=1, seed=rng),
            "UKF as published": UnscentedFilter(gaussian),
            "fair UKF": UnscentedFilter(model),
        }
        tracks.follow(filters, measurements, truth)
    for name in filters:
        median = np.median(tracks.errors(name)[:, -1])
        record.add(f"{name}: median final error", median, None, *_EXPECTED.get(name, (None, None)))
        record.add(f"{name}: final RMSE", tracks.rmse(name)[-1])
        if name.endswith("mode"):
            ratio = median / np.median(tracks.errors("particles")[:, -1])
            record.add(f"{name}: median over the particles'", ratio, None, 1, 0.2)
        if name != "exact":
            distance = np.sqrt(np.mean(tracks.errors(name, "exact")[:, 4:] ** 2))
            record.add(f"{name}: RMS distance from the exact mean from step 5", distance)
    tracks.write(record, {"paper mode": 6.8})
