import numpy as np
import pytest

from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.survey.kernels import range_misses, steps_between


def test_a_range_misses_by_what_geometry_says_and_its_derivatives_are_those_of_the_miss():
    def misses(unknowns):
        pose, landmark, calibration = np.split(unknowns, [3, 6])
        return range_misses(pose[None], np.array([0.5 + 0j]), landmark[None], np.array([13.0]), calibration)

    unknowns = np.array([1.0, 1.5, np.pi / 2, 4.0, 6.0, 12.0**2, 0.1, -0.3])
    value, *slopes = misses(unknowns)
    assert value == pytest.approx([1.1 * 13.0 - 0.3 - 13.0])
    changes = [misses(unknowns + h).values - misses(unknowns - h).values for h in 1e-4 * np.eye(8)]
    assert np.hstack(slopes).ravel() == pytest.approx(np.ravel(changes) / 2e-4, abs=1e-6)


@pytest.mark.parametrize("state", ["pose", "position"])
def test_steps_run_from_key_pose_to_key_pose_and_are_never_exact(state):
    t = np.arange(11.0)
    north_then_parked = np.column_stack([t, 0.0 * t, np.minimum(t, 4.0), np.full(11, np.pi / 2)])
    settings = Settings(state=state, yaw_noise_per_metre=0.1, yaw_noise_per_second=0.0, yaw_noise_factor=0.1)
    steps = steps_between(north_then_parked, np.array([0, 1, 4, 10]), settings)
    assert steps.step == pytest.approx(np.outer([1.0, 3.0, 0.0], [1.0, 0.0, 0.0]))
    assert steps.covariance[:, 2, 2] == pytest.approx([0.01, 0.03, 0.0], abs=1e-6)
    assert np.linalg.eigvalsh(steps.covariance).min() > 0.0
