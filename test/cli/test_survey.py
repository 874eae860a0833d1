import numpy as np
import pytest

from moment_localizer.logs.bag.writer import write_bag
from moment_localizer.logs.landmark_file import read_landmarks
from moment_localizer.simulation.gumbel import gumbel_task
from test.support import sites
from test.support.logs import SETTINGS, command, folder, hall, renamed, snapshot, summary_in


def test_a_bag_and_its_poses_give_a_landmark_file_whose_names_stay_text(tmp_path):
    log, out = renamed(hall(), ["=1+1"]), tmp_path / "found.csv"
    write_bag(tmp_path / "bag", log)
    offset = ",".join(map(str, SETTINGS.tag_offset))
    assert command("survey", tmp_path / "bag", "--poses", "/truth", "--tag-offset", offset, "--out", out) == 0
    assert "\n'=1+1," in out.read_text()
    found = read_landmarks(out)
    np.testing.assert_allclose(
        [found[k][:2] for k in log.landmarks], [p[:2] for p in log.landmarks.values()], atol=0.4
    )


@pytest.mark.parametrize("name", ["ranges.csv", "landmarks.csv", "."])
def test_the_log_is_never_written_over(tmp_path, capsys, name):
    before = snapshot(folder(tmp_path))
    assert command("survey", tmp_path, "--out", tmp_path / name) == 2
    assert "would replace the input" in capsys.readouterr().err and snapshot(tmp_path) == before


def test_a_straight_drive_names_its_landmarks_and_writes_nothing(tmp_path, capsys):
    assert command("survey", folder(tmp_path / "log", gumbel_task(0)), "--out", tmp_path / "found.csv") == 2
    message = capsys.readouterr().err
    assert all(f"  {name}: it was heard along too straight" in message for name in gumbel_task(0).landmarks)
    assert not (tmp_path / "found.csv").exists()


def test_the_kasdorf_bag_is_surveyed_and_then_replayed(shared_data, tmp_path):
    bag, found = (shared_data / "bags" / "kasdorf_loop", "--range-topic", "/beacon"), tmp_path / "found.csv"
    assert command("survey", *bag, "--out", found) == 0
    assert list(read_landmarks(found)) == ["177", "178", "180"]
    assert command("replay", *bag, "--landmarks", found, "--out", tmp_path, "--no-report") == 0
    run = summary_in(tmp_path)["filters"]["moment"]
    assert run["status"]["tracking"] > 0.5
    assert all(entry["spread"] < 0.3 for entry in run["landmarks"].values())


def test_an_old_file_is_brought_up_to_date_and_its_map_is_smoothed_with(tmp_path, capsys):
    log = folder(tmp_path / "log", sites.stated(sites.tour(0, sites.open_hall, 60.0), b=(9.0, -7.0, 3.0)))
    before, new, errors = snapshot(log), tmp_path / "new.csv", tmp_path / "map.npz"
    old = "--landmarks", log / "landmarks.csv", "--poses", log / "truth.csv"
    assert command("survey", log, *old, "--out", new, "--error-map", errors) == 0
    assert "\nb has moved 1.0 m\n" in capsys.readouterr().out and snapshot(log) == before

    mapped = "--set", f"error_map_file={errors}", "--out", tmp_path / "out"
    assert command("smooth", log, *mapped) == 2 and "made for other landmarks" in capsys.readouterr().err
    assert command("smooth", log, *mapped, "--landmarks", new, "--tum") == 0
    assert summary_in(tmp_path / "out")["filters"]["smooth"]["rmse"] < 0.04
    assert {"smooth.csv", "smooth.tum", "report.html"} <= {path.name for path in (tmp_path / "out").iterdir()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--error-map", "new.csv"], "give each a file of its own"),
        (["--landmarks", "new.csv"], "would replace the input"),
        (["log", "log", "--poses", "a.tum", "--poses", "b.tum"], "2 --poses for 3 logs"),
    ],
)
def test_options_that_clash_are_refused_and_nothing_is_lost(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_bytes((folder(tmp_path / "log") / "landmarks.csv").read_bytes())
    before = snapshot(tmp_path)
    assert command("survey", "log", *words, "--out", "new.csv") == 2
    assert message in capsys.readouterr().err and snapshot(tmp_path) == before
