import dataclasses

import pytest

from moment_localizer import Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.summary import summarise
from test.support.logs import hall
from test.support.mistakes import ROOM, TOUR, placed, scaled


def summary_of(landmarks, trip=TOUR):
    log = dataclasses.replace(hall(), landmarks=landmarks, records=trip.records(), truth=None)
    return summarise(log, [replay(log, Settings(), "ekf")])


@pytest.mark.parametrize(
    ("landmarks", "kind"),
    [
        (placed(lambda x, y, z: (x, -y, z)), "mirrored"),
        (scaled(1000.0), "wrong unit"),
        ({str(int(name) + 1): place for name, place in ROOM.items()}, "wrong ids"),
    ],
)
def test_a_mistake_leads_the_verdict_and_nothing_else_is_blamed(landmarks, kind):
    summary = summary_of(landmarks)
    (mistake,) = summary["filters"]["ekf"]["mistakes"]
    assert mistake["kind"] == kind and mistake["text"] in summary["verdict"][0]
    assert summary["grade"] == "poor"
    assert not any(
        words in " ".join(summary["verdict"]) for words in ("Landmark ", "allowed for", "reckoning")
    )


def test_heights_get_a_line_in_place_of_the_calibration_that_hid_them():
    summary = summary_of(placed(lambda x, y, _: (x, y, 0.0)), dataclasses.replace(TOUR, duration=90.0))
    assert "heights are all 0" in summary["verdict"][1]
    assert "offset of" not in " ".join(summary["verdict"])


def test_a_quarter_of_the_ranges_from_an_unknown_id_is_not_good():
    summary = summary_of({"spare" if name == "2" else name: place for name, place in ROOM.items()})
    assert summary["grade"] == "doubtful" and summary_of(ROOM)["grade"] == "good"
    assert summary["verdict"][1].startswith(
        "25% of the readings came from ids that the landmark file lacks (2)"
    )
    assert "spare went unheard" in summary["verdict"][1]
