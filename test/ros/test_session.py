"""A node computes what a replay does, and tells all of it."""

import json
import math
import sys
import time

import numpy as np
import pytest

from test.support.nodes import require_ros

require_ros()

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from moment_localizer.base.marks import Mark
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.run import range_times
from moment_localizer.localizer.error_map import CELL, ErrorMap, write_error_map
from moment_localizer.logs.landmark_file import write_landmarks
from moment_localizer.messages.poses import PLANAR, stamped_pose
from moment_localizer.ros.memory import setup_digest
from moment_localizer.ros.player import Player
from moment_localizer.simulation.scenarios import differential_drive
from test.support.robot import HALL, KNOWN_START, values

# It knows the message and the public function, and nothing of the node.
SUBSCRIBER = """
import json, sys, rclpy
from moment_localizer_msgs.msg import Density
from moment_localizer import density_from_message

def show(message):
    if message.header.stamp.sec + message.header.stamp.nanosec / 1e9 > float(sys.argv[1]):
        print("pdf", density_from_message(message).pdf(json.loads(sys.argv[2])).tolist(), flush=True)

rclpy.init()
node = rclpy.create_node("subscriber")
node.create_subscription(Density, "density", show, 100)
while not node.count_publishers("/density"):
    rclpy.spin_once(node, timeout_sec=0.1)
print("listening", flush=True)
rclpy.spin(node)
"""


def test_it_gives_the_poses_of_a_replay_and_another_process_rebuilds_the_density(robot):
    log = differential_drive(duration=15.0, landmarks=HALL).log()
    last_range = max(index for index, record in enumerate(log.records) if record in log.ranges[-1:])
    log = type(log)(log.name, log.landmarks, log.records[: last_range + 2])
    expected = replay(log, Settings(), densities=len(log.records))
    _, density = expected.densities[-1]
    points = density.sample(20, np.random.default_rng(0))

    robot.start({"use_sim_time": True, "max_delay": 60.0})
    player = Player(robot.node, log, Settings(), transforms=False)
    end = range_times(log)[-1] + player.shift
    subscriber = robot.run([sys.executable, "-c", SUBSCRIBER, end - 1e-4, json.dumps(points.tolist())])
    subscriber.wait_for_output("listening")
    robot.wait(player.listeners)
    robot.spin(0.5)
    for _ in player.steps():
        robot.spin(0.004)
    robot.located(end)

    rows = np.array([stamped_pose(message) for message in robot.poses])
    at = expected.track.rows_at(rows[:, 0] - player.shift)
    assert len(rows) >= np.sum(range_times(log) >= expected.track.t[0]) > 50
    np.testing.assert_allclose(rows[:, 1:], expected.track.poses[at], atol=1e-6)
    covariances = [message.pose.covariance.reshape(6, 6)[PLANAR] for message in robot.poses]
    np.testing.assert_allclose(covariances, expected.track.covariances[at], atol=1e-6)
    subscriber.wait_for_output("]\n")
    rebuilt = json.loads(subscriber.output.rpartition("pdf")[2])
    np.testing.assert_allclose(rebuilt, density.pdf(points), rtol=1e-4)


def test_diagnostics_grid_and_markers_show_the_pose_and_a_faulty_landmark(robot):
    robot.start(KNOWN_START)
    reports = robot.listen(DiagnosticArray, "/diagnostics")
    grids, markers = robot.listen(OccupancyGrid, "density_grid"), robot.listen(MarkerArray, "markers")
    robot.connect()
    robot.drive(10)
    exact = robot.distances
    robot.distances = lambda tag: {**exact(tag), "C": exact(tag)["C"] + 6.0}
    robot.drive(40)
    for heard in (reports, grids, markers):
        heard.clear()
    robot.wait(lambda: reports and grids and markers, meanwhile=lambda: robot.drive(1, speed=0.0))

    summary, *landmarks = reports[-1].status
    shown = values(summary)
    assert (summary.name, shown["status"]) == ("moment_node: localization", "tracking")
    assert 0.0 < float(shown["error radius (m)"]) < 2.0
    assert all(float(shown[key]) > 0.0 for key in ("odometry rate (Hz)", "range rate (Hz)", "delay (s)"))
    assert {entry.hardware_id: entry.message for entry in landmarks} == dict.fromkeys("ABD", "ok") | {
        "C": "faulty"
    }
    assert [entry.hardware_id for entry in landmarks if entry.level != DiagnosticStatus.OK] == ["C"]

    info = grids[-1].info
    row, column = np.unravel_index(np.argmax(grids[-1].data), (info.height, info.width))
    peak = info.origin.position.x + column * info.resolution, info.origin.position.y + row * info.resolution
    assert peak == pytest.approx(robot.pose[:2], abs=0.3)
    groups = {marker.ns: marker for marker in markers[-1].markers}
    assert [(p.x, p.y, p.z) for p in groups["landmarks"].points] == list(HALL.values())
    assert [colour.r > 0.8 for colour in groups["landmarks"].colors] == [False, False, True, False]
    assert len(groups["ranges"].points) == 8


