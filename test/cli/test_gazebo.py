"""The command behind ``make gazebo``, with real Gazebo and real nodes."""

import contextlib
import json
import math
import os
import re
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy import stats

from moment_localizer import density_from_message
from moment_localizer.cli.main import main
from moment_localizer.logs.source import read_log
from moment_localizer.messages.fields import seconds
from moment_localizer.messages.poses import stamped_pose
from moment_localizer.simulation import gumbel
from moment_localizer.simulation.missions import plan
from test.support.nodes import Process, require_ros
from test.support.processes import Descendants

COMMAND = [sys.executable, "-m", "moment_localizer", "gazebo"]


@contextlib.contextmanager
def started(out, words="", **environment):
    """The command as a process. Whatever it starts must be gone at the end of the block."""
    require_ros()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would pass on "ignore".
    family = Descendants()
    with Process([*COMMAND, "--out", out, *words.split()], **family.environment, **environment) as process:
        yield process, family
        family.assert_gone()


def finish(out, words=""):
    with started(out, words) as (process, _):
        assert process.popen.wait(1200) == 0, process.output
        assert re.search(r"Waypoints reached: (\d) of \1, with the true position at most 0\.", process.output)
    return out


@pytest.fixture(scope="module")
def diagonal(tmp_path_factory):
    return finish(tmp_path_factory.mktemp("diagonal"))


@pytest.fixture(scope="module")
def patrol(tmp_path_factory):
    return finish(tmp_path_factory.mktemp("patrol"), "--scenario patrol")


def messages(out, topic):
    with AnyReader([out / "bag"]) as bag:
        connections = [entry for entry in bag.connections if entry.topic == topic]
        assert connections, f"the bag has no {topic}"
        return [bag.deserialize(data, entry.msgtype) for entry, _, data in bag.messages(connections)]


def poses(out, topic):
    """Rows t, x, y, yaw. Of two messages with one stamp, the later counts."""
    return np.array(list({pose[0]: pose for pose in map(stamped_pose, messages(out, topic))}.values()))


@pytest.mark.gazebo
def test_the_sensors_errors_follow_the_gumbel_law(diagonal):
    log = read_log(diagonal / "bag")
    place = {t: (x, y, 0.0) for t, x, y, _ in log.truth.tolist()}
    errors = [r.range - math.dist(place[r.t], gumbel.LANDMARKS[r.landmark]) for r in log.ranges]
    assert len(errors) >= 400
    # The noise is seeded, so chance has no part in this. Any other seed would fail once in a thousand.
    assert stats.kstest(errors, stats.gumbel_r(0.0, 0.25).cdf).pvalue > 1e-3
    assert stats.kstest(errors, stats.norm(0.0, 0.35).cdf).pvalue < 1e-3


@pytest.mark.gazebo
@pytest.mark.parametrize("name", ["moment", "particle", "ukf"])
def test_each_node_ends_the_diagonal_within_half_a_metre_of_the_truth(diagonal, name):
    truth, track = poses(diagonal, "/ground_truth"), poses(diagonal, f"/{name}/pose")
    assert truth[0, 1:3] == pytest.approx((-6.0, -6.0), abs=0.01)
    assert truth[-1, 1:3] == pytest.approx((14.0, 14.0), abs=0.5)
    assert truth[-1, 0] - track[-1, 0] < 0.25
    assert math.dist(track[-1, 1:3], truth[truth[:, 0] == track[-1, 0]][0, 1:3]) < 0.5


@pytest.mark.gazebo
def test_the_bag_has_densities_and_the_report_has_every_node(diagonal):
    density = density_from_message(messages(diagonal, "/moment/density")[-1])
    assert density.mean == pytest.approx(poses(diagonal, "/moment/pose")[-1, 1:3], abs=0.05)
    assert list(json.loads((diagonal / "summary.json").read_text())["filters"]) == [
        "moment",
        "particle",
        "ukf",
    ]
    assert "Gazebo diagonal" in (diagonal / "report.html").read_text()


@pytest.mark.gazebo
def test_the_odometry_slips(diagonal):
    truth, odometry = poses(diagonal, "/ground_truth"), poses(diagonal, "/odom")
    assert 0.005 < odometry[-1, 1] - math.dist(truth[0, 1:3], truth[-1, 1:3]) < 1.0


@pytest.mark.gazebo
def test_the_patrol_truly_reaches_every_waypoint_in_turn_before_and_after_the_kidnap(patrol):
    mission, truth = plan("patrol"), poses(patrol, "/ground_truth")[:, 1:3]
    (kidnap,) = np.flatnonzero(np.hypot(*np.diff(truth, axis=0).T) > 10.0)
    visits = [0]
    for waypoint in mission.waypoints:
        near = np.flatnonzero(np.hypot(*(truth[visits[-1] :] - waypoint).T) < 0.75)
        assert len(near), f"never came to {waypoint}"
        visits.append(visits[-1] + near[0])
    assert [visit > kidnap for visit in visits[1:]] == [False] * 3 + [True] * 3
    statuses = [message.status for message in messages(patrol, "/moment/status")]
    assert statuses[0] != "tracking" and statuses[-1] == "tracking"


