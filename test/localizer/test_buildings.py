"""Walls, racks, delays and poor surveys, on a simulator that shares nothing with ours: `make buildings`."""

import pytest

from test.support.buildings import commanded, figures_of, logs_of, simulator

LIMITS = {
    "clean": 0.055,
    "wall-1of6": 0.11,
    "wall-1of4": 0.20,
    "wall-3of6": 0.25,
    "wall-2of4": 0.35,
    "racks": 0.15,
    "shadow-0.6": 0.10,
    "latency-200ms-2mps": 0.08,
    "delay": 0.095,
    "survey-0.3": 0.18,
    "misplaced-2m-of4": 0.25,
    "typical": 0.15,
    "warehouse_shift": 0.25,
    "ghent": 0.27,
}


@pytest.mark.long
@pytest.mark.parametrize("name", LIMITS)
def test_the_pose_is_right_and_honest(shared_data, tmp_path, name):
    found = figures_of(logs_of(shared_data, name, range(10), tmp_path))
    print(f"\n{name}: {found}")
    assert found.rmse <= LIMITS[name]
    assert found.ellipse >= 0.8
    assert found.misses <= 0.03
    assert not found.flattered
    if name != "ghent":
        assert found.tracking >= 0.85
        assert found.radius_over_error < 6.0


@pytest.mark.long
def test_no_other_condition_is_overconfident(shared_data, tmp_path):
    found = {}
    for name in sorted(simulator(shared_data)["CONDITIONS"].keys() - LIMITS):
        found[name] = figures_of(logs_of(shared_data, name, range(10), tmp_path))
        print(f"{name}: {found[name]}")
    assert not [name for name, each in found.items() if each.misses > 0.05 or each.flattered]


@pytest.mark.parametrize("seeds", [1, pytest.param(10, marks=pytest.mark.long)])
@pytest.mark.slow
def test_commanded_speeds_are_nearly_as_good_as_wheels(shared_data, tmp_path, seeds):
    logs = logs_of(shared_data, "clean", range(seeds), tmp_path)
    wheels = figures_of(logs).rmse
    for errors in (1.1, 1.2), (0.9, 0.8), (1.1, 1.2, 4):
        found = figures_of([commanded(log, *errors) for log in logs])
        assert found.rmse <= 1.3 * wheels
        assert found.ellipse >= 0.8
        assert found.misses <= 0.05


def test_two_walls_before_four_anchors(shared_data, tmp_path):
    found = figures_of(logs_of(shared_data, "wall-2of4", range(3), tmp_path))
    assert found.rmse <= LIMITS["wall-2of4"]
    assert found.ellipse >= 0.8


def test_the_status_of_a_sweeping_robot_does_not_flicker(shared_data, tmp_path):
    found = figures_of(logs_of(shared_data, "sweeper3", [], tmp_path))
    assert found.losses <= 2
    assert found.misses <= 0.03
