"""Small logs, and the command as a function."""

import cmath
import dataclasses
import functools
import itertools
import json
import tracemalloc

import numpy as np
import pytest
from PIL import Image

from moment_localizer.base.geometry import compose, wrap_angle
from moment_localizer.base.records import Bearing, Range, SignalRange
from moment_localizer.base.settings import Settings
from moment_localizer.cli.main import main
from moment_localizer.evaluation.run import Run, Track
from moment_localizer.logs.csv_folder import write_csv_folder
from moment_localizer.simulation import scenarios

DRIVE = scenarios.differential_drive(1, duration=40.0)
START = ",".join(map(str, DRIVE.start))
SETTINGS = Settings(
    set_initial_pose=True,
    **dict(zip(("initial_pose_x", "initial_pose_y", "initial_pose_yaw"), DRIVE.start, strict=True)),
    tag_offset=DRIVE.sensor.tag_offset,
)


@functools.cache
def hall():
    """A 40 s tour of a hall with four landmarks."""
    return DRIVE.log()


@functools.cache
def hall_with_bearings(mounting=0.0):
    """`hall` with a bearing, of deviation 0.03 rad, after each range but those to its last landmark."""
    log, rng, records = hall(), np.random.default_rng(0), []
    times, *path = log.truth.T
    path[2] = np.unwrap(path[2])
    for record in log.records:
        records.append(record)
        if isinstance(record, Range) and record.landmark in list(log.landmarks)[:-1]:
            base = [float(np.interp(record.t, times, column)) for column in path]
            x, y, yaw = compose(base, (*DRIVE.sensor.tag_offset[:2], 0.0))
            angle = cmath.phase(complex(*log.landmarks[record.landmark][:2]) - complex(x, y)) - yaw
            records.append(Bearing(*record)._replace(bearing=wrap_angle(angle + rng.normal(mounting, 0.03))))
    return dataclasses.replace(log, records=records)


def run_along(log, off=(0.0, 0.0, 0.0), radius=0.5):
    """A run that stays ``off`` the truth by so much in x, y and z. It has a heading if there is odometry."""
    t = log.reading_times
    x, y, yaw = (
        np.interp(t, log.truth[:, 0], axis) for axis in (*log.truth.T[1:3], np.unwrap(log.truth[:, 3]))
    )
    poses = np.column_stack([x + off[0], y + off[1], yaw * bool(log.odometry)])
    covariances = np.tile(np.diag([0.03, 0.03, 0.01 if log.odometry else np.pi**2 / 3]), (len(t), 1, 1))
    track = Track(t, poses, covariances, np.full(len(t), "tracking", dtype=object), np.full(len(t), radius))
    if log.truth_heights is not None:
        z = np.interp(t, log.truth[:, 0], log.truth_heights) + off[2]
        track = track._replace(heights=np.column_stack([z, covariances[:, 0, 0], track.error_radius]))
    return Run("given", track)


def nav2_map(folder, shades, name="map.pgm", **entries):
    """The YAML file of a map whose image has these rows of ``shades``."""
    Image.fromarray(np.asarray(shades, dtype=np.uint8)).save(folder / name)
    entries = {"image": name, "resolution": 0.5, "origin": [-1, -2, 0], "free_thresh": 0.196, **entries}
    (folder / "map.yaml").write_text(json.dumps(entries))
    return folder / "map.yaml"


def with_ranges(log, change):
    """``log`` with each range passed through ``change``."""
    return dataclasses.replace(log, records=[change(r) if isinstance(r, Range) else r for r in log.records])


def with_signals(log):
    """``log`` in which the ranges have powers, a flag of either value, or neither, in turn."""
    signals = itertools.cycle([(-80.5, -95.0, True), (-79.0, -81.5, None), (np.nan, np.nan, False), ()])
    return with_ranges(log, lambda r: SignalRange(*r, *next(signals)))


def signals_of(ranges):
    return [(r.rx_power, r.fp_power, r.blocked) for r in ranges]


def renamed(log, names):
    """``log`` with its first landmarks called ``names``."""
    new = dict(zip(log.landmarks, names, strict=False))
    log = with_ranges(log, lambda r: r._replace(landmark=new.get(r.landmark, r.landmark)))
    return dataclasses.replace(log, landmarks={new.get(k, k): v for k, v in log.landmarks.items()})


def folder(path, log=None):
    write_csv_folder(path, log or hall())
    return path


def command(*words):
    return main([str(word) for word in words])


def summary_in(path):
    return json.loads((path / "summary.json").read_text())


def poses_in(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(4))


def snapshot(path):
    """Every file and folder below ``path``, with the files' bytes."""
    return {entry: entry.is_file() and entry.read_bytes() for entry in path.rglob("*")}


def peak_memory(call):
    """The most bytes that ``call`` holds at once."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_same_input(log, expected, share=1.0):
    """``log`` holds the first ``share`` of the odometry and of the ranges of ``expected``, or more."""
    for got, wanted in ((log.odometry, expected.odometry), (log.ranges, expected.ranges)):
        assert share * len(wanted) <= len(got) <= len(wanted)
    got, wanted = (np.array([o[:4] for o in part.odometry[: len(log.odometry)]]) for part in (log, expected))
    np.testing.assert_allclose(got[:, :3], wanted[:, :3], atol=1e-9)
    np.testing.assert_allclose(np.exp(1j * got[:, 3]), np.exp(1j * wanted[:, 3]), atol=1e-9)
    got, wanted = ([(round(r.t, 6), *r[1:3]) for r in part.ranges] for part in (log, expected))
    assert got == wanted[: len(got)]


def assert_same_streams(log, expected, shift=0.0):
    """Every stream has the same records, but for arrival, source and ``shift`` in their stamps."""

    def flat(record, shift):
        values = {**record._asdict(), "t": record.t - shift, "received": 0, "source": ""}
        return [*(values.pop("tag_offset", None) or (0.0, 0.0, 0.0)), *values.values()]

    for name in ("odometry", "twists", "imu", "ranges", "differences", "angles", "fixes"):
        for got, wanted in zip(getattr(log, name), getattr(expected, name), strict=True):
            assert flat(got, shift) == pytest.approx(flat(wanted, 0.0), abs=1e-8, nan_ok=True), name
