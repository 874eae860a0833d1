import dataclasses

import pytest

from moment_localizer import Range, Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.summary import summarise
from test.support.logs import hall
from test.support.mistakes import ROOM, TOUR, placed, scaled
from test.support.trips import changed


def summary_of(landmarks, trip=TOUR, change=lambda reading: reading):
    log = dataclasses.replace(
        hall(), landmarks=landmarks, records=changed(trip.records(), Range, change), truth=None
    )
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


def test_a_blocked_path_is_blamed_and_no_clear_one():
    def blocked(reading):
        return reading._replace(range=reading.range + (reading.landmark == "2" and 115.0 < reading.t < 130.0))

    summary = summary_of(ROOM, change=blocked)
    (line,) = [line for line in summary["verdict"] if line.startswith("Landmark ")]
    assert line.startswith("Landmark 2 ") and line.endswith("m long: its path seemed blocked.")
    assert summary["grade"] == "good"


def test_a_misplaced_landmark_is_named_with_its_distance_and_is_not_good():
    x, y, z = ROOM["2"]
    six = ROOM | {"8": (6.0, -1.0, 2.0), "9": (6.0, 9.0, 2.0)}
    summary = summary_of(
        six | {"2": (x - 1.2, y + 1.6, z)}, dataclasses.replace(TOUR, duration=90.0, landmarks=six)
    )
    assert summary["filters"]["ekf"]["landmarks"]["2"]["misplaced_by"] == pytest.approx([1.2, -1.6], abs=0.3)
    (line,) = [line for line in summary["verdict"] if line.startswith("Landmark ")]
    assert line.startswith("Landmark 2 seems to be ")
    assert summary["grade"] == "doubtful"
