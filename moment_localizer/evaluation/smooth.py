"""Run the smoother over a log, with a result like that of a filter."""

import dataclasses
import functools
import itertools
import time
from collections.abc import Callable

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.records import (
    Calibration,
    Estimate,
    Findings,
    Odometry,
    Range,
    Record,
    Residual,
    Status,
)
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.run import Run, Track
from moment_localizer.logs.log import Log
from moment_localizer.models.measurements.dispatch import DIFFERENCE, KINDS, RANGE
from moment_localizer.smoothing import smoother
from moment_localizer.smoothing.recording import STATUSES, Listener
from moment_localizer.smoothing.solver import Solver

SMOOTH = "smooth"
"""Its name among the filters'."""

_FILTER_SHARE = 0.6  # Of the time.


def smooth(
    log: Log,
    settings: Settings,
    *,
    progress: Callable[[int], object] | None = None,
    on_correction: Callable[[Estimate, None], object] | None = None,
) -> Run:
    """The best path that the landmarks and the records allow. The arguments are those of `replay`."""
    reported = 0

    def report(done: float) -> None:
        nonlocal reported
        before, reported = reported, round(done * len(log.records))
        if progress:
            progress(reported - before)

    listener, started = Listener(log.landmarks, settings), time.process_time()
    legs = [
        leg
        for leg in listener.record(log.records, lambda done: report(_FILTER_SHARE * done))
        if len(leg.guesses)
    ]
    findings, names, source = listener.findings(), list(listener.landmarks), listener.motion_source
    run = Run(
        SMOOTH,
        Track.of([]),
        health=listener.final_health,
        set_aside=dict(listener.set_aside),
        findings=findings,
    )
    run = dataclasses.replace(
        run, notices=listener.notices, mistakes=listener.mistakes(), motion_source=source
    )
    paths: list[smoother.Path] = []
    residuals: list[Residual] = []
    longest, total, solved = 0, sum(len(leg.heard.stamps) for leg in legs), 0
    for setup, alike in itertools.groupby(legs, lambda leg: leg.setup):
        own, chosen = list(alike), smoother.settings_for(setup, settings, len(names))
        solver = smoother.solver_for(own, smoother.stated_by(listener.landmarks, chosen), chosen)
        for name, error in findings.misplaced.items():
            solver.constants.misplace(names.index(name), error)
        count = len(solver.drive.stamps)

        def report_part(done: float, before: int = solved, count: int = count) -> None:
            report(_FILTER_SHARE + (1.0 - _FILTER_SHARE) * (before + done * count) / total)

        try:
            paths += smoother.smooth(own, solver, chosen, listener.mapped_variance, report_part)
        except (FloatingPointError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"{log.name}: the solver broke down ({error}): see what 'replay' reports"
            ) from None
        residuals, solved = residuals + _residuals(solver, names), solved + count
        if count > longest:
            found, longest = _findings(solver, names, findings), count
            run = dataclasses.replace(run, calibration=calibration_of(solver, names), findings=found)
    if not paths:
        return run
    whole = smoother.Path(*map(np.concatenate, zip(*paths, strict=True)))
    statuses = np.array([status.value for status in STATUSES], dtype=object)[whole.status]
    if run.mistakes:
        statuses[statuses != Status.LOST.value] = Status.AMBIGUOUS.value
    track = Track.joined(
        [Track(*whole[:3], statuses, whole.radii, whole.heights if settings.estimate_height else None)]
    )
    if on_correction:
        for row in np.unique(track.rows_at(log.reading_times)).tolist():
            on_correction(_estimate(track, row), None)
    return dataclasses.replace(
        run, track=track, residuals=residuals, cpu_seconds=time.process_time() - started
    )


def _estimate(track: Track, row: int) -> Estimate:
    (x, y, yaw), status = track.poses[row].tolist(), Status(track.status[row])
    radius, covariance = float(track.error_radius[row]), track.covariances[row]
    estimate = Estimate(float(track.t[row]), x, y, yaw, covariance, status, radius, (0.0, 0.0, 0.0), True)
    if track.heights is not None:
        estimate.z, estimate.z_variance, estimate.height_radius = track.heights[row].tolist()
    return estimate


def _residuals(solver: Solver, names: list[str]) -> list[Residual]:
    """Against the whole path."""
    own = np.isin(solver.drive.readings["kind"], (RANGE, DIFFERENCE))
    cases, drive = solver.errors.cases[own], solver.drive.only(own)
    stddevs = np.sqrt(cases["stddev"] ** 2 + cases["level_variance"])
    outliers = cases["blocked"] + (1.0 - cases["blocked"]) * cases["fault"]
    columns = drive.stamps, np.array(names, object)[drive.landmarks[:, 0]], cases["error"], stddevs, outliers
    return list(map(Residual, *(column.tolist() for column in (*columns, cases["log_evidence"]))))


def _findings(solver: Solver, names: list[str], filtered: Findings) -> Findings:
    """The filter's, with the misplaced landmarks and the blocked paths as hindsight has them."""
    constants, is_range = solver.constants, solver.drive.readings["kind"] == RANGE
    errors = constants.values[constants.of_place[:, :2]]
    misplaced = {
        names[n]: (errors.item(n, 0), errors.item(n, 1)) for n in np.flatnonzero(constants.misplaced)
    }
    numbers, blocked = solver.drive.landmarks[is_range, 0], solver.errors.cases["blocked"][is_range]
    shares = {names[n]: float(blocked[numbers == n].mean()) for n in np.unique(numbers)}
    rest = np.hypot(*errors[np.setdiff1d(numbers, np.flatnonzero(constants.misplaced))].T)
    survey_error = (
        float(np.sqrt(np.mean(rest**2))) if filtered.survey_error and len(rest) else filtered.survey_error
    )
    return dataclasses.replace(
        filtered,
        misplaced=misplaced,
        blocked_shares={**filtered.blocked_shares, **shares},
        survey_error=survey_error,
    )


def calibration_of(solver: Solver, names: list[str]) -> Calibration:
    """What a solver has learned, as `Localizer.calibration` would give it."""
    constants, deviations = solver.constants, np.sqrt(np.abs(solver.covariance.diagonal()))
    kinds = np.unique(solver.drive.readings["kind"]).tolist()
    values = {"yaw_noise_factor": solver.steps.yaw_factor}
    values |= {f"{KINDS[kind].name}_stddev": float(solver.errors.noises[kind]) for kind in kinds}
    for name in constants.layout.calibration:
        column = constants.column(name)
        values[name], values[f"{name}_stddev"] = float(constants.values[column]), float(deviations[column])
    heard = np.unique(solver.drive.landmarks[solver.drive.readings["kind"] == RANGE, 0]).tolist()
    columns = {names[number]: constants.of_bias[number, RANGE] for number in heard}
    return Calibration(
        values, {name: (float(constants.values[c]), float(deviations[c])) for name, c in columns.items()}
    )


@functools.cache
def compile_smoother() -> None:
    """Compile or load every kernel now, by a short rehearsal."""
    places = {"a": (0.0, 0.0, 0.0), "b": (6.0, 0.0, 0.0), "c": (0.0, 8.0, 0.0)}
    Listener(places, Settings()).compile()
    records: list[Record] = []
    for t in 1.0, 2.0, 3.0:
        records += [*(Range(t, name, 5.0) for name in places), Odometry(t, 0.0, 0.0, 0.0)]
    smooth(Log("", places, records), Settings())
