import math

import pytest

from moment_localizer.base.errors import SettingError
from moment_localizer.base.geometry import compose
from moment_localizer.simulation.pilot import ARRIVED, FlightPilot, Pilot, Route
from moment_localizer.simulation.wheels import arc

START = (3.0, -2.0, 2.0)
WAYPOINTS = (8.0, 1.0, 2.0, 5.0)


def misses(pilot, pose_every=None):
    """Drive a perfect robot from START; return its distance from each waypoint as the pilot ticks it off."""
    odometry, found, late = (0.0, 0.0, 0.0), [], None
    for k in range(600):
        t, truth = 0.1 * k, compose(START, odometry)
        if pose_every and k % pose_every == 0:
            if late:
                pilot.status = "tracking"
                pilot.locate(*late)
            late = t, truth
        speed, turn_rate = pilot.drive(t, odometry)
        if pilot.reached > len(found):
            found.append(math.dist(truth[:2], pilot.route.places[len(found)]))
        odometry = compose(odometry, arc(0.1 * speed, 0.1 * turn_rate))
    assert (speed, turn_rate) == (0.0, 0.0)
    return found


def test_odometry_alone_reaches_the_waypoints_from_a_known_start():
    found = misses(Pilot(Route(waypoints=WAYPOINTS, start=START)))
    assert len(found) == 2 and max(found) < ARRIVED


def test_poses_that_are_rare_and_late_are_carried_on_by_odometry():
    found = misses(Pilot(Route(waypoints=WAYPOINTS, steer_by="pose")), pose_every=30)
    assert len(found) == 2 and max(found) < ARRIVED + 1e-9


@pytest.mark.parametrize("status", ["searching", "ambiguous", "lost"])
def test_a_doubtful_pose_reaches_no_waypoint_but_the_robot_keeps_moving(status):
    pilot = Pilot(Route(waypoints=WAYPOINTS, steer_by="pose"))
    pilot.status = status
    pilot.locate(0.0, (8.0, 1.0, 0.0))
    assert pilot.drive(0.0, (0.0, 0.0, 0.0))[0] > 0.0
    assert pilot.reached == 0


def test_the_robot_stands_until_the_wait_is_over():
    pilot = Pilot(Route(waypoints=(5.0, 0.0), wait=2.0))
    assert [pilot.drive(t, (0.0, 0.0, 0.0))[0] for t in (1.9, 2.0)] == [0.0, 1.0]


def test_half_a_waypoint_is_refused():
    with pytest.raises(SettingError, match="x and y for each"):
        Route(waypoints=(1.0, 2.0, 3.0))


def test_a_drone_waits_for_tracking_and_then_reaches_its_waypoints_in_the_air():
    pilot, place = FlightPilot(Route(waypoints=(3.0, 0.0, 3.0, 4.0), heights=(2.0, 1.0))), (0.0, 0.0, 0.0)
    for step in range(300):
        pilot.position, pilot.status = place, "tracking" if step >= 10 else "ambiguous"
        velocity = pilot.fly(0.1 * step)
        assert math.hypot(*velocity) <= (1.0 if step >= 10 else 0.0)
        place = tuple(p + 0.1 * v for p, v in zip(place, velocity, strict=True))
    assert pilot.reached == 2 and math.dist(place, (3.0, 4.0, 1.0)) < 0.2
