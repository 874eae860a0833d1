import cmath
import dataclasses
import math

import numpy as np
import pytest

from moment_localizer import Bearing, Range
from moment_localizer.base.geometry import compose, wrap_angle
from moment_localizer.filters.robot import FILTER_NAMES
from test.support.trips import HALL, Trip, changed

TRIP = Trip(duration=30.0, tag=(0.3, 0.1, 0.0))


def with_bearings(trip, mounting=0.0, noise=0.03, **delays):
    rng = np.random.default_rng(1)

    def both(reading):
        (x, y, yaw), place = (
            compose(trip.pose(reading.t), (*trip.tag[:2], 0.0)),
            trip.landmarks[reading.landmark],
        )
        angle = cmath.phase(complex(place[0] - x, place[1] - y)) - yaw + mounting + noise * rng.normal()
        return [reading, Bearing(reading.t, reading.landmark, wrap_angle(angle))]

    return changed(trip.records(**delays), Range, both)


@pytest.mark.parametrize("filter", FILTER_NAMES)
@pytest.mark.parametrize("yaw", [0.4, 3.1, -2.0])
def test_a_parked_robot_knows_its_heading_at_once(filter, yaw):
    trip = dataclasses.replace(TRIP, duration=3.0, start=(7.0, 2.0, yaw), legs=())
    run = trip.run(with_bearings(trip), filter, use_bearings=True, set_initial_pose=False)
    assert run.statuses(101.0) == {"tracking"}
    assert run.yaw_error(101.0) < 0.06


def test_the_noise_and_the_mounting_angle_are_learned():
    run = TRIP.run(with_bearings(TRIP, mounting=0.1), use_bearings=True)
    learned = run.localizer.calibration().settings
    assert learned["bearing_offset"] == pytest.approx(0.1, abs=0.025)
    assert learned["bearing_stddev"] == pytest.approx(0.03, rel=0.3)
    assert run.yaw_error(120.0) < 0.04
    assert len(run.residuals) == len(TRIP.ranges())
    assert run.localizer.health()["a"].used == len(TRIP.ranges()) / len(HALL)


def test_a_late_bearing_is_taken_from_how_the_tag_then_faced():
    records = with_bearings(TRIP, noise=0.01)
    late = sorted(records, key=lambda r: r.t + 0.9 * isinstance(r, Bearing))
    run = TRIP.run(late, use_bearings=True)
    assert not run.notices
    assert run.yaw_error(110.0) < 0.03


def test_a_landmark_whose_bearings_are_wrong_is_named_and_outvoted():
    records = changed(
        with_bearings(TRIP), Bearing, lambda b: b._replace(bearing=1.0) if b.landmark == "c" else b, 110.0
    )
    run = TRIP.run(records, use_bearings=True)
    assert "landmark 'c'" in run.told("faulty landmark")[0]
    assert " rad" in run.told("faulty landmark")[0]
    assert run.statuses(105.0) == {"tracking"}
    assert run.yaw_error(105.0) < 0.06


@pytest.mark.parametrize(
    ("value", "used", "reason"),
    [
        (0.5, False, "bearings not used"),
        (math.nan, True, "missing bearing"),
        (90.0, True, "bearing in degrees"),
    ],
)
def test_bearings_that_cannot_be_used_are_named_and_the_ranges_carry_on(value, used, reason):
    run = TRIP.run(
        changed(with_bearings(TRIP), Bearing, lambda b: b._replace(bearing=value)), use_bearings=used
    )
    assert run.reasons == {reason: len(TRIP.ranges())}
    assert run.localizer.health()["a"].set_aside == 0
    assert run.last[:4] == pytest.approx(TRIP.run().last[:4], abs=1e-9)


def test_bearings_alone_find_no_pose_but_hold_a_given_one():
    records = changed(with_bearings(TRIP), Range, lambda _: None)
    unstarted, run = (TRIP.run(records, use_bearings=True, set_initial_pose=given) for given in (False, True))
    assert (unstarted.estimates, len(unstarted.told("no ranges"))) == ([], 1)
    assert run.error(110.0) < 0.4
    assert run.statuses(110.0) == {"tracking"}