@pytest.mark.gazebo
def test_a_drone_with_only_a_tag_flies_its_route_by_the_node_s_pose(tmp_path):
    out = finish(tmp_path, "--scenario flight")
    truth, live = (
        {stamped_pose(m)[0]: m.pose.pose.position for m in messages(out, topic)}
        for topic in ("/ground_truth", "/moment/pose")
    )
    assert np.ptp([p.z for p in truth.values()]) > 3.0 and not read_log(out / "bag").odometry
    statuses = {seconds(m.header.stamp): m for m in messages(out, "/moment/spatial_status")}
    tracked = [t for t in live if statuses[t].status == "tracking"]
    errors = np.array([[getattr(live[t], a) - getattr(truth[t], a) for a in "xyz"] for t in tracked])
    assert len(tracked) > 0.9 * len(live) and np.sqrt(np.square(errors).sum(axis=1).mean()) < 0.4
    assert np.mean(np.abs(errors[:, 2]) > [statuses[t].height_radius for t in tracked]) < 0.05
    density = density_from_message(messages(out, "/moment/spatial_density")[-1])
    assert density.weights @ [h.mean for h in density.heights] == pytest.approx(live[max(live)].z, abs=0.1)


@pytest.mark.gazebo
@pytest.mark.parametrize(("scenario", "filters"), [("diagonal", "moment,particle,ukf"), ("patrol", "moment")])
def test_replaying_the_bag_gives_the_live_poses(request, tmp_path, scenario, filters):
    out = request.getfixturevalue(scenario)
    words = ["replay", out / "bag", "--config", out / "settings.yaml", "--filters", filters, "--no-report"]
    assert main([*map(str, words), "--out", str(tmp_path)]) == 0
    for name in filters.split(","):
        rows = np.loadtxt(tmp_path / f"{name}.csv", delimiter=",", skiprows=1, usecols=range(4))
        replayed, live = {round(row[0], 6): row for row in rows}, poses(out, f"/{name}/pose")
        assert len(live) > 0.45 * len(rows) > 40
        assert np.array([replayed[round(t, 6)] for t in live[:, 0]]) == pytest.approx(live, abs=2e-6)


def gazebo_once_driving(process, family, out):
    """Gazebo's process id, as soon as the localiser has had odometry."""
    log, deadline = out / "logs" / "moment_node.log", time.monotonic() + 600.0
    while not (log.exists() and "Status:" in log.read_text()):
        assert process.popen.poll() is None and time.monotonic() < deadline, process.output
        time.sleep(0.05)
    (pid,) = (pid for pid, line in family.alive().items() if "gz-sim-main" in line)
    return pid


@pytest.mark.gazebo
def test_ctrl_c_leaves_no_process_and_keeps_earlier_output(tmp_path):
    (tmp_path / "report.html").write_text("earlier")
    with started(tmp_path, "--scenario patrol") as (process, family):
        gazebo_once_driving(process, family, tmp_path)
        assert process.stop(signal.SIGINT) == 130
        assert "Traceback" not in process.output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["logs", "report.html"]
    assert (tmp_path / "report.html").read_text() == "earlier"


@pytest.mark.gazebo
def test_a_crash_of_gazebo_is_reported_and_leaves_no_process(tmp_path):
    with started(tmp_path, "--scenario patrol") as (process, family):
        os.kill(gazebo_once_driving(process, family, tmp_path), signal.SIGKILL)
        assert process.popen.wait(60) == 2
        assert "gazebo ended by a signal" in process.output and "Traceback" not in process.output


def test_a_missing_gazebo_is_reported(tmp_path):
    with started(tmp_path / "out", MOMENT_LOCALIZER_GAZEBO=str(tmp_path)) as (process, _):
        assert process.popen.wait(60) == 2
        assert "Gazebo is not installed" in process.output and "make gazebo-setup" in process.output


def test_it_refuses_to_run_where_a_robot_could_hear(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("MOMENT_LOCALIZER_LOOPBACK", raising=False)
    monkeypatch.setenv(
        "MOMENT_LOCALIZER_GAZEBO", str(tmp_path)
    )  # So that nothing starts even if it does not.
    assert main(["gazebo", "--out", str(tmp_path)]) == 2
    assert "`make gazebo`" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--scenario race", "diagonal or patrol"),
        ("--landmarks absent.csv", "no such file"),
        ("--landmarks landmarks.csv", "would replace the input"),
        ("--sensor range=3", "unknown sensor setting"),
        ("--set oder=2", "did you mean 'order'"),
    ],
)
def test_bad_input_is_named_before_anything_starts(tmp_path, monkeypatch, capsys, words, message):
    require_ros()
    monkeypatch.chdir(tmp_path)
    Path("landmarks.csv").write_text("id,x,y\na,0,0\n")
    assert main(["gazebo", "--out", ".", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["landmarks.csv"]
