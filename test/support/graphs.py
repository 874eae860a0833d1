"""GTSAM's batch solution of a planar drive, for comparison with `smooth`.

It gets the smoother's key poses, odometry noise and start, and all that the smoother has learned: the scales,
the gyro's drift, the noise, and each landmark's place and antenna delay. It has no model of blocked paths, so
it is solved under several robust losses. Its own asymmetric ones see only a residual's size in a factor, so
the one-sided loss is made by reweighting.
"""

import math

import numpy as np

from moment_localizer.models.motions.increment import MOTION
from moment_localizer.models.motions.odometry import DRIFT, integrate, odometry_noise
from moment_localizer.models.state import POSE
from moment_localizer.smoothing import smoother
from moment_localizer.smoothing.recording import Listener

LOSSES = {"Huber": 1.345, "Cauchy": 2.385}
SLOPES, REWEIGHTINGS = (1.0, 3.0, 10.0), 8
"""By which a range's deviation grows with its excess, one after the other, and the rounds for each."""
WIDTHS = 1.0, 2.0
"""Of the white noise. The wider one stands in for the passing biases."""


def solutions(log, settings):
    """The times of the keys, and their (n, 2) places under each loss."""
    import gtsam

    listener = Listener(log.landmarks, settings)
    solver = smoother.solver_for(
        listener.record(log.records), smoother.stated_by(log.landmarks, settings), settings
    )
    start, models = gtsam.Values(), gtsam.noiseModel
    for key, pose in enumerate(solver.path[:, :POSE].tolist()):
        start.insert(key, gtsam.Pose2(*pose))
    solver.settle()
    solver.refine()
    fixed, found = _steps(gtsam, solver, settings), {}
    for number, place in enumerate(solver.constants.places[:, :2]):
        start.insert(gtsam.symbol("l", number), place)
        fixed.add(gtsam.PriorFactorPoint2(gtsam.symbol("l", number), place, models.Isotropic.Sigma(2, 1e-4)))
    ranges = list(_ranges(gtsam, solver))

    def solved(values, loss, deviations, iterations):
        graph, parameters = gtsam.NonlinearFactorGraph(fixed), gtsam.LevenbergMarquardtParams()
        estimator, factors = getattr(models.mEstimator, loss).Create(LOSSES[loss]), []
        for (key, landmark, distance, arm), deviation in zip(ranges, deviations.tolist(), strict=True):
            noise = models.Robust.Create(estimator, models.Isotropic.Sigma(1, deviation))
            factors.append(gtsam.RangeFactorWithTransform2D(key, landmark, distance, noise, arm))
            graph.add(factors[-1])
        parameters.setMaxIterations(iterations)
        values = gtsam.LevenbergMarquardtOptimizer(graph, values, parameters).optimize()
        return values, np.array([-factor.unwhitenedError(values)[0] for factor in factors])

    for width in WIDTHS:
        white = np.full(len(ranges), width * solver.errors.noises[0])
        for loss in LOSSES:
            found[loss, width] = solved(start, loss, white, 20)[0]
    white = np.full(len(ranges), solver.errors.noises[0])
    values, residuals = solved(start, "Huber", white, 0)
    for slope in SLOPES:
        for _ in range(REWEIGHTINGS):
            values, residuals = solved(
                values, "Huber", np.hypot(white, slope * np.maximum(residuals, 0.0)), 1
            )
        found["one-sided", slope] = values
    found = {name: gtsam.utilities.extractPose2(values)[:, :2] for name, values in found.items()}
    return solver.drive.keys["t"], found


def _steps(gtsam, solver, settings):
    graph, drive, constants = gtsam.NonlinearFactorGraph(), solver.drive, solver.constants
    noise, motion = (
        odometry_noise(settings, solver.steps.yaw_factor),
        constants.values[constants.of_leg[0, POSE:MOTION]],
    )
    for key, (t, since, _, first, end, _, blind) in list(enumerate(drive.keys.tolist()))[1:]:
        increment = integrate(
            drive.track[first:end], since, t, noise, motion[DRIFT], solver.steps.drift_stddev
        )
        step = gtsam.Pose2(*(increment.step + increment.jacobian @ motion))
        turn = np.eye(POSE)
        turn[:2, :2] = step.rotation().matrix()
        covariance = turn.T @ increment.covariance @ turn + (1e-8 + blind**2) * np.eye(POSE)
        graph.add(
            gtsam.BetweenFactorPose2(key - 1, key, step, gtsam.noiseModel.Gaussian.Covariance(covariance))
        )
    return graph


def _ranges(gtsam, solver):
    """Key, landmark, distance in the plane once the calibration is taken out, and lever arm."""
    drive, constants, numbers = solver.drive, solver.constants, solver.drive.landmarks[:, 0]
    scale, offset = (constants.values[constants.column(name)] for name in ("range_scale", "range_offset"))
    distances = (drive.readings["value"] - offset - constants.values[constants.of_bias[numbers, 0]]) / (
        1.0 + scale
    )
    for key, number, distance, reading in zip(
        drive.key.tolist(), numbers.tolist(), distances, drive.readings, strict=True
    ):
        flat = math.sqrt(max(distance**2 - reading["height"] ** 2, 0.0))
        yield key, gtsam.symbol("l", number), flat, gtsam.Pose2(reading["arm_x"], reading["arm_y"], 0.0)
