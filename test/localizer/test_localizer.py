"""The robot's own situations, and the methods of the `Localizer`."""

import dataclasses
import gc
import math
import sys

import numba
import numpy as np
import pytest

from moment_localizer import InitialPose, InputError, Localizer, Odometry, Range, SettingError, Settings
from moment_localizer.base.records import Calibration
from moment_localizer.filters.robot import FILTER_NAMES
from moment_localizer.localizer.supervisor import Supervisor
from test.support.trips import HALL, Run, Trip, changed, merged

TRIP = Trip(duration=10.0)
RECORDS = TRIP.records()
PARKED = ((math.inf, 0.0, 0.0),)


@pytest.mark.parametrize("filter", ["ekf", "moment"])
@pytest.mark.parametrize("in_message", [False, True])
def test_the_base_stays_put_while_an_offset_tag_spins(filter, in_message):
    trip = Trip(duration=10.0, legs=((math.inf, 0.0, 1.0),), tag=(0.4, 0.0, 0.5))
    records = changed(
        trip.records(), Range, lambda r: r._replace(tag_offset=trip.tag if in_message else None)
    )
    run = trip.run(records, filter, tag_offset=(0.0, 0.0, 0.0) if in_message else trip.tag)
    assert run.error(103) < 0.1


@pytest.mark.parametrize("filter", ["moment", "particle"])
@pytest.mark.parametrize("yaw", [0.5, -2.6])
def test_two_tags_give_a_heading_while_parked(filter, yaw):
    front = Trip(duration=8.0, start=(7.0, 2.0, yaw), legs=PARKED, tag=(0.5, 0.0, 0.0))
    rear = dataclasses.replace(front, tag=(-0.5, 0.0, 0.0), seed=1)
    ranges = [r._replace(tag_offset=trip.tag) for trip in (front, rear) for r in trip.ranges()]
    run = front.run(merged(front.odometry(), ranges), filter, set_initial_pose=False)
    assert run.statuses(106) == {"tracking"}
    assert run.yaw_error(106) < 0.15
    assert run.error(106) < 0.2


def test_one_tag_gives_no_heading_until_the_robot_moves():
    trip = Trip(legs=((8.0, 0.0, 0.0), (math.inf, 0.8, 0.25)))
    run = trip.run(filter="moment", set_initial_pose=False)
    assert run.statuses(until=108) == {"ambiguous"}
    assert run.during(until=108)[-1].covariance[2, 2] > 1.0
    assert run.error(102) < 0.5
    assert run.statuses(114) == {"tracking"}
    assert run.yaw_error(114) < 0.1


@pytest.mark.parametrize("filter", FILTER_NAMES)
def test_a_robot_that_is_carried_finds_itself_again(filter):
    before = Trip(duration=40.0, start=(3.0, 3.0, 0.3), legs=((20.0, 0.0, 0.0), (math.inf, 0.6, 0.25)))
    after = dataclasses.replace(before, start=(9.0, 3.0, 1.0))
    ranges = [r for r in before.ranges() if r.t < 110.0] + [r for r in after.ranges() if r.t >= 110.0]
    run = before.run(merged(before.odometry(), ranges), filter, particles=2000)
    run.trip = after
    assert "lost" in run.statuses(110, 113)
    assert run.statuses(116, 120) == {"ambiguous"}
    assert run.error(116, 120) < 0.5
    assert run.statuses(135) == {"tracking"}
    assert run.error(135) < 0.3


@pytest.mark.parametrize("filter", ["ekf", "moment"])
def test_ten_parked_minutes_with_a_biased_landmark_leave_an_honest_covariance(filter):
    legs = ((600.0, 0.0, 0.0), (math.inf, 0.8, 0.25))
    trip = Trip(duration=620.0, legs=legs, odometry_rate=2.0, range_rate=10.0 if filter == "ekf" else 2.0)
    run = trip.run(
        changed(trip.records(), Range, lambda r: r._replace(range=r.range + 0.15 * (r.landmark == "a"))),
        filter,
    )
    parked = run.during(until=700.0)[-1]
    error = np.subtract(parked[1:3], trip.start[:2])
    assert error @ np.linalg.solve(parked.covariance[:2, :2], error) < 9.21  # The 99% ellipse.
    assert np.linalg.norm(error) < parked.error_radius
    assert run.error(700) < 0.5
    assert run.error(712) < 0.2
    assert run.statuses(712) == {"tracking"}


def test_nothing_is_known_at_first():
    localizer = Localizer(HALL, filter="ekf")
    assert localizer.add() == localizer.flush() == []
    assert (localizer.estimate, localizer.density(), localizer.status) == (None, None, "searching")
    assert localizer.health() == {}
    assert localizer.calibration().settings["range_scale"] == 0.0


