"""Where the world follows the model, each filter's errors must be as large as it says they are."""

import math

import numpy as np
import pytest

from moment_localizer import Localizer, Settings
from moment_localizer.filters.robot import FILTER_NAMES
from test.support.matched import LANDMARKS, matched_drive

# Faults have no variance, and only under the normal law is a residual's `stddev` its deviation.
SETTINGS = Settings(
    tag_offset=(0.3, -0.1, 0.4),
    range_noise="gaussian",
    range_stddev=0.1,
    range_fault_weight=0.0,
    bearing_stddev=0.05,
    learn_range_stddev=False,
    learn_yaw_noise=False,
)


def normalised_squares(name, settings, seed, seconds):
    """One drive's mean NEES of the pose, and mean NIS of the ranges."""
    (records, truth), residuals = matched_drive(settings, seed, seconds), []
    localizer = Localizer(LANDMARKS, settings, name)
    localizer.on_residual = residuals.append
    estimates = {estimate.t: estimate for estimate in localizer.add(*records)}
    assert len(residuals) == len(truth)
    errors = np.array([estimates[t][1:4] for t in truth]) - list(truth.values())
    errors[:, 2] = (errors[:, 2] + math.pi) % math.tau - math.pi
    precisions = np.linalg.inv([estimates[t].covariance for t in truth])
    nees = np.einsum("ni,nij,nj->n", errors, precisions, errors)
    return nees.mean(), np.mean([(each.residual / each.stddev) ** 2 for each in residuals])


# A drive's errors persist, so the mean NEES scatters as one over the root of the drives, and its limit too.
@pytest.mark.parametrize(
    ("drives", "seconds", "limit"), [(50, 8.0, 0.3), pytest.param(200, 20.0, 0.15, marks=pytest.mark.long)]
)
@pytest.mark.parametrize("sensors", ["ranges", "bearings"])
@pytest.mark.parametrize("name", FILTER_NAMES)
def test_errors_and_residuals_are_as_large_as_stated(name, sensors, drives, seconds, limit):
    settings = SETTINGS.updated({"use_bearings": sensors == "bearings"})
    figures = np.array([normalised_squares(name, settings, seed, seconds) for seed in range(drives)])
    (nees, nis), errors = figures.mean(axis=0), figures.std(axis=0) / math.sqrt(drives)
    print(
        f"\n{name}, {sensors}, {drives} drives: NEES {nees:.2f} +- {errors[0]:.2f}, "
        f"NIS {nis:.3f} +- {errors[1]:.3f}"
    )
    assert nees == pytest.approx(3.0, rel=limit)
    assert nis == pytest.approx(1.0, rel=0.15)