def test_a_flood_is_shed_and_reported_and_the_newest_input_is_used(robot):
    node = robot.start({**KNOWN_START, "max_delay": 0.01})
    reports = robot.listen(DiagnosticArray, "/diagnostics")
    robot.connect()
    robot.t = 100.0
    robot.drive(5)

    def flood():
        for _ in range(200):
            robot.t += 0.001
            robot.send_ranges(robot.t)
            robot.send_odometry(robot.t)

    robot.wait(lambda: "shedding the oldest" in node.output, meanwhile=flood)
    assert robot.error(robot.drive(5)) < 0.2
    robot.wait(lambda: reports and int(values(reports[-1].status[0])["messages shed"]) > 0)


def test_no_message_is_dropped_at_100_hz_of_odometry_and_80_of_ranges(robot):
    robot.start(KNOWN_START)
    reports = robot.listen(DiagnosticArray, "/diagnostics")
    robot.connect()
    for step in range(200):
        if step % 5:
            robot.send_ranges(time.time())
        robot.send_odometry(time.time())
        robot.spin(0.01)
    keys = "odometry messages", "range messages", "messages shed"
    robot.wait(lambda: reports and [values(reports[-1].status[0])[k] for k in keys] == ["200", "160", "0"])


def write_map(path, landmarks, **errors):
    """These landmarks read long by as much everywhere in the hall, and the others right."""
    blank = ErrorMap({name: Mark(place) for name, place in landmarks.items()}, 1.0, None)
    places = np.mgrid[0:12, 0:9].reshape(2, -1).T + 0.5
    cells = np.zeros((len(landmarks), len(places)), CELL)
    for number, (name, row) in enumerate(zip(landmarks, cells, strict=True)):
        row["key"], row["error"], row["stddev"] = blank.keys_at(number, places), errors.get(name, 0.0), 0.05
    write_error_map(path, blank._replace(cells=cells.ravel()))


def test_a_reload_takes_new_landmarks_and_a_map_at_the_same_pose_and_a_bad_file_changes_nothing(robot):
    state, new, errors = (robot.folder / name for name in ("state.json", "new.csv", "errors.npz"))
    node = robot.start({**KNOWN_START, "max_delay": 60.0, "state_file": str(state)})
    markers = robot.listen(MarkerArray, "markers")
    robot.connect()
    robot.t = time.time()
    robot.located(robot.drive(40))

    def reload(**files):
        changes = [Parameter(name, value=str(path)).to_parameter_msg() for name, path in files.items()]
        results = robot.call(SetParameters, "moment_node/set_parameters", parameters=changes).results
        assert all(result.successful for result in results)
        return robot.call(Trigger, "reload_landmarks")

    site = {"A": HALL["A"], "B": HALL["B"], "C": HALL["C"], "0x1F": (0.0, 6.0, 2.0)}
    write_landmarks(new, site)
    errors.write_text("no map")
    for files, cause in (
        ({"landmarks_file": errors}, "errors.npz"),
        ({"landmarks_file": new, "error_map_file": errors}, "is no error map"),
    ):
        answer = reload(**files)
        assert not answer.success and "Keeping the old" in answer.message and cause in answer.message
        assert robot.error(robot.drive(10)) < 0.1
    assert "is not in the map" not in node.output

    write_map(errors, site, A=0.6, B=0.4)
    robot.poses.clear()
    assert reload().success
    assert robot.located(robot.t) == pytest.approx(robot.pose, abs=0.1)
    heard = {"A": (site["A"], 0.6), "B": (site["B"], 0.4), "31": (site["0x1F"], 0.0)}
    robot.distances = lambda _: {
        name: math.dist(place, (*robot.pose[:2], 0.0)) + excess for name, (place, excess) in heard.items()
    }
    assert robot.located(robot.drive(60)) == pytest.approx(robot.pose, abs=0.1)
    markers.clear()
    assert "0x1F" in {marker.text for marker in robot.wait(lambda: len(markers) > 1 and markers)[-1].markers}
    assert node.stop() == 0 and "is not in the map" not in node.output and "searching" not in node.output
    assert json.loads(state.read_text())["setup"] == setup_digest(site, Settings(error_map_file=str(errors)))


@pytest.mark.long
@pytest.mark.parametrize(("state", "words"), [(False, "was made for other"), (True, "names the error map")])
def test_an_error_map_that_cannot_be_used_ends_the_node_and_is_left_alone(robot, state, words):
    write_map(path := robot.folder / "errors.npz", {"E": (0.0, 0.0, 2.0)})
    before = path.read_bytes()
    node = robot.start({"error_map_file": str(path), "state_file": str(path) if state else ""}, wait=None)
    assert node.popen.wait(120.0) == 2 and words in node.output and path.read_bytes() == before
