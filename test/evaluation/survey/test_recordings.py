import numpy as np
import pytest

from moment_localizer.evaluation.survey.survey import survey
from test.support import drives

pytestmark = pytest.mark.long


@pytest.mark.parametrize("has_tape", [True, False])
def test_laser_poses_place_the_landmarks_among_racks(shared_data, has_tape):
    log, settings = drives.read(shared_data, "warehouse_survey", "laser_poses.csv")
    found = survey([log], settings, log.landmarks if has_tape else None)
    errors, deviations = drives.landmark_errors(found, shared_data / log.name)
    assert len(errors) == 9 and np.sqrt(np.mean(errors**2)) < 0.08 and np.all(errors < 2.0 * deviations)


@pytest.mark.parametrize(("has_poses", "limit"), [(True, 0.10), (False, 0.19)])
def test_a_map_serves_another_drive(shared_data, tmp_path, has_poses, limit):
    log, settings = drives.read(shared_data, "warehouse_survey", "laser_poses.csv")
    errors = survey([log if has_poses else drives.unposed(log)], settings, log.landmarks).error_map()
    found = drives.filtered(*drives.with_map(errors, *drives.read(shared_data, "warehouse_shift"), tmp_path))
    assert found.rmse < limit and found.ellipse > 0.8 and found.misses < 0.03


def test_a_map_of_the_labyrinth_s_first_half_serves_the_second(shared_data, tmp_path):
    log, settings = drives.read(shared_data, "labyrinth")
    first, second = drives.halves(log)
    errors = survey([first], settings, log.landmarks).error_map()
    found = drives.filtered(*drives.with_map(errors, second, settings, tmp_path))
    assert found.rmse < 0.04 and found.ellipse > 0.8 and found.misses < 0.03


@pytest.mark.parametrize("has_poses", [True, False])
def test_the_changes_in_the_warehouse_are_named(shared_data, has_poses):
    log, settings = drives.read(shared_data, "warehouse_later", "laser_poses.csv")
    found = survey([log if has_poses else drives.unposed(log)], settings, log.landmarks)
    assert found.changes.lines() == ["A2 has moved 1.0 m", "B4 stands where A4 was", "A10 is new"]
    assert drives.landmark_errors(found, shared_data / log.name)[0].max() < 0.3
