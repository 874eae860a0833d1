import json

import numpy as np
import pytest

from moment_localizer.cli.main import main
from moment_localizer.evaluation.bench import shapes


@pytest.mark.parametrize("name", shapes.SCENES)
def test_the_moment_filter_follows_the_reference(name):
    scene, shares = shapes.SCENES[name], []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        truth, values = shapes.drawn(scene, rng)
        exact = shapes.posterior_means(scene, values, 200_000, rng)
        track = shapes.track_of(scene, values, scene.settings(seed), "moment")
        places = np.column_stack([track.poses[:, :2], track.heights_or_zeros[:, 0]])
        shares.append(np.linalg.norm(places - exact) / np.linalg.norm(truth - exact))
    assert np.median(shares) < (0.6 if scene.has_height else 0.3)  # No grid holds the height.


@pytest.mark.long
def test_the_command_gives_each_figure_with_its_interval(tmp_path, capsys):
    assert main(["bench", "--only", "shapes", "--runs", "30", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("RMSE over the better rival's") == len(shapes.SCENES)
    for scene in json.loads((tmp_path / "bench.json").read_text())["shapes"]["scenes"].values():
        value, low, high = scene["filters"]["moment"]["rmse"]
        assert 0.0 < low <= value <= high
