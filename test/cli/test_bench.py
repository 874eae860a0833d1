import json

import pytest

from moment_localizer.cli.main import main
from moment_localizer.logs.csv_folder import write_csv_folder
from moment_localizer.simulation.scenarios import differential_drive


def test_it_prints_json_and_writes_the_plot(tmp_path, capsys):
    write_csv_folder(tmp_path / "hall", differential_drive(duration=5.0).log())
    words = f"bench {tmp_path}/hall --only drives,anchors,gumbel,search --runs 1 --json --out {tmp_path}/out"
    assert main(words.split()) == 0
    results = json.loads(capsys.readouterr().out)
    assert results == json.loads((tmp_path / "out" / "bench.json").read_text())
    assert set(results) == {"format", "machine", "drives", "anchors", "gumbel", "search", "targets"}
    hall = results["drives"]["hall"]
    assert all(hall[name]["rmse"] < 0.5 for name in ("moment", "particle", "ukf", "ekf"))
    targets = {target["measure"]: target for target in results["targets"]}
    ratio = hall["moment"]["mean"] / hall["particle"]["mean"]
    assert targets["hall: time per range / particle filter's"]["value"] == ratio
    assert all(target["met"] == (target["value"] <= target["limit"]) for target in targets.values())
    assert "hall, 1 anchor, no start: time per range / particle filter's" in targets
    page = (tmp_path / "out" / "bench.html").read_text("utf-8")
    assert page.count('class="plotly-graph-div"') == 2
    assert "moment grid_nodes=9" in page


def test_it_needs_no_data(capsys, monkeypatch):
    monkeypatch.setattr("moment_localizer.evaluation.bench.suite._SITE_DURATION", 10.0)
    assert main(["bench", "--only", "site"]) == 0
    assert "500 landmarks / 8, driving among them" in capsys.readouterr().out


@pytest.mark.long
def test_kits_are_timed_against_odometry_and_against_the_plane(capsys):
    assert main(["bench", "--only", "kits", "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    kits, targets = results["kits"], {target["measure"]: target["value"] for target in results["targets"]}
    assert len(targets) == 5 and all(figures["rmse"] < 0.3 for figures in kits.values())
    assert (
        targets["time per reading, bare tag / odometry"]
        == kits["bare tag"]["mean"] / kits["odometry"]["mean"]
    )


def test_bad_options_are_named(capsys):
    assert main(["bench", "--runs", "0"]) == 2
    with pytest.raises(SystemExit, match="2"):
        main(["bench", "--only", "speed"])
    errors = capsys.readouterr().err
    assert "give 1 or more" in errors and "no part 'speed'" in errors
