import numpy as np
import pytest

from moment_localizer.smoothing.elimination import Elimination, Rows


def test_steps_and_variances_are_those_of_a_dense_solution():
    """Three constants, a chain of 40 poses of two entries, and a bias for every fourth pose."""
    rng, keys = np.random.default_rng(0), np.arange(40)
    poses, first_bias, size = 3 + np.arange(80).reshape(40, 2), 83, 93

    def block(columns, keys):
        numbers = rng.normal(size=columns.shape), rng.normal(size=len(keys)), rng.uniform(0.5, 2.0, len(keys))
        return Rows(columns, *numbers, keys)

    seen = np.column_stack([poses, keys % 3, np.where(keys % 5, first_bias + keys // 4, -1)])
    blocks = [block(poses, keys), block(np.hstack([poses[:-1], poses[1:]]), keys[1:])]
    blocks.append(block(seen.repeat(2, axis=0), keys.repeat(2)))
    matrices = [np.zeros((len(each.keys), size + 1)) for each in blocks]
    for matrix, each in zip(matrices, blocks, strict=True):
        np.put_along_axis(matrix, each.columns, each.slopes, axis=1)
    slopes, weights = np.vstack(matrices)[:, :size], np.concatenate([each.weights for each in blocks])
    covariance = np.linalg.inv(slopes.T * weights @ slopes)
    step = covariance @ (slopes.T * weights) @ np.concatenate([each.residuals for each in blocks])

    elimination = Elimination(blocks, 3, size)
    of_constants = np.linalg.inv(elimination.information)
    spreads, last = elimination.spreads(of_constants, first_bias, poses), matrices[-1][:, :size]
    assert elimination.step(of_constants @ elimination.vector) == pytest.approx(step, abs=1e-6)
    assert spreads.poses == pytest.approx(covariance[poses[:, :, None], poses[:, None]], abs=1e-6)
    assert np.concatenate(spreads.whole) == pytest.approx(np.diag(slopes @ covariance @ slopes.T), abs=1e-6)
    last[:, first_bias:] = 0.0
    assert spreads.unbiased[-1] == pytest.approx(np.diag(last @ covariance @ last.T), abs=1e-6)
