"""A robot on a line starts at -7, moves by 1 plus N(0, 0.03^2), and reads its position with Gumbel noise.

The published Kalman filter takes that noise for N(0, 0.35^2), which has neither its mean nor its variance.
The fair one is given both.
"""

import functools

import numpy as np
from scipy import stats

from moment_localizer.filters.grid import GridFilter
from moment_localizer.filters.log_moment import LogMomentFilter
from moment_localizer.filters.model.state_space import StateSpaceModel
from moment_localizer.filters.moment.filter import MomentFilter
from moment_localizer.filters.particle.filter import ParticleFilter
from moment_localizer.filters.unscented import UnscentedFilter
from moment_localizer.studies.log_moments import SOURCE as SOURCE
from moment_localizer.studies.record import Record
from moment_localizer.studies.tracking import Tracks

RUNS = 50

_STEPS = 13
_GUMBEL = stats.gumbel_r(0, 0.25)
_model = functools.partial(
    StateSpaceModel,
    lambda x: x + 1,
    lambda x: x,
    process_noise=stats.norm(0, 0.03),
    measurement_noise=_GUMBEL,
)
_EXPECTED = {"exact": (0.0881, 0.03), "Kalman as published": (0.178, 0.04), "fair Kalman": (0.102, 0.035)}
_NEAR_EXACT = {"log moments": 0.03, "power moments": 0.05, "particles": 0.05}


def run(record: Record) -> None:
    tracks = Tracks()
    for number in record.each(range(record.runs)):
        rng = record.rng(number)
        truth = -7 + np.append(0, np.cumsum(rng.normal(1, 0.03, _STEPS - 1)))[:, None]
        measurements, start = truth + _GUMBEL.rvs(truth.shape, rng), stats.norm(rng.normal(-7, 1), 1)
        model = _model(initial=start)
        filters = {
            "exact": GridFilter(model, 0.01),
            "log moments": LogMomentFilter(model),
            "power moments": MomentFilter(model, mode="paper"),
            "particles": ParticleFilter(_model(initial=stats.uniform(-8, 16)), resample_below=1, seed=rng),
            "Kalman as published": UnscentedFilter(
                _model(initial=start, measurement_noise=stats.norm(0, 0.35))
            ),
            "fair Kalman": UnscentedFilter(model),
        }
        tracks.follow(filters, measurements, truth)
    for name in filters:
        final = tracks.rmse(name)[-1]
        record.add(f"{name}: final RMSE", final, None, *_EXPECTED.get(name, (None, None)))
        if name in _NEAR_EXACT:
            ratio = final / tracks.rmse("exact")[-1]
            record.add(f"{name}: final RMSE over the exact filter's", ratio, None, 1, _NEAR_EXACT[name])
    tracks.write(record, {"log moments": 1.08})
