import dataclasses
import functools

import numpy as np
import pytest

from moment_localizer import Localizer, Range, Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.run import Track
from moment_localizer.localizer.error_map import write_error_map
from test.support.sites import SURVEYED, exact_map, inside, open_hall, other_racks, racks, rmse, stated, tour


def with_map(folder, errors):
    write_error_map(folder / "map.npz", errors)
    return Settings(error_map_file=str(folder / "map.npz"))


@functools.cache
def without_map(errors):
    return replay(stated(tour(1, errors), **SURVEYED), Settings(), "ekf").track


def test_a_map_takes_out_most_of_the_error_among_racks(tmp_path):
    run = replay(tour(1), with_map(tmp_path, exact_map()), "ekf")
    assert rmse(run.track, tour(1)) < 0.3 * rmse(without_map(racks), tour(1))
    assert inside(run.track, tour(1)) > 0.8 and not [n for n in run.notices if "map" in n.kind]


@pytest.mark.parametrize("errors", [open_hall, other_racks])
def test_a_stale_map_is_named_and_does_no_harm(tmp_path, errors):
    log = tour(1, errors)
    run = replay(log, with_map(tmp_path, exact_map()), "ekf")
    assert [n.kind for n in run.notices if "map" in n.kind] == ["stale error map"]
    assert rmse(run.track, log) < 1.1 * rmse(without_map(errors), log)


def test_a_map_is_taken_up_again_when_it_fits(tmp_path):
    before, after = tour(1, open_hall).records, tour(1).records
    log = dataclasses.replace(tour(1), records=before[: 7 * 80] + after[7 * 80 :])
    run = replay(log, with_map(tmp_path, exact_map()), "ekf")
    assert [n.kind for n in run.notices if "map" in n.kind] == ["stale error map", "error map"]
    assert rmse(run.track, log, 50.0) < 0.5 * rmse(without_map(racks), log, 50.0)


def test_without_data_a_map_changes_only_the_covariance_by_that_of_its_poses(tmp_path):
    blank = exact_map(pose_stddev=0.2)
    track = replay(tour(1), with_map(tmp_path, blank._replace(cells=blank.cells[:0])), "ekf").track
    np.testing.assert_array_equal(track.poses, without_map(racks).poses)
    np.testing.assert_allclose(track.covariances[:, 0, 0] - without_map(racks).covariances[:, 0, 0], 0.04)
    assert (track.error_radius > 3.0 * 0.2).all()


def test_it_does_not_matter_how_the_records_are_batched(tmp_path):
    log, settings = tour(1, seconds=20.0), with_map(tmp_path, exact_map())
    singly, late = (Localizer(log.landmarks, settings, "ekf") for _ in range(2))
    ahead = sorted(log.records, key=lambda record: (record.t, isinstance(record, Range)))
    tracks = [
        Track.of([e for r in records for e in each.add(r)])
        for each, records in ((singly, log.records), (late, ahead))
    ]
    np.testing.assert_allclose(tracks[0].poses[-1], tracks[1].poses[-1], atol=1e-6)
