"""Whatever a model does wrong, every filter names the cause and goes on as if the call had not been made."""

import functools
import pickle

import numpy as np
import pytest
from scipy import stats

from moment_localizer import (
    GridFilter,
    LogMomentFilter,
    ModelError,
    MomentFilter,
    ParticleFilter,
    StateSpaceModel,
    UnscentedFilter,
)
from test.support.library import scalar_model

FILTERS = {
    "moment": MomentFilter,
    "log": LogMomentFilter,
    "unscented": UnscentedFilter,
    "grid": functools.partial(GridFilter, spacing=0.05),
    **{
        name: functools.partial(ParticleFilter, particles=200, proposal=name, resample_below=1, seed=0)
        for name in ("bootstrap", "emm", "upf")
    },
}


def spoil_and_return_nan(x):
    x[:] = np.nan
    return x


FAULTS = [
    (spoil_and_return_nan, "NaN or infinity"),
    (lambda x: np.where(x > 0.5, np.inf, x), "NaN or infinity"),
    (lambda x: x.T, "returned shape"),
    (lambda x: None, "returned shape"),
    (lambda x: x + 1j, "real numbers"),
]


@pytest.mark.parametrize("name", FILTERS)
def test_a_fault_leaves_the_filter_as_it_was(name):
    def apply(x, function=np.positive):
        return function(x)

    tried, untouched = (FILTERS[name](scalar_model(apply, apply)) for _ in range(2))
    for _ in range(2):
        for fault, cause in FAULTS:
            with pytest.raises(ModelError, match=f"f .*{cause}"):
                tried.predict(fault)
        tried.predict()
        untouched.predict()
        for fault, cause in FAULTS:
            with pytest.raises(ModelError, match=f"h .*{cause}"):
                tried.update(0.5, fault)
        for y in (np.nan, [1, 2], [], "one", None, [[1.0]]):
            with pytest.raises(ModelError, match="the measurement"):
                tried.update(y)
        assert tried.update(0.5) == untouched.update(0.5)
        np.testing.assert_equal((tried.mean, tried.covariance), (untouched.mean, untouched.covariance))


@pytest.mark.parametrize("name", [name for name in FILTERS if name != "unscented"])
def test_an_impossible_measurement_is_refused(name):
    estimator = FILTERS[name](scalar_model(h=np.tanh, measurement_noise=stats.uniform(-0.5, 1)))
    with pytest.raises(ModelError, match="impossible at every state"):
        estimator.update(3.0)


@pytest.mark.parametrize("name", FILTERS)
def test_what_a_filter_returns_is_a_copy(name):
    estimator = FILTERS[name](scalar_model())
    estimator.mean[:] = estimator.covariance[:] = np.nan
    assert np.isfinite(estimator.mean + estimator.covariance).all()


@pytest.mark.parametrize("name", FILTERS)
def test_only_a_model_is_taken(name):
    with pytest.raises(ModelError, match="give a StateSpaceModel"):
        FILTERS[name](np.sin)


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_can_be_pickled_in_mid_run(name):
    estimator = FILTERS[name](scalar_model(np.sin, np.positive, measurement_noise=stats.gumbel_r()))
    estimator.update(0.5)
    estimator.predict()
    assert pickle.loads(pickle.dumps(estimator)).update(1.0) == estimator.update(1.0)


def own(log_likelihood, initial=stats.gamma(6)):  # noqa: B008
    return StateSpaceModel.from_likelihood(abs, log_likelihood, process_noise=stats.norm(), initial=initial)


@pytest.mark.parametrize(
    ("make", "tolerance"),
    [
        (MomentFilter, 1e-4),
        (LogMomentFilter, 1e-4),
        (FILTERS["grid"], 1e-4),
        (functools.partial(ParticleFilter, particles=50_000, seed=0), 0.03),
    ],
)
def test_a_likelihood_of_ones_own_gives_the_conjugate_posterior(make, tolerance):
    def counted(x, reading, hours):
        return np.where(x > 0, stats.poisson.logpmf(reading["count"], hours * abs(x)), -np.inf)

    estimator = make(own(counted))
    evidence = estimator.update({"count": 9}, 2.0)
    assert evidence == pytest.approx(stats.nbinom(6, 1 / 3).logpmf(9), abs=tolerance)
    assert (estimator.mean[0], estimator.covariance[0, 0]) == pytest.approx((15 / 3, 15 / 9), abs=tolerance)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, y: 0.0, "one value for each state"),
        (lambda x, y: np.hstack([x, x]), "summed over"),
        (lambda x, y: np.where(x > 5, np.nan, 0), "NaN or infinity at the state"),
        (lambda x, y: x * 0 - np.inf, "impossible"),
    ],
)
def test_a_faulty_likelihood_is_named(function, cause):
    with pytest.raises(ModelError, match=cause):
        MomentFilter(own(function)).update(1)


def test_filters_that_need_h_refuse_a_likelihood():
    with pytest.raises(ModelError, match="log_likelihood is 3"):
        own(3)
    for name in ("unscented", "emm"):
        with pytest.raises(ModelError, match="needs h"):
            FILTERS[name](own(np.add))
