import math

import numpy as np
import pytest

from moment_localizer.base.elementary import atan2, exp, sincos, wrapped


def test_exp_is_as_accurate_as_it_says():
    xs = np.linspace(-20.0, 20.0, 401)
    np.testing.assert_allclose([exp(x) for x in xs], np.exp(xs), rtol=1e-8)


def test_exp_rises_and_is_never_zero_or_infinite():
    values = [exp(x) for x in (-math.inf, *np.linspace(-199.0, 199.0, 200), math.inf)]
    assert (np.diff(values) > 0.0).all()
    assert 0.0 < values[0] < 1e-80 < 1e80 < values[-1] < math.inf


def test_sine_and_cosine_are_as_accurate_as_they_say():
    angles = np.concatenate([np.linspace(-7.0, 7.0, 281), [math.pi, -math.pi, 1e4]])
    expected = np.column_stack([np.sin(angles), np.cos(angles)])
    np.testing.assert_allclose([sincos(angle) for angle in angles], expected, atol=1e-8)


@pytest.mark.parametrize("angle", [0.0, 3.0, -3.2, 7.0, -1000.0])
def test_wrapping_agrees_with_the_remainder(angle):
    assert wrapped(angle) == pytest.approx(math.remainder(angle, math.tau))


def test_the_arctangent_is_as_accurate_as_it_says():
    points = [
        *np.random.default_rng(0).normal(size=(500, 2)),
        (0.0, 1.0),
        (0.0, -1.0),
        (1e6, 0.0),
        (0.0, 0.0),
    ]
    np.testing.assert_allclose([atan2(*p) for p in points], [math.atan2(*p) for p in points], atol=1e-8)


def test_nan_is_not_hidden():
    assert np.isnan([exp(math.nan), *sincos(math.nan), wrapped(math.nan), atan2(math.nan, 1.0)]).all()
