import math

import pytest

from moment_localizer import InputError, Localizer, Settings, Status
from moment_localizer.base.marks import Mark
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.run import Track
from moment_localizer.localizer.error_map import write_error_map
from moment_localizer.localizer.surveyed import bias_priors, with_place_stddev
from moment_localizer.logs.landmark_file import read_landmarks
from test.support.sites import LANDMARKS, exact_map, open_hall, rmse, stated, tour

DELAYS = 0.4, -0.3, 0.0, 0.5, -0.2, 0.3


def delays(number, x, y):
    return DELAYS[number]


def test_a_landmark_file_s_extra_columns_are_read_and_never_keep_it_from_opening(tmp_path):
    rows = "a;1;2;0,9;0,05;300;0,01", "b;3;4;;;;", "c;5;6;n/a;?;1e9;"
    header = "id;x;y;stddev;relative_stddev;antenna_delay (mm);antenna_delay_stddev"
    (tmp_path / "file.csv").write_text("\n".join([header, *rows]))
    read = read_landmarks(tmp_path / "file.csv")
    assert read == {"a": (1.0, 2.0, 0.0), "b": (3.0, 4.0, 0.0), "c": (5.0, 6.0, 0.0)}
    assert vars(read["a"]) == pytest.approx(
        {"stddev": 0.05, "antenna_delay": 0.3, "antenna_delay_stddev": 0.01}
    )
    assert not isinstance(read["b"], Mark) and not isinstance(read["c"], Mark)


@pytest.mark.parametrize("calibrate", [True, False])
def test_stated_antenna_delays_are_used_from_the_first_range(calibrate):
    log, settings = tour(0, delays, 15.0), Settings(calibrate=calibrate)
    marks = {
        name: Mark(place, 0.03, delay, 0.01)
        for (name, place), delay in zip(LANDMARKS.items(), DELAYS, strict=True)
    }
    plain, told = (
        rmse(replay(each, settings, "ekf").track, log, 2.0) for each in (log, stated(log, **marks))
    )
    assert told < 0.06 and plain > 2.0 * told


def test_stated_deviations_give_the_common_prior_and_loosen_a_doubtful_landmark():
    marks = {
        "a": Mark((0, 0, 0), 0.05),
        "b": Mark((9, 0, 0), 0.05, 0.2, 0.0),
        "c": Mark((0, 9, 0), 0.5, 0.1, 0.0),
    }
    assert with_place_stddev(Settings(), marks).landmark_place_stddev == 0.05
    assert with_place_stddev(Settings(landmark_place_stddev=0.0), marks).landmark_place_stddev == 0.0
    expected = {"a": (0.0, math.hypot(0.05, 0.15)), "b": (0.2, 0.02), "c": (0.1, 0.498)}
    assert bias_priors(marks, Settings()) == {k: pytest.approx(v, abs=1e-3) for k, v in expected.items()}


def test_a_map_s_own_places_are_used_and_that_is_told(tmp_path):
    write_error_map(tmp_path / "map.npz", exact_map())
    settings, log = Settings(error_map_file=str(tmp_path / "map.npz")), tour(0, seconds=15.0)
    own, taped = (replay(each, settings, "ekf") for each in (log, stated(log, a=(-9.2, -8.0, 2.5))))
    assert (own.track.poses == taped.track.poses).all() and "0.20 m" in taped.notices[0].text


def test_reloading_keeps_the_pose_and_takes_up_new_landmarks_and_a_map(tmp_path):
    write_error_map(tmp_path / "map.npz", exact_map())
    log, half = tour(0, seconds=60.0), 7 * 120 + 3
    localizer = Localizer(stated(log, e=None, f=None).landmarks, filter="ekf")
    before = localizer.add(*log.records[:half])
    unknown = localizer.set_aside["unknown landmark", "f"]
    localizer.reload(LANDMARKS, str(tmp_path / "map.npz"))
    assert localizer.estimate[:4] == pytest.approx(before[-1][:4])
    after = localizer.add(*log.records[half:])
    assert {each.status for each in after[4:]} == {Status.TRACKING}
    assert localizer.set_aside["unknown landmark", "f"] == unknown and localizer.health()["f"].used > 100
    assert rmse(Track.of(after), log, 35.0) < 0.06


def test_a_bad_reload_changes_nothing(tmp_path):
    log, (tried, left) = tour(0, open_hall, 15.0), (Localizer(LANDMARKS, filter="ekf") for _ in range(2))
    tried.add(*log.records[:200])
    for arguments in (
        ({},),
        ({"a": (0.0, math.nan, 0.0)},),
        ({"z": (0.0, 0.0, 0.0)}, str(tmp_path / "none.npz")),
    ):
        with pytest.raises(InputError):
            tried.reload(*arguments)
    assert tried.add(*log.records[200:])[-1][:4] == left.add(*log.records)[-1][:4]
