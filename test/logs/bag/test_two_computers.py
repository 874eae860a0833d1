"""Bags of robots whose odometry comes through TF from another computer, or from two nodes."""

import dataclasses

import numpy as np
import pytest

from moment_localizer import Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.bag.writer import BagWriter, header
from moment_localizer.logs.landmark_file import write_landmarks
from moment_localizer.logs.source import read_log
from test.logs.bag.test_reader import TF, transform
from test.support.trips import HALL, Trip

TRIP = Trip(duration=60.0, legs=((5.0, 0.5, 0.3), (4.0, 0.5, 0.0)) * 7)


def replayed(folder, odometry, clock=0.0):
    messages = [(o.t, "/tf", TF, transform(o.t + clock, "odom", "base_footprint", o[1:4])) for o in odometry]
    for r in TRIP.ranges():
        fields = {"header": header(r.t, ""), "ranges": [{"landmark": r.landmark, "range": r.range}]}
        messages.append((r.t, "/ranges", "moment_localizer_msgs/msg/RangeArray", fields))
    with BagWriter(folder / "bag") as bag:
        for t, topic, kind, fields in sorted(messages, key=lambda message: message[0]):
            bag.write(topic, kind, t + 0.005, fields)
    write_landmarks(folder / "landmarks.csv", HALL)
    run = replay(read_log(folder / "bag", landmarks=folder / "landmarks.csv"), Settings(), "ekf")
    errors = np.linalg.norm(run.track.poses[:, :2] - [TRIP.pose(t - clock)[:2] for t in run.track.t], axis=1)
    return run, errors, run.track.t - clock


@pytest.mark.parametrize("clock", [-0.5, -4.3])
def test_a_clock_that_is_behind_is_allowed_for_and_named(tmp_path, clock):
    run, errors, t = replayed(tmp_path, TRIP.odometry(), clock)
    assert [notice.kind for notice in run.notices] == ["other clock"]
    assert np.sqrt(np.mean(errors[t > 110.0] ** 2)) < 0.05


def test_two_nodes_that_send_the_transform_are_named_and_no_pose_is_trusted(tmp_path):
    other = dataclasses.replace(TRIP, legs=tuple((t, 1.02 * v, 1.03 * w) for t, v, w in TRIP.legs))
    run, errors, t = replayed(
        tmp_path, TRIP.odometry() + [o._replace(t=o.t + 0.02) for o in other.odometry()]
    )
    assert {notice.kind for notice in run.notices} == {"two odometry sources"}
    assert set(run.track.status[t > 130.0]) == {"ambiguous"}
    assert (errors < run.track.error_radius).all()
