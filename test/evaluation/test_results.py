import csv

import numpy as np
import pytest

from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.results import result_names, write_results
from moment_localizer.logs.tum import format_tum, read_truth
from moment_localizer.simulation.kit import Kit
from moment_localizer.simulation.scenarios import flight
from test.support.logs import SETTINGS, hall, run_along


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, run = tmp_path_factory.mktemp("results"), replay(hall(), SETTINGS, "ekf")
    return folder, run, write_results(folder, hall(), [run], report=False, tum=True)


def test_the_table_holds_the_track(results):
    folder, run, _ = results
    assert {file.name for file in folder.iterdir()} == set(result_names(["ekf"], report=False, tum=True))
    header, *rows = csv.reader((folder / "ekf.csv").read_text().splitlines())
    assert ",".join(header) == "t,x,y,yaw,cov_xx,cov_xy,cov_yy,cov_yaw,status,error_radius"
    t, poses, covariances, status, radius = (column[-1] for column in run.track[:5])
    expected = [t, *poses, *covariances[[0, 0, 1, 2], [0, 1, 1, 2]], radius]
    assert len(rows) == len(run.track.t) and rows[-1].pop(8) == status
    np.testing.assert_allclose(np.array(rows[-1], dtype=float), expected, rtol=0, atol=1e-6)


def test_evo_finds_the_same_errors_in_the_tum_files(results, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # Importing evo writes its settings there.
    pytest.importorskip("evo", reason="needs evo, from the dev extra")
    from evo.core import metrics, sync
    from evo.tools.file_interface import read_tum_trajectory_file

    def by_evo(truth):
        ape = metrics.APE(metrics.PoseRelation.translation_part)
        ape.process_data(
            sync.associate_trajectories(*map(read_tum_trajectory_file, (truth, folder / "ekf.tum")))
        )
        return ape.get_all_statistics()

    folder, _, summary = results
    ours, theirs = summary["filters"]["ekf"], by_evo(folder / "scored_truth.tum")
    assert [theirs[key] for key in ("rmse", "median", "max")] == pytest.approx(
        [ours[key] for key in ("rmse", "median", "worst")], abs=2e-6
    )
    (tmp_path / "raw.tum").write_text(format_tum(hall().truth[:, 0], hall().truth[:, 1:]))
    assert by_evo(tmp_path / "raw.tum")["rmse"] == pytest.approx(ours["rmse"], rel=0.1)


def test_heights_reach_the_table_the_scores_and_the_tum_files_which_can_keep_to_tracking(tmp_path):
    log = Kit("none", ("differences",)).log(flight(duration=10.0))
    run = run_along(log, (0.3, 0.0, 0.4))
    early, late = run.track.t < 2.0, run.track.t > 8.0
    run.track.status[early], run.track.heights[late, 2] = "ambiguous", 0.3
    figures = write_results(tmp_path, log, [run], report=False, tum=True, tracking_only=True)["filters"][
        "given"
    ]
    assert [figures[key] for key in ("rmse", "rmse_3d", "height_rmse")] == pytest.approx([0.3, 0.5, 0.4])
    assert (figures["misses"], figures["height_misses"]) == pytest.approx((0.0, 0.25), abs=0.01)
    header, *_, last = (tmp_path / "given.csv").read_text().splitlines()
    assert header.endswith(",status,error_radius,z,cov_zz,height_radius")
    assert list(map(float, last.split(",")[-3:])) == pytest.approx(run.track.heights[-1], abs=1e-6)
    (ours, z), (true, true_z) = (read_truth(tmp_path / name) for name in ("given.tum", "scored_truth.tum"))
    assert ours[:, 0].tolist() == true[:, 0].tolist() == run.track.t[~early].tolist()
    np.testing.assert_allclose(z - true_z, 0.4, atol=1e-5)
