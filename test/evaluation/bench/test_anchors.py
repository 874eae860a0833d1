import numpy as np
import pytest

from moment_localizer.base.records import Range
from moment_localizer.evaluation.bench.anchors import over_better_rival
from moment_localizer.evaluation.bench.targets import targets
from moment_localizer.evaluation.run import Track
from moment_localizer.logs.log import Log

TIMES = np.arange(100.0)
LOG = Log("log", {}, [Range(t, "a", 1.0) for t in TIMES], np.column_stack([TIMES, np.zeros((100, 3))]))


def off_by(errors):
    return Track(TIMES, np.outer(np.broadcast_to(errors, 100), [1.0, 0.0, 0.0]), *[np.zeros(100)] * 3)


def judged(ratio):
    row = {"log": "log", "anchors": 2, "start": False, "filters": {}, "ratio": ratio}
    return [(target.measure, target.met) for target in targets({"anchors": [row]})]


def test_a_steady_loss_is_told_and_one_bad_minute_is_not():
    steady = over_better_rival(LOG, [off_by(0.3), off_by(0.6), off_by(0.2)])
    assert steady == pytest.approx([1.5] * 3)
    assert judged(steady) == [("log, 2 anchors, no start: RMSE / the better rival's", False)]
    once = over_better_rival(LOG, [off_by(np.where(TIMES < 8.0, 3.0, 0.19)), off_by(0.2)])
    assert once[1] < 1.0 < 4.0 < once[0]
    assert judged(once) == []


def test_a_log_without_truth_or_a_filter_without_a_pose_gives_no_ratio():
    assert over_better_rival(Log("log", {}, LOG.records), [off_by(0.1)] * 2) is None
    assert over_better_rival(LOG, [off_by(0.1), Track.of([])]) is None
