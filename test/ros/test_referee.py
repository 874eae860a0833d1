import numpy as np
import pytest

from moment_localizer.base.records import Estimate, Status
from moment_localizer.base.settings import Settings
from moment_localizer.ros.referee import Referee

OURS = Estimate(0.0, 0.0, 0.0, 3.1, 0.001 * np.eye(3), Status.TRACKING, 0.3, (0.0, 0.0, 0.0), True)
SAME, NEAR, FAR, TURNED = (0.1, 0.0, -3.13), (1.0, 0.0, 3.1), (2.0, 0.0, 3.1), (0.0, 0.0, 0.0)


def sent(theirs, ours=OURS):
    """The seconds at which a pose is sent, given the other's at each."""
    referee = Referee()
    return [t for t, pose in enumerate(theirs) if referee.is_due(ours, pose, float(t), Settings())]


@pytest.mark.parametrize(
    ("theirs", "expected"),
    [
        ([None] + [SAME] * 20, [0]),
        ([None] * 13, [0, 6, 12]),
        ([SAME] * 20, []),
        ([NEAR] * 20, [0]),
        ([SAME] + [FAR] * 7 + [SAME] * 9, [6]),
        ([SAME] + [TURNED] * 7, [6]),
        (([SAME] + [FAR] * 4) * 4, []),
    ],
)
def test_the_other_gets_a_pose_at_first_and_when_it_stays_far_off(theirs, expected):
    assert sent(theirs) == expected


@pytest.mark.parametrize("status", [status for status in Status if status is not Status.TRACKING])
def test_nothing_is_sent_unless_we_are_sure(status):
    assert sent([None] * 9 + [FAR] * 9, OURS._replace(status=status)) == []