def test_mistakes_of_the_caller_are_errors():
    with pytest.raises(InputError, match="cannot add a list"):
        Localizer(HALL, filter="ekf").add(RECORDS)
    with pytest.raises(SettingError, match="unknown filter 'amcl'"):
        Localizer(HALL, filter="amcl")


def test_relocalize_forgets_the_pose_and_keeps_the_calibration():
    trip = Trip(duration=40.0)
    records = changed(trip.records(), Range, lambda r: r._replace(range=1.05 * r.range))
    run = trip.run([r for r in records if r.t <= 125.0], "moment")
    run.localizer.relocalize()
    assert (run.localizer.estimate, run.localizer.density(), run.localizer.status) == (
        None,
        None,
        "searching",
    )
    assert run.localizer.calibration().settings["range_scale"] == pytest.approx(0.05, abs=0.02)
    run.feed([r for r in records if r.t > 125.0])
    assert run.during(125.01)[0].status == "ambiguous"
    assert run.error(125.01) < 0.5
    assert run.statuses(133) == {"tracking"}


def test_relocalize_also_drops_a_pose_that_still_waits_for_odometry():
    localizer = Localizer(HALL, Settings(set_initial_pose=True), "ekf")
    localizer.relocalize()
    assert localizer.add(Odometry(1.0, 0.0, 0.0, 0.0)) == []


@pytest.mark.parametrize(
    "change",
    [
        {"range_unit": 1.01},
        {"max_range": 9.0},
        {"tag_offset": (0.1, 0.0, 0.0)},
        {"position_noise_per_metre": 0.3},
        {"history": 0.1},
        {"coasting_time": 0.1},
        {"max_speed": 0.1},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_live_setting_acts_as_if_it_had_been_given_at_the_start(change):
    trip = Trip(duration=5.0, odometry_rate=2.5, range_rate=2.0)
    records = trip.records(range_delay=0.45)
    localizer = Localizer(HALL, trip.settings(), "ekf")
    localizer.configure(trip.settings(**change))
    live, given, unchanged = (
        [(*e[:4], e.status) for e in run.estimates]
        for run in (Run(trip, localizer, records), trip.run(records, **change), trip.run(records))
    )
    assert live == given != unchanged


def test_a_wrong_unit_can_be_put_right_while_running():
    records = changed(RECORDS, Range, lambda r: r._replace(range=1000.0 * r.range))
    run = TRIP.run([r for r in records if r.t <= 106.0])
    assert run.last.status == "coasting"
    run.localizer.configure(TRIP.settings(range_unit=0.001))
    assert run.feed([r for r in records if r.t > 106.0]).last.status == "tracking"


def test_a_setting_that_cannot_change_is_refused_and_nothing_changes():
    localizer = Localizer(HALL, TRIP.settings(), "ekf")
    with pytest.raises(SettingError, match="'order' cannot change"):
        localizer.configure(TRIP.settings(order=2, range_unit=0.5))
    assert Run(TRIP, localizer, RECORDS).last[:4] == TRIP.run().last[:4]


def test_a_saved_calibration_is_right_from_the_first_range():
    trip = Trip(duration=40.0)
    records = changed(trip.records(), Range, lambda r: r._replace(range=1.08 * r.range))
    first = trip.run(records)
    saved = first.localizer.calibration()
    assert saved.settings["range_scale"] == pytest.approx(0.08, abs=0.02)
    second = Run(trip, Localizer(HALL, trip.settings(), "ekf", saved), records[:20])
    assert abs(second.residuals[0].residual) < 0.15 < 0.5 < abs(first.residuals[0].residual)


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e300, -1.0])
def test_a_damaged_calibration_is_passed_over(value):
    names = Localizer(HALL, filter="ekf").calibration().settings
    saved = Calibration(dict.fromkeys([*names, "unheard_of"], value), dict.fromkeys("ae", (value, value)))
    assert Run(TRIP, Localizer(HALL, TRIP.settings(), "ekf", saved), RECORDS).last[:4] == TRIP.run().last[:4]


NO_MOTION_NOISE = {name: 0.0 for name in Settings().as_dict() if "_noise_per_" in name}
EXTREMES = {
    "no motion noise": NO_MOTION_NOISE,
    "nothing uncertain": {
        **NO_MOTION_NOISE,
        "calibrate": False,
        "wandering_bias_ratio": 0.0,
        "range_fault_weight": 0.0,
        "learn_range_stddev": False,
        "initial_position_stddev": 1e-3,
        "initial_yaw_stddev": 1e-3,
    },
    "vague biases": {"range_offset_stddev": 10.0, "landmark_bias_stddev": 1.0},
    "order 2": {"order": 2},
    "order 6": {"order": 6},
    "paper": {"mode": "paper"},
    "paper in the plane": {"mode": "paper", "state": "position"},
    "coarsest grid": {"grid_nodes": 9},
    "one hypothesis": {"max_hypotheses": 1},
    "no recovery": {"recovery": False, "point_estimate": "mean"},
    "no patience": {"odometry_timeout": 0.0, "history": 0.1},
    "mixture": {"range_noise": "mixture", "range_mixture": (0.8, 0.0, 1.0, 0.2, 1.0, 3.0)},
    **{law: {"range_noise": law} for law in ("gaussian", "gumbel", "student")},
}


