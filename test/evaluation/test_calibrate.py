import dataclasses

import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.evaluation.calibrate import calibrate
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.source import read_log
from test.support import drives
from test.support.logs import DRIVE, SETTINGS, hall, hall_with_bearings, with_ranges


def test_long_ranges_and_a_noise_that_is_far_too_high_are_learned_without_truth():
    log = dataclasses.replace(DRIVE, sensor=dataclasses.replace(DRIVE.sensor, scale=0.08, offset=0.0)).log()
    settings = SETTINGS.updated({"position_noise_per_metre": 0.6})
    result = calibrate(dataclasses.replace(log, truth=None), settings)
    assert result.gain.decisive and result.values["position_noise_per_metre"] < 0.3
    assert result.values["range_scale"] == pytest.approx(0.08, abs=0.02)
    before, after = (replay(log, s).score(log).rmse for s in (settings, settings.updated(result.values)))
    assert after < 0.9 * before


@pytest.mark.slow
def test_what_holds_only_for_the_fitted_part_is_not_kept():
    log = with_ranges(
        hall(), lambda r: r._replace(range=r.range * (1.0 + 0.2 * max(0.0, min(1.0, 26.5 - r.t))))
    )
    result = calibrate(log, SETTINGS)
    assert abs(result.values.get("range_scale", 0.0)) < 0.02
    assert result.gain.mean < 0.05


def test_a_short_drive_is_refused():
    with pytest.raises(InputError, match="too few to learn from"):
        calibrate(dataclasses.replace(hall(), records=hall().records[:100]), SETTINGS)


@pytest.mark.long
def test_plaza1_is_predicted_better_and_tracked_as_well(shared_data):
    log = read_log(shared_data / "plaza1")
    settings = type(SETTINGS)(set_initial_pose=True, initial_pose_yaw=-2.061)
    result = calibrate(dataclasses.replace(log, truth=None), settings)
    before, after = (replay(log, s).score(log).rmse for s in (settings, settings.updated(result.values)))
    assert result.gain.decisive and after < 1.01 * before


@pytest.mark.slow
def test_the_bearings_noise_and_mounting_angle_are_learned():
    values = calibrate(hall_with_bearings(0.1), SETTINGS.updated({"use_bearings": True})).values
    assert values["bearing_offset"] == pytest.approx(0.1, abs=0.03)
    assert values["bearing_offset_stddev"] < SETTINGS.bearing_offset_stddev
    assert values["bearing_stddev"] == pytest.approx(0.03, rel=0.3)


@pytest.mark.long
def test_racks_do_not_pass_for_a_range_scale(shared_data):
    log, settings = drives.read(shared_data, "warehouse_survey")
    assert abs(calibrate(drives.unposed(log), settings).values.get("range_scale", 0.0)) < 0.005
