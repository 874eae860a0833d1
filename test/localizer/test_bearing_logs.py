"""The accuracy on the real logs that have bearings."""

import pytest

from moment_localizer import Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.logs.source import read_log
from test.support.trials import settings_for, start_of


@pytest.mark.parametrize(
    ("name", "limit"), [("mrclam4_r3", 0.11), pytest.param("woods", 0.040, marks=pytest.mark.long)]
)
@pytest.mark.slow
def test_real_logs_with_bearings(shared_data, name, limit):
    log = read_log(shared_data / name, Settings(use_bearings=True))
    result = replay(log, settings_for(log, start_of(log)).updated({"use_bearings": True})).score(log)
    print(f"{name} with bearings: {result}")
    assert result.rmse <= limit