@pytest.mark.parametrize("name", EXTREMES)
@pytest.mark.parametrize("has_start", [True, False])
def test_the_moment_filter_tracks_under_extreme_settings(name, has_start):
    trip = Trip(duration=8.0, range_rate=2.0)
    values = {"set_initial_pose": has_start, **EXTREMES[name]}
    if values.get("state") == "position":
        values["initial_pose_yaw"] = trip.start[2]
    run = trip.run(filter="moment", **values)
    assert run.error(107) < 0.4
    assert np.isfinite(run.localizer.density().pdf(run.last[1 : 3 if "state" in values else 4]))


@pytest.mark.parametrize("fault", [np.linalg.LinAlgError, ZeroDivisionError, None])
def test_a_filter_that_breaks_down_is_named_and_starts_again(fault, monkeypatch):
    def spoil(supervisor, _):
        monkeypatch.undo()
        supervisor._belief.filter.mixture.states.mean[:] = math.nan
        if fault:
            raise fault

    localizer = Localizer(HALL, TRIP.settings(), "ekf")
    localizer.add(*RECORDS[:50])
    monkeypatch.setattr(Supervisor, "before", spoil)
    estimates = localizer.add(*RECORDS[50:])
    assert [notice.kind for notice in localizer.take_notices()] == ["numerical fault"]
    assert np.isfinite([e[:4] for e in estimates]).all()
    assert math.dist(estimates[-1][1:3], TRIP.pose(110.0)[:2]) < 0.5
    assert np.isfinite([health.residual for health in localizer.health().values()]).all()


def compiled_versions():
    modules = [module for name, module in sys.modules.items() if name.startswith("moment_localizer")]
    kernels = {
        k
        for module in modules
        for k in vars(module).values()
        if isinstance(k, numba.core.dispatcher.Dispatcher)
    }
    return sum(len(kernel.signatures) for kernel in kernels)


@pytest.mark.parametrize("filter", FILTER_NAMES)
def test_whole_numbers_compile_nothing_anew(filter):
    localizer = Localizer(HALL, Settings(max_range=20.0, particles=100), filter)
    localizer.compile()
    assert (localizer.estimate, localizer.take_notices()) == (None, [])
    before = compiled_versions()
    localizer.add(InitialPose(0, 7, 5, 0, np.eye(3, dtype=int)))
    for t in range(1, 9):
        localizer.add(Odometry(t, 0, 0, 0), *(Range(t, name, 9, 1, (0, 0, 0)) for name in HALL))
    assert localizer.estimate.t == 8
    assert compiled_versions() == before


def footprint(root):
    """The bytes of all the plain data that ``root`` holds on to."""
    seen, queue, total = set(), [root], 0
    while queue:
        item = queue.pop()
        is_data = isinstance(item, np.ndarray) or type(item).__module__.startswith(
            ("builtins", "collections", "moment_localizer")
        )
        if id(item) not in seen and is_data and not callable(item) and not isinstance(item, type(sys)):
            seen.add(id(item))
            total += sys.getsizeof(item)
            queue += gc.get_referents(item)
    return total


ENDLESS = {
    "a sound drive": lambda i: [Odometry(i / 20, 0.0, 0.0, 0.0), Range(i / 20, "abcd"[i % 4], 8.8)],
    "no odometry": lambda i: [Range(i / 20, "a", 5.0)],
    "silent odometry": lambda i: [Odometry(0.0, 0.0, 0.0, 0.0), Range(i / 20, "abcd"[i % 4], 8.8)],
    "garbled ids": lambda i: [Odometry(i / 20, 0.0, 0.0, 0.0, source=f"{i}"), Range(i / 20, f"{i}", 5.0)],
    "old ranges": lambda i: [Odometry(1e6, 0.0, 0.0, 0.0), Range(i / 20, "a", 5.0)],
    "falling stamps": lambda i: [Odometry(-2.0 * i, 0.0, 0.0, 0.0), Range(1e6 + i, "a", 5.0)],
}


@pytest.mark.parametrize("name", ENDLESS)
def test_memory_stays_bounded(name):
    localizer, sizes = Localizer(HALL, filter="ekf"), []
    for part in range(2):
        localizer.add(*(record for i in range(4096) for record in ENDLESS[name](4096 * part + i)))
        sizes.append(footprint(localizer))
    assert sizes[1] < 1.1 * sizes[0] + 50_000
