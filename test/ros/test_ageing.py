import json
import math

import numpy as np
import pytest

from moment_localizer.base.records import Estimate, Status
from moment_localizer.base.settings import Settings
from moment_localizer.ros.ageing import Ageing

SETTINGS = Settings(max_speed=2.0)


def estimate_at(t):
    return Estimate(t, 1.0, 2.0, 0.5, 0.01 * np.eye(3), Status.TRACKING, 0.3, (0.0, 0.0, 0.0), True)


def after(times):
    ageing = Ageing()
    for t in times:
        ageing.renews(estimate_at(t), t)
    return lambda age: ageing.aged(estimate_at(times[-1]), times[-1] + age, SETTINGS)


def test_the_radius_covers_all_that_max_speed_allows():
    aged = after(np.arange(0.0, 1.0, 0.05))
    assert [aged(age).status.value for age in (1.0, 1.3, 6.0, 7.0)] == [
        "tracking",
        "coasting",
        "coasting",
        "lost",
    ]
    assert [aged(age).error_radius for age in (1.0, 2.0, 10.0)] == pytest.approx([0.3, 4.3, 20.3])
    assert np.isfinite(aged(1e300).covariance).all()


@pytest.mark.parametrize("period", [0.5, 2.0, 4.0])
def test_slow_odometry_is_no_silence(period):
    for count in (1, 2, 20):
        assert after(period * np.arange(count))(1.4 * period).status is Status.TRACKING


def test_the_pause_between_two_bursts_of_readings_is_no_silence():
    bursts = [2.0 * second + 0.005 * anchor for second in range(6) for anchor in range(4)]
    assert after(bursts)(2.5).status is Status.TRACKING


def test_the_height_ages_within_its_bounds_and_an_unknown_heading_stays_as_it_is():
    ageing, estimate = Ageing(), estimate_at(0.0)._replace(has_heading=False, height_radius=0.5)
    ageing.renews(estimate, 0.0)
    aged = ageing.aged(estimate, 60.0, Settings(estimate_height=True, min_height=0.0, max_height=3.0))
    assert (aged.height_radius, aged.covariance[2, 2], aged.has_heading) == (3.5, 0.01, False)


def test_an_outage_does_not_make_it_more_patient():
    assert after([0.0, 0.1, 0.2, 0.3, 60.0, 60.1])(2.0).status is Status.COASTING


def test_input_whose_stamps_stand_still_is_no_news_but_a_given_pose_is():
    ageing = Ageing()
    assert [ageing.renews(estimate_at(5.0), now) for now in (0.0, 19.0)] == [True, False]
    assert ageing.aged(estimate_at(5.0), 20.0, SETTINGS).status is Status.LOST
    assert ageing.renews(estimate_at(5.0), 20.0, given=True)
    assert ageing.aged(estimate_at(5.0), 20.5, SETTINGS).status is Status.TRACKING


def test_a_silent_robot_ages_on_the_simulated_clock_and_loses_its_transform_if_asked(robot):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from moment_localizer_msgs import msg
    from rosgraph_msgs.msg import Clock
    from tf2_msgs.msg import TFMessage

    from test.support.robot import KNOWN_START, values
    from test.support.tf2 import SECOND, Link

    path = robot.folder / "state.json"
    shared = {"state_file": str(path), "max_speed": 2.0}
    node = robot.start({**KNOWN_START, **shared, "use_sim_time": True, "tf_max_error_radius": 7.0})
    statuses, transforms = robot.listen(msg.Status, "status"), robot.listen(TFMessage, "/tf")
    reports = robot.listen(DiagnosticArray, "/diagnostics")
    robot.publisher(Clock, "clock")
    robot.connect()
    robot.t, senders = 100.0, (robot.send_clock, robot.send_ranges, robot.send_odometry)
    robot.located(last := robot.drive(40, senders=senders))

    robot.spin(2.5)  # Paused.
    assert (statuses[-1].status, values(reports[-1].status[0])["status"]) == ("tracking", "tracking")
    for age, status in ((3.0, "coasting"), (9.0, "lost")):
        robot.send_clock(last + age)
        robot.wait(lambda: values(reports[-1].status[0])["status"] == statuses[-1].status == status)  # noqa: B023
        assert statuses[-1].error_radius == pytest.approx(2.0 * age + 0.5, abs=0.6)
        assert float(values(reports[-1].status[0])["error radius (m)"]) > 2.0 * age
        assert Link(transforms).stamps[-1] / SECOND == pytest.approx(last + 3.0 + 1.0)
    assert reports[-1].status[0].level == DiagnosticStatus.ERROR
    assert "The transform is stopped" in node.output

    robot.t += 9.0
    robot.located(last := robot.drive(20, senders=senders))
    robot.wait(lambda: statuses[-1].status == "tracking" and Link(transforms).stamps[-1] / SECOND > last)

    robot.send_clock(last + 3600.0)
    robot.wait(lambda: statuses[-1].status == "lost")
    assert node.stop() == 0
    assert math.sqrt(json.loads(path.read_text())["pose"]["covariance"][0][0]) > 100.0
    robot.start(shared)
    robot.pose, robot.t = (9.0, 7.0, 0.0), None
    robot.poses.clear()
    robot.wait(lambda: len(robot.poses) > 2, meanwhile=lambda: robot.drive(1, speed=0.0))
    assert robot.error(robot.drive(10, speed=0.0)) < 0.3
